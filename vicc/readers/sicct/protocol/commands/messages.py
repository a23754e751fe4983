"""The display and the keypad in the client's own hands."""

from collections.abc import Callable

from vicc.readers.sicct.protocol import keypad
from vicc.readers.sicct.protocol.call import Call, Steps
from vicc.readers.sicct.protocol.objects import DISPLAY, KEYPAD, Sw, Tag
from vicc.readers.t1.pinblocks import PadRefusal, PadStatus

_IDLE_MESSAGE, _QUIET = 0x01, 0x70
_NEEDS_OK = 0x80
_MAX_INPUT = 256
_ECHOES: list[Callable[[str], str]] = [lambda _: "", str, lambda digits: "*" * len(digits)]


def output(call: Call) -> Steps[bytes]:
    """5.18."""
    p2 = call.command.p2
    call.check_form(le=False)
    call.check_p2(p2 in (0, _IDLE_MESSAGE, _QUIET))
    call.address([DISPLAY], context=True)
    needed = [Tag.LABEL] * (p2 != _IDLE_MESSAGE)
    call.check_objects({Tag.LABEL: 1, Tag.WAITING_TIME: 1}, *needed)
    (seconds,), (text,) = call.waiting_times(0), call.texts("")
    call.begin(DISPLAY, KEYPAD)
    if p2 == _IDLE_MESSAGE:
        call.device.show_idle_message()
    else:
        call.device.show(*text)
    with keypad.dialogue(call, None if p2 == _QUIET else (keypad.ABORT, "")):
        yield from keypad.pause(call, seconds)
    return call.answer()


def take_input(call: Call) -> Steps[bytes]:
    """5.17. The user at the gSMC-KT's slot types, and knows no right digits but OK."""
    command = call.command
    is_quiet, echo = command.p2 & _QUIET == _QUIET, command.p2 & 0x03
    call.check_p2((is_quiet or not command.p2 & _QUIET) and echo < len(_ECHOES))
    call.address([KEYPAD], context=True)
    call.check_objects({Tag.LABEL: 1, Tag.WAITING_TIME: 3})
    timers, ((message, prompt),) = call.waiting_times(15, 5, 180), call.texts(keypad.ENTER_DATA)
    call.begin(DISPLAY, KEYPAD)

    most = min(command.ne, _MAX_INPUT)
    is_fixed = bool(most) and not command.ne_is_wildcard
    needs_ok = not is_fixed or bool(command.p2 & _NEEDS_OK)
    if is_quiet:
        call.device.show("")
    else:
        call.device.show(message, prompt or keypad.PROMPT * bool(most))
    user = call.device.bays[-1].port.user
    with keypad.dialogue(call, None if is_quiet else (keypad.ABORT, "")):
        if user.waits:
            entry = keypad.Entry(
                lengths=range(most + 1), timers=timers, echo=_ECHOES[echo], needs_ok=needs_ok
            )
            digits = yield from entry.read(call)
        else:
            digits = user.digits_at(0) or ""
            if is_fixed and not digits:
                raise PadRefusal(PadStatus.CANCELLED)
    return digits[:most].encode() + bytes(Sw.OK)
