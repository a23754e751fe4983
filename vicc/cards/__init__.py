"""A card opened, put into its states, and wrapped in its layers."""
