"""What `hba-vicc c2c` does with the cards that it has found. None of this is public API."""
