"""Reading, writing and loading files (gemSpec_COS 14.2.5, 14.3 and 14.4)."""

from contextlib import suppress

from cos import fcp, load_payload, tlv
from cos.apdu import WILDCARD_SHORT, Command
from vicc.terminal.card import NOT_ALLOWED, OK, Card, Reasons
from vicc.terminal.errors import TerminalError, checking

_LAST_SHORT_IDENTIFIER = 30
_REACH = 0x8000
"""The octets that an offset can address. From there on, P1 names a file by its short identifier."""
_PORTION = 256
_END_OF_FILE = 0x6282
_OFFSET_TOO_BIG = 0x6B00


def read_file(card: Card, file: int, name: str = "") -> bytes:
    """A transparent file of the current folder, by short identifier (1 to 30) or identifier."""
    about = name or _describe(file)
    p1 = 0x80 | sfid if (sfid := address(card, file, about)) else 0
    content = b""
    while len(content) < _REACH:
        p1, p2 = divmod(len(content), 256) if content else (p1, 0)
        reply = card.ask(Command(0x00, 0xB0, p1, p2, le=WILDCARD_SHORT), about, "content")
        if reply.status not in (_END_OF_FILE, _OFFSET_TOO_BIG):
            reply.require({0x6981: "the file holds records"})
        content += reply.data
        if len(reply.data) < _PORTION:
            break
    return content


def read_records(card: Card, file: int, name: str = "") -> list[bytes]:
    """The records of a structured file, which is named as for `read_file`."""
    about = name or _describe(file)
    p2 = address(card, file, about) << 3 | 0x04
    records = []
    for number in range(1, 255):
        reply = card.ask(Command(0x00, 0xB2, number, p2, le=WILDCARD_SHORT), about, "record")
        if reply.status == 0x6A83:
            break
        records.append(reply.require({0x6981: "the file holds no records"}))
    return records


def write_file(card: Card, file: int, content: bytes, name: str = "") -> None:
    """Replaces the content of the transparent file with this identifier.

    The object systems let some files be overwritten, and others only be emptied and filled again.
    """
    about = name or _describe(file)
    select = Command(0x00, 0xA4, 0x02, 0x04, _identifier(card, file), WILDCARD_SHORT)
    reply = card.ask(select, about, "file control parameters")
    with checking(reply.step, card.name):
        parameters = _parameters(reply.require())
    room = int.from_bytes(parameters.get(fcp.SIZE, b""))
    if len(content) > room:
        reason = f"the file has room for {room} octets, not {len(content)}"
        raise TerminalError(f"writing {about}", reason, card=card.name)

    if len(content) > _REACH:
        reason = f"offsets reach {_REACH} octets, not {len(content)}"
        raise TerminalError(f"writing {about}", reason, card=card.name)

    first = content[: card.kind.max_data] or b"\x00"
    reply = card.ask(Command(0x00, 0xD6, 0x00, 0x00, first), about)
    if reply.status == NOT_ALLOWED and _cut(card, 0, about):
        for portion in _portions(card, content):
            card.ask(Command(0x00, 0xD0, 0x00, 0x00, portion), about).require()
        return
    reply.require()
    _update(card, len(first), content[len(first) :], about)
    used = int.from_bytes(parameters[fcp.READ_SIZE]) if fcp.READ_SIZE in parameters else room
    surplus = min(max(used, 1), _REACH) - len(content)
    if surplus > 0 and not _cut(card, len(content), about):
        _update(card, len(content), bytes(surplus), about)


def _parameters(encoded: bytes) -> dict[int, bytes]:
    """An FCP may be cut short, but only behind the data objects that it must have (N014.900b)."""
    tag, length, start = tlv.read_header(encoded)
    if tag != fcp.TEMPLATE or start + length <= len(encoded):
        return dict(tlv.parse(tlv.expect(encoded, fcp.TEMPLATE)[0]))
    whole = {}
    with suppress(tlv.TlvError):
        while True:
            found, start = tlv.read(encoded, start)
            whole[found.tag] = found.value
    return whole


def load_application(card: Card, payload: bytes) -> None:
    """Adds a file or folder to the current folder. The payload's format is the card maker's."""
    reasons: Reasons = {
        0x6A80: "the card cannot read the payload",
        0x6A84: "the card has no room for it",
        0x6A89: "one of its identifiers is in use",
        0x6A8A: "its AID is in use",
    }
    if not payload:
        raise TerminalError("LOAD APPLICATION", "the payload is empty", card=card.name)
    for command in load_payload.commands(payload, card.kind.max_data):
        card.ask(command).require(reasons)


def _describe(file: int) -> str:
    return f"SFID {file:02X}" if file <= _LAST_SHORT_IDENTIFIER else f"FID {file:04X}"


def _identifier(card: Card, file: int) -> bytes:
    if not _LAST_SHORT_IDENTIFIER < file <= 0xFFFF:
        raise TerminalError("SELECT", f"{file:#x} is no file identifier", card=card.name)
    return file.to_bytes(2)


def address(card: Card, file: int, about: str) -> int:
    """The short identifier by which to name the file, or 0 once it is selected."""
    if 0 < file <= _LAST_SHORT_IDENTIFIER:
        return file
    p1, p2 = card.kind.selection.by_fid
    card.ask(Command(0x00, 0xA4, p1, p2, _identifier(card, file)), about).require()
    return 0


def _portions(card: Card, data: bytes) -> list[bytes]:
    size = card.kind.max_data
    return [data[start : start + size] for start in range(0, len(data), size)]


def _update(card: Card, offset: int, data: bytes, about: str) -> None:
    for portion in _portions(card, data):
        card.ask(Command(0x00, 0xD6, offset >> 8, offset & 0xFF, portion), about).require()
        offset += len(portion)


def _cut(card: Card, length: int, about: str) -> bool:
    """SET LOGICAL EOF, and whether the card has allowed it."""
    return card.ask(Command(0x80, 0x0E, length >> 8, length & 0xFF), about).status == OK
