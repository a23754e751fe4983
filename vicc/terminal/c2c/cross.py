"""Cross certificates from the user's files."""

import binascii
from collections.abc import Iterable
from pathlib import Path

from cos import cvc
from vicc.common import userfiles
from vicc.common.errors import ViccError, reported

MAX_FILE_SIZE = 16 * 1024
MAX_FILES = 1000


def read(paths: Iterable[Path]) -> list[bytes]:
    """The CV certificate in each file; a folder stands for the *.cvc files in it."""
    return [_certificate(file) for path in paths for file in _files(path)]


def _files(path: Path) -> list[Path]:
    with reported(OSError, f"Cannot read {path}", "Check its permissions."):
        if not path.is_dir():
            return [path]
        files = sorted(file for file in path.iterdir() if file.suffix.lower() == ".cvc")
    if not 0 < len(files) <= MAX_FILES:
        raise ViccError(
            f"{path} holds {len(files) or 'no'} *.cvc files. "
            f"Name a certificate, or a folder with 1 to {MAX_FILES}."
        )
    return files


def _certificate(path: Path) -> bytes:
    content = userfiles.read_bytes(path, MAX_FILE_SIZE)
    try:
        if not content.startswith((b"\x7f", b"\x5f\x37")):
            content = _decode(userfiles.decode_text(content))
        return bytes(cvc.parse(content))
    except ValueError:
        raise ViccError(
            f"{path} is not a CV certificate. Name one that is binary, hex, Base64 or PEM."
        ) from None


def _decode(text: str) -> bytes:
    try:
        return userfiles.parse_hex(text)
    except ValueError:
        lines = [line for line in text.splitlines() if "-----" not in line]
        return binascii.a2b_base64("".join("".join(lines).split()), strict_mode=True)
