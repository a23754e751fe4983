"""A trace for people to read."""

import time
from collections.abc import Iterator

from vicc.layers.trace.entries import Entry, Event, Message, Octets, Transmission

_SHOWN_OCTETS = 44


def lines(entry: Entry, *, whole: bool = False) -> Iterator[str]:
    """What happened, then the APDUs, indented, and shortened unless `whole`."""
    clock = time.strftime("%H:%M:%S", time.localtime(entry.time))
    reader = "" if entry.reader is None else f"[{entry.reader}] "
    origin = f"{clock}.{int(entry.time % 1 * 1000):03d} {reader}{entry.card}"
    if isinstance(entry, Event):
        yield f"{origin}  {entry.event}" + (f"  ATR {entry.atr.hex().upper()}" if entry.atr else "")
    elif isinstance(entry, Transmission):
        yield f"{origin} ch{entry.channel}  {entry.summary}"
        yield from _apdus(entry, "    ", whole)
        for message in entry.inside:
            yield "    in the clear:" if entry.secured else f"    on the card: {message.summary}"
            yield from _apdus(message, "        ", whole)


def _apdus(message: Message, indent: str, whole: bool) -> Iterator[str]:
    yield f"{indent}> {_hex(message.command, whole)}"
    if len(message.response.value) > 2:
        yield f"{indent}< {_hex(message.response, whole)}"


def _hex(octets: Octets, whole: bool) -> str:
    text, size = str(octets), len(octets.value)
    if whole or size <= _SHOWN_OCTETS:
        return text
    return f"{text[: 2 * _SHOWN_OCTETS - 24]}...{text[-4:]} ({size} octets)"
