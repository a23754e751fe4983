"""What the terminal says of itself and its units."""

import re
from dataclasses import replace

from cos import tlv
from vicc.readers.sicct.protocol.call import Call
from vicc.readers.sicct.protocol.device import Device
from vicc.readers.sicct.protocol.envelope import HEADER, MAX_BODY
from vicc.readers.sicct.protocol.objects import (
    CHARACTER_SETS,
    DISPLAY,
    ISO_646,
    KEYPAD,
    REFERENCED,
    TERMINAL,
    Refused,
    Sw,
    Tag,
)

_NAMES = {TERMINAL: "Terminal", DISPLAY: "Standard Display", KEYPAD: "Standard Keypad"}  # 5.5.9.2

# 5.5.10.6 and gemSpec_KT 3.7.7: manufacturer, SICCT version and software version; then the
# versions of the interface, the product type's name and version, the model, the versions of
# firmware and hardware, and the firmware group.
_MANUFACTURER = (
    b"DEVCC"
    + b"0130 "
    + b"0100 "
    + tlv.encode(
        Tag.PRODUCT,
        b"  1  0  0",
        b"KT",
        b"  1  8  0",
        b"HBA-VICC",
        b"  1  0  0",
        b"  1  0  0",
        b"00001",
    )
)


def _objects(fields: dict[int, bytes]) -> bytes:
    return b"".join(map(tlv.encode, fields, fields.values()))


# 5.5.10.16: 4 lines of 32 characters, neither beeper nor LED.
_DISPLAY = _objects({0x80: b"\x20", 0x81: b"\x04", 0x82: b"\x20", 0x83: b"\x04", 0x84: b"\x00"})
_DISPLAY += b"".join(tlv.encode(Tag.CHARACTER_SET, bytes([each])) for each in CHARACTER_SETS)
# 5.5.10.28: ten digits, OK, Cancel and a key that corrects.
_KEYPAD = _objects({0x80 + n: bytes([count]) for n, count in enumerate((10, 0, 1, 1, 0, 1, 0))})
# 5.5.10.15, after the size: no mechanics, C1 to C3, C5 and C7, asynchronous cards with T=0 or T=1.
_INTERFACE = _objects({0x81 + n: bytes([bits]) for n, bits in enumerate((0, 0x57, 1, 0x43, 0, 0))})
_INTERFACE += tlv.encode(0x87, MAX_BODY.to_bytes(2))
_ID_000, _ID_1 = b"\x01", b"\x02"


def get_status(call: Call) -> bytes:
    """5.15. It is the client's heartbeat, and so never busy (6.2.4.3)."""
    call.check_form(le=True)
    unit, tag = call.address(_units(call)), call.command.p2
    if tag == REFERENCED:
        asked = [found.tag for found in tlv.parse(call.command.data) if found.tag != Tag.UNIT]
        if not asked:
            raise Refused(Sw.MISSING_OBJECT, "with P2 = FF, an empty data object is the question")
        tag = asked[0]
    if (unit, tag) == (TERMINAL, Tag.DISPLAY_CAPABILITIES):
        call.tolerate(Sw.WRONG_PARAMETERS, "the display's capabilities are those of unit 40")
        unit = DISPLAY
    value = _status(call.device, unit).get(tag)
    if value is None:
        status = Sw.INVALID_OBJECT if call.command.p2 == REFERENCED else Sw.WRONG_PARAMETERS
        raise Refused(status, f"unit {unit:04X} has no data object {tag:02X}")
    call.check_objects({tag: 1} if call.command.p2 == REFERENCED else {})
    call.begin()
    call.remark = f"{tag:02X}"
    return call.answer(tlv.encode(tag, value))


def set_status(call: Call) -> bytes:
    """5.16."""
    call.check_form(data=True, le=False)
    call.check_p2(call.command.p2 in (0x00, REFERENCED))
    unit = call.address(_units(call))
    call.check_objects({Tag.UNIT_NAME: 1}, Tag.UNIT_NAME)
    value = call.values(Tag.UNIT_NAME)[0]
    name = tlv.expect(value, Tag.STRING)[0] if value else b""
    if not re.fullmatch(b"[ -~]{0,32}", name):
        raise Refused(Sw.INVALID_OBJECT, "a name has up to 32 printable characters of ASCII")
    call.begin(admin=True)
    memory = call.device.keeper.memory
    call.keep(replace(memory, names={**memory.names, unit: name.decode()}))
    return call.answer()


def terminal_status(device: Device, *, reduced: bool = False) -> bytes:
    """The value of 5.5.10.13."""
    cards = tlv.encode(Tag.CARD_STATUS, _contacts(device))
    longest = tlv.encode(Tag.OCTETS, (HEADER.size + MAX_BODY).to_bytes(2))
    return cards if reduced else tlv.encode(Tag.UNITS, _unit_list(device)) + cards + longest


def _units(call: Call) -> list[int]:
    return [*_NAMES, *call.slots]


def _unit_list(device: Device) -> bytes:
    units = *(bay.number for bay in device.bays), DISPLAY, KEYPAD
    return b"".join(unit.to_bytes(2) for unit in units)


def _contacts(device: Device) -> bytes:
    return bytes(bay.contact for bay in device.bays)


def _status(device: Device, unit: int) -> dict[int, bytes]:
    name = device.keeper.memory.names.get(unit, _NAMES.get(unit, f"ICC SLOT {unit}"))
    found: dict[int, bytes] = {Tag.UNIT_NAME: tlv.encode(Tag.STRING, name.encode())}
    if unit == TERMINAL:
        found[Tag.MANUFACTURER] = _MANUFACTURER
        found[Tag.TERMINAL_STATUS] = terminal_status(device)
        found[Tag.CARD_STATUS] = _contacts(device)
        found[Tag.UNITS] = _unit_list(device)
    elif unit == DISPLAY:
        found[Tag.DISPLAY_CAPABILITIES] = _DISPLAY
        found[Tag.CHARACTER_SET] = bytes([ISO_646])
    elif unit == KEYPAD:
        found[Tag.KEYPAD_CAPABILITIES] = _KEYPAD
    else:
        size = _ID_000 if unit == len(device.bays) else _ID_1
        found[Tag.INTERFACE_CAPABILITIES] = tlv.encode(0x80, size) + _INTERFACE
        found[Tag.CARD_STATUS] = bytes([device.bays[unit - 1].contact])
    return found
