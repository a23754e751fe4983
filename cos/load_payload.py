"""The data of LOAD APPLICATION, which gemSpec_COS leaves to the manufacturer (N038.500).

A header, then JSON: descriptions in the words of `cos.objects.codec`, by their paths below the
current folder. docs/load-application.md has the format. Readers raise `Refusal`.
"""

import json
from collections.abc import Mapping
from typing import Any

from cos.apdu import CHAINING, Command
from cos.objects.codec import Description
from cos.status import Refusal, Status

MAGIC = b"vICC"
VERSION = 1
MAX_SIZE = 256 * 1024
"""Octets of JSON."""
MAX_NESTING = 8
MAX_UNFOLDED_SIZE = 1024 * 1024
"""Characters, once a rule for several commands is counted for each of them."""

_START = MAGIC + bytes([VERSION])
_LENGTH_OCTETS = 3
_HEADER_SIZE = len(_START) + _LENGTH_OCTETS
_LEAST_VALUE_SIZE = 16


def encode(descriptions: Mapping[str, Description]) -> bytes:
    """The payload for a new file, which comes first, and all that is in it."""
    text = json.dumps(descriptions, separators=(",", ":")).encode()
    return _START + len(text).to_bytes(_LENGTH_OCTETS) + text


def commands(payload: bytes, size: int = 255) -> list[Command]:
    """The chain that carries a payload in parts of `size` octets (N038.600, N038.800)."""
    return [
        Command(CHAINING if end < len(payload) else 0, 0xEA, 0, 0, payload[end - size : end])
        for end in range(size, len(payload) + size, size)
    ]


def malformed(cause: str) -> Refusal:
    return Refusal(Status.WRONG_DATA, cause)


def check_start(received: bytes) -> None:
    """Refuses as soon as no more data could make a payload of this.

    The rest of a chain that was broken off has no header, and so fails here (N029.878c, N029.880a).
    """
    if not MAGIC.startswith(received[: len(MAGIC)]):
        raise malformed("this is not the start of a payload, and no chain is under way")
    if not _START.startswith(received[: len(_START)]):
        raise malformed(f"the payload has version {received[len(MAGIC)]}, not {VERSION}")
    if _announced_size(received) > MAX_SIZE:
        raise Refusal(Status.OUT_OF_MEMORY, f"a payload holds at most {MAX_SIZE} octets")
    if len(received) > _HEADER_SIZE + _announced_size(received):
        raise malformed("the payload is longer than its header says")


def decode(payload: bytes) -> dict[str, Any]:
    """The descriptions by path: the new file's, then those within it."""
    check_start(payload)
    if len(payload) < _HEADER_SIZE + _announced_size(payload):
        raise malformed("the payload is shorter than its header says")
    try:
        descriptions = json.loads(payload[_HEADER_SIZE:], object_pairs_hook=_table)
    except json.JSONDecodeError as error:
        raise malformed(f"the payload is not JSON: {error}") from None
    except (ValueError, RecursionError):  # Their messages may quote the payload.
        raise malformed("the JSON is not Unicode, too deep or has an endless number") from None
    if not isinstance(descriptions, dict) or not descriptions:
        raise malformed("the payload must be a table of objects by path")
    if _unfolded_size(descriptions, MAX_NESTING) > MAX_UNFOLDED_SIZE:
        raise Refusal(Status.OUT_OF_MEMORY, "the payload has too many access rules or values")
    first, *others = descriptions
    if not all(path.isprintable() and all(path.split("/")) for path in descriptions):
        raise malformed("a name is empty or not printable")
    if "/" in first or not all(path.startswith(f"{first}/") for path in others):
        raise malformed("the new file's name must come first, and start every other path")
    return descriptions


def _announced_size(received: bytes) -> int:
    return int.from_bytes(received[len(_START) : _HEADER_SIZE])


def _table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        raise malformed("a key occurs twice in one table")
    return table


def _unfolded_size(value: object, levels: int) -> int:
    """A list of commands with a list of conditions makes a rule of each pair."""
    if not isinstance(value, dict | list):
        return max(len(value) if isinstance(value, str) else 0, _LEAST_VALUE_SIZE)
    if levels == 0:
        raise malformed(f"the JSON is nested deeper than {MAX_NESTING} levels")
    if isinstance(value, list):
        return sum(_unfolded_size(item, levels - 1) for item in value)
    return sum((1 + key.count(",")) * _unfolded_size(v, levels - 1) for key, v in value.items())
