"""Cards at rest: profiles, card files and gematik's XML images."""
