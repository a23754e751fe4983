"""All that `vicc.terminal` can do with the built-in cards, and recordings of it."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from itertools import product
from typing import NamedTuple

from cos.access.rules import Interface
from cos.apdu import Command
from tests.robustness.specimens import CAN, PIN, PUK, Loaded, copy_of, editions, specimen
from vicc import terminal
from vicc.terminal.c2c import diagram, protocols
from vicc.terminal.c2c.pin_source import PinSource
from vicc.terminal.c2c.report import Seat
from vicc.terminal.c2c.run import Options


class Play(NamedTuple):
    title: str
    cast: tuple[tuple[str, Interface], ...]
    act: Callable[..., None]
    """Takes a terminal's card for each of the cast, and raises `TerminalError` if one refuses."""


class Step(NamedTuple):
    """A command in the clear. Unless it is `plain`, it goes through any session that is open."""

    command: Command
    plain: bool = False
    seed: int | None = None


@cache
def recognised(edition):
    name, interface = edition
    return terminal.attach(Loaded(copy_of(specimen(name)), interface))


@cache
def plays():
    """Each protocol with each card in each part that it fits, and what one card does alone."""
    cards = {edition: recognised(edition) for edition in editions()}
    found = []
    for protocol in protocols.PROTOCOLS:
        fitting = [[e for e, card in cards.items() if part.fits(card)] for part in protocol.parts]
        unseen = {(part, e) for part, listed in enumerate(fitting) for e in listed}
        for cast in product(*fitting):
            if len(dict(cast)) == len(cast) and not unseen.isdisjoint(enumerate(cast)):
                unseen -= set(enumerate(cast))
                found.append(Play(protocol.name, cast, partial(_perform, protocol, False)))
                if any(cards[e].kind.module_environment for e in cast):
                    found.append(Play("envelope", cast, partial(_perform, protocol, True)))
    for edition, card in cards.items():
        found += [Play(act.__name__, (edition,), partial(_alone, act)) for act in _acts(card.kind)]
    return found


def _perform(protocol, envelope, *cards):
    options = Options(pins=PinSource(given=dict.fromkeys(cards, PIN)), can=CAN, envelope=envelope)
    report = protocols.perform(protocol, [Seat(n, "", c) for n, c in enumerate(cards)], options)
    report.as_json()
    list(diagram.render(report, 100, lambda text, *_, **__: text))
    if report.refusal:
        raise report.refusal


def _alone(act, card):
    if card.needs_pace:
        terminal.pace(card, CAN)
    act(card)


def _acts(kind):
    if kind.passwords:
        yield pins
    if kind.admin_keys:
        yield from (symmetric_administration, asymmetric_administration)
    if kind.admin_keys and not kind.cams_key:
        yield from (symmetric_scenario, asymmetric_scenario)
    if kind.name == "ias":
        yield from (device_authentication, device_authentication_for_a_client)
    yield files


def pins(card):
    terminal.verify_pin(card, PIN)
    terminal.change_pin(card, PIN, PIN)
    terminal.unblock_pin(card, PUK, PIN)
    terminal.pin_status(card)


def files(card):
    terminal.read_file(card, card.kind.gdo)
    terminal.read_records(card, 0x1E)
    with card.logical_channel() as other:
        terminal.write_file(other, 0x2F02, b"text")


def _administer(card, key, asynchronous=False):
    if card.kind.cams_key:
        terminal.verify_pin(card, PIN)
    terminal.administer(card, key, asynchronous=asynchronous)
    terminal.read_records(card, 0x1E)


def symmetric_administration(card):
    _administer(card, terminal.SymmetricKey.from_pki(card))


def symmetric_scenario(card):
    _administer(card, terminal.SymmetricKey.from_pki(card), True)


def asymmetric_administration(card):
    _administer(card, _system("cams" if card.kind.cams_key else "cms"))


def asymmetric_scenario(card):
    _administer(card, _system("cms"), True)


def device_authentication(card):
    terminal.authenticate_device(card, _device(), environment=4)


def device_authentication_for_a_client(card):
    terminal.authenticate_device(card, _device(), environment=5)


_system = cache(terminal.AsymmetricKey.from_pki)
_device = cache(terminal.DeviceKey.from_pki)


class _Recorder:
    def __init__(self, name, interface):
        self.steps, self.words = [], []
        self._card = Loaded(copy_of(specimen(name)), interface)
        self._card.observers.append(self._note)

    def transmit(self, apdu):
        self._card.load(self._card.seed + 1)
        return self._card.transmit(apdu)

    def _note(self, exchange):
        command = exchange.command.on_channel(exchange.channel)
        self.steps.append(Step(command, not exchange.secured, self._card.seed))
        self.words.append(exchange.response.word)


class Recording(NamedTuple):
    steps: list[Step]
    words: list[int]
    """The status word that each step got."""


@cache
def recordings():
    """By profile and interface, what the card was sent in each play, once it was recognised."""
    found = defaultdict(list)
    for play in plays():
        links = [_Recorder(*edition) for edition in play.cast]
        cards = [terminal.attach(link) for link in links]
        starts = [len(link.steps) for link in links]
        with suppress(terminal.TerminalError):
            play.act(*cards)
        for edition, link, start in zip(play.cast, links, starts, strict=True):
            found[edition].append(Recording(link.steps[start:], link.words[start:]))
    return found
