"""`hba-vicc run`: the daemon."""

import logging
import os
import shlex
import shutil
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from vicc.cli.completion import complete_card
from vicc.cli.options import PathType
from vicc.cli.output import notice, printable, styled
from vicc.cli.serving import Serving, exit_on_signals, serving_options
from vicc.cli.tracing import log_to_stderr

if TYPE_CHECKING:
    from vicc.daemon import Daemon, VpcdAddress


@click.command("run")
@click.argument("cards", nargs=-1, metavar="[CARD]...", shell_complete=complete_card)
@click.option("--private", is_flag=True, help="Start a private pcscd, whatever the system has.")
@click.option("--system", is_flag=True, help="Use the system's vpcd, and wait for it if need be.")
@click.option("--host", metavar="HOST", help="Use the vpcd on this host.")
@click.option(
    "--port",
    type=click.IntRange(1, 65535),
    metavar="PORT",
    help="Use the vpcd whose first slot is on this port.  [default: 35963]",
)
@serving_options
@click.option(
    "--socket",
    "control_socket",
    type=PathType(resolve_path=True),
    metavar="PATH",
    help="Put the control socket here.",
)
def command(
    private: bool,
    system: bool,
    host: str | None,
    port: int | None,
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
    from vicc.daemon.control import default_socket
    from vicc.daemon.notify import notify

    serving = Serving(**options)
    log_to_stderr(logging.INFO)
    exit_on_signals(lambda _: 0)
    private = private or serving.reader_kind in ("t1", "pinpad")
    vpcd = _choose_vpcd(private, system, host, port)
    with serving.start(vpcd, control_socket or default_socket()) as daemon:
        try:
            _wait_for_cards(daemon)
            _announce(daemon, control_socket)
            notify("READY=1", f"STATUS=Serving through {daemon.backend.description}")
            while True:
                time.sleep(2)
                daemon.backend.check()
        finally:
            notify("STOPPING=1")


def _choose_vpcd(
    private: bool, system: bool, host: str | None, port: int | None
) -> "VpcdAddress | None":
    from vicc.daemon.backends import VpcdAddress, system_vpcd
    from vicc.readers.probe import system_refuses_us
    from vicc.readers.system import configured_vpcd_slots

    if not (system or host or port):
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
    usual = VpcdAddress()
    if not host and not port:
        port = next(iter(configured_vpcd_slots()), None)
    return VpcdAddress(host or usual.host, port or usual.port)


def _wait_for_cards(daemon: "Daemon") -> None:
    """For as long as it takes. The slots say what they are waiting for."""
    from vicc.daemon.notify import notify

    while unseen := [r.slot for r in daemon.readers if r.card and not r.slot.is_seen()]:
        daemon.backend.check()
        if cause := unseen[0].waiting_for:
            notify(f"STATUS={printable(cause)}", "EXTEND_TIMEOUT_USEC=30000000")
        time.sleep(0.25 if cause else 0.01)


def _announce(daemon: "Daemon", control_socket: Path | None) -> None:
    from cos.objects import PrivateKeyObject
    from vicc.daemon.control import CONTROL_VARIABLE, running_daemons

    lines = [f"{styled('Ready', 'green', bold=True)}, through {daemon.backend.description}.", ""]
    for reader in daemon.readers:
        lines.append(styled(f"Reader {reader.index}: {printable(reader.name)}", bold=True))
        if card := reader.card:
            lines.append(f"  {printable(card.description)}")
            lines.extend(f"  {printable(str(pin))}" for pin in card.opened.pins())
        else:
            lines.append("  empty")

    program = _command_for_another_shell()
    env = [*program, "env"]
    if control_socket or len(running_daemons()) > 1:
        env += ["--socket", daemon.environment[CONTROL_VARIABLE]]
    cards = [card.opened.card for reader in daemon.readers if (card := reader.card)]
    if not cards:
        attempt = shlex.join([*program, "insert", "hba"])
    elif daemon.strict or not any(card.objects.all(PrivateKeyObject) for card in cards):
        attempt = "opensc-tool --atr"
    else:
        attempt = "pkcs11-tool -L"
    lines += ["", "In another shell, try:", f'  eval "$({shlex.join(env)})"', f"  {attempt}"]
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
