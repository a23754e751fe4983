"""Finds the system's programs that readers need, and what its pcscd can do."""

import shutil
from pathlib import Path

from vicc.common.errors import ViccError


def find_program(name: str) -> str | None:
    """Also looks in the sbin folders, which an ordinary user's PATH may lack."""
    return shutil.which(name) or shutil.which(name, path="/usr/local/sbin:/usr/sbin:/sbin")


def require_program(name: str, package: str) -> str:
    if path := find_program(name):
        return path
    raise ViccError(f"{name} is not installed. Install the package {package}.")


def pcscd_command() -> list[str]:
    """A pcscd in the foreground that admits whoever can reach its socket."""
    program = require_program("pcscd", "pcscd")
    asks_polkit = b"disable-polkit" in Path(program).read_bytes()
    return [program, "--foreground", *(["--disable-polkit"] if asks_polkit else [])]


def garbles_events() -> bool:
    """Since protocol 4.6, an event can come in the middle of the table that a client is reading."""
    return b"CMD_GET_READERS_STATE_SIZE" in Path(require_program("pcscd", "pcscd")).read_bytes()


def takes_our_socket() -> bool:
    """A pcscd that was built without libsystemd does not: it makes its own, in /run/pcscd."""
    return b"sd_listen_fds" in Path(require_program("pcscd", "pcscd")).read_bytes()
