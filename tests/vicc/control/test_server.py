import errno
import json
import socket
import stat
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

from vicc.common.errors import ViccError
from vicc.control import client, discovery
from vicc.control.server import ControlServer


def handle(operation, arguments):
    if operation == "refuse":
        raise ViccError("No.")
    return arguments["echo"]


@pytest.fixture(autouse=True)
def folder(monkeypatch):
    with tempfile.TemporaryDirectory() as name:
        monkeypatch.setenv("XDG_RUNTIME_DIR", name)
        yield Path(name)


@pytest.fixture
def server():
    with closing(ControlServer(discovery.default_socket(), handle)) as server:
        server.start()
        yield server


def raw(path, message):
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(str(path))
        connection.sendall(message)
        return json.loads(connection.recv(4096))


def test_the_only_daemon_is_found(server):
    assert client.request(None, "say", echo="Grüße\n") == "Grüße\n"


def test_the_wire_format(server):
    request = b'{"version": 1, "operation": "say", "arguments": {"echo": 7}}\r\n'
    assert raw(server.path, request) == {"result": 7}


def test_only_the_owner_may_connect(server):
    assert stat.S_IMODE(server.path.stat().st_mode) == 0o600
    assert stat.S_IMODE(server.path.parent.stat().st_mode) == 0o700


def test_errors_reach_the_caller_and_the_server_goes_on(server):
    with pytest.raises(ViccError, match="No"):
        client.request(server.path, "refuse")
    with pytest.raises(ViccError, match="unexpected error"):
        client.request(server.path, "say")
    assert client.request(server.path, "say", echo=1) == 1


@pytest.mark.parametrize(
    ("message", "complaint"),
    [
        pytest.param(b"hello\n", "one JSON object", id="not JSON"),
        pytest.param(b"[]\n", "one JSON object", id="not an object"),
        pytest.param(b"\xff\xfe\xfd\n", "one JSON object", id="not text"),
        pytest.param(b"[" * 60_000 + b"\n", "one JSON object", id="deeply nested"),
        pytest.param(b"1" * 60_000 + b"\n", "one JSON object", id="huge number"),
        pytest.param(b" " * 65_537, "at most 65,536 bytes", id="endless"),
        pytest.param(b'{"version": 2, "operation": "say"}\n', "version 1", id="newer"),
        pytest.param(b'{"version": 1, "operation": []}\n', "operation's name", id="nameless"),
    ],
)
def test_bad_messages_are_refused(server, message, complaint):
    assert complaint in raw(server.path, message)["error"]


def test_a_silent_caller_holds_up_no_other(server):
    with socket.socket(socket.AF_UNIX) as silent:
        silent.connect(str(server.path))
        assert client.request(server.path, "say", echo=1) == 1


def test_several_daemons_are_listed(server):
    other = server.path.with_name("other.sock")
    with closing(ControlServer(other, handle)), pytest.raises(ViccError) as refusal:
        discovery.find_daemon()
    assert f"--socket {other}" in str(refusal.value)
    assert f"--socket {server.path}" in str(refusal.value)


def test_a_killed_daemons_socket_is_cleared_away():
    path = discovery.default_socket()
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind(str(path))
    with pytest.raises(ViccError, match="No daemon is running"):
        discovery.find_daemon()
    assert not path.exists()


def test_nothing_in_use_is_replaced(server, folder):
    with pytest.raises(ViccError, match="Another daemon"):
        ControlServer(server.path, handle)
    (notes := folder / "notes").write_text("mine")
    with pytest.raises(ViccError, match="Cannot listen"):
        ControlServer(notes, handle)
    assert notes.read_text() == "mine"


def test_a_folder_open_to_others_is_not_trusted(folder):
    (folder / "hba-vicc").mkdir()
    (folder / "hba-vicc").chmod(0o777)
    with pytest.raises(ViccError, match="only you can use"):
        discovery.default_socket()


def test_a_moment_without_descriptors_does_not_end_the_server(monkeypatch):
    failures, accept = [errno.EMFILE, errno.ECONNABORTED], socket.socket.accept

    def failing(listener):
        if failures:
            raise OSError(failures.pop(), "as if")
        return accept(listener)

    monkeypatch.setattr(socket.socket, "accept", failing)
    with closing(ControlServer(discovery.default_socket(), handle)) as server:
        server.start()
        assert client.request(server.path, "say", 10, echo=1) == 1
    assert not failures
