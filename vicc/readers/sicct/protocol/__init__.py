"""SICCT 1.3.0 as gemSpec_KT 3.17.0 amends it: octets in, octets out.

A bare clause number is SICCT's. Cards, clock, randomness and storage are handed in.
"""
