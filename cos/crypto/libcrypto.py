"""OpenSSL's libcrypto, where the system has it, for what `cryptography` does not offer."""

import ctypes
from contextlib import suppress

# The loader's own, Homebrew's for either kind of processor, and that of MacPorts.
_MACOS_FOLDERS = ("", "/opt/homebrew/lib/", "/usr/local/lib/", "/opt/local/lib/")
NAMES = (
    *(f"libcrypto.so.{version}" for version in ("3", "1.1")),
    *(f"{at}libcrypto.{version}.dylib" for version in ("3", "1.1") for at in _MACOS_FOLDERS),
    *(f"libcrypto-{v}{cpu}.dll" for v in ("3", "1_1") for cpu in ("", "-x64", "-arm64")),
)
"""Each has a version, since macOS ends a process that loads its stub `libcrypto.dylib`."""


def load(*functions: str) -> ctypes.CDLL | None:
    """A libcrypto that has these functions. Their prototypes are the caller's own to set."""
    for name in NAMES:
        with suppress(OSError):
            library = ctypes.CDLL(name)
            if all(hasattr(library, function) for function in functions):
                return library
    return None
