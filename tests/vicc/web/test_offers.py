"""No request names a file or gets a secret. The walks cover operations that are yet to come."""

import builtins
import io
import json
import os
from contextlib import suppress

import pytest
from msgspec import inspect

from tests.support.web import Visitor
from vicc.cards import deck
from vicc.common.errors import ViccError
from vicc.control.handlers import answer
from vicc.control.operations import OPERATIONS
from vicc.web.offers import OFFERS

KEYS = ("key", " KEY", "cert", "insurance-data", "Insurance_Data", "file", "field")
MARK = "a-file-of-the-host"


def holding(kind, text):
    """Values of a type that have `text` in them."""
    match kind:
        case inspect.StrType():
            yield text
        case inspect.AnyType():
            yield from (text, [text], {"PrK.HP.AUT.R2048": text})
        case inspect.UnionType():
            for each in kind.types:
                yield from holding(each, text)
        case inspect.CollectionType():
            yield from ([value, value] for value in holding(kind.item_type, text))
        case inspect.DictType():
            yield from ({key: value} for key in KEYS for value in holding(kind.value_type, text))
        case inspect.StructType():
            yield from (usual(kind) | arguments for _, arguments in each_field(kind, text))
        case inspect.BoolType() | inspect.IntType() | inspect.FloatType():
            pass
        case inspect.NoneType() | inspect.LiteralType():
            pass
        case _:
            pytest.fail(f"Can {kind} hold text? Say so here.")


def each_field(kind, text):
    return ((f.name, {f.name: value}) for f in kind.fields for value in holding(f.type, text))


def usual(kind):
    """What an operation needs to get as far as the field that is tried."""
    needed = {f.name: next(holding(f.type, "PIN.CH"), False) for f in kind.fields if f.required}
    if kind.cls is OPERATIONS["c2c"]:
        return {"slots": [0, 2]}
    if any(field.name == "slot" for field in kind.fields):
        needed["slot"] = 1 if kind.cls is OPERATIONS["insert"] else 0
    return needed


def requests(name, *texts):
    kind = inspect.type_info(OPERATIONS[name])
    for text in map(str, texts):
        yield from ((field, usual(kind) | own) for field, own in each_field(kind, text))


@pytest.fixture
def touched(monkeypatch):
    """The marked paths that this process looks at."""
    paths = []

    def watch(module, name):
        def watched(path, *arguments, original=getattr(module, name), **options):  # noqa: B008
            if MARK in str(path):
                paths.append(path)
            return original(path, *arguments, **options)

        monkeypatch.setattr(module, name, watched)

    for name in ("stat", "lstat", "open", "access", "mkdir", "scandir"):
        watch(os, name)
    watch(io, "open")
    watch(builtins, "open")
    return paths


@pytest.mark.parametrize("name", OPERATIONS)
def test_no_field_leads_to_a_file(terminal, tmp_path, touched, name):
    visitor, path = Visitor(terminal, show_secrets=True), tmp_path / MARK

    def answers():
        touched.clear()
        tried = requests(name, path, f"hba,{path}")
        found = [(field, visitor(name, **arguments)) for field, arguments in tried]
        assert touched == []
        return found

    without = answers()
    path.write_text("format = 1")
    assert answers() == without


@pytest.mark.parametrize(
    ("name", "fields"),
    [("insert", {"card", "slot", "pki", "holder"}), ("konnektor-ca", {"ca_file"})],
)
def test_that_walk_does_find_files_on_the_control_socket(terminal, tmp_path, touched, name, fields):
    (path := tmp_path / MARK).write_text("format = 1")
    leading = set()
    for field, arguments in requests(name, path):
        touched.clear()
        with suppress(ViccError):
            answer(terminal.daemon, name, arguments)
        leading |= {field} if touched else set()
    assert leading == fields


def test_what_is_not_listed_is_refused(terminal):
    visitor = Visitor(terminal, show_secrets=True)
    for name, operation in OPERATIONS.items():
        offered = OFFERS[name].fields.split() if name in OFFERS else ()
        for field in {*operation.__struct_fields__} - {*offered}:
            refusal = visitor(name, **{field: None})
            assert refusal.status == 404 or f"unknown field `{field}`" in refusal.json["error"]


def test_a_file_in_the_working_folder_is_no_card(visitor, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    without = visitor("insert", card="mine")
    (tmp_path / "mine").write_text("format = 1")
    assert visitor("insert", card="mine") == without
    assert "a card as one of: hba, smc-b, egk" in without.json["error"]


def test_a_decks_names_and_a_holders_data_do_pass(terminal, visitor, tmp_path, monkeypatch):
    (tmp_path / "deck.toml").write_text('format = 1\n[cards.Patient]\nprofile = "egk"')
    monkeypatch.setattr(terminal.daemon, "deck", deck.read(tmp_path / "deck.toml"))
    holder = {"field": {"name": "Test Müller"}, "Valid_Until": "2040-01-31"}
    card = visitor("insert", slot=1, card="patient", holder=holder).result["card"]
    assert (card["holder"]["name"], card["holder"]["valid_until"]) == ("Test Müller", "2040-01-31")
    assert visitor("remove", slot="Patient").result["pulled"] == "eGK"


@pytest.fixture
def verified(visitor):
    """The handle of a card that has been sent its PIN."""
    handle = visitor("open").result["handle"]
    assert visitor("transmit", handle=handle, apdu="002000010826123456FFFFFFFF").result == "9000"
    yield handle
    visitor("close", handle=handle)


def test_secrets_are_masked_and_no_request_unmasks_them(visitor, verified):
    (entry,) = visitor("trace", handle=verified, start=0, last=1).result["entries"]
    assert entry["command"] == "0020000108" + "**" * 8
    assert visitor("trace", show_secrets=True).status == 400
    assert visitor("open", show_secrets=True).status == 400


def test_no_operation_tells_a_secret_unless_the_daemon_shows_them(terminal, verified):
    def telling(visitor):
        for name, offer in OFFERS.items():
            given = {"handle": verified, "name": "PIN.CH", "start": 0, "rules": True}
            if name not in ("stop", "close", "remove", "insert"):
                own = {key: given[key] for key in offer.fields.split() if key in given}
                text = json.dumps(visitor(name, **own).json)
                if any(s in text for s in ('"123456"', "26123456", '"123123"', "PRIVATE KEY")):
                    yield name

    assert list(telling(Visitor(terminal))) == []
    told = list(telling(Visitor(terminal, show_secrets=True)))
    assert told == [name for name, offer in OFFERS.items() if offer.secret]
