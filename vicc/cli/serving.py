"""What the commands that start or control a daemon share."""

import logging
import signal
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import FrameType
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

import click

from vicc.readers.config import MAX_SLOTS

if TYPE_CHECKING:
    from vicc.daemon import Daemon, VpcdAddress

Command = TypeVar("Command", bound=Callable[..., Any])

DEFAULT_CARD = "hba"
_STOP_SIGNALS = (signal.SIGHUP, signal.SIGINT, signal.SIGTERM)


def _all_of(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _parse_atr(_context: click.Context, _option: click.Parameter, text: str | None) -> bytes | None:
    if text is None:
        return None
    if text.strip().lower() == "myeid":
        from vicc.opensc import MYEID_ATR

        return MYEID_ATR
    from vicc.userfiles import parse_hex

    try:
        return parse_hex(text)
    except ValueError as error:
        raise click.BadParameter(f"{error}. Give hex, or the word myeid.") from None


socket_option = click.option(
    "--socket",
    "control_socket",
    envvar="HBA_VICC_SOCKET",
    type=click.Path(path_type=Path, readable=False),
    metavar="PATH",
    help="The daemon's control socket.  [default: $HBA_VICC_SOCKET, or your only daemon's]",
)

card_options = _all_of(
    click.option(
        "--pki",
        type=click.Path(file_okay=False, resolve_path=True, path_type=Path),
        metavar="DIR",
        help="Issue throw-away cards from the test PKI in this folder.",
    ),
    click.option(
        "--atr",
        callback=_parse_atr,
        metavar="HEX|myeid",
        help="Answer with this ATR. With myeid, OpenSC needs no OPENSC_CONF.",
    ),
    click.option("--contactless", is_flag=True, help="Use the card's contactless interface."),
    click.option("--transport-pin", is_flag=True, help="Issue with PINs that must be changed."),
)

serving_options = _all_of(
    click.option(
        "--reader",
        type=click.Choice(["t1", "pinpad", "vpcd"], case_sensitive=False),
        help="The kind of reader in a private pcscd.  [default: t1]",
    ),
    click.option(
        "--pinpad-user",
        metavar="WORD",
        help="What is typed at the PIN pad: right, cancel, timeout, or digits.",
    ),
    click.option(
        "--slots",
        type=click.IntRange(1, MAX_SLOTS),
        default=1,
        metavar="N",
        help="Have at least this many readers, to insert cards later.",
    ),
    click.option("--empty", is_flag=True, help="Start with no card at all."),
    click.option("--strict", is_flag=True, help="Leave out the layer that OpenSC needs."),
    card_options,
)


@dataclass(frozen=True)
class Serving:
    """The cards to serve, and the values of `serving_options`."""

    cards: Sequence[str]
    reader: str | None
    pinpad_user: str | None
    slots: int
    empty: bool
    strict: bool
    pki: Path | None
    atr: bytes | None
    contactless: bool
    transport_pin: bool

    def __post_init__(self) -> None:
        if self.empty and self.cards:
            raise click.UsageError("--empty and a CARD contradict each other.")
        if len(self.cards) > MAX_SLOTS:
            raise click.UsageError(f"One pcscd holds {MAX_SLOTS} cards, not {len(self.cards)}.")
        if self.pinpad_user is not None and self.reader not in (None, "pinpad"):
            raise click.UsageError("--pinpad-user needs --reader pinpad.")

    @property
    def reader_kind(self) -> str | None:
        return "pinpad" if self.pinpad_user is not None else self.reader

    def start(
        self, attach: "VpcdAddress | None" = None, control_socket: Path | None = None
    ) -> "Daemon":
        """A daemon with the cards in place, though pcscd may not have seen them yet."""
        from vicc.daemon import Daemon, ReaderKind

        names = () if self.empty else self.cards or (DEFAULT_CARD,)
        daemon = Daemon(
            max(self.slots, len(names)),
            reader=ReaderKind(self.reader_kind) if self.reader_kind else None,
            attach=attach,
            strict=self.strict,
            cards_due=len(names),
            control_socket=control_socket,
        )
        try:
            self._fill(daemon, names)  # Meanwhile pcscd starts.
        except BaseException:
            daemon.close()
            raise
        return daemon

    def _fill(self, daemon: "Daemon", names: Sequence[str]) -> None:
        from vicc.cards import CardOptions

        if self.pinpad_user is not None:
            from vicc.readers.t1 import PadUser, T1Slot

            for slot in daemon.backend.slots:
                assert isinstance(slot, T1Slot)
                slot.user = PadUser.parse(self.pinpad_user)
        daemon.card_options = CardOptions(
            pki=self.pki,
            atr=self.atr,
            contactless=self.contactless,
            transport_pin=self.transport_pin,
        )
        for reader, name in zip(daemon.readers, names, strict=False):
            reader.insert(daemon.open(name), wait=False)
        daemon.become_ready()


def log_to_stderr(level: int) -> None:
    logging.basicConfig(format="hba-vicc: %(message)s")
    logging.getLogger("vicc").setLevel(level)


def exit_on_signals(code: Callable[[int], int]) -> None:
    """Makes a request to stop unwind the stack, once, and exit with `code` of the signal."""

    def stop(received: int, _frame: FrameType | None) -> NoReturn:
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        raise SystemExit(code(received))

    for number in _STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, stop)
