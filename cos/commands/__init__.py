"""The commands of gemSpec_COS 14, one family to a module, each with a `COMMANDS` table.

What another dialect adds or does otherwise is in its package: `g1`, `esign` or `netlink`.
"""
