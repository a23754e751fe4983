"""Follows the way from a PC/SC client to a card, and says where it is broken."""

import os
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from vicc.common.errors import ViccError
from vicc.control.client import request
from vicc.control.discovery import running_daemons
from vicc.daemon.backends import PrivateBackend, ReaderKind, system_vpcd
from vicc.daemon.core import Daemon
from vicc.readers import t1, vpcd
from vicc.readers.config import find_driver
from vicc.readers.pcscd import find_program
from vicc.readers.probe import (
    SOCKET_VARIABLE,
    SYSTEM_SOCKET,
    Probe,
    client_socket,
    system_refuses_us,
)

_POLKIT = "By default, polkit admits only root and users at the machine's own screen."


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
    installed = list(_installation())
    yield from installed
    if not any(finding.verdict is Verdict.PROBLEM for finding in installed):
        yield _private_pcscd()
    yield _system_vpcd()
    yield from _daemon(control_socket)
    yield _client()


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


def _private_pcscd() -> Finding:
    topic = "private pcscd"
    kind = ReaderKind.T1 if find_driver(t1.DRIVER) else ReaderKind.VPCD
    try:
        with Daemon(reader=kind, strict=True) as trial:
            trial.become_ready()
            assert isinstance(trial.backend, PrivateBackend)
            isolated = trial.backend.pcscd.isolated
    except ViccError as error:
        return Finding(topic, Verdict.PROBLEM, "Does not start.", str(error))
    if isolated:
        return Finding(topic, Verdict.OK, f"Starts, with {kind} readers.")
    return Finding(
        topic,
        Verdict.NOTE,
        "Starts, but without a namespace, so it may take USB readers from the system's pcscd.",
        "If that matters, allow unprivileged user namespaces.",
    )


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


def _daemon(control_socket: Path | None) -> Iterator[Finding]:
    try:
        if control_socket is None and not running_daemons():
            yield Finding(
                "daemon",
                Verdict.NOTE,
                "None is running, so there is no card.",
                "Start `hba-vicc run`, or put `hba-vicc exec --` before your command.",
            )
            return
        status = request(control_socket, "status")
    except ViccError as error:
        yield Finding("daemon", Verdict.PROBLEM, "Cannot be asked.", str(error))
        return
    yield Finding("daemon", Verdict.OK, f"Process {status['pid']}, through {status['backend']}.")

    for reader in status["readers"]:
        topic = f"reader {reader['slot']}"
        if reader["state"] == "present":
            yield Finding(topic, Verdict.OK, reader["card"]["title"])
        elif reader["state"] == "empty":
            yield Finding(topic, Verdict.NOTE, "Empty.", f"hba-vicc insert --slot {reader['slot']}")
        else:
            cure = reader["waiting_for"] or "Try again in a moment."
            yield Finding(topic, Verdict.PROBLEM, "pcscd does not show the card.", cure)
    yield _shell(status["environment"])


def _shell(wanted: dict[str, str]) -> Finding:
    topic, cure = "this shell", 'eval "$(hba-vicc env)"'
    if client_socket() != Path(wanted.get(SOCKET_VARIABLE, SYSTEM_SOCKET)):
        if SOCKET_VARIABLE not in wanted:
            cure = f"unset {SOCKET_VARIABLE}"
        return Finding(topic, Verdict.PROBLEM, "Its programs talk to another pcscd.", cure)
    if SOCKET_VARIABLE not in wanted and system_refuses_us():
        cure = f"{_POLKIT} Start the daemon with --private, or add a polkit rule."
        return Finding(topic, Verdict.PROBLEM, "The system's pcscd refuses its programs.", cure)
    if "OPENSC_CONF" not in wanted:
        return Finding(
            topic, Verdict.NOTE, "OpenSC cannot use strict cards.", "Start without --strict."
        )
    if os.environ.get("OPENSC_CONF") != wanted["OPENSC_CONF"]:
        message = "OPENSC_CONF is not the daemon's, so OpenSC knows only cards with --atr myeid."
        return Finding(topic, Verdict.NOTE, message, cure)
    return Finding(topic, Verdict.OK, "Points at the daemon.")


def _client() -> Finding:
    topic, path = "PC/SC", client_socket()
    probe = Probe(path, timeout=2.0)
    readers = probe.readers()
    probe.close()
    if readers is not None:
        cards = sum(readers.values())
        return Finding(topic, Verdict.OK, f"Readers: {len(readers)}, cards: {cards}, on {path}.")
    if path == SYSTEM_SOCKET:
        return Finding(topic, Verdict.NOTE, "The system's pcscd is not running, or refuses you.")
    return Finding(
        topic,
        Verdict.PROBLEM,
        f"{SOCKET_VARIABLE} names {path}, where no pcscd answers.",
        f"unset {SOCKET_VARIABLE} HBA_VICC_SOCKET OPENSC_CONF",
    )
