"""Access rules (gemSpec_COS 10): which command may touch an object, and on what condition."""
