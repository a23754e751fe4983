"""Readers on a private pcscd, for one test."""

import os
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Self, overload

from vicc.common.errors import ViccError
from vicc.common.places import TRUST_VARIABLE
from vicc.control import operations as ops
from vicc.control.errors import NoDaemon
from vicc.control.values import HeldCard, Kind, Timing
from vicc.layers.trace import Entry
from vicc.readers.sicct.settings import VARIABLE
from vicc.testing.card import VirtualCard, opening
from vicc.testing.host import ChildDaemon
from vicc.testing.session import SESSION, environment, lead_to
from vicc.testing.settings import DEFAULT_COUNT, Settings
from vicc.testing.terminal import CardTerminal
from vicc.testing.trust import TrustServices
from vicc.testing.values import add_report, recent

__tracebackhide__ = True


def start(count: int = DEFAULT_COUNT, *, kind: Kind | None = None, strict: bool = False) -> None:
    """Starts the private pcscd now, and sets the environment for the rest of this process.

    It is for code that uses PC/SC before there are `CardReaders`, such as at import.
    """
    settings = Settings(count=count, kind=kind, strict=strict)
    SESSION.provide(settings)
    lead_to(SESSION.environment(settings))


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
        held = self._daemon(ops.Hold(self._index))
        return self._readers._card_for(held) if held else None

    def insert(
        self,
        card: VirtualCard | str | os.PathLike[str] = "hba",
        *states: str,
        contactless: bool = False,
        persist: bool = False,
        **holder: object,
    ) -> VirtualCard:
        """Returns once PC/SC shows the card: a new one, or the given one as it is."""
        daemon = self._daemon
        if present := self.card:
            raise ViccError(
                f"Reader {self._index} already holds {present._title}. Remove that card first."
            )
        if not isinstance(card, VirtualCard):
            card = self._readers.new_card(
                card, *states, contactless=contactless, persist=persist, **holder
            )
        elif states or contactless or persist or holder:
            raise ViccError("A card goes back in as it is. Name a new one to give it a state.")
        card._require_open()
        if card._call is not daemon:
            raise ViccError(
                "An in-process card fits no reader. Make it with card_readers.new_card() instead."
            )
        daemon(ops.Insert(slot=self._index, handle=card._handle))
        return card

    def remove(self) -> None:
        """Pulls the card, if there is one, and returns once PC/SC shows the reader empty."""
        self._daemon(ops.Remove(self._index, if_any=True))

    @property
    def _daemon(self) -> ChildDaemon:
        if self not in self._readers._readers:
            raise ViccError(f"{self.name} has ended with its test or its `with` block.")
        return self._readers._require_entered()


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
        deck: str | os.PathLike[str] | None = None,
        trust: bool = False,
    ) -> None:
        self._settings = Settings(
            count=count,
            kind=kind,
            strict=strict,
            pki=pki,
            timing=timing,
            show_secrets=show_secrets,
            deck=deck,
            trust=trust,
        )
        self._entered: ChildDaemon | None = None
        self._environment: dict[str, str] = {}
        self._readers: list[CardReader] = []
        self._cards: dict[str, VirtualCard] = {}
        self._resources = ExitStack()

    def __enter__(self) -> Self:
        # The test may change its working folder.
        self._settings = replace(self._settings, deck=self._settings.deck_file())
        if self._settings.pki:
            self._settings = replace(self._settings, pki=self._settings.pki_folder())
        daemon, names = SESSION.provide(self._settings)
        self._environment = SESSION.environment(self._settings)
        if self._settings.kind == "sicct":
            self._environment[VARIABLE] = daemon(ops.Environment())[VARIABLE]
        if self._settings.trust:
            self._environment[TRUST_VARIABLE] = daemon(ops.Environment())[TRUST_VARIABLE]
        self._resources.enter_context(environment(self._environment))
        self._readers = [CardReader(self, index, name) for index, name in enumerate(names)]
        self._entered, SESSION.in_use = daemon, True
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        with self._resources, suppress(NoDaemon):
            try:
                if error:
                    add_report(error, self._recent())
                self._require_entered()(ops.Clear())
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
        return dict(self._environment)

    @property
    def terminal(self) -> CardTerminal:
        """The SICCT terminal, in which reader 0 is slot 1, and the gSMC-KT follows the last."""
        self._require_entered()
        if self._settings.kind != "sicct":
            raise ViccError('These readers are no terminal. Ask for them with kind="sicct".')
        return CardTerminal(self._require_entered, len(self))

    @property
    def trust(self) -> TrustServices:
        """OCSP, CRLs and trust lists, for readers with `trust=True`."""
        if not (url := self.environment.get(TRUST_VARIABLE)):
            raise ViccError("There are no trust services. Ask for card readers with trust=True.")
        return TrustServices(self._require_entered, url)

    def new_card(
        self,
        card: str | os.PathLike[str] = "hba",
        *states: str,
        contactless: bool = False,
        persist: bool = False,
        **holder: object,
    ) -> VirtualCard:
        """A card that is in no reader yet, so that it can be prepared before clients see it."""
        wanted = opening(
            card, states, self._settings, contactless=contactless, persist=persist, holder=holder
        )
        return self._card_for(self._require_entered()(wanted))

    def _require_entered(self) -> ChildDaemon:
        if self._entered is None:
            raise ViccError("Card readers work only within their test or their `with` block.")
        return self._entered

    def _card_for(self, held: HeldCard) -> VirtualCard:
        return self._cards.setdefault(held.handle, VirtualCard(self._require_entered(), held))

    def _recent(self) -> list[Entry]:
        return recent(self._entered) if self._entered else []
