"""Cards in PC/SC readers, through pyscard."""

import threading
from collections.abc import Iterator
from concurrent.futures import Future, InvalidStateError
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

from vicc.terminal.card import Card
from vicc.terminal.errors import TerminalError
from vicc.terminal.recognition import attach

_GRANTING = {0x20, 0x24, 0x82, 0x86}
"""The instructions after which a card may hold a right: PINs and authentications."""

_NO_CARD = "the reader holds no card; insert one"
_REASONS = {
    "SCARD_E_NO_SERVICE": "no pcscd answers; start `hba-vicc run`, or use `hba-vicc exec`",
    "SCARD_E_NO_SMARTCARD": _NO_CARD,
    "SCARD_W_REMOVED_CARD": _NO_CARD,
    "SCARD_E_SHARING_VIOLATION": "another program has the card to itself; close that program",
    "SCARD_W_RESET_CARD": "another program has reset the card; try again",
    "SCARD_W_UNRESPONSIVE_CARD": "the card does not answer; insert it again",
}


class Reader(NamedTuple):
    name: str
    has_card: bool


def readers() -> list[Reader]:
    scard, step = _scard(), "listing the readers"
    with _context(step) as context:
        result, names = scard.SCardListReaders(context, [])
        if result == scard.SCARD_E_NO_READERS_AVAILABLE:
            return []
        _check(result, step)
        unaware = [(name, scard.SCARD_STATE_UNAWARE) for name in names]
        result, states = scard.SCardGetStatusChange(context, 0, unaware)
        _check(result, step)
    return [Reader(name, bool(state & scard.SCARD_STATE_PRESENT)) for name, state, _ in states]


def find_reader(wanted: int | str, present: list[Reader]) -> int:
    """The number of the reader with this number, this name, or a name that holds this text."""
    text = str(wanted)
    names = [reader.name for reader in present]
    if text in names:
        return names.index(text)
    if text.isdecimal():
        found = [number for number in range(len(names)) if str(number) == text]
    else:
        found = [number for number, name in enumerate(names) if text.casefold() in name.casefold()]
    if len(found) == 1:
        return found[0]
    choice = "; ".join(f"{number} is {name!r}" for number, name in enumerate(names))
    reason = f"{'several readers fit' if found else 'no reader fits'} ({choice or 'there is none'})"
    raise TerminalError(f"finding the reader {text!r}", reason)


def kept_by_another(reader: str, timeout: float) -> TerminalError:
    reason = f"another connection has kept the card for {timeout:g} s; end it, or try again"
    return TerminalError(f"connecting to {reader!r}", reason)


@contextmanager
def connect(reader: int | str = 0, *, keep: bool = False, timeout: float = 10) -> Iterator[Card]:
    present = readers()
    link = _open(present[find_reader(reader, present)].name, timeout)
    try:
        yield attach(link)
    finally:
        link.close(reset=link.may_hold_rights and not keep)


class _Link:
    """Each has a context of its own, since libpcsclite locks a context while it waits."""

    def __init__(self, reader: str) -> None:
        scard, step = _scard(), f"connecting to {reader!r}"
        self.may_hold_rights = False
        mode = scard.SCARD_SHARE_SHARED, scard.SCARD_PROTOCOL_T0 | scard.SCARD_PROTOCOL_T1
        with ExitStack() as stack:
            context = stack.enter_context(_context(step))
            result, self._handle, self._protocol = scard.SCardConnect(context, reader, *mode)
            _check(result, step)
            stack.callback(scard.SCardDisconnect, self._handle, scard.SCARD_LEAVE_CARD)
            # The client that we have waited for may have reset the card.
            while (result := scard.SCardBeginTransaction(self._handle)) == scard.SCARD_W_RESET_CARD:
                result, self._protocol = scard.SCardReconnect(
                    self._handle, *mode, scard.SCARD_LEAVE_CARD
                )
                _check(result, step)
            _check(result, step)
            self._resources = stack.pop_all()

    def transmit(self, apdu: bytes) -> bytes:
        self.may_hold_rights |= apdu[0] < 0x80 and apdu[1] in _GRANTING
        result, response = _scard().SCardTransmit(self._handle, self._protocol, list(apdu))
        _check(result, "sending an APDU")
        return bytes(response)

    def close(self, *, reset: bool = False) -> None:
        scard = _scard()
        with self._resources:
            disposition = scard.SCARD_RESET_CARD if reset else scard.SCARD_LEAVE_CARD
            scard.SCardEndTransaction(self._handle, disposition)


def _open(reader: str, timeout: float) -> _Link:
    """PC/SC waits for a transaction without limit and deaf to Ctrl-C, so a thread does that."""
    opening: Future[_Link] = Future()

    def work() -> None:
        try:
            link = _Link(reader)
        except Exception as error:
            with suppress(InvalidStateError):
                opening.set_exception(error)
            return
        try:
            opening.set_result(link)
        except InvalidStateError:  # The caller has given up.
            link.close()

    threading.Thread(target=work, name=f"connect to {reader}", daemon=True).start()
    try:
        return opening.result(timeout)
    except BaseException as error:
        if not opening.cancel() and not opening.exception():
            opening.result().close()
        if not isinstance(error, TimeoutError):
            raise
    raise kept_by_another(reader, timeout)


@contextmanager
def _context(step: str) -> Iterator[int]:
    scard = _scard()
    result, context = scard.SCardEstablishContext(scard.SCARD_SCOPE_USER)
    _check(result, step)
    try:
        yield context
    finally:
        scard.SCardReleaseContext(context)


def _check(result: int, step: str) -> None:
    scard = _scard()
    if result != scard.SCARD_S_SUCCESS:
        known = (text for name, text in _REASONS.items() if getattr(scard, name) == result)
        message = f"PC/SC reports: {scard.SCardGetErrorMessage(result).rstrip('.')}"
        raise TerminalError(step, next(known, message))


def _scard() -> Any:
    try:
        from smartcard import scard
    except ImportError as error:
        raise TerminalError(
            "loading pyscard",
            f"{error}. Run `pip install pyscard`, or with pipx `pipx inject hba-vicc pyscard`. "
            "That needs a C compiler, pkg-config and the headers of Python and pcsc-lite",
        ) from None
    return scard
