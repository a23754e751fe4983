"""Who is at the other end of a connection, and what they have reached (gemSpec_KT 3.11)."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from vicc.readers.sicct.protocol.device import Device
from vicc.readers.sicct.protocol.memory import Konnektor, Memory, Pairing
from vicc.readers.sicct.protocol.objects import Refused, Sw

ADMIN = b"admin"


class ClientState(StrEnum):
    """A_22456."""

    INVALID = "invalid"
    UNPAIRED = "unpaired"
    PAIRED = "paired"


class Session(NamedTuple):
    identifier: bytes
    user: bytes

    @property
    def is_admin(self) -> bool:
        return self.user == ADMIN


@dataclass
class Link:
    device: Device
    konnektor: Konnektor | None
    """`None` unless the handshake has proved a trusted certificate."""
    signing_key: bytes
    """The data of MSE SET that picks, on the gSMC-KT, the identity of this connection."""
    session: Session | None = None
    validated: bytes | None = field(default=None, repr=False)
    """The secret of the pairing that the client has had proved to it."""
    challenge: tuple[bytes, float] | None = field(default=None, repr=False)
    """With its deadline: the state EHEALTH EXPECT CHALLENGE RESPONSE."""
    claimed: set[int] = field(default_factory=set)
    """The units that running commands hold."""
    _looked_up: tuple[Memory, Pairing | None] | None = None

    @property
    def pairing(self) -> Pairing | None:
        """It follows the memory, so a deleted pairing is gone for the very next command."""
        memory = self.device.keeper.memory
        if self._looked_up is None or self._looked_up[0] is not memory:
            found = memory.pairing_of(self.konnektor.key) if self.konnektor else None
            self._looked_up = memory, found
        return self._looked_up[1]

    @property
    def state(self) -> ClientState:
        if self.konnektor is None:
            return ClientState.INVALID
        return ClientState.PAIRED if self.pairing else ClientState.UNPAIRED

    def require_pairing(self) -> None:
        """TIP1-A_3266-01. A strict terminal also holds the client to TUC_KON_050."""
        pairing = self.pairing
        if pairing is None:
            raise Refused(Sw.NOT_ALLOWED, f"the client is {self.state}")
        if self.device.strict and self.validated != pairing.secret:
            raise Refused(Sw.NOT_ALLOWED, "--strict wants the pairing validated in each connection")

    def require_session(self) -> Session:
        if self.session is None:
            raise Refused(Sw.NOT_ALLOWED, "no session is open")
        return self.session
