"""A test's handle on a card."""

import itertools
import os
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar, Concatenate, Literal, ParamSpec, Protocol, Self, TypeVar

from vicc.cards.opening import identity
from vicc.cards.served import ServedCard
from vicc.common import userfiles
from vicc.common.errors import ViccError
from vicc.layers.trace import Entry
from vicc.testing.held import HeldCard, request_for
from vicc.testing.settings import Settings, Timing
from vicc.testing.values import Apdu, Snapshot, add_report

if TYPE_CHECKING:
    from cryptography import x509

__tracebackhide__ = True

P = ParamSpec("P")
T = TypeVar("T")
Effect = Literal["status", "delay", "remove-before", "remove-after", "corrupt"]


class Place(Protocol):
    """Where a handle's card is held."""

    def call(
        self, method: Callable[Concatenate[HeldCard, P], T], /, *args: P.args, **kwargs: P.kwargs
    ) -> T: ...

    def close(self) -> None: ...


class VirtualCard:
    """A card, from `CardReader.insert`, `CardReaders.new_card` or `in_process_card`."""

    def __init__(self, place: Place, title: str, iccsn: str) -> None:
        self._place = place
        self._title = title
        self._closed = False
        self.iccsn = iccsn
        """The serial number, 20 digits."""

    def __repr__(self) -> str:
        return f"<VirtualCard {self._title}>"

    def pin(self, name: str) -> str:
        """The present digits of a PIN such as `PIN.CH`."""
        return self._call(HeldCard.pin, name)

    def puk(self, name: str) -> str:
        """The digits of that PIN's PUK, or an empty string if it has none."""
        return self._call(HeldCard.puk, name)

    def retries_left(self, name: str) -> int:
        return self._call(HeldCard.retries_left, name)

    def puk_uses_left(self, name: str) -> int:
        return self._call(HeldCard.puk_uses_left, name)

    @property
    def can(self) -> str:
        """The card access number, for PACE."""
        return self._call(HeldCard.can)

    def certificate(self, name: str) -> "x509.Certificate":
        """The X.509 certificate with a name such as `C.HP.AUT.R2048`."""
        from cryptography import x509

        return x509.load_der_x509_certificate(self._call(HeldCard.certificate, name))

    def ca_chain(self, name: str) -> "list[x509.Certificate]":
        """The CAs above that certificate, from its issuer to the root."""
        from cryptography import x509

        return list(map(x509.load_der_x509_certificate, self._call(HeldCard.ca_chain, name)))

    @property
    def trace(self) -> list[Apdu]:
        """What the card has been sent so far, oldest first."""
        return self._call(HeldCard.trace)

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
        self._call(HeldCard.fault, effect, value, on, count, skip)

    @property
    def faults(self) -> list[str]:
        """The faults that have yet to strike, in words."""
        return self._call(HeldCard.faults)

    def clear_faults(self) -> None:
        self._call(HeldCard.clear_faults)

    def pinpad(self, user: str) -> None:
        """What the holder does at a PIN pad from now on: `right`, `cancel`, `timeout` or digits."""
        self._call(HeldCard.pinpad, user)

    def snapshot(self) -> Snapshot:
        """All that the card stores, as it is between two commands."""
        return self._call(HeldCard.snapshot)

    def restore(self, snapshot: Snapshot) -> None:
        """Takes the card back to a snapshot. One in a reader is pulled and inserted again."""
        self._call(HeldCard.restore, snapshot)

    @property
    def atr(self) -> bytes:
        return self._call(HeldCard.atr)

    def transmit(self, apdu: bytes | str) -> bytes:
        """The response, with its status word, to octets or hex. The card must be in no reader."""
        try:
            octets = userfiles.parse_hex(apdu) if isinstance(apdu, str) else bytes(apdu)
        except ValueError as error:
            raise ViccError(f"The APDU is neither octets nor hex: {error}.") from None
        return self._call(HeldCard.transmit, octets)

    def reset(self) -> None:
        """A cold reset. The card must be in no reader."""
        self._call(HeldCard.reset)

    def close(self) -> None:
        """Takes the card out of any reader and ends it."""
        if not self._closed:
            self._closed = True
            self._place.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if error:
            add_report(error, self._recent())
        self.close()

    def _recent(self) -> list[Entry]:
        try:
            return self._call(HeldCard.recent)
        except ViccError:
            return []

    def _call(
        self, method: Callable[Concatenate[HeldCard, P], T], /, *args: P.args, **kwargs: P.kwargs
    ) -> T:
        self._require_open()
        return self._place.call(method, *args, **kwargs)

    def _require_open(self) -> None:
        if self._closed:
            raise ViccError(
                f"{self._title} is closed: a card ends with its test or its `with` block. "
                "Take a new one, and carry any state over with snapshot() and restore()."
            )


class _InProcess:
    """Cards of one profile differ, as in a daemon, for as long as they are open."""

    _taken: ClassVar[set[tuple[str, int]]] = set()
    _lock = threading.Lock()

    def __init__(self, name: str, open_instance: Callable[[int], ServedCard]) -> None:
        with self._lock:
            keys = zip(itertools.repeat(identity(name)), itertools.count())
            self._key = next(key for key in keys if key not in self._taken)
            self.held = HeldCard(open_instance(self._key[1]))
            self._taken.add(self._key)

    def call(
        self, method: Callable[Concatenate[HeldCard, P], T], /, *args: P.args, **kwargs: P.kwargs
    ) -> T:
        return method(self.held, *args, **kwargs)

    def close(self) -> None:
        self.held.served.opened.close()
        self._taken.discard(self._key)


def in_process_card(
    card: str | os.PathLike[str] = "hba",
    *states: str,
    contactless: bool = False,
    persist: bool = False,
    strict: bool = False,
    pki: str | os.PathLike[str] | None = None,
    timing: Timing = "fast",
    show_secrets: bool = False,
) -> VirtualCard:
    """A card with no reader and no pcscd, for `transmit`. Close it, or use it in `with`."""
    settings = Settings(strict=strict, pki=pki, timing=timing, show_secrets=show_secrets)
    request = request_for(card, states, settings, contactless=contactless, persist=persist)
    place = _InProcess(
        request.name,
        lambda instance: ServedCard(
            request, instance=instance, strict=strict, real_timing=settings.timing == "real"
        ),
    )
    place.held.served.trace.show_secrets = show_secrets
    return VirtualCard(place, *place.held.names())
