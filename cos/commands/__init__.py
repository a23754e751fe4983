"""The commands of gemSpec_COS 14, one family to a module, each with a `COMMANDS` table."""
