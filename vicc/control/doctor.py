"""Follows the way from a PC/SC client to a card, and says where it is broken."""

import ctypes
import logging
import os
import shlex
import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from vicc.common import platform, writing, xdg
from vicc.common.errors import ViccError
from vicc.common.places import CONTROL_VARIABLE, OPENSC_VARIABLE
from vicc.control.client import call
from vicc.control.discovery import clear_unless_alive, find_daemon, running_daemons
from vicc.control.operations import Status
from vicc.control.values import DaemonStatus
from vicc.daemon.backends import UNCONFINED, PrivateBackend, ReaderKind, system_vpcd
from vicc.daemon.core import Daemon
from vicc.issuer import cache, folder
from vicc.issuer.pki import Pki
from vicc.readers import t1, vpcd
from vicc.readers.config import find_driver
from vicc.readers.probe import (
    SOCKET_VARIABLE,
    SYSTEM_SOCKET,
    Probe,
    client_socket,
    system_refuses_us,
)
from vicc.readers.programs import find_program

_POLKIT = "By default, polkit admits only root and users at the machine's own screen."
_SCARD_SCOPE_SYSTEM, _SCARD_E_SERVICE_STOPPED = 2, 0x8010001E


class Verdict(StrEnum):
    OK = "ok"
    NOTE = "note"
    PROBLEM = "problem"


@dataclass(frozen=True)
class Finding:
    topic: str
    verdict: Verdict
    message: str
    cure: str | None = None


def diagnose(control_socket: Path | None) -> Iterator[Finding]:
    with _unlogged():
        system = [*_linux(), _system_vpcd()] if platform.IS_LINUX else [_other_system()]
        system += _folders()
    yield from system
    told = {finding.message for finding in system}
    yield from (finding for finding in _daemon(control_socket) if finding.message not in told)
    if platform.IS_LINUX:
        yield _client()


@contextmanager
def _unlogged() -> Iterator[None]:
    """What the trials would warn of comes as findings."""
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


def _other_system() -> Finding:
    return Finding(
        "private pcscd",
        Verdict.NOTE,
        "Exists on Linux only, and `exec` with it.",
        "Install vpcd, and serve the cards to it with `hba-vicc run --host localhost`.",
    )


def _linux() -> list[Finding]:
    findings = {finding.topic: finding for finding in _installation()}
    if all(finding.verdict is not Verdict.PROBLEM for finding in findings.values()):
        findings |= {finding.topic: finding for finding in _private_pcscd()}
    return list(findings.values())


def _installation() -> Iterator[Finding]:
    serial, network = find_driver(t1.DRIVER), find_driver(vpcd.DRIVER)
    without_one = Verdict.NOTE if serial or network else Verdict.PROBLEM
    for topic, found, package, verdict in (
        ("pcscd", find_program("pcscd"), "pcscd", Verdict.PROBLEM),
        ("t1 driver", serial, "libccid", without_one),
        ("vpcd driver", network, "vsmartcard-vpcd", without_one),
        ("OpenSC", shutil.which("pkcs11-tool"), "opensc", Verdict.NOTE),
    ):
        if found:
            yield Finding(topic, Verdict.OK, str(found))
        else:
            yield Finding(topic, verdict, "Not installed.", f"Install the package {package}.")


def _private_pcscd() -> Iterator[Finding]:
    """Tries the kinds of reader in the order of a daemon's choice."""
    failures = []
    for kind, driver in ((ReaderKind.T1, t1.DRIVER), (ReaderKind.VPCD, vpcd.DRIVER)):
        if not find_driver(driver):
            continue
        try:
            yield from _trial(kind)
        except ViccError as error:
            failures.append(str(error))
            continue
        if failures:
            yield Finding(
                "t1 driver",
                Verdict.NOTE,
                "pcscd does not start with it, as is known of libccid 1.8. So the default readers "
                "are vpcd's. " + " ".join(failures[0].splitlines()[1:2]).partition(" It said:")[0],
                "For t1 and pinpad readers, install a libccid before 1.8.",
            )
        return
    yield Finding("private pcscd", Verdict.PROBLEM, "Does not start.", failures[-1])


def _trial(kind: ReaderKind) -> Iterator[Finding]:
    with Daemon(reader=kind, strict=True) as trial:
        trial.become_ready()
    assert isinstance(trial.backend, PrivateBackend)
    if trial.backend.pcscd.isolated:
        yield Finding("private pcscd", Verdict.OK, f"Starts, with {kind} readers.")
    else:
        yield Finding(
            "private pcscd",
            Verdict.NOTE,
            "Starts, but without a namespace, so it may take USB readers from the system's pcscd.",
            "If that matters, allow unprivileged user namespaces.",
        )
    for number, complaint in enumerate(trial.backend.complaints, 1):
        yield Finding(f"exposure {number}", Verdict.NOTE, complaint)


def _system_vpcd() -> Finding:
    if system_refuses_us():
        message = "The system's pcscd refuses you, so `hba-vicc run` starts a private one."
        return Finding("system vpcd", Verdict.NOTE, message, _POLKIT)
    if address := system_vpcd():
        return Finding(
            "system vpcd", Verdict.OK, f"Listens on port {address.port}, on every interface."
        )
    return Finding(
        "system vpcd",
        Verdict.NOTE,
        "Not running, so `hba-vicc run` starts a private pcscd.",
        "To serve all programs, install vsmartcard-vpcd and run: sudo systemctl restart pcscd",
    )


def _folders() -> Iterator[Finding]:
    try:
        pki = folder.location(None)
        state = _open_pki(pki)
    except ViccError as error:
        yield Finding("test PKI", Verdict.PROBLEM, "No card can be issued.", str(error))
        return
    if xdg.is_in_stand_in(pki):
        yield Finding(
            "test PKI",
            Verdict.NOTE,
            f"The home folder cannot be written, so it is a temporary one in {pki}.",
            "For one that lasts, set XDG_DATA_HOME to a writable folder.",
        )
    else:
        yield Finding("test PKI", Verdict.OK, f"{pki}, {state}.")

    with suppress(ViccError):
        if writing.can_write_in(cards := cache.location(pki)):
            yield Finding("cache", Verdict.OK, str(cards))
            return
    yield Finding(
        "cache",
        Verdict.NOTE,
        "Cannot be written, so a card that is not in it has new keys at every start.",
        "Set XDG_CACHE_HOME to a writable folder.",
    )


def _open_pki(path: Path) -> str:
    if folder.is_absent(path):
        return "to be made with the first card"
    Pki(path)
    return "whole"


def _daemon(wanted: Path | None) -> Iterator[Finding]:
    if wanted and _is_closed(wanted):
        message = "Is another user's, so `hba-vicc` cannot steer it for you."
        yield Finding("daemon", Verdict.NOTE, message)
        return
    try:
        if wanted is None and not running_daemons():
            yield Finding(
                "daemon",
                Verdict.NOTE,
                "None of yours is running.",
                "For a card, start `hba-vicc run`, or put `hba-vicc exec --` before your command.",
            )
            return
        is_stale = wanted == _shells_daemon() and _has_successor(wanted)
        control = find_daemon() if wanted is None or is_stale else wanted
        status = call(control, Status())
        shell = _shell(status, control, is_stale)
    except ViccError as error:
        yield Finding("daemon", Verdict.PROBLEM, "Cannot be asked.", str(error))
        return
    name = f", named {status.name}" if status.name else ""
    yield Finding("daemon", Verdict.OK, f"Process {status.pid}{name}, through {status.backend}.")
    for number, complaint in enumerate(status.complaints, 1):
        verdict = Verdict.NOTE if complaint == UNCONFINED else Verdict.PROBLEM
        yield Finding(f"complaint {number}", verdict, complaint)

    for reader in status.readers:
        topic = f"reader {reader.slot}"
        if reader.state == "present" and reader.card:
            yield Finding(topic, Verdict.OK, reader.card.title)
        elif reader.state == "empty":
            cure = f"{_command('insert', control)} --slot {reader.slot}"
            yield Finding(topic, Verdict.NOTE, "Empty.", cure)
        else:
            cure = reader.waiting_for or "Try again in a moment."
            yield Finding(topic, Verdict.PROBLEM, "pcscd does not show the card.", cure)
    yield shell


def _shells_daemon() -> Path | None:
    return Path(path) if (path := os.environ.get(CONTROL_VARIABLE)) else None


def _has_successor(control: Path | None) -> bool:
    return bool(control and not clear_unless_alive(control) and running_daemons())


def _command(name: str, control: Path) -> str:
    """The command line that reaches this daemon from this shell."""
    chosen = _shells_daemon()
    if chosen is None or (name == "env" and _has_successor(chosen)):
        is_default = running_daemons() == [control]
    else:
        is_default = chosen == control
    return shlex.join(["hba-vicc", name, *([] if is_default else ["--socket", str(control)])])


def _shell(status: DaemonStatus, control: Path, is_stale: bool) -> Finding:
    topic, wanted = "this shell", status.environment
    cure = f'eval "$({_command("env", control)})"'
    if is_stale:
        message = f"Its {CONTROL_VARIABLE} names a daemon that has ended."
        return Finding(topic, Verdict.PROBLEM, message, cure)
    if platform.IS_LINUX and client_socket() != Path(wanted.get(SOCKET_VARIABLE, SYSTEM_SOCKET)):
        if SOCKET_VARIABLE not in wanted:
            cure = f"unset {SOCKET_VARIABLE}"
        return Finding(topic, Verdict.PROBLEM, "Its programs talk to another pcscd.", cure)
    if SOCKET_VARIABLE not in wanted and system_refuses_us():
        cure = f"{_POLKIT} Start the daemon with --private, or add a polkit rule."
        return Finding(topic, Verdict.PROBLEM, "The system's pcscd refuses its programs.", cure)
    if OPENSC_VARIABLE not in wanted:
        return Finding(
            topic, Verdict.NOTE, "OpenSC cannot use strict cards.", "Start without --strict."
        )
    if os.environ.get(OPENSC_VARIABLE) != wanted[OPENSC_VARIABLE]:
        message = "OPENSC_CONF is not the daemon's, so OpenSC knows only cards with --atr myeid."
        return Finding(topic, Verdict.NOTE, message, cure)
    if SOCKET_VARIABLE in wanted and platform.is_private(client_socket().parent.stat()):
        message = "Points at the daemon. For programs of other users, start that with --share."
        return Finding(topic, Verdict.OK, message)
    return Finding(topic, Verdict.OK, "Points at the daemon.")


def _client() -> Finding:
    topic, path = "PC/SC", client_socket()
    if _is_closed(path):
        return Finding(
            topic,
            Verdict.PROBLEM,
            f"{path} lies in a folder that is closed to this user, whose programs see no readers.",
            "Start the daemon, by `run` or `exec`, with --share.",
        )
    with closing(Probe(path, timeout=2.0)) as probe:
        readers = probe.readers()
    if readers is not None and _library_is_refused():
        return Finding(
            topic,
            Verdict.PROBLEM,
            f"The libpcsclite here and the pcscd on {path} speak different protocols, so programs "
            "fail with 0x8010001E.",
            "Install the libpcsclite of that pcscd's release, or run hba-vicc here, with its own.",
        )
    if readers is not None:
        cards = sum(readers.values())
        return Finding(topic, Verdict.OK, f"Readers: {len(readers)}, cards: {cards}, on {path}.")
    if path == SYSTEM_SOCKET:
        return Finding(topic, Verdict.NOTE, "The system's pcscd is not running, or refuses you.")
    cure = f"unset {SOCKET_VARIABLE} {CONTROL_VARIABLE} {OPENSC_VARIABLE}"
    with suppress(ViccError):
        cure += f'; eval "$({_command("env", find_daemon())})"'
    return Finding(
        topic, Verdict.PROBLEM, f"{SOCKET_VARIABLE} names {path}, where no pcscd answers.", cure
    )


def _is_closed(path: Path) -> bool:
    """Whether a folder on the way keeps this user out."""
    try:
        path.stat()
    except OSError as error:
        return isinstance(error, PermissionError)
    return False


def _library_is_refused() -> bool:
    try:
        library = ctypes.CDLL("libpcsclite.so.1")
    except OSError:
        return False
    context = ctypes.c_long()
    result = library.SCardEstablishContext(_SCARD_SCOPE_SYSTEM, None, None, ctypes.byref(context))
    if result == 0:
        library.SCardReleaseContext(context)
    return bool(result & 0xFFFFFFFF == _SCARD_E_SERVICE_STOPPED)
