"""A user's daemons meet in one folder, where each has a socket of its name."""

import itertools
import os
import re
from contextlib import suppress
from pathlib import Path

from vicc.common import platform
from vicc.common.errors import ViccError, reported
from vicc.control import wire
from vicc.control.errors import NoDaemon

DEFAULT_NAME = "default"
MAX_NAME = 32

_SUFFIX = ".sock"
# A socket's path has room for 103 bytes on macOS, and 107 on Linux.
_MAX_FOLDER = 103 - MAX_NAME - len("//pcscd.comm")


def socket_of(name: str) -> Path:
    if not re.fullmatch(rf"[A-Za-z0-9_][A-Za-z0-9_.-]{{0,{MAX_NAME - 1}}}", name):
        raise ViccError(
            f"A daemon's name has up to {MAX_NAME} letters, digits, dots, hyphens and underscores, "
            "and begins with neither a dot nor a hyphen. Choose one such as practice-1."
        )
    if name.lower().endswith(_SUFFIX):
        raise ViccError(f"A daemon's name cannot end in {_SUFFIX}. For a path, use --socket.")
    return meeting_folder() / f"{name}{_SUFFIX}"


def default_socket(usual: str = DEFAULT_NAME) -> Path:
    """That of the `usual` name, or else of the first free one with -2, -3 and so on."""
    make_meeting_folder()
    names = (f"{usual}-{number}" for number in itertools.count(2))
    sockets = map(socket_of, itertools.chain([usual], names))
    return next(path for path in sockets if not clear_unless_alive(path))


def running_daemons() -> list[Path]:
    """The sockets of this user's `run` commands. Those that killed ones left are cleared away."""
    folder = meeting_folder()
    if not os.path.lexists(folder):
        return []
    _require_private(folder)
    with platform.folder_lock(folder):  # A daemon that is starting holds it until it listens.
        return [path for path in sorted(folder.glob(f"*{_SUFFIX}")) if clear_unless_alive(path)]


def find_daemon() -> Path:
    daemons = running_daemons()
    if not daemons:
        raise NoDaemon("No daemon is running. Start one with `hba-vicc run`.")
    if len(daemons) > 1:
        choices = "".join(f"\n  --daemon {path.stem}, or --socket {path}" for path in daemons)
        raise ViccError(f"{len(daemons)} daemons are running. Choose one:{choices}")
    return daemons[0]


def meeting_folder() -> Path:
    folder = Path(os.environ.get("XDG_RUNTIME_DIR", ""), "hba-vicc")
    with suppress(OSError):
        # After su, the variable may still name the former user's folder.
        is_ours = folder.is_absolute() and folder.parent.stat().st_uid == platform.user_id()
        if is_ours and len(os.fsencode(folder)) <= _MAX_FOLDER:
            return folder
    return platform.user_temporary_folder()


def make_meeting_folder(folder: Path | None = None) -> Path:
    folder = folder or meeting_folder()
    cure = "Set XDG_RUNTIME_DIR to a folder of yours that you can write."
    with reported(OSError, f"Cannot create {folder}", cure):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    _require_private(folder)
    return folder


def clear_unless_alive(path: Path) -> bool:
    """Whether something listens on `path`. A socket that nothing listens on is removed."""
    with suppress(OSError):
        try:
            wire.connect(path, wire.REQUEST_TIMEOUT).close()
        except ConnectionRefusedError:
            path.unlink()
        else:
            return True
    return False


def _require_private(folder: Path) -> None:
    if not platform.is_private(folder.lstat()):
        raise ViccError(f"{folder} is not a folder that only you can use. Remove it.")
