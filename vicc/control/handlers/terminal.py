"""The SICCT terminal: its display and keys, pairings, trust and faults.

Every start imports this, so it reaches the terminal's own modules through the daemon alone.
"""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from vicc.common.errors import ViccError
from vicc.control import operations as ops
from vicc.control import values
from vicc.control.handlers.registry import handler
from vicc.daemon import Daemon
from vicc.readers.sicct.settings import Identity

if TYPE_CHECKING:
    from vicc.daemon.terminal import TerminalBackend
    from vicc.readers.sicct.server import Server

_KEY = "[0-9]|ok|cancel|clear"
_MAX_KEYS = 1000
_SHORTEST_FINGERPRINT = 8


@handler
def describe_terminal(operation: ops.DescribeTerminal, daemon: Daemon) -> values.TerminalStatus:
    terminal = _terminal(daemon)
    server, certificates = terminal.server, terminal.certificates()
    with server.steering():
        memory = terminal.store.memory
        return values.TerminalStatus(
            host=terminal.address.host,
            port=terminal.address.port,
            name=memory.name,
            mac=memory.mac.hex(":").upper(),
            certificates=[values.TerminalCertificate(*each) for each in certificates],
            client=_client(server),
            fault=server.fault and server.fault.value,
            display=_display(server),
        )


@handler
def read_display(operation: ops.ReadDisplay, daemon: Daemon) -> values.Display:
    server = _terminal(daemon).server

    def is_due() -> bool:
        now = _display(server)
        return now != operation.other_than and (now.takes_keys or not operation.for_keys)

    server.wait_for(is_due, operation.wait)
    with server.steering():
        return _display(server)


@handler
def press_keys(operation: ops.PressKeys, daemon: Daemon) -> values.Display:
    server, text = _terminal(daemon).server, operation.keys.lower()
    if len(text) > _MAX_KEYS or not re.fullmatch(rf"[\s,]*(({_KEY})[\s,]*)+", text):
        raise ViccError(  # They may be a PIN, so they are not repeated.
            "The keypad has no such keys. Give digits, ok, cancel and clear, as in 123456,ok."
        )
    with server.steering():
        if not server.wait_for(lambda: _display(server).takes_keys, operation.wait):
            raise ViccError(
                "The terminal waits for no keys. It does so at a prompt, if the user at the pad "
                "leaves them to you: say `hba-vicc pinpad wait`."
            )
        for key in re.findall(_KEY, text):
            if server.connection:
                server.connection.press(key)
        return _display(server)


@handler
def terminal_fault(operation: ops.TerminalFault, daemon: Daemon) -> None:
    server = _terminal(daemon).server
    if operation.skip is not None and operation.effect not in ("drop", "silence"):
        raise ViccError("Only drop and silence can wait for a command. Leave out the skip.")
    if (operation.effect, operation.skip, server.connection) == ("drop", None, None):
        raise ViccError("No client is connected. To drop the next at its first command, skip 0.")
    server.set_fault(operation.effect, operation.skip)


@handler
def list_pairings(operation: ops.ListPairings, daemon: Daemon) -> list[values.Pairing]:
    return [
        values.Pairing(
            pairing.number,
            [values.PairedKey(each.fingerprint, each.subject) for each in pairing.konnektors],
        )
        for pairing in _terminal(daemon).store.memory.pairings
    ]


@handler
def delete_pairing(operation: ops.DeletePairing, daemon: Daemon) -> list[values.Pairing]:
    terminal, which = _terminal(daemon), operation.which
    with terminal.server.steering():
        memory = terminal.store.memory
        start = re.sub(r"[\s:]", "", str(which)).upper()
        keys = [
            konnektor.key
            for pairing in memory.pairings
            for konnektor in pairing.konnektors
            if len(start) >= _SHORTEST_FINGERPRINT and konnektor.fingerprint.startswith(start)
        ]
        if start == "ALL":
            terminal.store.keep(memory.without_pairing(None))
        elif start in [str(pairing.number) for pairing in memory.pairings]:
            terminal.store.keep(memory.without_pairing(int(start)))
        elif len(keys) == 1:
            terminal.store.keep(memory.without_key(keys[0]))
        else:
            raise ViccError(
                f"There is no pairing or key {str(which)[:80]!r}. Give all, or a number or the "
                f"first {_SHORTEST_FINGERPRINT} digits of a key that `hba-vicc pairings` lists."
            )
    return list_pairings(ops.ListPairings(), daemon)


@handler
def trust_konnektors(operation: ops.TrustKonnektors, daemon: Daemon) -> None:
    _terminal(daemon).trust(Path(operation.ca_file))


@handler
def konnektor_identity(operation: ops.KonnektorIdentity, daemon: Daemon) -> Identity:
    from vicc.terminal import KonnektorIdentity  # No start needs the host's side.

    _terminal(daemon)
    return KonnektorIdentity.from_pki(operation.kind, daemon.options.pki)


@handler
def remote_digits(operation: ops.RemoteDigits, daemon: Daemon) -> list[str]:
    """The card may be in a reader of any kind."""
    from vicc.cards import devices

    for card in daemon.cards:
        if channel := devices.far_end(operation.sessions, card.loaded.card):
            return list(devices.remote_digits(channel, operation.prompt))
    return []


def _terminal(daemon: Daemon) -> "TerminalBackend":
    if daemon.terminal is None:
        raise ViccError("The readers are no SICCT terminal. Start the daemon with --reader sicct.")
    return daemon.terminal


def _client(server: "Server") -> values.TerminalClient | None:
    if server.connection is None:
        return None
    link = server.connection.link
    subject = link.konnektor.subject if link.konnektor else None
    return values.TerminalClient(str(server.peer), link.state.value, subject, bool(link.session))


def _display(server: "Server") -> values.Display:
    takes_keys = bool(server.connection and server.connection.takes_keys)
    return values.Display(*server.device.display, takes_keys)
