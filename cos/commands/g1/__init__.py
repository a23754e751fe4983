"""What only the cards of generation 1 have, or have in another form than gemSpec_COS.

"Part 2" and "Part 3" cite the HPC specification, version 2.3.2: the HBA, and the SMCs.
"""
