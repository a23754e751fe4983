"""A temporary folder that goes away even if this process is killed."""

import os
import re
import shutil
import stat
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from vicc.common.errors import ViccError

# Short enough for socket paths, plain enough for reader.conf, and outside /run, which the
# private pcscd may not see.
_SUITABLE = re.compile(r"(?!/run(/|$))/[A-Za-z0-9/._-]{0,60}")
# The pipe on its standard input ends when this process does.
_SWEEPER = 'trap "" HUP INT TERM; read -r _; exec rm -rf -- "$0"'


@contextmanager
def scratch_folder(*, shared: bool = False) -> Iterator[Path]:
    """Only its owner can enter it, unless it is `shared`."""
    try:
        parent = str(Path(tempfile.gettempdir()).resolve())
        if not _SUITABLE.fullmatch(parent) or (shared and not _is_open_to_all(Path(parent))):
            parent = "/tmp"
    except OSError as error:
        raise _no_folder(error) from error
    # The sweeper comes first, so that there is no moment in which a signal leaves the folder.
    folder = Path(parent, f"hba-vicc-{os.urandom(6).hex()}")
    with subprocess.Popen(
        ["/bin/sh", "-c", _SWEEPER, folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        cwd="/",
        env={},
        start_new_session=True,
    ) as sweeper:
        try:
            folder.mkdir(0o700)
            if shared:
                folder.chmod(0o755)
        except OSError as error:
            sweeper.kill()
            raise _no_folder(error) from error
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)
            sweeper.kill()


def _is_open_to_all(folder: Path) -> bool:
    return all(each.stat().st_mode & stat.S_IXOTH for each in (folder, *folder.parents))


def _no_folder(error: OSError) -> ViccError:
    return ViccError(
        f"Cannot make a temporary folder: {error}. Set TMPDIR to a short, writable path."
    )
