"""`hba-vicc run`: the daemon."""

import logging
import os
import shlex
import shutil
import sys
import threading
from pathlib import Path
from typing import Any

import click

from cos.objects import PrivateKeyObject
from vicc.cli.completion import complete_card
from vicc.cli.env import export_lines
from vicc.cli.notify import notify
from vicc.cli.options import socket_option
from vicc.cli.output import notice, printable, styled
from vicc.cli.parameters import option
from vicc.cli.serving import Serving, serving_options
from vicc.cli.signals import exit_on_signals
from vicc.cli.tracing import log_to_stderr
from vicc.common import platform
from vicc.common.addresses import LOOPBACK, Address, split_address
from vicc.common.places import CONTROL_VARIABLE, TRUST_VARIABLE, WEB_VARIABLE
from vicc.control.discovery import running_daemons
from vicc.control.hosting import Host
from vicc.daemon import Daemon
from vicc.daemon.backends import system_vpcd
from vicc.readers.probe import system_refuses_us
from vicc.readers.system import configured_vpcd_slots
from vicc.readers.vpcd import DEFAULT_PORT


@click.command("run")
@click.argument("cards", nargs=-1, metavar="[CARD]...", shell_complete=complete_card)
@option("--private", "Start a private pcscd, whatever the system has.")
@option("--system", "Use the system's vpcd, and wait for it if need be.")
@option("--host HOST[:PORT]", "Use the vpcd on this host.")
@option(
    "--port PORT",
    "Use the vpcd whose first slot is on this port.  [default: 35963]",
    type=click.IntRange(1, 65535),
)
@serving_options
@option(
    "--name NAME",
    "The daemon's name, which gives it the same paths at every start.  [default: default]",
)
@socket_option
def command(
    private: bool,
    system: bool,
    host: str | None,
    port: int | None,
    name: str | None,
    control_socket: Path | None,
    **options: Any,
) -> None:
    """Serve cards until stopped.

    Each CARD is a profile, a card file or an image, and gets a reader of its own. The default is
    hba. The readers are those of the system's vpcd, or of a private pcscd if no vpcd runs.

    \b
    hba-vicc run hba smc-b
    hba-vicc run --private hba,contactless my.card
    """
    serving = Serving(**options, lasting=True)
    log_to_stderr(logging.INFO)
    exit_on_signals(lambda _: 0)
    if (is_terminal := serving.reader == "sicct") and (private or system or host or port):
        raise click.UsageError(
            "A SICCT terminal has no pcscd or vpcd. Name its address with --listen sicct=PORT."
        )
    private = private or serving.reader_kind in ("t1", "pinpad")
    if serving.deck and not (serving.cards or system or host or port):
        private |= platform.IS_LINUX and len(serving.deck.names) > len(configured_vpcd_slots())
    vpcd = None if is_terminal else _choose_vpcd(private, system, host, port)
    with Host() as owner:
        places = owner.lasting_places(name, control_socket, shared=serving.share)
        with serving.start(places, vpcd) as daemon, owner.answering(daemon, stoppable=True) as stop:
            try:
                if _wait_for_cards(daemon, stop):
                    _announce(daemon, control_socket, shared=serving.share)
                    notify("READY=1", f"STATUS=Serving through {daemon.backend.description}")
                while not stop.wait(2):
                    daemon.backend.check()
            finally:
                notify("STOPPING=1")


def _choose_vpcd(private: bool, system: bool, host: str | None, port: int | None) -> Address | None:
    if private:
        platform.require_linux("That kind of reader")
    if platform.IS_LINUX and not (system or host or port):
        address = None if private else system_vpcd()
        if address and system_refuses_us():
            notice("The system's pcscd refuses you (see its polkit rules). Starting a private one.")
            return None
        return address
    if private:
        raise click.UsageError(
            "The options contradict each other: --system, --host and --port use a vpcd that is "
            "already there, while --private and the t1 and pinpad readers start a pcscd."
        )
    if host:
        host, attached = split_address(host, "--host")
        if port and attached and port != attached:
            raise click.UsageError(f"--host names port {attached}, and --port {port}. Give one.")
        port = port or attached
    elif not port:
        port = next(iter(configured_vpcd_slots()), None)
    return Address(host or LOOPBACK, port or DEFAULT_PORT)


def _wait_for_cards(daemon: Daemon, stop: threading.Event) -> bool:
    """For as long as it takes, unless told to stop. The slots say what they are waiting for."""
    while unseen := [r.slot for r in daemon.readers if r.card and not r.slot.is_seen()]:
        daemon.backend.check()
        if cause := unseen[0].waiting_for:
            notify(f"STATUS={printable(cause)}", "EXTEND_TIMEOUT_USEC=30000000")
        if stop.wait(0.25 if cause else 0.005):
            return False
    return True


def _announce(daemon: Daemon, control_socket: Path | None, *, shared: bool) -> None:
    lines = [f"{styled('Ready', 'green', bold=True)}, through {daemon.backend.description}.", ""]
    for reader in daemon.readers:
        lines.append(styled(f"Reader {reader.index}: {printable(reader.name)}", bold=True))
        if card := reader.card:
            lines.append(f"  {printable(card.description)}")
            if label := card.request.options.label:
                lines.append(printable(f"  {label}: {card.holder}".removesuffix(": ")))
            lines.extend(f"  {printable(str(pin))}" for pin in card.loaded.pins())
        else:
            lines.append("  empty")
    if url := daemon.environment.get(TRUST_VARIABLE):
        lines += ["", f"OCSP, CRLs and trust lists: {url}/"]
    if url := daemon.environment.get(WEB_VARIABLE):
        lines += ["", f"See it happen: {styled(url, bold=True)}"]

    program = _command_for_another_shell()
    env = [*program, "env"]
    if control_socket:
        env += ["--socket", str(control_socket)]
    elif len(running_daemons()) > 1:
        env += ["--daemon", str(daemon.places.name)]
    cards = [card.loaded.card for reader in daemon.readers if (card := reader.card)]
    if daemon.terminal:
        attempt = shlex.join([*program, "terminal"])
    elif not cards:
        attempt = shlex.join([*program, "insert", "hba"])
    elif daemon.conduct.strict or not any(card.objects.all(PrivateKeyObject) for card in cards):
        attempt = "opensc-tool --atr"
    else:
        attempt = "pkcs11-tool -L"
    lines += ["", "In another shell, try:", f'  eval "$({shlex.join(env)})"', f"  {attempt}"]
    if shared:
        variables = {**daemon.environment}
        del variables[CONTROL_VARIABLE]
        variables.pop(WEB_VARIABLE, None)  # Its token steers the daemon too.
        lines += ["", "Other users need:", *(f"  {line}" for line in export_lines(variables))]
    click.echo("\n".join([*lines, "", "Ctrl-C stops the daemon."]))


def _command_for_another_shell() -> list[str]:
    """The bare name only if that shell will find it, which has activated no virtual environment."""
    folders = os.get_exec_path()
    if sys.prefix != sys.base_prefix:
        folders = [folder for folder in folders if Path(folder) != Path(sys.prefix, "bin")]
    if shutil.which("hba-vicc", path=os.pathsep.join(folders)):
        return ["hba-vicc"]
    started_as = Path(sys.argv[0]).absolute()
    return [sys.executable, "-m", "vicc"] if started_as.suffix == ".py" else [str(started_as)]
