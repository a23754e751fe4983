"""The trust services of a daemon, which speak for its cards."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from http import HTTPStatus
from pathlib import Path
from weakref import WeakKeyDictionary

from vicc.cards.deck import Deck, resolve
from vicc.cards.layered import LayeredCard
from vicc.cards.opening import Source
from vicc.cards.states.certificates import name_trust_services
from vicc.common.addresses import Address, listen
from vicc.common.errors import ViccError
from vicc.common.places import TRUST_VARIABLE
from vicc.daemon.stock import Stock
from vicc.issuer import register
from vicc.issuer.folder import PkiFolder
from vicc.issuer.pki import Pki
from vicc.issuer.register import Key, Mark
from vicc.trust.server import Refusal, Reply, Request, Server
from vicc.trust.site import Site
from vicc.trust.space import Space


class Trust:
    """A daemon's service. It keeps its port while it is turned off, or to another PKI."""

    def __init__(self, stock: Stock, address: Address, url: str | None = None) -> None:
        listener = listen(address, "trust")
        bound = Address.of(listener)
        self.url = url or address.url(bound)
        self.site: Site | None = None
        self._latest: Site | None = None
        self._stock = stock
        self._is_address_lasting = bool(url) or bound.port == address.port
        self._certificates: WeakKeyDictionary[LayeredCard, list[Key]] = WeakKeyDictionary()
        self._dealt: tuple[Site, Deck] | None = None
        self._dealing = threading.Lock()
        self._server = Server(listener, self._answer, self._refused)
        stock.on_open.append(self._take_in)

    @property
    def environment(self) -> dict[str, str]:
        return {TRUST_VARIABLE: self.url} if self.site else {}

    def close(self) -> None:
        self._server.close()

    def turn_on(self, pki: Path | None, cas: Sequence[bytes] = ()) -> None:
        """With no faults, and with just these CAs of the user's. It comes before the cards."""
        site = self._latest
        if site is None or site.space.pki.identity != PkiFolder(pki).identity:
            space = Space(Pki(pki), self.url)
            site = Site(space, self._holdings, lambda note: self._stock.report(lambda _: note))
            site.responder.look_further = partial(self._learn_deck, site)
        site.faults.clear()
        site.space.own = ()
        site.space.add(cas)
        self.site = self._latest = site

    def _take_in(self, card: LayeredCard) -> None:
        """Without readers, a card stands for that of other daemons, and so stays as it is."""
        if not (site := self.site):
            return
        with card.at_rest() as objects:
            if card.loaded.source is Source.PROFILE and self._stock.readers:
                name_trust_services(objects, site.space.addressed)
            certificates = list(register.on_card(objects))
        card.revocations.follow(certificates)
        card.revocations.publish()
        site.responder.learn(certificates)
        if self._is_address_lasting:  # What it signs may be checked after a restart.
            register.enter(certificates)
        self._certificates[card] = [each.key for each in certificates]

    def _learn_deck(self, site: Site) -> None:
        """Other machines make the same cards of a seeded deck, with or without this address."""
        with self._dealing:
            if (deck := self._stock.deck) is None or self._dealt == (site, deck):
                return
            self._dealt = site, deck
            for name in deck.names:
                with suppress(ViccError):  # That is reported to whoever inserts the card.
                    request = replace(resolve(deck, name, self._stock.options), copy=True)
                    card = LayeredCard(request, self._stock.conduct)
                    with card.loaded, card.at_rest() as objects:
                        site.responder.learn(register.on_card(objects))
                        if card.loaded.source is Source.PROFILE:
                            name_trust_services(objects, site.space.addressed)
                            site.responder.learn(register.on_card(objects))

    def _holdings(self) -> Iterator[tuple[list[Key], list[Mark]]]:
        for card in self._stock.cards:
            yield self._certificates.get(card, []), card.revocations.marks

    def _answer(self, request: Request) -> Reply | None:
        if not (site := self.site):
            raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, "the trust services are turned off")
        return site.answer(request)

    def _refused(self, refusal: Refusal) -> None:
        if site := self.site:
            site.refused(refusal)
