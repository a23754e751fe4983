"""PINs that are typed at the pad and go to a card, and never to the client."""

from collections.abc import Sequence
from dataclasses import replace

from cos import pin_block
from cos.apdu import PIN_INSTRUCTIONS, WILDCARD_SHORT
from vicc.readers.sicct.protocol import keypad
from vicc.readers.sicct.protocol.call import Call, Steps, Text, require_active
from vicc.readers.sicct.protocol.device import Bay, Contact
from vicc.readers.sicct.protocol.objects import DISPLAY, KEYPAD, REFERENCED, Refused, Sw, Tag
from vicc.readers.t1.pinblocks import PadRefusal, PadStatus, PinFormat, PinRequest, read_template
from vicc.readers.t1.user import RIGHT, PadUser

_FORMAT_2 = PinFormat.parse(0x89, 0x47, 0x04)
_ANY_LENGTH = range(4, 13)
_EXACT, _AT_LEAST = 0x2, 0x6  # TIP1-A_3013-01
_ENCIPHER = 0x2A, 0x86, 0x80
_STANDARD_KEYPAD, _IN_CONTEXT = 0x50, 0x7F


def verify(call: Call) -> Steps[bytes]:
    """5.19. With an Le field it is the first half of a remote PIN (A_22871)."""
    standard = keypad.ENTER_PIN, keypad.SUCCESS, keypad.WRONG_PIN, keypad.CONFIRM, keypad.ABORT
    bay, order, (enter, success, wrong, _, abort) = _read(call, standard)
    request, lengths = _request(call, order, positions=1)
    return (yield from _perform(call, bay, request, [(enter, lengths)], success, wrong, abort))


def modify(call: Call) -> Steps[bytes]:
    """5.20."""
    standard = (
        *(keypad.ENTER_PIN, keypad.SUCCESS, keypad.WRONG_PIN, keypad.ENTER_NEW_PIN),
        *(keypad.REPEAT, keypad.PINS_DIFFER, keypad.CONFIRM, keypad.ABORT),
    )
    bay, order, (old, success, wrong, new, again, differ, _, abort) = _read(call, standard)
    request, lengths = _request(call, order, positions=2)
    old_lengths = lengths if order[0] & 0x0F == _EXACT else _ANY_LENGTH
    prompts = [(old, old_lengths), (new, lengths), (again, lengths)][-len(request.offsets) - 1 :]
    return (yield from _perform(call, bay, request, prompts, success, wrong, abort, differ))


def _read(call: Call, standard: tuple[str, ...]) -> tuple[Bay, bytes, list[Text]]:
    command = call.command
    call.check_form(data=True)
    if command.le and not command.ne_is_wildcard:
        raise Refused(Sw.WRONG_LE, "an Le field has to be 00")
    in_context = command.p1 == REFERENCED and command.p2 & 0x7F == _IN_CONTEXT
    call.check_p2(in_context or command.p2 & 0x7F == _STANDARD_KEYPAD)
    bay = call.address_slot()
    most: dict[int, int] = {Tag.LABEL: len(standard), Tag.WAITING_TIME: 3}
    call.check_objects(most | {Tag.COMMAND_TO_PERFORM: 1}, Tag.COMMAND_TO_PERFORM)
    return bay, call.values(Tag.COMMAND_TO_PERFORM)[0], call.texts(*standard)


def _request(call: Call, order: bytes, *, positions: int) -> tuple[PinRequest, range]:
    """Reads 5.5.10.22. The lengths are those of the last PIN."""
    places, apdu = order[1 : 1 + positions], order[1 + positions :]
    if (template := read_template(apdu)) is None:
        raise Refused(Sw.INVALID_OBJECT, "the command to perform is no APDU")
    count, kind = divmod(order[0], 16)
    if kind not in (_EXACT, _AT_LEAST) or count not in (0, *_ANY_LENGTH):
        raise Refused(Sw.INVALID_OBJECT, "the control byte is x2 or x6, for 4 to 12 digits or any")
    is_minimum = kind == _AT_LEAST and positions == 2
    lengths = range(count, _ANY_LENGTH.stop if is_minimum else count + 1) if count else _ANY_LENGTH

    is_remote = template.header[1:] == _ENCIPHER and positions == 1
    if not is_remote and template.ins not in PIN_INSTRUCTIONS:
        raise Refused(Sw.INVALID_OBJECT, f"a PIN may not go into INS {template.ins:02X}")
    if bool(call.command.le) != is_remote:
        call.tolerate(Sw.WRONG_LE, "a remote PIN has an Le field, and no other has")
    if is_remote:
        # Beside the PIN there could be a public key of the client's own to encipher it with.
        if len(template.data) > pin_block.SIZE:
            raise Refused(Sw.INVALID_OBJECT, "PSO ENCIPHER takes the PIN block alone (A_22871)")
        template.le = template.le or WILDCARD_SHORT

    first = 8 if len(apdu) > 7 and not apdu[4] else 6  # Positions count from 1, at CLA.
    skips_old = positions == 2 and not places[0]
    offsets = tuple(place - first for place in places[skips_old:])
    data = bytearray(template.data or b"\xff" * pin_block.SIZE * len(offsets))
    fits = all(0 <= offset <= len(data) - pin_block.SIZE for offset in offsets)
    if not fits or (len(offsets) == 2 and abs(offsets[0] - offsets[1]) < pin_block.SIZE):
        raise Refused(Sw.INVALID_OBJECT, "the PIN blocks do not fit their positions")
    for offset in offsets:
        data[offset : offset + pin_block.SIZE] = pin_block.encode("")
    template = replace(template, data=bytes(data))
    return PinRequest(_FORMAT_2, offsets, positions == 2, _ANY_LENGTH, b"", template), lengths


def _perform(
    call: Call,
    bay: Bay,
    request: PinRequest,
    prompts: list[tuple[Text, range]],
    success: Text,
    wrong: Text,
    abort: Text,
    differ: Text | None = None,
) -> Steps[bytes]:
    timers = call.waiting_times(30, 30, 180)  # TIP1-A_3086 to 3089
    call.begin(bay.number, DISPLAY, KEYPAD)
    require_active(bay)
    user, known = _user(call, bay, request, " ".join(prompts[0][0]))
    answers, entries = user.answers(request, lambda _: known), []
    with keypad.dialogue(call, abort, differ):
        for (message, prompt), lengths in prompts:
            call.device.show(message, prompt or keypad.PROMPT, is_secure=True)
            if user.waits:
                digits = yield from keypad.Entry(lengths=lengths, timers=timers, bay=bay).read(call)
            elif len(digits := next(answers)) not in lengths:
                raise PadRefusal(PadStatus.WRONG_PIN_LENGTH)
            entries.append(digits)
        apdu = request.complete(entries)
        call.link.require_pairing()  # It may have been deleted meanwhile.
        bay.contact = Contact.SPECIFIC
        response = yield from call.on_card(bay, lambda card: card.transmit(apdu))
    call.device.show((success if response[-2:] == bytes(Sw.OK) else wrong)[0])
    call.remark = "the card's answer"
    return response if call.command.le else response[-2:]


def _user(call: Call, bay: Bay, request: PinRequest, text: str) -> tuple[PadUser, Sequence[str]]:
    """Who types, and the right digits for each block."""
    if request.template.ins in PIN_INSTRUCTIONS:
        known = bay.port.right_digits(request.template)
        return bay.port.user, known[-len(request.offsets) :] if request.confirm else known
    user, known = call.device.remote_user(bay.port, text)
    if not known and RIGHT in user.actions:
        call.device.note("the user cannot tell which PIN is right; name its digits with `pinpad`")
    return user, known
