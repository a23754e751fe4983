"""What `run` and `exec`, the commands that start a daemon, share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path

import click

from vicc.cards.deck import Deck, resolve
from vicc.cards.opening import DEFAULT_CARD, CardOptions
from vicc.cli import web
from vicc.cli.options import card_options, deck_option, pki_of, state_option, strict_option
from vicc.cli.output import notice
from vicc.cli.parameters import all_of, option
from vicc.cli.tracing import trace_options, trace_sinks
from vicc.cli.trust_options import trust_options
from vicc.common.addresses import Address
from vicc.common.places import Places
from vicc.daemon import Daemon, ReaderKind, trust
from vicc.readers.config import MAX_SLOTS
from vicc.readers.sicct.settings import PORT, TerminalSettings

_SERVICES = ("sicct", "trust", "web")


def _parse_listen(texts: tuple[str, ...]) -> dict[str, Address]:
    addresses = {}
    for text in texts:
        name, _, address = text.partition("=")
        if (name := name.strip().lower()) not in _SERVICES or name in addresses:
            raise click.BadParameter(
                f"name each of {', '.join(_SERVICES)} once at most, as in trust=8080."
            )
        addresses[name] = Address.parse(address, f"--listen {name}")
    return addresses


serving_options = all_of(
    deck_option,
    option(
        "--reader",
        "The kind of reader in a private pcscd, or a network terminal.  [default: t1]",
        type=click.Choice(["t1", "pinpad", "vpcd", "sicct"], case_sensitive=False),
    ),
    option(
        "--konnektor-ca FILE",
        "Have the SICCT terminal trust the Konnektors of these CAs too.",
        multiple=True,
    ),
    option(
        "--pinpad-user WORD", "What is typed at the PIN pad: right, cancel, timeout, or digits."
    ),
    option(
        "--slots N",
        "Have at least this many readers, to insert cards later.",
        type=click.IntRange(1, MAX_SLOTS),
        default=1,
    ),
    option("--empty", "Start with no card at all."),
    option("--share", "Let other local users use the readers."),
    option("--trust", "Serve OCSP, CRLs and trust lists too."),
    trust_options,
    option("--web", "Serve a live page and an HTTP interface too."),
    option(
        "--listen SERVICE=[HOST:]PORT",
        f"Where a service listens: {', '.join(_SERVICES)}.  [default: on 127.0.0.1]",
        multiple=True,
        parse=_parse_listen,
    ),
    strict_option,
    option(
        "--timing",
        "With real, commands take as long as on a real card.  [default: fast]",
        type=click.Choice(["fast", "real"], case_sensitive=False),
        default="fast",
    ),
    card_options,
    state_option,
    trace_options,
)


@dataclass(frozen=True)
class Serving:
    """The cards to serve, and the values of `serving_options`."""

    cards: Sequence[str]
    deck: Deck | None
    reader: str | None
    konnektor_ca: tuple[Path, ...]
    pinpad_user: str | None
    slots: int
    empty: bool
    share: bool
    trust: bool
    trust_url: str | None
    trust_cas: list[bytes]
    web: bool
    listen: dict[str, Address]
    strict: bool
    timing: str
    pki: Path | None
    atr: bytes | None
    contactless: bool
    transport_pin: bool
    states: tuple[str, ...]
    verbose: int
    trace: Path | None
    show_secrets: bool
    lasting: bool = False
    """Whether it is `run`, whose services have fixed ports."""

    def __post_init__(self) -> None:
        if self.empty and self.cards:
            raise click.UsageError("--empty and a CARD contradict each other.")
        if self.empty and (self.contactless or self.transport_pin or self.states):
            raise click.UsageError(
                "With --empty, give --contactless, --transport-pin and --state to insert."
            )
        if len(self.cards) > MAX_SLOTS:
            raise click.UsageError(f"One pcscd holds {MAX_SLOTS} cards, not {len(self.cards)}.")
        if self.pinpad_user is not None and self.reader not in (None, "pinpad", "sicct"):
            raise click.UsageError("--pinpad-user needs --reader pinpad or sicct.")
        if (self.konnektor_ca or "sicct" in self.listen) and self.reader != "sicct":
            raise click.UsageError("--konnektor-ca and --listen sicct need --reader sicct.")
        if not self.trust and (self.trust_url or self.trust_cas or "trust" in self.listen):
            raise click.UsageError("--trust-url, --trust-ca and --listen trust= need --trust.")
        if not self.web and "web" in self.listen:
            raise click.UsageError("--listen web= needs --web.")

    @property
    def reader_kind(self) -> str | None:
        return self.reader or (None if self.pinpad_user is None else "pinpad")

    def address(self, service: str, fixed_port: int) -> Address:
        usual = Address(port=fixed_port if self.lasting else 0, is_default=True)
        return self.listen.get(service, usual)

    @contextmanager
    def start(self, places: Places, attach: Address | None = None) -> Iterator[Daemon]:
        """A daemon with the cards in place, though pcscd may not have seen them yet."""
        if self.strict and self.atr and self.atr.endswith(b"MyEID", 0, -1):
            notice("with --strict and the MyEID ATR, OpenSC cannot even connect. Leave out one.")
        options = CardOptions(pki=pki_of(self.deck, self.pki), atr=self.atr)
        names = self._seating(attach)
        if self.deck:
            from vicc.cli import dealing  # Other starts do without its thread pool.

            dealt = [resolve(self.deck, name, options) for name in self.deck.names]
            dealing.issue_ahead(dealt)
            dealing.try_marks(request for request in dealt if request.label not in names)
        with (
            trace_sinks(self.verbose, self.trace) as sinks,
            Daemon(
                max(self.slots, len(names)),
                reader=ReaderKind(self.reader_kind) if self.reader_kind else None,
                attach=attach,
                strict=self.strict,
                real_timing=self.timing == "real",
                show_secrets=self.show_secrets,
                cards_due=len(list(takewhile(bool, names))),
                places=places,
                terminal=TerminalSettings(
                    self.address("sicct", PORT),
                    self.konnektor_ca,
                    places.label if self.lasting else None,
                ),
            ) as daemon,
        ):
            daemon.add_sinks(sinks)
            daemon.deck, daemon.options = self.deck, options
            if self.web:
                daemon.add_service(page := web.Web(daemon, self.address("web", web.PORT)))
            if self.trust:
                address = self.address("trust", trust.PORT)
                trust.start(daemon, address, self.trust_url, self.trust_cas)
            self._fill(daemon, names)  # Meanwhile pcscd starts.
            if self.web:
                page.wait_until_listening()
            yield daemon

    def _seating(self, attach: Address | None) -> Sequence[str | None]:
        """The card for each reader, or none."""
        usual: list[str | None] = self.deck.seating() if self.deck else [DEFAULT_CARD]
        while attach and len(usual) > 1 and usual[-1] is None:  # Its readers are few.
            usual.pop()
        return [None] * len(usual) if self.empty else self.cards or usual

    def _fill(self, daemon: Daemon, names: Sequence[str | None]) -> None:
        if self.pinpad_user is not None:
            for reader in daemon.readers:
                reader.pad_user = self.pinpad_user
        options = replace(
            daemon.options, contactless=self.contactless, transport_pin=self.transport_pin
        )
        cards = (
            None if name is None else daemon.open(resolve(self.deck, name, options, self.states))
            for name in names
        )
        seated = daemon.terminal.seat(cards) if daemon.terminal else cards
        for reader, card in zip(daemon.readers, seated, strict=False):
            if card:
                reader.insert(card, wait=False)
        daemon.become_ready()
