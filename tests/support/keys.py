"""Keys for tests. Generating an RSA key is slow, so each is made once in a process."""

import os
from functools import cache

from cos.crypto import elc, rsa
from cos.crypto.keys import Curve


@cache
def rsa_key(bits=2048, name=""):
    """The same key for the same arguments; another `name` gives another key."""
    return rsa.generate(bits)


@cache
def elc_key(curve=Curve.BRAINPOOL_P256R1, name=""):
    """The same key for the same arguments; another `name` gives another key."""
    return elc.generate(curve, os.urandom)
