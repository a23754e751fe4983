"""Two ways to the HTTP interface: its application in this process, and a real server."""

import io
import json
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from typing import NamedTuple
from urllib.parse import urlsplit

from tests.support.bench import TIMEOUT
from tests.support.sicct import terminal_with
from vicc.cli.web import Web
from vicc.common.addresses import Address
from vicc.control.hosting import Host
from vicc.web.guards import Guard
from vicc.web.site import Site

TOKEN = "the-token-of-the-tests"


class Answer(NamedTuple):
    status: int
    headers: dict
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def result(self):
        assert self.status == 200, self.body
        return self.json


class Visitor:
    """Calling it asks for an operation. `call` stands for the control socket."""

    def __init__(self, call, host="127.0.0.1", is_local=True, **options):
        self._site = Site(call, Guard(TOKEN, host, is_local), **options)

    def __call__(self, operation, /, **arguments):
        return self.request(f"/{TOKEN}/api/{operation}", "POST", json.dumps(arguments).encode())

    def request(self, path, method="GET", body=b"", **variables):
        request = {
            "REQUEST_METHOD": method,
            "PATH_INFO": path,
            "HTTP_HOST": "127.0.0.1:4744",
            "CONTENT_LENGTH": str(len(body)),
            "wsgi.input": io.BytesIO(body),
        }
        head = []
        content = b"".join(self._site(request | variables, lambda *given: head.extend(given)))
        return Answer(int(head[0][:3]), dict(head[1]), content)


def fetch(url, body=None, **headers):
    parts = urlsplit(url)
    assert parts.hostname == "127.0.0.1"
    with closing(HTTPConnection(parts.hostname, parts.port, timeout=TIMEOUT)) as connection:
        connection.request("GET" if body is None else "POST", parts.path, body, headers)
        response = connection.getresponse()
        return Answer(response.status, dict(response.headers), response.read())


@contextmanager
def terminal_with_page(*cards):
    """A terminal in this process, whose `url` leads to the page."""
    host = Host()
    with (
        host,
        terminal_with(*cards, places=host.temporary_places(shared=False)) as terminal,
        host.answering(terminal.daemon),
    ):
        terminal.daemon.add_service(web := Web(terminal.daemon, Address()))
        web.wait_until_listening()
        terminal.url = web.environment["HBA_VICC_WEB"]
        yield terminal
