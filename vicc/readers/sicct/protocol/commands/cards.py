"""Activating and deactivating cards, and their own APDUs."""

from contextlib import nullcontext, suppress

from cos import tlv
from cos.smartcard import Smartcard
from vicc.common import atr
from vicc.readers.sicct.protocol import keypad
from vicc.readers.sicct.protocol.call import Call, Steps, Text, no_card, require_active
from vicc.readers.sicct.protocol.commands.status import terminal_status
from vicc.readers.sicct.protocol.device import Bay, Contact
from vicc.readers.sicct.protocol.objects import DISPLAY, KEYPAD, TERMINAL, Refused, Sw, Tag
from vicc.readers.t1.atr import Parameters, is_pps
from vicc.readers.t1.blocks import MAX_INFORMATION, crc, lrc

_ATR, _HISTORICAL_BYTES, _PPS_RESPONSE = 1, 2, 4
_OWN_PPS, _NO_PPS = 1, 2
_NO_MESSAGE = 0xF
_KEEP_CARD = 0x02
_CLOCK_KHZ = 4000


def reset(call: Call) -> Steps[bytes]:
    """5.12."""
    unit, p2 = call.address([TERMINAL, *call.slots]), call.command.p2
    if unit == TERMINAL:
        call.check_p2(p2 <= 2)
        call.check_objects({})
        call.begin()
        call.claim_all()
        call.device.reset()
        status = tlv.encode(Tag.TERMINAL_STATUS, terminal_status(call.device, reduced=p2 == 2))
        return call.answer(status if p2 else b"")

    is_warm, pps, wanted = bool(p2 & 0x80), p2 >> 5 & 3, p2 & 0x0F
    call.check_p2(pps <= _NO_PPS and wanted in (0, _ATR, _HISTORICAL_BYTES, _PPS_RESPONSE))
    needed = [Tag.PPS] * (pps == _OWN_PPS)
    call.check_objects(dict.fromkeys(needed, 1), *needed)
    request = b"".join(call.values(Tag.PPS))
    if needed and not is_pps(request):
        raise Refused(Sw.INVALID_OBJECT, "that is no PPS request")
    bay = call.device.bays[unit - 1]
    call.begin(unit)
    if is_warm:
        require_active(bay)
    yield from _activate(call, bay, is_warm=is_warm)
    if pps == _NO_PPS:
        bay.contact, request = Contact.NEGOTIABLE, b""
    elif request and not _agrees(bay.atr, request):
        bay.deactivate()
        raise Refused(Sw.NO_COMMUNICATION, "the card's ATR does not offer those parameters")
    else:
        request = request or _best_pps(bay.atr)
    data = _interface_status(bay.atr, request) if p2 & 0x10 else b""
    data += tlv.encode(Tag.PPS, request) if wanted == _PPS_RESPONSE else _reset_info(bay, wanted)
    return call.answer(data, Sw.OK_ASYNCHRONOUS_OR_REMOVED)


def request(call: Call) -> Steps[bytes]:
    """5.13."""
    wanted = call.command.p2 & 0x03
    call.check_p2(wanted <= _HISTORICAL_BYTES)
    bay, seconds, text = _begin(call, keypad.INSERT_CARD)
    if bay.is_active:
        return call.answer(_reset_info(bay, wanted), Sw.ALREADY_ACTIVE)
    if bay.card is None:
        yield from _await_move(call, bay, seconds, text)
    if bay.card is None:
        raise Refused(Sw.WARNING, f"no card has come to slot {bay.number}")
    yield from _activate(call, bay, is_warm=False)
    return call.answer(_reset_info(bay, wanted), Sw.OK_ASYNCHRONOUS_OR_REMOVED)


def eject(call: Call) -> Steps[bytes]:
    """5.14. The slots have no mechanics, so a card stays until it is pulled."""
    call.check_form(le=False)
    call.check_p2(not call.command.p2 & 0x01)
    bay, seconds, text = _begin(call, keypad.REMOVE_CARD)
    card, is_kept = bay.card, call.command.p2 & _KEEP_CARD
    if card and seconds:
        call.claim(DISPLAY, KEYPAD)
    bay.deactivate()
    if card:
        with suppress(Refused) if is_kept else nullcontext():  # It succeeds even if cancelled.
            yield from _await_move(call, bay, seconds, text)
    if card is None or bay.card is not card:
        return call.answer(status=Sw.OK_ASYNCHRONOUS_OR_REMOVED)
    if is_kept:
        return call.answer()
    raise Refused(Sw.WARNING, "the card is deactivated, but has not been taken out")


def _begin(call: Call, standard: str) -> tuple[Bay, int, Text | None]:
    call.check_p2(call.command.p2 >> 4 in (0, _NO_MESSAGE))
    bay = call.address_slot()
    call.check_objects({Tag.LABEL: 1, Tag.WAITING_TIME: 1})
    (seconds,), (text,) = call.waiting_times(0), call.texts(standard)
    call.begin(bay.number)
    return bay, seconds, None if call.command.p2 >> 4 else text


def _await_move(call: Call, bay: Bay, seconds: int, text: Text | None) -> Steps[None]:
    """With no time to wait, it does not disturb a PIN that is being typed for another slot."""
    if seconds:
        call.claim(DISPLAY, KEYPAD)
    if text and (seconds or DISPLAY not in call.link.claimed):
        call.device.show(*text)
    card = bay.card
    with keypad.dialogue(call, text and (keypad.ABORT, "")):
        yield from keypad.pause(call, seconds, lambda: bay.card is not card)


def _activate(call: Call, bay: Bay, *, is_warm: bool) -> Steps[None]:
    def power(card: Smartcard) -> tuple[Smartcard, bytes]:
        card.reset(warm=is_warm)
        return card, card.atr

    call.link.require_pairing()  # It may have been deleted while the card was awaited.
    card, answer = yield from call.on_card(bay, power)
    if bay.card is not card:
        raise no_card(bay)
    bay.contact, bay.atr = Contact.SPECIFIC, answer


def _reset_info(bay: Bay, wanted: int) -> bytes:
    if wanted == _HISTORICAL_BYTES:
        start = 2 + sum(map(len, atr.interface_groups(bay.atr)))
        return tlv.encode(Tag.HISTORICAL_BYTES, bay.atr[start : start + (bay.atr[1] & 0x0F)])
    return tlv.encode(Tag.ATR, bay.atr) if wanted == _ATR else b""


def _protocols(answer: bytes) -> list[int]:
    return [protocol for protocol in Parameters.of(answer).protocols if protocol <= 1] or [0]


def _speed(request: bytes) -> int:
    return request[2] if request and request[1] & 0x10 else atr.DEFAULT_TA1


def _agrees(answer: bytes, request: bytes) -> bool:
    f, d = atr.F[_speed(request) >> 4], atr.D[_speed(request) & 0x0F]
    is_slow_enough = bool(f and d) and f / d >= atr.cycles_per_etu(answer)
    return is_slow_enough and request[1] & 0x0F in _protocols(answer)


def _best_pps(answer: bytes) -> bytes:
    request = bytes([0xFF, 0x10 | max(_protocols(answer)), Parameters.of(answer).ta1])
    return request + lrc(request)


def _interface_status(answer: bytes, pps: bytes) -> bytes:
    """5.5.10.14."""
    offered, speed = Parameters.of(answer), _speed(pps)
    protocol = pps[1] & 0x0F if pps else _protocols(answer)[0]
    values = {
        0x80: 1 << protocol,
        0x81: _CLOCK_KHZ,
        0x82: atr.F[speed >> 4],
        0x83: atr.D[speed & 0x0F],
        0x84: atr.interface_groups(answer)[0].get("C", 0),
    }
    if protocol == 1:
        values |= {0x86: offered.ifsc, 0x87: MAX_INFORMATION, 0x8A: offered.checksum is crc}
    fields = (tlv.encode(tag, value.to_bytes(4)) for tag, value in values.items())
    return tlv.encode(Tag.INTERFACE_STATUS, *fields)
