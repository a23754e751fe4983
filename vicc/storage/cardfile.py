"""Card files: SQLite databases with one row per object, in the words of `cos.objects.codec`.

They use SQLite's rollback journal, not its write-ahead log, so that an answered change is in the
file itself and a copy of the file is a copy of the card. The owner holds a lock that SQLite does
not see: others can still read the card.

An annex is what is known about a card without being on it. Annexes have a table of their own, which
a file may lack, and which a release that knows none leaves alone.
"""

import json
import os
import sqlite3
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from pathlib import Path
from typing import Self

from cos.objects import Changes, ObjectSystem, StorageFailure, codec
from cos.objects.system import MAX_OBJECTS
from vicc.common import platform, userfiles, writing
from vicc.common.errors import ViccError, reported

FORMAT = 1
MAX_SIZE = 64 * 1024 * 1024
MAX_DESCRIPTION = 4 * 1024 * 1024
APPLICATION_ID = b"vICC"

_MAGIC = b"SQLite format 3\0"
_HEADER_SIZE = 100
_BUSY_SECONDS = 5
_ATTRIBUTES = "card"
"""The path of the row that holds the attributes of the card as a whole."""

_SCHEMA = f"""
PRAGMA application_id = {int.from_bytes(APPLICATION_ID)};
PRAGMA user_version = {FORMAT};
CREATE TABLE objects (
    position INTEGER PRIMARY KEY,
    path TEXT NOT NULL UNIQUE,
    description TEXT NOT NULL,
    crc32 INTEGER NOT NULL
);
"""
_PUT = """
INSERT INTO objects (path, description, crc32) VALUES (?, ?, ?)
ON CONFLICT (path) DO UPDATE SET description = excluded.description, crc32 = excluded.crc32
"""
_ANNEXES = """
CREATE TABLE IF NOT EXISTS annexes (
    name TEXT PRIMARY KEY,
    content TEXT NOT NULL,
    crc32 INTEGER NOT NULL
)
"""

# The files that this process owns, by device and inode. They are never opened a second time, since
# closing any descriptor of a file cancels the locks that SQLite holds on it (fcntl(2)).
_owned: set[tuple[int, int]] = set()


class CardFile:
    """A card file that this process owns until it is closed. `store` is a `cos.objects.Store`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with ExitStack() as resources, _reading(path):
            resources.enter_context(_ownership(path))
            self._connection = resources.enter_context(closing(_connect(path)))
            self.objects = _load(self._connection, path)
            self.writable = _is_writable(path) and os.access(path.resolve().parent, os.W_OK)
            self._resources = resources.pop_all()

    def store(self, changes: Changes) -> None:
        try:
            with self._connection:
                _write(self._connection, changes)
        except sqlite3.Error as error:
            raise StorageFailure(f"cannot write {self.path}: {error}") from error

    def close(self) -> None:
        self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def is_database(path: Path) -> bool:
    """Whether this is an SQLite file, or what is left of one. A pipe is not, and stays unread."""
    try:
        if _inode(path) in _owned:
            return True
        start = _header(path)[: len(_MAGIC)] if path.is_file() else b""
    except OSError:
        return False
    return bool(start) and _MAGIC.startswith(start)


def read(path: Path) -> ObjectSystem:
    """A copy of the card as of its last answered command, whoever owns the file."""
    with _reading(path):
        if _inode(path) not in _owned:
            _check_header(path)
        with closing(_connect(path)) as connection:
            return _load(connection, path)


def read_annex(path: Path, name: str) -> bytes | None:
    """Of a file that has been read as a card, whoever owns it."""
    with _reading(path), closing(_connect(path)) as connection:
        return _annex(connection, path, name)


def change_annex(path: Path, name: str, change: Callable[[bytes | None], bytes]) -> None:
    """In one transaction, which needs no ownership."""
    with _reading(path), closing(_connect(path)) as connection:
        cure = "Make the file and its folder writable."
        with reported(sqlite3.OperationalError, f"Cannot write {path}", cure), connection:
            connection.execute("BEGIN IMMEDIATE")
            _put_annex(connection, name, change(_annex(connection, path, name)))


def create(
    path: Path,
    objects: ObjectSystem,
    *,
    overwrite: bool = False,
    annexes: Mapping[str, bytes] | None = None,
) -> None:
    """Writes a card file of mode 0600, which appears whole or not at all."""
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript(_SCHEMA)
        with connection:
            kept = [obj for obj in objects if not obj.volatile]
            _write(connection, Changes(objects.attributes, kept, []))
            for annex in (annexes or {}).items():
                _put_annex(connection, *annex)
        content = connection.serialize()
        (longest,) = connection.execute("SELECT max(length(description)) FROM objects").fetchone()
    if len(content) > MAX_SIZE or longest > MAX_DESCRIPTION:
        raise ViccError(
            f"{path} would be larger than the limit of {MAX_SIZE:,} bytes for a card, "
            f"or of {MAX_DESCRIPTION:,} for one object."
        )
    with reported(OSError, f"Cannot write {path}", "Choose another place for it."):
        require_vacant(path, overwrite=overwrite)
        with ExitStack() as old_file:
            if path.exists():
                old_file.enter_context(_lock(path))
            # SQLite would play the journal of an earlier file of this name back into the new one.
            writing.publish(path.resolve(), content, overwrite=overwrite, stale=_journal(path))


def require_vacant(path: Path, *, overwrite: bool = False) -> None:
    """Refuses what `create` would refuse, for those who want to know before they do the work."""
    if os.path.exists(path) and not os.path.isfile(path):  # noqa: PTH110, PTH113 (never raise)
        raise ViccError(f"{path} is a folder or a device. Name a file instead.")
    if os.path.lexists(path) and not overwrite:
        raise ViccError(f"{path} already exists. Choose another name, or replace it with --force.")


def _journal(path: Path) -> Path:
    return Path(f"{path.resolve()}-journal")


def _inode(path: Path) -> tuple[int, int]:
    info = path.stat()
    return info.st_dev, info.st_ino


def _header(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(_HEADER_SIZE)


def _is_writable(path: Path) -> bool:
    """Write protection binds root too."""
    return bool(path.stat().st_mode & 0o222) and os.access(path, os.W_OK)


def _in_use(path: Path) -> ViccError:
    return ViccError(
        f"{path} is in use: a card can be in one reader only. "
        "Remove it there or stop that program, or use a copy of the file."
    )


def _damaged(path: Path, cause: str) -> ViccError:
    return ViccError(f"{path} is damaged: {cause}. Restore a copy, or create the card anew.")


@contextmanager
def _lock(path: Path) -> Iterator[None]:
    if _inode(path) in _owned:
        raise _in_use(path)
    with ExitStack() as held:
        try:
            locked = held.enter_context(platform.database_lock(path))
        except BlockingIOError:
            raise _in_use(path) from None
        if not os.path.samestat(locked, path.stat()):  # Replaced meanwhile.
            raise _in_use(path)
        yield


@contextmanager
def _ownership(path: Path) -> Iterator[None]:
    with _lock(path):
        _check_header(path)
        _owned.add(inode := _inode(path))
        try:
            yield
        finally:
            _owned.discard(inode)


def _check_header(path: Path) -> None:
    """Comes before SQLite sees the file, which might repair or convert what is not ours."""
    header = _header(path)
    if len(header) < _HEADER_SIZE and _MAGIC.startswith(header[: len(_MAGIC)]):
        raise _damaged(path, "it is truncated")
    if not header.startswith(_MAGIC) or header[68:72] != APPLICATION_ID:
        raise ViccError(f"{path} is not a card file. Make one with `hba-vicc create`.")
    if (version := int.from_bytes(header[60:64])) > FORMAT:
        raise ViccError(
            f"{path} has format {version}, from a newer release; this one reads format {FORMAT}. "
            "Upgrade hba-vicc."
        )
    if path.stat().st_size > MAX_SIZE:
        raise ViccError(f"{path} is larger than the limit of {MAX_SIZE:,} bytes for a card file.")
    page_size, pages = int.from_bytes(header[16:18]), int.from_bytes(header[28:32])
    # In the middle of a write the header may be ahead of the file, and the journal will undo it.
    if path.stat().st_size < page_size * pages and not _journal(path).exists():
        raise _damaged(path, "it is truncated")


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise userfiles.unreadable(path, error) from error
    except (sqlite3.Error, ValueError, RecursionError) as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code == sqlite3.SQLITE_BUSY:
            raise _in_use(path) from error
        if code in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_IOERR):
            raise ViccError(
                f"Cannot open {path}: {error}. If its last write was cut short, the file and its "
                "folder must be writable once to undo that."
            ) from error
        raise _damaged(path, str(error)) from error


def _connect(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(
        f"{path.resolve().as_uri()}?mode={'rw' if _is_writable(path) else 'ro'}",
        uri=True,
        timeout=_BUSY_SECONDS,
        isolation_level="IMMEDIATE",
        check_same_thread=False,  # A card is opened in one thread and served in another.
    )
    connection.text_factory = bytes  # SQLite's error for invalid UTF-8 would quote the row.
    return connection


def _load(connection: sqlite3.Connection, path: Path) -> ObjectSystem:
    connection.execute("PRAGMA synchronous = EXTRA")
    connection.execute("PRAGMA secure_delete = ON")
    if connection.execute("PRAGMA integrity_check(1)").fetchall() != [(b"ok",)]:
        raise _damaged(path, "SQLite's integrity check fails")
    if connection.execute(
        "SELECT 1 FROM sqlite_master WHERE type IN ('view', 'trigger')"
    ).fetchall():
        raise _damaged(path, "it has a view or a trigger")
    # A card in use may gain rules: those that a CA's key hands to the keys imported under it.
    parse = codec.RuleRation(2 * codec.MAX_RULES_SIZE).parser()
    attributes, objects = None, []
    for name, description in _descriptions(connection, path):
        with _understanding(path):
            if name == _ATTRIBUTES:
                attributes = codec.read_attributes(description)
            else:
                objects.append(codec.read_object(name, description, parse))
    if attributes is None:
        raise _damaged(path, "the attributes of the card are missing")
    with _understanding(path):
        return ObjectSystem(attributes, objects)


def _descriptions(connection: sqlite3.Connection, path: Path) -> Iterator[tuple[str, object]]:
    """One at a time, as JSON may take thirty times its size in memory."""
    rows = connection.execute(
        "SELECT path, description, crc32 FROM objects ORDER BY position LIMIT ?", [MAX_OBJECTS + 2]
    )
    for name, text, crc in rows.fetchall():
        if not isinstance(name, bytes) or not isinstance(text, bytes) or _crc(name, text) != crc:
            raise _damaged(path, "the checksum of an object is wrong")
        if len(text) > MAX_DESCRIPTION:
            raise _damaged(path, f"an object is larger than {MAX_DESCRIPTION:,} bytes")
        yield name.decode(), json.loads(text)


def _annex(connection: sqlite3.Connection, path: Path, name: str) -> bytes | None:
    table = "SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = 'annexes'"
    if not connection.execute(table).fetchall():
        return None
    rows = connection.execute("SELECT content, crc32 FROM annexes WHERE name = ?", [name])
    for content, crc in rows.fetchall():
        if not isinstance(content, bytes) or _crc(name.encode(), content) != crc:
            raise _damaged(path, "the checksum of an annex is wrong")
        return content
    return None


def _put_annex(connection: sqlite3.Connection, name: str, content: bytes) -> None:
    connection.execute(_ANNEXES)
    row = name, content.decode(), _crc(name.encode(), content)
    connection.execute("INSERT OR REPLACE INTO annexes VALUES (?, ?, ?)", row)


def _understanding(path: Path) -> AbstractContextManager[None]:
    cure = "If a newer release wrote it, upgrade hba-vicc."
    return reported(ValueError, f"{path} holds what this release cannot read", cure)


def _write(connection: sqlite3.Connection, changes: Changes) -> None:
    if changes.removed:
        connection.executemany("DELETE FROM objects WHERE path = ?", zip(changes.removed))
    if changes.attributes:
        connection.execute(_PUT, _row(_ATTRIBUTES, codec.describe_attributes(changes.attributes)))
    connection.executemany(_PUT, (_row(obj.path, codec.describe(obj)) for obj in changes.written))


def _row(path: str, description: codec.Description) -> tuple[str, str, int]:
    text = json.dumps(description, separators=(",", ":"))
    return path, text, _crc(path.encode(), text.encode())


def _crc(path: bytes, description: bytes) -> int:
    """SQLite checks its own structures, but not what a row holds."""
    return zlib.crc32(description, zlib.crc32(path))
