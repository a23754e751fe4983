"""`hba-vicc apdu`: talks to a card without a reader."""

import logging
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import click

from cos.access.modes import command_name
from cos.apdu import HEADER_SIZE
from cos.card import Exchange
from vicc.cards.layered import LayeredCard
from vicc.cards.opening import CardOptions
from vicc.cards.request import CardRequest, Conduct
from vicc.cli.completion import complete_card
from vicc.cli.options import card_options, state_option, strict_option
from vicc.cli.output import json_option, notice, print_json
from vicc.cli.parameters import PathType, option
from vicc.cli.tracing import log_to_stderr, trace_options, trace_sinks
from vicc.common import userfiles
from vicc.common.errors import ViccError, reported

MAX_SCRIPT_SIZE = 16 * 1024 * 1024

_REMARK = re.compile(r"(#|//|;).*")

Step = bytes | None
"""A command APDU, or `None` for a reset."""


@click.command("apdu")
@click.argument("card", shell_complete=complete_card)
@click.argument("apdus", metavar="[HEX]...", nargs=-1)
@option(
    "-f, --script FILE",
    "Take the APDUs from this file, one to a line; #, // and ; start a comment.",
    type=PathType(allow_dash=True),
)
@card_options
@state_option
@strict_option
@trace_options
@json_option
def command(
    card: str,
    apdus: tuple[str, ...],
    script: Path | None,
    states: tuple[str, ...],
    strict: bool,
    verbose: int,
    trace: Path | None,
    show_secrets: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Send APDUs to CARD, and print each response as a line of hex.

    Without HEX or a script, the APDUs come from standard input. The word `reset` resets the
    card. The exit code is 0 whatever the status words.

    \b
    hba-vicc apdu hba 00B0820000
    hba-vicc apdu my.card "00 20 00 01 08 26 12 34 56 FF FF FF FF" "80 20 00 01"
    """
    log_to_stderr(logging.WARNING)
    request = CardRequest.parse(card, CardOptions(**options), states)
    steps = _steps(apdus, script)
    responses: list[bytes] = []
    exchanges: list[Exchange] = []
    layered = LayeredCard(request, Conduct(strict=strict, show_secrets=show_secrets), opensc=False)
    with layered.loaded, trace_sinks(verbose, trace) as sinks:
        traced = layered.trace
        traced.sinks = sinks
        if as_json:
            layered.loaded.card.observers.append(exchanges.append)
        try:
            for step in steps:
                if step is None:
                    traced.reset()
                elif as_json:
                    responses.append(traced.transmit(step))
                else:
                    click.echo(traced.transmit(step).hex().upper())
        finally:  # What the card has done is told, even if a later line is faulty.
            if as_json:
                print_json(list(map(_as_json, responses, exchanges)))


def _steps(apdus: Sequence[str], script: Path | None) -> Iterable[Step]:
    """Arguments and scripts are checked whole, so that a typing error leaves the card alone."""
    if apdus and script is not None:
        raise click.UsageError("Give APDUs or --script, not both.")
    if script is not None and script != Path("-"):
        text = userfiles.read_text(script, MAX_SCRIPT_SIZE)
        if not (scripted := list(_parse_lines(text.split("\n"), str(script)))):
            notice(f"{script} holds no APDU, so nothing is sent.")
        return scripted
    if list(apdus) in ([], ["-"]):
        return _parse_lines(_standard_input(), "standard input")
    try:
        steps = [_parse(text, f"APDU {number}") for number, text in enumerate(apdus, start=1)]
    except ViccError:
        if len(apdus) == 1 and os.path.lexists(apdus[0]):
            raise click.UsageError(f"{apdus[0]} is a file. Name a script with -f.") from None
        raise
    sizes = [len(step) for step in steps if step is not None]
    if len(steps) >= HEADER_SIZE and sizes == [1] * len(steps):  # Spaced hex without quotes.
        return [b"".join(filter(None, steps))]
    if len(sizes) > 1 and min(sizes) < HEADER_SIZE:
        notice("each argument is sent as an APDU of its own; put one with spaces in quotes.")
    return steps


def _parse_lines(lines: Iterable[str], origin: str) -> Iterator[Step]:
    """A backslash at the end of a line joins the next to it. Remarks are left out."""
    text, first = "", 1
    for number, line in enumerate(lines, start=1):
        text += _REMARK.sub("", line).strip()
        if text.endswith("\\"):
            text = text[:-1] + " "
            continue
        if text.strip():
            yield _parse(text, f"{origin}, line {first}")
        text, first = "", number + 1
    if text.strip():
        yield _parse(text, f"{origin}, line {first}")


def _parse(text: str, place: str) -> Step:
    if text.strip().lower() == "reset":
        return None
    with reported(ValueError, place, "Write an APDU in hex, or the word reset."):
        return userfiles.parse_hex(text)


def _standard_input() -> Iterator[str]:
    if sys.stdin is None:
        raise ViccError("Standard input is closed. Give the APDUs as arguments or with --script.")
    if sys.stdin.isatty():
        notice("type one APDU to a line, and Ctrl-D to end.")
    with reported(ValueError, "Cannot read standard input", "Send lines of hex."):
        yield from userfiles.stream_lines(sys.stdin.buffer, MAX_SCRIPT_SIZE)


def _as_json(response: bytes, exchange: Exchange) -> dict[str, object]:
    """The command itself is not repeated, as it may hold a PIN."""
    return {
        "command": command_name(exchange.command) if exchange.command else None,
        "object": exchange.subject.path if exchange.subject else None,
        "data": response[:-2].hex().upper(),
        "sw": response[-2:].hex().upper(),
        "reason": exchange.response.reason if exchange.response else "",
    }
