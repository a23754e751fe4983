"""The textual encoding of RFC 7468."""

import binascii
import re
from itertools import pairwise

Block = tuple[str, bytes]
"""A label, such as CERTIFICATE, and the octets under it."""

_BOUNDARY = re.compile("-----(BEGIN|END) ([A-Z0-9 ]{1,40})-----")


def encode(label: str, octets: bytes) -> str:
    digits = binascii.b2a_base64(octets, newline=False).decode()
    lines = (digits[start : start + 64] for start in range(0, len(digits), 64))
    return "\n".join([f"-----BEGIN {label}-----", *lines, f"-----END {label}-----\n"])


def sections(text: str) -> list[tuple[str, str]]:
    """The label and the undecoded content of each block; text around the blocks is skipped."""
    return [
        (first[2], text[first.end() : second.start()])
        for first, second in pairwise(_BOUNDARY.finditer(text))
        if (first[1], second[1], second[2]) == ("BEGIN", "END", first[2])
    ]


def decode(text: str) -> list[Block]:
    """Raises `ValueError` if a block is not Base64."""
    return [(label, binascii.a2b_base64(content)) for label, content in sections(text)]
