"""The card operating system: APDU in, APDU out, and no I/O."""
