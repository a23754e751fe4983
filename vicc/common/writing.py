"""Writes private files that other processes see whole or not at all, even after a crash."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from vicc.common import platform


def can_write_in(folder: Path) -> bool:
    """Whether `folder` is writable, or could be made."""
    nearest = next(place for place in (folder, *folder.parents) if os.path.lexists(place))
    return os.access(nearest, os.W_OK | os.X_OK) and nearest.is_dir()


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
        _write_through(draft, content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def publish(path: Path, content: bytes, *, overwrite: bool, stale: Path) -> None:
    """Writes a file of mode 0600 into a folder of the user's, which has no lock.

    `stale` is a companion of the old file. It goes only once the new content is safe.
    """
    draft = path.with_name(f".hba-vicc-{os.urandom(8).hex()}")
    try:
        _write_through(draft, content)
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


def _write_through(new: Path, content: bytes) -> None:
    with open(new, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as stream:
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
