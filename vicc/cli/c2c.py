"""`hba-vicc c2c`: card-to-card authentication between the cards in the readers."""

import os
import re
import shutil
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import click

from vicc.cards.request import anchored
from vicc.cli.asking import Remote, daemon_options
from vicc.cli.output import json_option, notice, print_json, printable, styled
from vicc.cli.parameters import option
from vicc.common.errors import ViccError
from vicc.control.discovery import running_daemons
from vicc.control.operations import Environment, Find, KonnektorIdentity, Status
from vicc.readers.probe import SOCKET_VARIABLE
from vicc.readers.sicct.settings import VARIABLE as TERMINAL_VARIABLE
from vicc.terminal import Card, TerminalError, access, pcsc
from vicc.terminal.c2c import cross as cross_files
from vicc.terminal.c2c import diagram, protocols
from vicc.terminal.c2c.pin_source import PinSource
from vicc.terminal.c2c.protocols import Protocol
from vicc.terminal.c2c.report import Report, Seat
from vicc.terminal.c2c.run import Options

_PIPE_WIDTH = 120


@click.command("c2c")
@click.argument("readers", nargs=-1, metavar="[READER]...")
@option("--protocol NAME", "Run this one.  [default: the first that fits]")
@option("--one-sided", "Have only the first card prove its role.")
@option("--envelope", "Have an SMC of generation 1 use ENVELOPE, not PSO.")
@option("--introduced", "Open channels from stored introduction keys.")
@option(
    "--pin [CARD=]DIGITS",
    "A card's PIN; CARD is its name or its reader's number.",
    "pins",
    multiple=True,
)
@option("--ask-pin", "Ask for each PIN instead of trying the default.")
@option("--last-try", "Let --pin use up a card's last try.")
@option("--can DIGITS", "Of contactless cards.  [default: 123123]", default="123123")
@option("--cross PATH", "A cross certificate, or a folder of *.cvc files.", multiple=True)
@option("--keep", "Leave the rights on the cards instead of resetting.")
@daemon_options
@json_option
def command(
    readers: tuple[str, ...],
    protocol: str | None,
    pins: tuple[str, ...],
    ask_pin: bool,
    last_try: bool,
    cross: tuple[Path, ...],
    keep: bool,
    daemon: Remote,
    as_json: bool,
    **choices: Any,
) -> None:
    """Have cards authenticate each other, and show how.

    READER is a number, part of a name, or a daemon's CARD; by default every reader is looked at.
    The default PIN is sent only to a test card, and not if it says that it has lost a try.

    \b
    hba-vicc exec -c hba -c egk -- hba-vicc c2c
    hba-vicc c2c 0 1 --pin HBA=654321
    """
    named_pins = [_split_pin(text) for text in pins]
    can_ask = sys.stdin is not None and sys.stdin.isatty()
    if ask_pin and not can_ask:
        raise click.UsageError("--ask-pin needs a terminal on standard input. Use --pin.")
    certificates = cross_files.read(cross)
    has_daemon = _follow_daemon(daemon)
    with ExitStack() as stack:
        if in_terminal := access.is_terminal_named():
            if keep:
                access.refuse_keeping()
            identity = daemon(KonnektorIdentity("ecc")) if has_daemon else None
            stack.enter_context(access.shared_terminal(identity))
        of_card = partial(_reader_of, daemon) if has_daemon else lambda _: None
        found = _connect(readers, of_card, keep, stack)
        spare = list(found)[-1] if in_terminal and found and not readers else None
        chosen, seats = protocols.choose(list(found), protocol and protocol.lower(), spare=spare)
        for seat in found.keys() - seats:
            found[seat].close()
        source = PinSource(
            given=_assign(named_pins, chosen, seats),
            prompt=_prompt if can_ask else None,
            always_prompt=ask_pin,
            last_try=last_try,
        )
        options = Options(pins=source, cross=certificates, **choices)
        report = protocols.perform(chosen, seats, options)
    if as_json:
        print_json(report.as_json())
    else:
        _draw(report)
    if report.refusal:
        raise report.refusal


def _follow_daemon(daemon: Remote) -> bool:
    """Unless the shell names a pcscd or a terminal, a running daemon's is meant.

    Tells whether the readers are that daemon's, whose test PKI need not be the default one.
    """
    if not daemon.is_named:
        variable = TERMINAL_VARIABLE if access.is_terminal_named() else SOCKET_VARIABLE
        if named := os.environ.get(variable):
            with suppress(ViccError):
                theirs = daemon(Environment()) if daemon.socket else {}
                return theirs.get(variable) == named
            return False
        if not (daemon.socket or running_daemons()):
            return False
    variables = daemon(Environment())
    for name in (SOCKET_VARIABLE, TERMINAL_VARIABLE):
        os.environ.pop(name, None)
        if name in variables:
            os.environ[name] = variables[name]
    return True


def _reader_of(daemon: Remote, card: str) -> str | None:
    """The name of the daemon's first reader with this CARD."""
    with suppress(ViccError):
        if (index := daemon(Find(anchored(card)))) is not None:
            return daemon(Status()).readers[index].name
    return None


def _connect(
    wanted: Sequence[str], of_card: Callable[[str], str | None], keep: bool, stack: ExitStack
) -> dict[Seat, ExitStack]:
    """The cards in the order wanted, each with what lets go of it."""
    present = access.readers()

    def number_of(text: str) -> int:
        with suppress(TerminalError):
            return pcsc.find_reader(text, present)
        return pcsc.find_reader(of_card(text) or text, present)

    numbers = [number_of(text) for text in wanted]
    if len(set(numbers)) < len(numbers):
        raise click.UsageError("A reader is named twice. Each card needs one of its own.")
    numbers = numbers or [number for number, reader in enumerate(present) if reader.has_card]
    found = {}
    for number in sorted(numbers):  # Two runs that lock in one order cannot block each other.
        hold, name = stack.enter_context(ExitStack()), present[number].name
        try:
            card = hold.enter_context(access.connect(name, keep=keep))
        except TerminalError as error:
            if wanted:
                raise
            notice(f"Reader {number} is left out. {error}")
        else:
            found[Seat(number, printable(name), card)] = hold
    return dict(sorted(found.items(), key=lambda item: numbers.index(item[0].number)))


def _split_pin(text: str) -> tuple[str, str]:
    card, _, digits = (part.strip() for part in text.rpartition("="))
    if not re.fullmatch("[0-9]{4,12}", digits):
        raise click.BadParameter("a PIN has 4 to 12 digits.", param_hint="--pin")
    return card.casefold(), digits


def _assign(pins: list[tuple[str, str]], protocol: Protocol, seats: list[Seat]) -> dict[Card, str]:
    """Each PIN goes to one card, so that none is tried on a card that it was not meant for."""
    takers = [seat for seat, part in zip(seats, protocol.parts, strict=True) if part.takes_pin]
    given: dict[Card, str] = {}
    for name, digits in pins:
        cards = [c for n, _, c in takers if name in ("", str(n), c.kind.label.casefold())]
        if len(cards) != 1 or cards[0] in given:
            forms = " and ".join(f"--pin {n}=DIGITS for the {c.name}" for n, _, c in takers)
            raise ViccError(
                f"Each --pin must name one card that needs a PIN, so none was sent. Give {forms}."
                if takers
                else f"The protocol {protocol.name} needs no PIN. Leave out --pin."
            )
        given[cards[0]] = digits
    return given


def _prompt(question: str) -> str:
    answer: str = click.prompt(question, hide_input=True, err=True)
    return answer.strip()


def _draw(report: Report) -> None:
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else _PIPE_WIDTH
    text = "\n".join(diagram.render(report, width, styled))
    try:
        text.encode(sys.stdout.encoding)
    except UnicodeEncodeError:
        text = text.translate(diagram.TO_ASCII).encode("ascii", "replace").decode()
    click.echo(text)
