"""A private temporary folder that goes away even if this process is killed."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from vicc.errors import ViccError

# Short enough for socket paths, plain enough for reader.conf, and outside /run, which the
# private pcscd may not see.
_SUITABLE = re.compile(r"(?!/run(/|$))/[A-Za-z0-9/._-]{0,60}")
# The pipe on its standard input ends when this process does.
_SWEEPER = 'trap "" HUP INT TERM; read -r _; exec rm -rf -- "$0"'


@contextmanager
def scratch_folder() -> Iterator[Path]:
    try:
        parent = str(Path(tempfile.gettempdir()).resolve())
        if not _SUITABLE.fullmatch(parent):
            parent = "/tmp"
        folder = tempfile.mkdtemp(prefix="hba-vicc-", dir=parent)
    except OSError as error:
        raise ViccError(
            f"Cannot make a temporary folder: {error}. Set TMPDIR to a short, writable path."
        ) from error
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
            yield Path(folder)
        finally:
            shutil.rmtree(folder, ignore_errors=True)
            sweeper.kill()
