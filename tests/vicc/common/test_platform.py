"""The locks. tests/e2e/test_other_systems.py has the rest."""

import errno
import fcntl
import os
import sqlite3
import struct
import threading
from contextlib import closing

import pytest

from vicc.common import platform

LOCAL_FLOCK = fcntl.flock


def nfs_flock(stream, operation):
    """flock(2), "NFS details": a lock on all bytes, for which the file must be open to write."""
    kind = fcntl.F_UNLCK if operation == fcntl.LOCK_UN else fcntl.F_WRLCK
    fcntl.fcntl(stream, fcntl.F_OFD_SETLK, struct.pack("hhqqi0q", kind, 0, 0, 0, 0))


def smb_flock(stream, operation):
    """flock(2), "CIFS details": a lock on all bytes, however the file is open."""
    kind = fcntl.F_UNLCK if operation == fcntl.LOCK_UN else fcntl.F_RDLCK
    fcntl.fcntl(stream, fcntl.F_OFD_SETLK, struct.pack("hhqqi0q", kind, 0, 0, 0, 0))


@pytest.fixture
def database(tmp_path):
    with closing(sqlite3.connect(tmp_path / "my.card")) as connection:
        connection.execute("CREATE TABLE t (x)")
    return tmp_path / "my.card"


def is_owned(path):
    try:
        with platform.database_lock(path):
            return False
    except BlockingIOError:
        return True


@pytest.mark.parametrize("writable", [True, False])
@pytest.mark.parametrize("flock", [LOCAL_FLOCK, nfs_flock, smb_flock, None])
def test_a_database_has_one_owner_and_sqlite_goes_on(database, monkeypatch, flock, writable):
    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(platform, "IS_LINUX", flock is not None)
    monkeypatch.setattr(platform, "user_temporary_folder", lambda: database.parent / "temporary")
    monkeypatch.setattr(os, "access", lambda *_: writable)
    with platform.database_lock(database):
        assert is_owned(database)
        with closing(sqlite3.connect(database, timeout=0)) as connection, connection:
            connection.execute("INSERT INTO t VALUES (1)")
        assert is_owned(database)
    assert not is_owned(database)


def test_the_stand_in_for_nfs_refuses_the_lock_of_release_1_0(database):
    with database.open("rb") as stream, pytest.raises(OSError) as raised:
        nfs_flock(stream, fcntl.LOCK_EX)
    assert raised.value.errno == errno.EBADF


def test_release_1_0_and_this_one_see_each_other(database):
    with database.open("rb") as stream:
        with platform.database_lock(database), pytest.raises(BlockingIOError):
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        assert is_owned(database)


@pytest.mark.parametrize("is_posix", [True, False])
def test_a_folders_lock_is_waited_for(tmp_path, monkeypatch, is_posix):
    monkeypatch.setattr(platform, "IS_POSIX", is_posix)
    entered = threading.Event()

    def enter():
        with platform.folder_lock(tmp_path):
            entered.set()

    other = threading.Thread(target=enter)
    with platform.folder_lock(tmp_path):
        other.start()
        assert not entered.wait(0.1)
    other.join()
    assert entered.is_set()
