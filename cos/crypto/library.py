"""The libraries that compute, each loaded when it is first named, as in `library.ec.ECDH()`.

A cached card opens and answers most commands without them, and they are slow to import.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import gmpy2
    from cryptography import exceptions
    from cryptography.hazmat.decrepit.ciphers import algorithms as decrepit
    from cryptography.hazmat.primitives import ciphers, cmac, hashes
    from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa, utils
    from cryptography.hazmat.primitives.ciphers import algorithms, modes

    from cos.crypto import libcrypto_rsa

__all__ = [
    "algorithms",
    "ciphers",
    "cmac",
    "decrepit",
    "ec",
    "exceptions",
    "gmpy2",
    "hashes",
    "libcrypto_rsa",
    "modes",
    "padding",
    "rsa",
    "utils",
]

_PRIMITIVES = "cryptography.hazmat.primitives"
_MODULES = {
    "decrepit": "cryptography.hazmat.decrepit.ciphers.algorithms",
    "exceptions": "cryptography.exceptions",
    "gmpy2": "gmpy2",
    "libcrypto_rsa": "cos.crypto.libcrypto_rsa",
    **{name: f"{_PRIMITIVES}.{name}" for name in ("ciphers", "cmac", "hashes")},
    **{name: f"{_PRIMITIVES}.ciphers.{name}" for name in ("algorithms", "modes")},
    **{name: f"{_PRIMITIVES}.asymmetric.{name}" for name in ("ec", "padding", "rsa", "utils")},
}

if not TYPE_CHECKING:  # Or a misspelt name would pass the type check.

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = globals()[name] = import_module(_MODULES[name])
        return module
