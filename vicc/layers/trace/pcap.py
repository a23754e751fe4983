"""A trace as a pcapng capture of "exported PDUs", which Wireshark hands to its ISO 7816 decoder."""

import struct

from vicc.layers.trace.entries import Entry, Event, Transmission

_SECTION, _INTERFACE, _PACKET = 0x0A0D0D0A, 1, 6
_BYTE_ORDER_MAGIC = 0x1A2B3C4D
_LINKTYPE_WIRESHARK_UPPER_PDU = 252
_COMMENT = 1
_DISSECTOR_NAME, _DIRECTION = 12, 35  # Tags of an exported PDU.
_TO_CARD, _FROM_CARD = 0, 1


def header() -> bytes:
    return _block(_SECTION, struct.pack(">IHHq", _BYTE_ORDER_MAGIC, 1, 0, -1)) + _block(
        _INTERFACE, struct.pack(">HHI", _LINKTYPE_WIRESHARK_UPPER_PDU, 0, 0)
    )


def packets(entry: Entry) -> bytes:
    """Each packet's comment names the reader and the card; a response's has our decoding too."""
    origin = entry.card if entry.reader is None else f"[{entry.reader}] {entry.card}"
    if isinstance(entry, Event) and entry.atr:
        return _packet(entry.time, "iso7816.atr", _FROM_CARD, entry.atr, f"{origin}  {entry.event}")
    if not isinstance(entry, Transmission):
        return b""
    command = _packet(entry.time, "iso7816", _TO_CARD, entry.command.value, origin)
    if not entry.response.value:
        return command
    answered, comment = entry.time + entry.duration, f"{origin}  {entry.summary}"
    return command + _packet(answered, "iso7816", _FROM_CARD, entry.response.value, comment)


def _packet(time: float, dissector: str, direction: int, content: bytes, comment: str) -> bytes:
    name = _option(_DISSECTOR_NAME, _padded(dissector.encode()))
    pdu = name + _option(_DIRECTION, direction.to_bytes(4)) + _option(0, b"") + content
    fixed = struct.pack(">IQII", 0, int(time * 1e6), len(pdu), len(pdu))
    options = _option(_COMMENT, comment[:1000].encode(errors="replace")) + _option(0, b"")
    return _block(_PACKET, fixed + _padded(pdu) + options)


def _block(kind: int, body: bytes) -> bytes:
    length = (len(body) + 12).to_bytes(4)
    return kind.to_bytes(4) + length + body + length


def _option(code: int, value: bytes) -> bytes:
    return struct.pack(">HH", code, len(value)) + _padded(value)


def _padded(value: bytes) -> bytes:
    return value + bytes(-len(value) % 4)
