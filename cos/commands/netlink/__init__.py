"""The forms of commands on the Italian Netlink cards. Clauses are those of Netlink HPC 1.2."""
