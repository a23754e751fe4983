"""Emulated health cards in virtual PC/SC readers: everything around the card."""
