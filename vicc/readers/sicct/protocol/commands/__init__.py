"""The terminal's commands. Each answers at once, or is a generator that waits for something."""

from collections.abc import Callable

from vicc.readers.sicct.protocol.call import Call, Steps
from vicc.readers.sicct.protocol.commands import cards, messages, pairing, pins, sessions, status
from vicc.readers.sicct.protocol.objects import Instruction

Handler = Callable[[Call], bytes | Steps[bytes]]

FOR_ANY_CLIENT: dict[int, Handler] = {  # gemSpec_KT, CMD_KT_0004
    Instruction.INIT_CT_SESSION: sessions.init_session,
    Instruction.CLOSE_CT_SESSION: sessions.close_session,
    Instruction.GET_STATUS: status.get_status,
    Instruction.SET_STATUS: status.set_status,
    Instruction.DOWNLOAD_INIT: sessions.download,
    Instruction.DOWNLOAD_DATA: sessions.download,
    Instruction.DOWNLOAD_FINISH: sessions.download,
}
HANDLERS: dict[int, Handler] = FOR_ANY_CLIENT | {
    Instruction.EHEALTH_TERMINAL_AUTHENTICATE: pairing.authenticate,
    Instruction.CONTROL_COMMAND: sessions.control_command,
    Instruction.RESET: cards.reset,
    Instruction.REQUEST_ICC: cards.request,
    Instruction.EJECT_ICC: cards.eject,
    Instruction.INPUT: messages.take_input,
    Instruction.OUTPUT: messages.output,
    Instruction.PERFORM_VERIFICATION: pins.verify,
    Instruction.MODIFY_VERIFICATION_DATA: pins.modify,
}
