"""Puts a command and its answer into words, and finds their secrets."""

from contextlib import suppress

from cos import tlv
from cos.apdu import HEADER_SIZE, Command
from cos.status import Refusal
from vicc.readers.sicct.protocol.commands import HANDLERS
from vicc.readers.sicct.protocol.device import Happening
from vicc.readers.sicct.protocol.objects import TERMINAL, Instruction, Tag, session_object

_HARMLESS = {
    *(Tag.LABEL, Tag.MESSAGE, Tag.WAITING_TIME, Tag.UNIT, Tag.UNIT_CONTEXT, Tag.UNIT_NAME),
    *(Tag.PPS, Tag.CHALLENGE),
}
_ANONYMOUS = tlv.read(session_object())[0]
_TOLERATED = "[tolerated: --strict refuses this form]"


def describe(
    address: int, request: bytes, answer: bytes, remark: str, *, is_tolerated: bool = False
) -> Happening:
    code, status = int.from_bytes(request[:2]), answer[-2:].hex().upper()
    is_known = address == TERMINAL and code in HANDLERS
    if is_known:
        name = Instruction(code).name.replace("_", " ")
    else:
        name = "an unknown command" if address == TERMINAL else f"an APDU for slot {address}"
    parts = name, f"{status}: {remark}" if remark else status, _TOLERATED * is_tolerated
    return Happening(
        "  ".join(filter(None, parts)),
        not status.startswith("90"),
        request,
        answer,
        _secret_in(request, is_known),
        range(len(answer) - 2 if code == Instruction.INPUT else 0),
    )


def _secret_in(request: bytes, is_known: bool) -> range:
    """From the first data object that may hold one to the last, or else all but the header."""
    with suppress(Refusal, tlv.TlvError):
        command = Command.parse(request)
        data, end, secret = command.data, 0, []
        start = len(request) - len(command.le) - len(data)
        while is_known and end < len(data):
            found, end = tlv.read(data, end)
            if not _is_harmless(found):
                secret += [start + end - len(found.value), start + end]
        if is_known:
            return range(secret[0], secret[-1]) if secret else range(0)
    return range(min(HEADER_SIZE, len(request)), len(request))


def _is_harmless(found: tlv.Tlv) -> bool:
    if found.tag == Tag.COMMAND_TO_PERFORM:  # The client may have put a PIN of its own there.
        return len(found.value.rstrip(b"\x00").rstrip(b"\xff")) <= 3 + HEADER_SIZE + 1
    return found.tag in _HARMLESS or found == _ANONYMOUS
