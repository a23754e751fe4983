"""What one of a user's daemons asks the others."""

from contextlib import suppress

from vicc.common.errors import ViccError
from vicc.control.client import call
from vicc.control.discovery import running_daemons
from vicc.control.operations import RemoteDigits

_PATIENCE = 5.0  # The terminal's client waits meanwhile.


def remote_digits(sessions: tuple[str, ...], prompt: str) -> list[str]:
    """The right digits for a remote PIN, from the daemon that has the card, or none."""
    with suppress(ViccError, OSError):
        for daemon in running_daemons():
            with suppress(ViccError):  # It is ending, or is of an older release.
                if digits := call(daemon, RemoteDigits(sessions, prompt), timeout=_PATIENCE):
                    return digits
    return []
