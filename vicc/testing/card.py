"""A test's handle on a card."""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Self, TypeVar

from vicc.cards import deck as decks
from vicc.cards.request import anchored
from vicc.common import xdg
from vicc.common.errors import ViccError
from vicc.control import operations as ops
from vicc.control.client import Caller
from vicc.control.errors import NoDaemon
from vicc.control.handlers import carry_out
from vicc.control.values import HeldCard, Timing
from vicc.daemon import Stock
from vicc.issuer.wishes import normalise
from vicc.layers.trace import Entry, Transmission
from vicc.layers.trace.records import from_record
from vicc.testing.settings import Settings
from vicc.testing.values import Apdu, Snapshot, add_report, recent

if TYPE_CHECKING:
    from cryptography import x509

__tracebackhide__ = True

R = TypeVar("R")
Effect = Literal["status", "delay", "remove-before", "remove-after", "corrupt"]

IN_PROCESS = Stock()


class VirtualCard:
    """A card, from `CardReader.insert`, `CardReaders.new_card` or `in_process_card`."""

    def __init__(self, call: Caller, held: HeldCard) -> None:
        self._call = call
        self._handle = held.handle
        self._title = held.card.title
        self._closed = False
        self.iccsn = held.card.iccsn
        """The serial number, 20 digits."""

    def __repr__(self) -> str:
        return f"<VirtualCard {self._title}>"

    def pin(self, name: str) -> str:
        """The present digits of a PIN such as `PIN.CH`."""
        return self._do(ops.Pin(name=name)).pin

    def puk(self, name: str) -> str:
        """The digits of that PIN's PUK, or an empty string if it has none."""
        return self._do(ops.Pin(name=name)).puk

    def retries_left(self, name: str) -> int:
        return self._do(ops.Pin(name=name)).retries_left

    def puk_uses_left(self, name: str) -> int:
        return self._do(ops.Pin(name=name)).puk_uses_left

    @property
    def can(self) -> str:
        """The card access number, for PACE."""
        return self._do(ops.Can())

    def certificate(self, name: str) -> "x509.Certificate":
        """The X.509 certificate with a name such as `C.HP.AUT.R2048`."""
        return self._certificates(name, chain=False)[0]

    def ca_chain(self, name: str) -> "list[x509.Certificate]":
        """The CAs above that certificate, from its issuer to the root."""
        return self._certificates(name, chain=True)[1:]

    def revoke(self, name: str | None = None, *, at: date | str | None = None) -> None:
        """Revokes all its certificates, one, or those of `rsa` or `ecc`: now, or as of `at`."""
        self._do(ops.Revoke(certificate=name, at=None if at is None else str(at)))

    def reinstate(self, name: str | None = None) -> None:
        """Makes those certificates good again."""
        self._do(ops.Revoke(certificate=name, status="good"))

    @property
    def trace(self) -> list[Apdu]:
        """What the card has been sent so far, oldest first."""
        entries = map(from_record, self._do(ops.Trace(start=0)).entries)
        return [Apdu._of(entry) for entry in entries if isinstance(entry, Transmission)]

    def fault(
        self,
        effect: Effect,
        value: str | float | None = None,
        *,
        on: str | None = None,
        count: int | None = 1,
        skip: int = 0,
    ) -> None:
        """Lets `skip` commands that match `on` pass, then strikes `count` times, or always.

        The `value` of `status` is a status word, and that of `delay` is seconds.
        """
        if effect == "status" and isinstance(value, int):
            if value >> 12 not in (6, 9):
                raise ViccError(f"{value} is no status word. Write it in hex, as in 0x6581.")
            value = f"{value:04X}"
        self._do(ops.AddFault(effect=effect, value=value, on=on, count=count, skip=skip))

    @property
    def faults(self) -> list[str]:
        """The faults that have yet to strike, in words."""
        return [fault.text for fault in self._do(ops.ListFaults())]

    def clear_faults(self) -> None:
        self._do(ops.ListFaults(clear=True))

    def set_state(self, state: str) -> None:
        """Puts its PINs into a state such as `blocked-pin=PIN.QES`, without pulling it."""
        self._do(ops.SetState(states=(state,)))

    def pinpad(self, user: str) -> None:
        """What the holder does at a PIN pad from now on: `right`, `cancel`, `timeout` or digits."""
        self._do(ops.Pinpad(user=user))

    def snapshot(self) -> Snapshot:
        """All that the card stores, as it is between two commands."""
        return Snapshot(self.iccsn, json.dumps(self._do(ops.TakeSnapshot())))

    def restore(self, snapshot: Snapshot) -> None:
        """Takes the card back to a snapshot. One in a reader is pulled and inserted again."""
        self._do(ops.Restore(snapshot=json.loads(snapshot._content)))

    @property
    def atr(self) -> bytes:
        return bytes.fromhex(self._do(ops.Describe()).atr)

    def transmit(self, apdu: bytes | str) -> bytes:
        """The response, with its status word, to octets or hex. The card must be in no reader."""
        text = apdu if isinstance(apdu, str) else bytes(apdu).hex()
        return bytes.fromhex(self._do(ops.Transmit(apdu=text)))

    def reset(self) -> None:
        """A cold reset. The card must be in no reader."""
        self._do(ops.Reset())

    def close(self) -> None:
        """Takes the card out of any reader and ends it."""
        if not self._closed:
            self._closed = True
            with suppress(NoDaemon):
                self._call(ops.Close(handle=self._handle))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if error:
            add_report(error, self._recent())
        self.close()

    def _recent(self) -> list[Entry]:
        return recent(self._call, self._handle)

    def _certificates(self, name: str, *, chain: bool) -> "list[x509.Certificate]":
        from cryptography import x509  # Few tests need it, and it takes long to load.

        found = self._do(ops.Certificate(name=name, chain=chain))
        return [x509.load_der_x509_certificate(bytes.fromhex(each)) for each in found]

    def _do(self, operation: ops.CardOperation[R]) -> R:
        self._require_open()
        operation.handle = self._handle
        return self._call(operation)

    def _require_open(self) -> None:
        if self._closed:
            raise ViccError(
                f"{self._title} is closed: a card ends with its test or its `with` block. "
                "Take a new one, and carry any state over with snapshot() and restore()."
            )


def opening(
    card: str | os.PathLike[str],
    states: Sequence[str],
    settings: Settings,
    *,
    contactless: bool,
    persist: bool,
    holder: Mapping[str, object],
) -> ops.Open:
    """By this process's working folder and environment, wherever the card is to be."""
    if not isinstance(card, str | os.PathLike) or not all(isinstance(s, str) for s in states):
        raise ViccError('A card is named by a string or a path, and a state as in "blocked-pin".')
    holder = dict(holder)
    atr, transport_pin = holder.pop("atr", None), bool(holder.pop("transport_pin", False))
    name = card if isinstance(card, str) else str(Path(card).absolute())
    cache, deck = None, settings.deck_file()
    with suppress(ViccError):
        cache = str(xdg.cache_folder())
    return ops.Open(
        card=anchored(name, lambda: decks.read(Path(deck)).names if deck else ()),
        states=tuple(states),
        pki=str(settings.pki_folder()),
        cache=cache,
        deck=deck,
        holder=normalise(holder, Path.cwd()),
        atr=atr.hex() if isinstance(atr, bytes) else None if atr is None else str(atr),
        transport_pin=transport_pin,
        strict=settings.strict,
        timing=settings.timing,
        show_secrets=settings.show_secrets,
        contactless=bool(contactless),
        persist=bool(persist),
    )


def in_process_card(
    card: str | os.PathLike[str] = "hba",
    *states: str,
    contactless: bool = False,
    persist: bool = False,
    strict: bool = False,
    pki: str | os.PathLike[str] | None = None,
    timing: Timing = "fast",
    show_secrets: bool = False,
    deck: str | os.PathLike[str] | None = None,
    **holder: object,
) -> VirtualCard:
    """A card with no reader and no pcscd, for `transmit`. Close it, or use it in `with`."""
    settings = Settings(strict=strict, pki=pki, timing=timing, show_secrets=show_secrets, deck=deck)
    call = partial(carry_out, IN_PROCESS)
    held = call(
        opening(card, states, settings, contactless=contactless, persist=persist, holder=holder)
    )
    return VirtualCard(call, held)
