"""The SICCT terminal whose slots are a test's readers."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Literal

from vicc.common.errors import ViccError
from vicc.control import operations as ops
from vicc.control.client import Caller
from vicc.control.values import Display, Pairing
from vicc.readers.sicct.settings import Identity
from vicc.testing.card import VirtualCard

__tracebackhide__ = True


class CardTerminal:
    """It is new for each test: unpaired, and with an address and a MAC address of its own."""

    def __init__(self, daemon: Callable[[], Caller], module_slot: int) -> None:
        self._daemon = daemon
        self._module_slot = module_slot
        status = daemon()(ops.DescribeTerminal())
        self.address = status.host, status.port
        """For TCP, and for discovery by UDP."""
        self.mac = status.mac

    def __repr__(self) -> str:
        return "<CardTerminal {}:{}>".format(*self.address)

    @property
    def ca_certificates(self) -> str:
        """In PEM, the test PKI's CAs above the terminal's certificates."""
        return "".join(each.chain for each in self._daemon()(ops.DescribeTerminal()).certificates)

    def replace_gsmc_kt(self, card: VirtualCard) -> None:
        """Puts a card of `CardReaders.new_card` into the last slot, which ends any connection."""
        daemon = self._daemon()
        if not isinstance(card, VirtualCard) or card._call is not daemon:
            raise ViccError("Make the gSMC-KT with card_readers.new_card().")
        daemon(ops.Remove(self._module_slot, if_any=True))
        daemon(ops.Insert(slot=self._module_slot, handle=card._handle))

    def konnektor_identity(self, kind: Literal["ecc", "rsa"] = "ecc") -> Identity:
        """A `certificate` that the terminal trusts, and its `key`, both in PEM."""
        return self._daemon()(ops.KonnektorIdentity(kind))

    def trust(self, ca_file: str | os.PathLike[str]) -> None:
        """Trusts the Konnektors of the CAs in that file too."""
        self._daemon()(ops.TrustKonnektors(str(Path(ca_file).absolute())))

    @property
    def pairings(self) -> list[Pairing]:
        return self._daemon()(ops.ListPairings())

    def delete_pairing(self, which: int | str = "all") -> None:
        """One by its number, or one key by its fingerprint."""
        self._daemon()(ops.DeletePairing(which))

    def pinpad(self, user: str) -> None:
        """What is done when the terminal asks for itself: at pairing, INPUT and remote PINs."""
        self._daemon()(ops.Pinpad(user=user, slot=self._module_slot))

    @property
    def display(self) -> Display:
        return self._daemon()(ops.ReadDisplay())

    def wait_for_prompt(self, timeout: float = ops.MAX_WAIT) -> Display:
        """The display, once the terminal waits for keys. Raises `TimeoutError` otherwise."""
        shown = self._daemon()(ops.ReadDisplay(for_keys=True, wait=timeout))
        if not shown.takes_keys:
            raise TimeoutError(f"The terminal waits for no keys. It shows {shown.text!r}.")
        return shown

    def press(self, keys: str, timeout: float = ops.MAX_WAIT) -> Display:
        """Presses keys such as `123456 ok`, once the terminal waits for some."""
        return self._daemon()(ops.PressKeys(keys, wait=timeout))

    def fault(
        self, effect: Literal["drop", "silence", "forget"] | None, *, skip: int | None = None
    ) -> None:
        """It strikes now, or at the command that follows `skip` others. `None` ends it."""
        self._daemon()(ops.TerminalFault(effect, skip))
