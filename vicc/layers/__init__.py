"""What an APDU passes between a reader and the card: trace, faults, timing and OpenSC."""
