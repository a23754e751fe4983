"""Holds PC/SC connections for `bench.ThroughPcscd`: reads "READER connect" or "READER APDU"."""

import sys
from contextlib import ExitStack

from vicc import terminal

with ExitStack() as everything:
    holds, links = {}, {}
    for line in sys.stdin:
        reader, word = line.split()
        if word == "connect":
            hold = holds.setdefault(reader, everything.enter_context(ExitStack()))
            hold.close()  # This resets a card that has gained rights.
            links[reader] = hold.enter_context(terminal.connect(reader)).link
            print(flush=True)
        else:
            print(links[reader].transmit(bytes.fromhex(word)).hex(), flush=True)
