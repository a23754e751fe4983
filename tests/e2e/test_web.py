"""`--web` as a process: where it listens, how long it lives, and its examples."""

import json
import os
import re
import signal
import socket
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from tests.support import CHECKOUT
from tests.support.bench import descendants, is_running, wait_for
from tests.support.web import fetch
from vicc.web.site import MAX_BODY

EXAMPLES = CHECKOUT / "examples/http"
FREE_PORT = "--web", "--listen", "web=0"


def server_of(served):
    (pid,) = (
        pid
        for pid in descendants(served.daemon.process.pid)
        if b"vicc.web" in Path(f"/proc/{pid}/cmdline").read_bytes()
    )
    return pid


def test_run_prints_its_address_and_guards_it(serve_once):
    served = serve_once("--web", "--share")
    url = served.env["HBA_VICC_WEB"]
    port, token = re.fullmatch(r"http://127\.0\.0\.1:(\d+)/([0-9a-f]{32})/", url).groups()

    assert served.daemon.stdout.count(url) == 1, "once, and not among what other users need"
    assert f" 0100007F:{int(port):04X} 00000000:0000 0A " in Path("/proc/net/tcp").read_text()
    assert token not in Path(f"/proc/{server_of(served)}/cmdline").read_text()
    assert b"<title>hba-vicc</title>" in fetch(url).body
    assert fetch(url.replace(token, "0" * 32)).status == 403
    assert fetch(url, Host="example.org").status == 403
    assert fetch(f"{url}api/remove", b"", Origin="http://example.org").status == 403
    assert fetch(f"{url}api/pin", b'{"name": "PIN.CH"}').status == 403
    assert fetch(f"{url}api/restore", b"", **{"Content-Length": MAX_BODY}).status == 413

    served.vicc("state", "one-try-left=PIN.QES")
    assert "PIN.QES has 1 of 3 tries left" in served.vicc("status").stdout

    server = server_of(served)
    assert fetch(f"{url}api/stop", b"").result is None
    assert served.daemon.process.wait(60) == 0
    assert not is_running(server)
    assert "Traceback" not in served.daemon.stderr


def test_the_server_dies_with_a_daemon_that_is_killed(serve_once):
    served = serve_once(*FREE_PORT, "--empty")
    server = server_of(served)
    served.daemon.process.kill()
    wait_for(lambda: not is_running(server))


def test_no_card_waits_for_a_browser_or_for_the_server(serve_once):
    served = serve_once(*FREE_PORT)
    url = served.env["HBA_VICC_WEB"]
    parts, body = urlsplit(url), '{"start": 0, "wait": 30}'
    request = (
        f"POST {parts.path}api/trace HTTP/1.1\r\nHost: {parts.netloc}\r\n"
        f"Content-Length: {len(body)}\r\n\r\n{body}"
    ).encode()
    work = "send = connect().send; print({send('00B09D0000')[-4:] for _ in range(300)})"
    with ExitStack() as stack:
        for number in range(40):  # They never read, and every other never ends its request.
            stalled = stack.enter_context(socket.socket())
            stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            stalled.connect((parts.hostname, parts.port))
            stalled.sendall(request[:-1] if number % 2 else request)
        assert served.python(work).stdout == "{'9000'}\n"
        assert fetch(f"{url}api/status").status == 200

        os.kill(server := server_of(served), signal.SIGSTOP)
        stack.callback(os.kill, server, signal.SIGCONT)
        assert served.python(work).stdout == "{'9000'}\n"
        assert served.status()["readers"][0]["state"] == "present"


def test_a_token_of_ones_own_and_show_secrets(shell):
    script = """echo $HBA_VICC_WEB; curl -s --noproxy '*' $HBA_VICC_WEB/api/can -d '{"slot": 0}'"""
    own = {"HBA_VICC_WEB_TOKEN": "a-long-word-of-your-own"}
    url, can = shell.vicc(
        "exec", "--web", "--show-secrets", "sh", "-c", script, env=own
    ).stdout.split()
    assert url.endswith("/a-long-word-of-your-own/")
    assert can == '"123123"'


@pytest.mark.parametrize(
    ("options", "token", "words"),
    [
        ("--web", "short", "16 to 128 letters"),
        ("--listen web=0", "", "needs --web"),
        ("--web --listen web={taken}", "", "Name another address with --listen web=PORT"),
    ],
)
def test_a_start_that_cannot_work(shell, options, token, words):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        options = options.format(taken=taken.getsockname()[1]).split()
        failed = shell.vicc(
            "exec", "--empty", *options, "true", env={"HBA_VICC_WEB_TOKEN": token}, check=False
        )
    assert failed.returncode != 0
    assert words in failed.stderr
    assert "Traceback" not in failed.stderr


def test_the_example_with_curl(shell):
    done = shell.vicc("exec", "--web", "sh", EXAMPLES / "steer.sh")
    _, inserted, card, _, trace = map(json.loads, done.stdout.splitlines())
    assert inserted["card"]["holder"]["name"] == "Testpraxis am Markt"
    assert card["pins"][0]["retries_left"] == 1
    assert "6581" in [entry.get("status") for entry in trace["entries"]]


def test_the_example_in_java(shell):
    done = shell.vicc("exec", "--web", "java", EXAMPLES / "PulledCard.java", timeout=300)
    assert re.fullmatch(r"Pulled: no card\nBack: 80276\d{15}\n", done.stdout)
