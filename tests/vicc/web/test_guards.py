import socket

import pytest

from tests.support.web import TOKEN, Visitor

PLACES = ("", "main.js", "openapi.json", "api/status", "api/stop", "nothing")


def never(operation):
    pytest.fail(f"{operation} has reached the daemon")


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(
    "start", ["/", f"/{TOKEN[:-1]}/", f"/{TOKEN}x/", f"/{TOKEN.upper()}/", "/ä/", f"/x/{TOKEN}/"]
)
def test_nothing_is_served_without_the_token(start, place):
    answer = Visitor(never).request(start + place, "POST")
    assert answer.status == 403
    assert "token" in answer.json["error"]
    assert TOKEN not in answer.json["error"]


@pytest.mark.parametrize(
    ("host", "on_loopback", "beyond"),
    [
        ("127.0.0.1:4744", 200, 200),
        ("LocalHost:8080", 200, 200),
        ("[::1]:4744", 200, 200),
        ("cards:4744", 200, 200),
        ("192.0.2.7:4744", 403, 200),
        ("this-machine", 403, 200),
        ("example.org:4744", 403, 403),
        ("127.0.0.1.example.org", 403, 403),
        ("localhost.example.org", 403, 403),
        ("localhost:4744@example.org", 403, 403),
        ("localhost,example.org", 403, 403),
        ("", 403, 403),
    ],
)
def test_a_foreign_host_is_refused(monkeypatch, host, on_loopback, beyond):
    monkeypatch.setattr(socket, "gethostname", lambda: "This-Machine")
    for is_local, status in ((True, on_loopback), (False, beyond)):
        visitor = Visitor(never, "cards", is_local)
        assert visitor.request(f"/{TOKEN}/", HTTP_HOST=host).status == status


@pytest.mark.parametrize(
    "origin",
    ["http://example.org", "null", "", "http://127.0.0.1:4745", "https://127.0.0.1:4744"],
)
@pytest.mark.parametrize("method", ["POST", "OPTIONS"])
def test_a_foreign_origin_is_refused(origin, method):
    answer = Visitor(never).request(f"/{TOKEN}/api/stop", method, HTTP_ORIGIN=origin)
    assert answer.status == 403
    assert not any(name.startswith("Access-Control") for name in answer.headers)


def test_the_pages_own_origin_is_let_in(visitor):
    answer = visitor.request(f"/{TOKEN}/api/status", "POST", HTTP_ORIGIN="http://127.0.0.1:4744")
    assert answer.result["reader_kind"] == "sicct"
