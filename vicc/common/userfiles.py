"""Reads files and hex as users really save and type them."""

import codecs
import os
import re
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from vicc.common.errors import ViccError

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A Latin letter in UTF-8, a word in another script, or a byte that Windows-1252 leaves unused.
_NOT_WESTERN = rb"[\xc2-\xc5][\x80-\xbf]|[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]"
_XML_ENCODING = rb"""\s*<\?xml\s[^>]{0,200}?encoding\s*=\s*["']([\w.-]{1,40})"""


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file or pipe of at most `limit` bytes."""
    try:
        info = path.stat()
        if stat.S_ISDIR(info.st_mode):
            raise ViccError(f"{path} is a folder. Name a file instead.")
        if info.st_size <= limit:
            with path.open("rb") as stream:
                content = stream.read(limit + 1)
            if len(content) <= limit:
                return content
    except OSError as error:
        raise unreadable(path, error) from error
    raise ViccError(f"{path} is larger than the limit of {limit:,} bytes. Is it the right file?")


def stamp(file: Path | os.DirEntry[str]) -> tuple[int, ...]:
    """Changes whenever the file does, for those who keep what they have read from it."""
    try:
        info = file.stat()
    except OSError:
        return ()
    return info.st_ino, info.st_size, info.st_mtime_ns, info.st_ctime_ns


def unreadable(file: Path | str, error: OSError) -> ViccError:
    return ViccError(f"Cannot read {file}: {error.strerror}. Check its name and permissions.")


def decode_text(content: bytes, *, exact: bool = False) -> str:
    """Text with LF line ends, from UTF-8, UTF-16, UTF-32 or, failing those, Windows-1252.

    Raises `ValueError` if the content announces an encoding and does not keep to it, or,
    where each character has to be `exact`, if it does not look like Windows-1252 either.
    """
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    if marked is None and len(content) > 1 and content[:2].count(0) == 1:
        marked = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            raise ValueError(f"byte {error.start} is not valid {marked}") from None
        if exact and re.search(_NOT_WESTERN, content):
            line = content.count(b"\n", 0, error.start) + 1
            raise ValueError(f"line {line} is in an unknown encoding") from None
        text = content.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def decode_xml(content: bytes, *, exact: bool = False) -> str:
    """As `decode_text`, but the declaration may name the code page of what is not UTF-8.

    It counts only then, as editors save in another encoding and leave it as it was.
    """
    with suppress(UnicodeDecodeError):
        content.decode()
        return decode_text(content)
    if declared := re.match(_XML_ENCODING, content):
        with suppress(LookupError, UnicodeError):
            text = content.decode(declared[1].decode())
            is_windows = re.search("[\x80-\x9f]", text)  # These are no letters in ISO 8859.
            if text.lstrip().startswith("<") and not is_windows:
                content = text.encode()
    return decode_text(content, exact=exact)


def read_text(path: Path, limit: int) -> str:
    content = read_bytes(path, limit)
    try:
        return decode_text(content, exact=True)
    except ValueError as error:
        if bytes(8) in content:  # No encoding has so many zeros in a row.
            raise ViccError(f"{path} is not text but binary data. Is it the right file?") from None
        raise ViccError(f"{path} is not text: {error}. Save it as UTF-8.") from None


def stream_lines(stream: BinaryIO, limit: int) -> Iterator[str]:
    """Each line as soon as it has come, so that the writer may wait for an answer to it.

    UTF-16 and UTF-32 are read to their end first. Raises `ValueError` like `decode_text`, and for
    more than `limit` bytes in one piece.
    """
    piece = stream.readline(limit + 1)
    if b"\0" in piece or piece.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        piece += stream.read(limit + 1 - len(piece))
    while piece:
        if len(piece) > limit:
            raise ValueError(f"it has more than {limit:,} bytes in one piece")
        yield from decode_text(piece).removesuffix("\n").split("\n")
        piece = stream.readline(limit + 1)


def parse_hex(text: str) -> bytes:
    """Octets from hex in either case, with any white space, colons, commas or 0x prefixes.

    Raises `ValueError`, whose message does not repeat the text, as it may be a secret.
    """
    whole_octets = re.sub(r"\b0[xX](\w)\b", r"0\1", text)  # 0xC is 0C.
    digits = re.sub(r"\b0[xX]|[\s:,]", "", whole_octets)
    if stray := re.search(r"[^0-9a-fA-F]", digits):
        raise ValueError(f"{stray[0]!r} is not a hex digit")
    if len(digits) % 2:
        raise ValueError("the number of hex digits is odd")
    return bytes.fromhex(digits)
