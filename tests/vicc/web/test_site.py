import json
import re

import pytest

from tests.support import CHECKOUT
from tests.support.web import TOKEN, Visitor
from vicc.control.errors import NoDaemon
from vicc.web.offers import OFFERS

PAGE = CHECKOUT / "vicc/web/page"


def test_each_file_of_the_page_is_served_under_its_policy(visitor):
    for file in PAGE.iterdir():
        answer = visitor.request(f"/{TOKEN}/{file.name}")
        assert answer.body == file.read_bytes()
        assert answer.headers["Content-Security-Policy"].startswith("default-src 'none'")
        assert re.findall(r"https?://(?!www.w3.org/2000/svg)", file.read_text()) == []


@pytest.mark.parametrize("path", ["../site.py", "site.py", "page/main.js", "/etc/passwd", "api"])
def test_no_other_file_is(visitor, path):
    assert visitor.request(f"/{TOKEN}/{path}").status == 404


def test_slashes_are_forgiven(visitor):
    assert visitor.request(f"/{TOKEN}").headers["Location"] == f"/{TOKEN}/"
    assert visitor.request(f"/{TOKEN}//api/status/").status == 200


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_body_as_editors_save_it(visitor, encoding):
    body = '{"slot": "HBA"}\r\n'.encode(encoding)
    assert visitor.request(f"/{TOKEN}/api/describe", "POST", body).result["label"] == "HBA"


@pytest.mark.parametrize(
    ("operation", "body", "status", "words"),
    [
        ("remove", b"slot=0", 400, "not JSON"),
        ("remove", b"\xff\xfe\xfd", 400, "not JSON"),
        pytest.param("remove", b"[" * 200_000, 400, "not JSON", id="deep"),
        ("remove", b"[0]", 400, "Expected `object`"),
        ("remove", b'{"slots": 0}', 400, "it takes: slot, if_any"),
        ("remove", b'{"\\ud800": 0}', 400, "do not suit"),
        ("remove", b'{"slot": "\\ud800"}', 400, "Name a reader"),
        ("trace", b'{"wait": 31}', 400, "<= 30"),
        ("fault", b"", 400, "missing required field `effect`"),
        ("remove", b'{"slot": 1}', 409, "no card in reader 1"),
        ("configure", b"", 404, "It has: status"),
    ],
)
def test_refusals_say_why(visitor, operation, body, status, words):
    answer = visitor.request(f"/{TOKEN}/api/{operation}", "POST", body)
    assert answer.status == status
    assert words in answer.json["error"]


def test_arguments_in_the_url_are_not_silently_dropped(visitor):
    assert visitor.request(f"/{TOKEN}/api/remove", "POST", QUERY_STRING="slot=1").status == 400


def test_get_changes_nothing(visitor):
    answer = visitor.request(f"/{TOKEN}/api/remove")
    assert (answer.status, answer.headers["Allow"]) == (405, "POST")
    assert visitor.request(f"/{TOKEN}/api/status").result["readers"][0]["state"] == "present"


def test_a_daemon_that_has_gone():
    def gone(_):
        raise NoDaemon("The daemon is stopping.")

    assert Visitor(gone)("status").status == 503


def test_openapi_has_each_operation_with_its_types(visitor):
    description = visitor.request(f"/{TOKEN}/openapi.json").result
    schemas = description["components"]["schemas"]
    assert description["servers"][0]["url"] == f"http://127.0.0.1:4744/{TOKEN}/api"
    assert list(description["paths"]) == [f"/{name}" for name in OFFERS]
    assert {*re.findall(r'"#/components/schemas/(.*?)"', json.dumps(description))} == {*schemas}

    remove = description["paths"]["/remove"]["post"]
    assert "RemoveRequest" in str(remove["requestBody"])
    assert "ReaderStatus" in str(remove["responses"]["200"])
    assert schemas["RemoveRequest"]["properties"]["if_any"] == {"type": "boolean", "default": False}
    assert "pki" not in schemas["InsertRequest"]["properties"]


def test_the_manual_lists_the_operations():
    table = (CHECKOUT / "docs/web.md").read_text().split("| For | Operations |")[1].split("\n\n")[0]
    listed = re.findall(r"`(\w[\w-]*)`(\\\*)?", table)
    assert dict(listed) == {name: "\\*" * offer.only_reads for name, offer in OFFERS.items()}
    secret = re.findall(r"`(\w[\w-]*)`", table.splitlines()[-1])
    assert secret == [name for name, offer in OFFERS.items() if offer.secret]
