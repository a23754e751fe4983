"""`--web`: starts the page's server beside a daemon.

That is another front end, and gets a process of its own: no request then takes the cards' GIL.
"""

import json
import math
import os
import re
import subprocess
from contextlib import suppress

from vicc.common.addresses import Address
from vicc.common.children import child_command
from vicc.common.errors import ViccError
from vicc.common.places import WEB_VARIABLE
from vicc.daemon import Daemon

PORT = 4744
TOKEN_VARIABLE = "HBA_VICC_WEB_TOKEN"

_PATIENCE = 5


class Web:
    """A daemon's service. It starts in the background, until `wait_until_listening`."""

    def __init__(self, daemon: Daemon, address: Address) -> None:
        self.environment: dict[str, str] = {}
        self._token = _token()
        self._address = address
        daemon.feed(math.inf)  # A page that is opened later shows what it has missed.
        self._process = subprocess.Popen(
            child_command("vicc.web.server"),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,  # Ctrl-C is for the daemon, or for the command of `exec`.
        )
        settings = {
            "address": address,
            "control": str(daemon.places.control),
            "show_secrets": daemon.conduct.show_secrets,
            "token": self._token,
        }
        assert self._process.stdin
        with suppress(OSError):  # That it has ended shows in its answer.
            self._process.stdin.write(json.dumps(settings).encode() + b"\n")

    def wait_until_listening(self) -> None:
        assert self._process.stdout
        answer = json.loads(self._process.stdout.readline() or "{}")
        if "address" not in answer:
            usual = "The page's server did not start. Install hba-vicc anew, with its dependencies."
            raise ViccError(answer.get("error", usual))
        url = self._address.url(Address(*answer["address"]))
        self.environment = {WEB_VARIABLE: f"{url}/{self._token}/"}

    def close(self) -> None:
        try:
            self._process.communicate(timeout=_PATIENCE)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.communicate()


def _token() -> str:
    token = os.environ.get(TOKEN_VARIABLE, "").strip() or os.urandom(16).hex()
    if not re.fullmatch("[A-Za-z0-9_-]{16,128}", token):
        raise ViccError(
            f"{TOKEN_VARIABLE} must have 16 to 128 letters, digits, hyphens and underscores. "
            "Correct it, or unset it for a random token."
        )
    return token
