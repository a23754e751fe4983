"""The daemon and its readers."""

import math
import os
from pathlib import Path

from vicc.cards import deck as decks
from vicc.cards.layered import LayeredCard
from vicc.cards.opening import DEFAULT_CARD, CardOptions
from vicc.cards.request import Conduct
from vicc.common.errors import ViccError
from vicc.control import operations as ops
from vicc.control.handlers.cards import status_of
from vicc.control.handlers.registry import handler
from vicc.control.handlers.targets import reader_at, readers_of
from vicc.control.handlers.trust import trust_status
from vicc.control.values import DaemonStatus, ReaderStatus
from vicc.daemon import Daemon, Reader, ReaderKind, trust
from vicc.issuer.folder import location
from vicc.readers.t1.user import RIGHT


@handler
def status(operation: ops.Status, daemon: Daemon) -> DaemonStatus:
    return DaemonStatus(
        pid=os.getpid(),
        backend=daemon.backend.description,
        reader_kind=daemon.backend.kind.value if daemon.readers else "none",
        timing="real" if daemon.conduct.real_timing else "fast",
        environment=daemon.environment,
        readers=[describe(reader) for reader in daemon.readers],
        name=daemon.places.name,
        deck=tuple(daemon.deck.names if daemon.deck else ()),
        deck_file=str(daemon.deck.path) if daemon.deck else None,
        complaints=tuple(daemon.backend.complaints),
        trust=trust_status(daemon),
        pki=str(daemon.options.pki) if daemon.options.pki else None,
    )


@handler
def environment(operation: ops.Environment, daemon: Daemon) -> dict[str, str]:
    return daemon.environment


@handler
def configure(operation: ops.Configure, daemon: Daemon) -> list[str]:
    with daemon.choosing:
        daemon.reshape(operation.kind and ReaderKind(operation.kind), operation.count)
        daemon.backend.check()
        daemon.deck = decks.read(Path(operation.deck)) if operation.deck else None
        pki = Path(operation.pki) if operation.pki else None
        daemon.options = CardOptions(pki=(daemon.deck and daemon.deck.pki) or pki)
        daemon.conduct = Conduct(
            strict=operation.strict,
            real_timing=operation.timing == "real",
            show_secrets=operation.show_secrets,
        )
        for reader in daemon.readers:
            reader.remove()
            if reader.pad_user:
                reader.pad_user = RIGHT
        daemon.become_ready()
        trust.turn(daemon, on=operation.trust)
        daemon.feed(math.inf).break_off()
        return [reader.name for reader in daemon.readers[: operation.count]]


@handler
def clear(operation: ops.Clear, daemon: Daemon) -> None:
    daemon.discard_all()


@handler
def stop(operation: ops.Stop, daemon: Daemon) -> None:
    if daemon.stop_wanted is None:
        raise ViccError("This daemon belongs to `hba-vicc exec`. End its command instead.")
    daemon.stop_wanted.set()


@handler
def find(operation: ops.Find, daemon: Daemon) -> int | None:
    if operation.deck and not (daemon.deck and daemon.deck.is_at(Path(operation.deck))):
        return None
    if operation.card is None:
        found = readers_of(daemon, DEFAULT_CARD) or list(daemon.readers)
    else:
        found = readers_of(daemon, operation.card)
    if operation.slot is not None:
        found = [reader for reader in found if reader is reader_at(daemon, operation.slot)]
    for reader in found:
        if (card := reader.latest) and operation.pki in (None, _pki_of(card)):
            return reader.index
    return None


def _pki_of(card: LayeredCard) -> str:
    return str(location(card.request.options.pki).resolve())


def describe(reader: Reader) -> ReaderStatus:
    card, latest = reader.card, reader.latest
    return ReaderStatus(
        slot=reader.index,
        name=reader.name,
        state="empty" if card is None else "present" if reader.slot.is_seen() else "waiting",
        waiting_for=reader.slot.waiting_for if card else None,
        pinpad_user=reader.pad_user,
        faults=len(latest.faults.waiting) if latest else 0,
        card=status_of(card) if card else None,
        pulled=latest.loaded.card.objects.attributes.label if latest and not card else None,
    )
