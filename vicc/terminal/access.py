"""Cards in readers: the slots of the terminal that the environment names, or else PC/SC's."""

import os
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field

from vicc.readers.sicct.settings import VARIABLE, Identity
from vicc.terminal import pcsc
from vicc.terminal.card import Card
from vicc.terminal.errors import TerminalError
from vicc.terminal.pcsc import Reader
from vicc.terminal.sicct.network import NetworkTerminal

_SHORTEST_HANDSHAKE = 1


@dataclass
class _Shared:
    terminal: NetworkTerminal
    users: int = 0
    turns: dict[int, threading.Lock] = field(default_factory=lambda: defaultdict(threading.Lock))


_shared: dict[str, _Shared] = {}
_sharing = threading.Lock()


def is_terminal_named() -> bool:
    return bool(os.environ.get(VARIABLE))


def readers() -> list[Reader]:
    """All readers, in the order of their numbers."""
    if not is_terminal_named():
        return pcsc.readers()
    with shared_terminal() as shared:
        slots = shared.terminal.slots()
    return [Reader(f"SICCT slot {slot}", has_card) for slot, has_card in slots.items()]


def connect(
    reader: int | str = 0, *, keep: bool = False, timeout: float = 10
) -> AbstractContextManager[Card]:
    """The card in a reader, within one transaction, so that no other client comes in between.

    Waits `timeout` seconds for another client's transaction. A card that was sent a PIN or an
    authentication is reset at the end, unless it is to `keep` its rights for other clients.
    """
    if not is_terminal_named():
        return pcsc.connect(reader, keep=keep, timeout=timeout)
    if keep:
        refuse_keeping()
    return _connect_to_slot(reader, timeout)


def refuse_keeping() -> None:
    reason = "a SICCT terminal resets its cards for each client; use PC/SC readers for that"
    raise TerminalError("keeping a card's rights", reason)


@contextmanager
def shared_terminal(identity: Identity | None = None, timeout: float = 10) -> Iterator[_Shared]:
    """A terminal takes one connection, so all blocks in this process share the first one's."""
    address = os.environ[VARIABLE]
    with _sharing:
        if address not in _shared:
            _shared[address] = _Shared(NetworkTerminal(None, identity, timeout=timeout))
        shared = _shared[address]
        shared.users += 1
    try:
        yield shared
    finally:
        with _sharing:
            shared.users -= 1
            if not shared.users:
                _shared.pop(address).terminal.close()


@contextmanager
def _connect_to_slot(reader: int | str, timeout: float) -> Iterator[Card]:
    with shared_terminal(timeout=max(timeout, _SHORTEST_HANDSHAKE)) as shared:
        present = readers()
        number = pcsc.find_reader(reader, present)
        with _sharing:
            turn = shared.turns[number]
        if not turn.acquire(timeout=max(timeout, 0)):
            raise pcsc.kept_by_another(present[number].name, timeout)
        try:
            yield shared.terminal.card(number + 1)
        finally:
            turn.release()
