"""The textual encoding of RFC 7468."""

import binascii
import re

Block = tuple[str, bytes]
"""A label, such as CERTIFICATE, and the octets under it."""

_BLOCK = re.compile(r"-----BEGIN ([A-Z0-9 ]{1,40})-----((?:[^-]|-(?!----))*+)-----END \1-----")


def encode(label: str, octets: bytes) -> str:
    digits = binascii.b2a_base64(octets, newline=False).decode()
    lines = (digits[start : start + 64] for start in range(0, len(digits), 64))
    return "\n".join([f"-----BEGIN {label}-----", *lines, f"-----END {label}-----\n"])


def sections(text: str) -> list[tuple[str, str]]:
    """The label and the undecoded content of each block; text around the blocks is skipped."""
    return _BLOCK.findall(text)


def decode(text: str) -> list[Block]:
    """Raises `ValueError` if a block is not Base64."""
    return [(label, binascii.a2b_base64(content)) for label, content in sections(text)]
