"""Writes private files that other processes see whole or not at all, even after a crash."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from vicc.common import platform


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Makes `folder` if need be, and keeps other writers out of it for the duration."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    with platform.folder_lock(folder):
        yield


def replace(path: Path, content: bytes) -> None:
    """Writes a file of mode 0600. Hold the folder's lock, as the draft's name is fixed."""
    draft = path.with_name(f".{path.name}.new")
    try:
        draft.unlink(missing_ok=True)
        draft.touch(mode=0o600, exist_ok=False)
        _write_through(draft.open("wb"), content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def publish(path: Path, content: bytes, *, overwrite: bool, stale: Path) -> None:
    """Writes a file of mode 0600 into a folder of the user's, which has no lock.

    `stale` is a companion of the old file. It goes only once the new content is safe.
    """
    import tempfile

    descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=".hba-vicc-")
    draft = Path(name)
    try:
        _write_through(os.fdopen(descriptor, "wb"), content)
        stale.unlink(missing_ok=True)
        if overwrite or not _link(draft, path):
            draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    with suppress(OSError):  # Not every file system can sync a folder.
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _write_through(stream: BinaryIO, content: bytes) -> None:
    with stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())


def _link(draft: Path, path: Path) -> bool:
    """Unlike a rename, a link fails if the name has just been taken. Some file systems lack it."""
    try:
        path.hardlink_to(draft)
    except OSError as error:
        if error.errno not in (errno.EPERM, errno.ENOTSUP, errno.ENOSYS):
            raise
        return False
    return True
