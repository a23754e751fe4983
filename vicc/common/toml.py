"""Parses users' TOML within limits."""

import re
import unicodedata
from typing import Any

MAX_KEY_PARTS = 32
MAX_NESTING = 64

Table = dict[str, Any]

# The parser's time and memory grow with the square of the parts of a dotted key.
_KEY_PART = r"""(?:[\w-]+|"(?:[^"\\\n]|\\.)*"|'[^'\n]*')"""
_LONG_KEY = rf"(?:\.[ \t]*{_KEY_PART}[ \t]*){{{MAX_KEY_PARTS}}}"
_SPACES_OF_A_KEY = r"(?m)^[^=\n]*=[ \xa0]*"


def parse(text: str) -> Table:
    """Raises `ValueError` with the cause."""
    import tomllib  # Takes 5 ms, which a start with cached cards and no deck can save.

    if re.search(_LONG_KEY, text):
        raise ValueError(f"TOML: a dotted key has more than {MAX_KEY_PARTS} parts")
    try:
        # macOS may save an umlaut as two characters, which would reach a card as other octets.
        document = tomllib.loads(unicodedata.normalize("NFC", text))
    except RecursionError:
        document = None
    except ValueError as error:
        # Text from a web page or a word processor has other spaces around the = of a key.
        mended = re.sub(_SPACES_OF_A_KEY, lambda it: it[0].replace("\xa0", " "), text)
        if mended != text:
            return parse(mended)
        raise ValueError(f"not valid TOML: {error}") from None
    if document is None or _is_deeper(document, MAX_NESTING):
        raise ValueError(f"TOML: the values are nested deeper than {MAX_NESTING} levels")
    return document


def _is_deeper(value: object, levels: int) -> bool:
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return levels < 0 or any(_is_deeper(each, levels - 1) for each in inner)
