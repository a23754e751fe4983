"""The cryptographic functions of gemSpec_COS 6, as pure functions.

Importing any module of this package is cheap: `cryptography`, `gmpy2` and libcrypto are loaded by
the first call that needs them, through `library`.
"""


class CryptoError(ValueError):
    """A signature, MAC, padding or point is wrong, or an input does not fit the key.

    The message never holds a secret, so it may go into a trace.
    """
