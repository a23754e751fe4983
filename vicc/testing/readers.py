"""Readers on a private pcscd, for one test."""

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Concatenate, ParamSpec, Self, TypeVar, overload

from vicc.common.errors import ViccError
from vicc.layers.trace import Entry
from vicc.testing.bench import Bench, Ticket
from vicc.testing.card import VirtualCard
from vicc.testing.held import HeldCard, request_for
from vicc.testing.host import Host, HostEnded
from vicc.testing.session import SESSION, environment
from vicc.testing.settings import DEFAULT_COUNT, Kind, Settings, Timing
from vicc.testing.values import add_report

__tracebackhide__ = True

P = ParamSpec("P")
T = TypeVar("T")

_CACHE_VARIABLES = ("HOME", "XDG_CACHE_HOME", "XDG_DATA_HOME")


def start(count: int = DEFAULT_COUNT, *, kind: Kind | None = None, strict: bool = False) -> None:
    """Starts the private pcscd now, and sets the environment for the rest of this process.

    It is for code that uses PC/SC before there are `CardReaders`, such as at import.
    """
    settings = Settings(count=count, kind=kind, strict=strict)
    SESSION.provide(settings)
    os.environ.update(SESSION.environment(settings))


class CardReader:
    """One of `CardReaders`."""

    def __init__(self, readers: "CardReaders", index: int, name: str) -> None:
        self._readers = readers
        self._index = index
        self.name = name
        """The name under which PC/SC lists it."""

    def __repr__(self) -> str:
        return f"<CardReader {self.name}>"

    @property
    def card(self) -> VirtualCard | None:
        """The card that is in the reader now."""
        ticket = self._host.call(Bench.card_in, self._index)
        return self._readers._handle(ticket) if ticket else None

    @overload
    def insert(self, card: VirtualCard) -> VirtualCard: ...

    @overload
    def insert(
        self,
        card: str | os.PathLike[str] = "hba",
        *states: str,
        contactless: bool = False,
        persist: bool = False,
    ) -> VirtualCard: ...

    def insert(
        self,
        card: VirtualCard | str | os.PathLike[str] = "hba",
        *states: str,
        contactless: bool = False,
        persist: bool = False,
    ) -> VirtualCard:
        """Returns once PC/SC shows the card: a new one, or the given one as it is."""
        self._host.call(Bench.require_empty, self._index)
        if not isinstance(card, VirtualCard):
            card = self._readers.new_card(card, *states, contactless=contactless, persist=persist)
        elif states or contactless or persist:
            raise ViccError("A card goes back in as it is. Name a new one to give it a state.")
        card._require_open()
        if not isinstance(card._place, _InHost):
            raise ViccError(
                "An in-process card fits no reader. Make it with card_readers.new_card() instead."
            )
        self._host.call(Bench.insert, self._index, card._place.key)
        return card

    def remove(self) -> None:
        """Pulls the card, if there is one, and returns once PC/SC shows the reader empty."""
        self._host.call(Bench.remove, self._index)

    @property
    def _host(self) -> Host:
        if self not in self._readers._readers:
            raise ViccError(f"{self.name} has ended with its test or its `with` block.")
        return self._readers._host


class CardReaders(Sequence[CardReader]):
    """Empty readers, with the environment set for this process and its children, within `with`."""

    def __init__(
        self,
        count: int = DEFAULT_COUNT,
        *,
        kind: Kind | None = None,
        strict: bool = False,
        pki: str | os.PathLike[str] | None = None,
        timing: Timing = "fast",
        show_secrets: bool = False,
    ) -> None:
        self._settings = Settings(
            count=count, kind=kind, strict=strict, pki=pki, timing=timing, show_secrets=show_secrets
        )
        self._entered: Host | None = None
        self._readers: list[CardReader] = []
        self._cards: dict[str, VirtualCard] = {}
        self._resources = ExitStack()

    def __enter__(self) -> Self:
        if self._settings.pki:  # The test may change its working folder.
            self._settings = replace(self._settings, pki=self._settings.pki_folder())
        host = SESSION.provide(self._settings)
        names = host.call(Bench.begin, self._settings)
        self._resources.enter_context(environment(SESSION.environment(self._settings)))
        self._readers = [CardReader(self, index, name) for index, name in enumerate(names)]
        self._entered, SESSION.in_use = host, True
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        with self._resources, suppress(HostEnded):
            try:
                if error:
                    add_report(error, self._recent())
                self._host.call(Bench.clear)
            finally:
                for card in self._cards.values():
                    card._closed = True
                self._readers, self._cards = [], {}
                self._entered, SESSION.in_use = None, False

    def __repr__(self) -> str:
        return f"<CardReaders {[reader.name for reader in self._readers]}>"

    def __len__(self) -> int:
        return self._settings.count

    @overload
    def __getitem__(self, index: int) -> CardReader: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[CardReader]: ...

    def __getitem__(self, index: int | slice) -> CardReader | Sequence[CardReader]:
        self._require_entered()
        try:
            return self._readers[index]
        except IndexError:
            raise IndexError(
                f"There is no reader {index}: the last is {len(self) - 1}. Ask for more with "
                "count, as in @pytest.mark.card_readers(count=4)."
            ) from None

    @property
    def environment(self) -> dict[str, str]:
        """The variables that lead to the readers, for a child that inherits none."""
        self._require_entered()
        return SESSION.environment(self._settings)

    def new_card(
        self,
        card: str | os.PathLike[str] = "hba",
        *states: str,
        contactless: bool = False,
        persist: bool = False,
    ) -> VirtualCard:
        """A card that is in no reader yet, so that it can be prepared before clients see it."""
        request = request_for(
            card, states, self._settings, contactless=contactless, persist=persist
        )
        cache = {name: os.environ.get(name) for name in _CACHE_VARIABLES}
        return self._handle(self._host.call(Bench.open, request, str(Path.cwd()), cache))

    @property
    def _host(self) -> Host:
        return self._require_entered()

    def _require_entered(self) -> Host:
        if self._entered is None:
            raise ViccError("Card readers work only within their test or their `with` block.")
        return self._entered

    def _handle(self, ticket: Ticket) -> VirtualCard:
        card = VirtualCard(_InHost(self._host, ticket.key), ticket.title, ticket.iccsn)
        return self._cards.setdefault(ticket.key, card)

    def _recent(self) -> list[Entry]:
        try:
            return self._host.call(Bench.recent)
        except ViccError:
            return []


class _InHost:
    def __init__(self, host: Host, key: str) -> None:
        self._host = host
        self.key = key

    def call(
        self, method: Callable[Concatenate[HeldCard, P], T], /, *args: P.args, **kwargs: P.kwargs
    ) -> T:
        return self._host.call(Bench.on_card, self.key, method, args, kwargs)

    def close(self) -> None:
        with suppress(HostEnded):
            self._host.call(Bench.discard, self.key, wait=True)
