"""`hba-vicc trust`: the trust services, without readers."""

import logging
import shlex
from pathlib import Path

import click

from vicc.cards.deck import Deck, resolve
from vicc.cards.opening import CardOptions
from vicc.cli.completion import complete_card
from vicc.cli.notify import notify
from vicc.cli.options import deck_option, pki_of, pki_option, socket_option
from vicc.cli.output import printable, styled
from vicc.cli.parameters import option
from vicc.cli.signals import exit_on_signals
from vicc.cli.tracing import log_to_stderr, trace_options, trace_sinks
from vicc.cli.trust_options import trust_options
from vicc.common.addresses import Address
from vicc.common.places import Places
from vicc.control.hosting import Host
from vicc.daemon import Daemon, trust

_NAME = "trust"


def _parse_address(text: str) -> Address:
    return Address.parse(text.lower().removeprefix(f"{_NAME}="), "--listen")


@click.command("trust")
@click.argument("cards", nargs=-1, metavar="[CARD]...", shell_complete=complete_card)
@option(
    "--listen [HOST:]PORT",
    f"Where to listen.  [default: 127.0.0.1:{trust.PORT}, or a free port if that is taken]",
    "address",
    parse=_parse_address,
)
@trust_options
@deck_option
@pki_option
@trace_options
@option("--name NAME", f"The daemon's name.  [default: {_NAME}]")
@socket_option
def command(
    cards: tuple[str, ...],
    address: Address | None,
    trust_url: str | None,
    trust_cas: list[bytes],
    deck: Deck | None,
    pki: Path | None,
    verbose: int,
    trace: Path | None,
    show_secrets: bool,
    name: str | None,
    control_socket: Path | None,
) -> None:
    """Serve OCSP, CRLs and trust lists for the test PKI, until stopped.

    It answers for the cards that you have issued on this machine, for each CARD, and for a deck's.

    \b
    hba-vicc create hba my.card --trust-url http://127.0.0.1:4743
    hba-vicc trust
    """
    log_to_stderr(logging.INFO)
    exit_on_signals(lambda _: 0)
    with Host() as owner:
        places = owner.lasting_places(name, control_socket, shared=False, usual=_NAME)
        with (
            trace_sinks(verbose, trace) as sinks,
            Daemon(backend=trust.NoReaders(), places=places, show_secrets=show_secrets) as daemon,
        ):
            daemon.add_sinks(sinks)
            daemon.deck, daemon.options = deck, CardOptions(pki=pki_of(deck, pki))
            address = address or Address(port=trust.PORT, is_default=True)
            url = trust.start(daemon, address, trust_url, trust_cas).url
            named = [resolve(deck, card, daemon.options) for card in cards]
            dealt = [resolve(deck, card, daemon.options) for card in (deck.names if deck else ())]
            labels = {request.options.label for request in named}
            for request in named + [each for each in dealt if each.options.label not in labels]:
                trust.speak_for(daemon, request)
            with owner.answering(daemon, stoppable=True) as stop:
                _announce(url, places)
                notify("READY=1", f"STATUS=Serving at {url}")
                while not stop.wait(2):
                    pass


def _announce(url: str, places: Places) -> None:
    daemon = ["--daemon", places.name] if places.name else ["--socket", str(places.control)]
    lines = [
        f"{styled('Ready', 'green', bold=True)}, at {url}",
        "",
        f"  OCSP          {url}/ocsp",
        f"  TSL           {url}/tsl.xml",
        f"  its anchor    {url}/tsl-ca.pem",
        f"  all the CAs   {url}/ca-chain.pem",
        "",
        "In another shell, try:",
        printable(f'  eval "$(hba-vicc env {shlex.join(daemon)})"'),
        "  hba-vicc fault ocsp-try-later",
        "",
        "Ctrl-C stops the daemon.",
    ]
    click.echo("\n".join(lines))
