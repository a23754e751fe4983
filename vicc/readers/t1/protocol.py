"""The card's side of T=1 (ISO/IEC 7816-3 11.6, gemSpec_COS 11.2.1): blocks in, blocks out."""

from typing import NamedTuple

from cos.status import Status
from vicc.readers.t1.atr import Parameters
from vicc.readers.t1.blocks import (
    MAX_INFORMATION,
    Block,
    Control,
    Error,
    IBlock,
    InvalidBlock,
    RBlock,
    SBlock,
    decode,
    encode,
)

MAX_APDU = 4 + 3 + 65535 + 2
"""The longest command APDU. The card keeps nothing of a longer chain, and answers it with 6700."""

WRONG_LENGTH = bytes(Status.WRONG_LENGTH)

_WTX_REQUEST = SBlock(Control.WTX, False, b"\x01")
_WTX_RESPONSE = SBlock(Control.WTX, True, b"\x01")


class Execute(NamedTuple):
    """A whole command APDU has arrived, and the card is to run it."""

    apdu: bytes


class T1:
    """The protocol from one reset to the next. It neither runs commands nor keeps time.

    When `receive` returns `Execute`, the caller runs the command and hands the response to
    `respond`. Until then it may call `ask_for_time` whenever it is the card's turn, and goes on
    passing blocks to `receive`. None from either method means that nothing is to be sent yet.
    """

    def __init__(self, parameters: Parameters) -> None:
        self._ifsc = parameters.ifsc
        self._checksum = parameters.checksum
        self._nad = 0
        self._running = False
        self._resynch_due = False
        self._synchronise()

    def _synchronise(self) -> None:
        self._ifsd = MAX_INFORMATION  # N023.940, where ISO/IEC 7816-3 has 32.
        self._next_in = 0
        self._next_out = 0
        self._asked_for_time = False
        self._drop_chains()

    def _drop_chains(self) -> None:
        self._command = bytearray()
        self._too_long = False
        self._unsent = b""
        self._unacknowledged: IBlock | None = None

    def receive(self, raw: bytes) -> bytes | Execute | None:
        """Takes whatever the interface device sent as one block."""
        try:
            block = decode(raw, self._checksum)
        except InvalidBlock as invalid:
            return self._reject(invalid.error)
        self._nad = (raw[0] << 4 | raw[0] >> 4) & 0x77  # Source and destination change places.

        if isinstance(block, SBlock):
            return self._supervise(block)
        if self._asked_for_time or self._running:
            return self._reject(Error.OTHER)
        if isinstance(block, RBlock):
            return self._send_as_asked(block)
        return self._collect(block)

    def respond(self, response: bytes) -> bytes | None:
        """Takes the response APDU to the command that was running."""
        self._running = False
        if self._resynch_due:
            return self._resynchronise()
        self._unsent = response
        return None if self._asked_for_time else self._send_next()

    def ask_for_time(self) -> bytes | None:
        """Asks for one more block waiting time (rule 3), unless the turn is owed to RESYNCH."""
        if self._resynch_due:
            return None
        self._asked_for_time = True
        return self._send(_WTX_REQUEST)

    def _collect(self, block: IBlock) -> bytes | Execute | None:
        if self._unsent or block.number != self._next_in or len(block.information) > self._ifsc:
            return self._reject(Error.OTHER)
        self._next_in ^= 1
        self._unacknowledged = None
        self._too_long |= len(self._command) + len(block.information) > MAX_APDU
        if self._too_long:
            # No ABORT: libccid would go on, and the rest of the chain would pass for a command.
            self._command.clear()
        else:
            self._command += block.information
        if block.more:
            return self._send(RBlock(self._next_in))  # Rule 5.

        apdu, too_long = bytes(self._command), self._too_long
        self._drop_chains()
        if too_long:
            return self.respond(WRONG_LENGTH)
        self._running = True
        return Execute(apdu)

    def _send_as_asked(self, block: RBlock) -> bytes:
        if self._unacknowledged and block.number == self._unacknowledged.number:
            return self._send(self._unacknowledged)
        if self._unsent:
            return self._send_next()
        # Our R-block was lost (rule 7.2). It acknowledged part of a chain, or reported an error.
        in_chain = self._command or self._too_long
        return self._send(RBlock(self._next_in, Error.NONE if in_chain else Error.OTHER))

    def _supervise(self, block: SBlock) -> bytes | None:
        if block == (Control.RESYNCH, False, b""):
            if not self._running:
                return self._resynchronise()
            # A card does one thing at a time.
            self._resynch_due, self._asked_for_time = True, False
            return None
        if self._asked_for_time and block == _WTX_RESPONSE:
            self._asked_for_time = False
            return None if self._running else self._send_next()
        if block.response or self._asked_for_time or self._running:
            return self._reject(Error.OTHER)

        if block.control is Control.IFS and 1 <= block.information[0] <= MAX_INFORMATION:
            self._ifsd = block.information[0]  # Rule 4.
        elif block.control is Control.ABORT:
            self._drop_chains()  # Rule 9.
        else:
            return self._reject(Error.OTHER)
        return self._send(block._replace(response=True))

    def _resynchronise(self) -> bytes:
        """Rule 6."""
        self._resynch_due = False
        self._synchronise()
        return self._send(SBlock(Control.RESYNCH, True))

    def _reject(self, error: Error) -> bytes | None:
        """Rules 7.1 to 7.3 and 7.5: repeats an open request, or else asks for the next I-block."""
        if self._asked_for_time:
            return self._send(_WTX_REQUEST)
        return None if self._running else self._send(RBlock(self._next_in, error))

    def _send_next(self) -> bytes:
        piece, self._unsent = self._unsent[: self._ifsd], self._unsent[self._ifsd :]
        self._unacknowledged = IBlock(self._next_out, bool(self._unsent), piece)
        self._next_out ^= 1
        return self._send(self._unacknowledged)

    def _send(self, block: Block) -> bytes:
        return encode(block, self._nad, self._checksum)
