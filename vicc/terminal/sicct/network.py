"""A terminal's slots, and the cards in them."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Self

from cos import tlv
from cos.apdu import WILDCARD_SHORT, Command
from vicc.common.addresses import LOOPBACK, Address, split_address
from vicc.common.errors import ViccError
from vicc.readers.sicct.protocol.objects import TERMINAL, Instruction, Tag
from vicc.readers.sicct.settings import PORT, VARIABLE, Identity
from vicc.terminal.card import Card
from vicc.terminal.errors import TerminalError, checking
from vicc.terminal.recognition import attach
from vicc.terminal.sicct.identity import KonnektorIdentity
from vicc.terminal.sicct.words import SLOT_REASONS, command, pin_entry

if TYPE_CHECKING:  # They need pyOpenSSL, which is an extra.
    from vicc.terminal.sicct.line import SlotEvent
    from vicc.terminal.sicct.session import Session

_PRESENT = 0x01  # 5.5.10.7


class NetworkTerminal:
    """A Konnektor's session with an eHealth card terminal, which it pairs if need be."""

    def __init__(
        self,
        address: str | tuple[str, int] | None = None,
        identity: Identity | None = None,
        *,
        cas: str | None = None,
        secret: bytes | None = None,
        pair: bool = True,
        timeout: float = 10,
        heartbeat: float = 10,
    ) -> None:
        step = "connecting to a terminal"
        if not (timeout > 0 and heartbeat > 0):
            raise TerminalError(step, "the timeout and the heartbeat must be above 0 seconds")
        try:
            from vicc.terminal.sicct.session import Session

            where = _address(address)
        except ViccError as error:
            raise TerminalError(step, str(error).rstrip(".")) from None
        identity = identity or KonnektorIdentity.from_pki()
        self._session = Session(
            where, identity, cas=cas, secret=secret, pair=pair, timeout=timeout, heartbeat=heartbeat
        )
        self.certificate = self._session.line.certificate
        """Its C.SMKT.AUT, in DER."""
        self.secret = self._session.secret

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<NetworkTerminal {self._session.line.address}>"

    def close(self) -> None:
        self._session.close()

    def slots(self) -> dict[int, bool]:
        """For each slot's number, whether it holds a card."""
        order = command(Instruction.GET_STATUS, TERMINAL, Tag.CARD_STATUS, le=WILDCARD_SHORT)
        with checking("GET STATUS", "terminal"):
            (states,) = tlv.expect(self._session.require(order), Tag.CARD_STATUS)
        return {slot: bool(state & _PRESENT) for slot, state in enumerate(states, 1)}

    def card(self, slot: int) -> Card:
        """Resets the card in that slot, and recognises it."""
        if slot not in (slots := self.slots()):
            reason = f"its slots are numbered 1 to {len(slots)}"
            raise TerminalError(f"finding slot {slot!r}", reason, card="terminal")
        self._session.require(command(Instruction.RESET, slot, 0), f" of slot {slot}")
        return attach(_Slot(self._session, slot))

    def next_event(self, timeout: float = 0) -> SlotEvent | None:
        """The oldest insertion or removal that has not been told yet, if one comes in time."""
        return self._session.line.next_event(timeout)


class _Slot:
    """A `PadLink` to the card that is in the slot now."""

    def __init__(self, session: Session, slot: int) -> None:
        self._line = session.line
        self._slot = slot
        self._removals = self._line.removals[slot]

    def transmit(self, apdu: bytes) -> bytes:
        return self._exchange(self._slot, apdu)

    def enter_pin(self, template: Command, secret: str) -> bytes:
        return self._exchange(TERMINAL, bytes(pin_entry(self._slot, template, secret)))

    def _exchange(self, unit: int, apdu: bytes) -> bytes:
        if self._line.removals[self._slot] != self._removals:
            raise TerminalError("sending an APDU", "the card has been taken out of its slot")
        answer = self._line.exchange(unit, apdu)
        if len(answer) == 2 and (reason := SLOT_REASONS.get(int.from_bytes(answer))):
            raise TerminalError("sending an APDU", reason)
        return answer


def _address(given: str | tuple[str, int] | None) -> Address:
    if given is not None and not isinstance(given, str):
        return Address(given[0], given[1])
    if given is None:
        host, port = split_address(os.environ.get(VARIABLE) or LOOPBACK, VARIABLE)
    else:
        host, port = split_address(given, "its address")
    return Address(host, port or PORT)
