import json
import os
import random
import re
import subprocess
import sys
from pathlib import Path

import pytest

from cos import load_payload
from cos.commands import loading
from cos.objects import codec
from tests.support import CHECKOUT
from tests.support.cards import make_objects, run, send
from tests.support.engine import full_disk
from tests.support.files import (
    ANYTHING,
    PIN,
    SYMMETRIC_KEY,
    allowing,
    card_of,
    converse,
    described,
    start_secure_messaging,
    stored_state,
)
from vicc.storage import cardfile

pytestmark = pytest.mark.spec("gemSpec_COS 14.2.5")

OBJECTS = {
    "MF": described("folder", fid="3F00"),
    "MF/EF": described("transparent-ef", fid="D001", sfid="01", size=1, body="00"),
    "MF/PIN.CH": PIN | ANYTHING,
    "MF/SK.CMS": SYMMETRIC_KEY | ANYTHING,
    "MF/DF": described(
        "folder",
        fid="DF01",
        aids=["F000000001"],
        contact=allowing("LOAD APPLICATION", "SmMac(SK.CMS) AND SmCmdEnc"),
    ),
}
APPLICATION = {
    "APP": described("folder", aids=["F000000002"]),
    "APP/EF": described(
        "transparent-ef",
        fid="D001",
        sfid="01",
        size=4,
        body="CAFE",
        contact=allowing("ALL", "PWD(PIN.CH) AND PWD(PIN.APP)"),
    ),
    "APP/PIN.APP": PIN | ANYTHING | {"secret": "654321"},
    "APP/MRPIN": described("multi-reference-password", id="02", password_reference="01"),
    "APP/SK": SYMMETRIC_KEY,
    "APP/CAN": described("connection-key", id="04", algorithms=[], can="123123"),
    "APP/PrK.RSA": described("rsa-private-key", id="05", bits=2048, algorithms=["signPSS"]),
    "APP/PrK.ELC": described(
        "elc-private-key",
        id="06",
        curve="brainpoolP256r1",
        algorithms={"se1": ["signECDSA"]},
        key={"curve": "brainpoolP256r1", "d": "01"},
    ),
    "APP/PuK": described(
        "public-verification-key", id="00" * 8, oid="ecdsa-with-SHA256", rights="flagTI.30"
    ),
    "APP/SUB": described("folder", fid="DF02"),
    "APP/SUB/EF": described(
        "record-ef",
        fid="D002",
        sfid="02",
        structure="linear-variable",
        max_records=2,
        max_record_length=2,
        record_life_cycle=True,
        records=["11", {"deactivated": "2222"}],
    ),
}
# vICC, version 1, 36 octets: {"N":{"type":"folder","fid":"DF09"}}
START = "76494343 01 000024 7B224E223A7B"
END = "2274797065223A22666F6C646572222C22666964223A2244463039227D7D"
FIRST, LAST = f"10 EA 00 00 0E {START}", f"00 EA 00 00 1E {END}"
SELECT_EF = "00 A4 02 0C 02 D001 -> 9000"
STILL_AT_EF = "00 B0 00 00 00 -> 00 9000"


def payload(text):
    text = text if isinstance(text, bytes) else json.dumps(text).encode()
    return b"vICC\x01" + len(text).to_bytes(3) + text


def load(card, content):
    """The first status word that is not 9000, or else the last."""
    data = payload(content)
    for start in range(0, len(data), 1000):
        part, cla = data[start : start + 1000], "10" if start + 1000 < len(data) else "00"
        if (status := send(card, f"{cla} EA 00 00 00 {len(part):04X} {part.hex()}")) != "9000":
            break
    return status


def refusal(card, content):
    """The status word and the reason, for a load that must leave the card and channel alone."""
    converse(card, SELECT_EF)
    before, seen = stored_state(card), []
    card.observers.append(lambda exchange: seen.append(exchange.response.reason))
    status = load(card, content)
    reason = seen[-1]
    assert stored_state(card) == before
    assert reason.isprintable()
    converse(card, STILL_AT_EF)
    return status, reason


def ef(fid="D002", size=1, **keys):
    return described("transparent-ef", fid=fid, size=size, **keys)


def with_rule(commands, condition):
    return {"N": ef(contact=allowing(commands, condition))}


@pytest.fixture
def card():
    return card_of(OBJECTS)


@pytest.mark.parametrize(
    "dialogue",
    [
        pytest.param(f"00 EA 00 00 2C {START} {END} -> 9000", id="one command"),
        pytest.param(f"00 EA 00 00 00002C {START} {END} -> 9000", id="extended"),
        pytest.param(f"{FIRST} -> 9000; {LAST} -> 9000", id="chain"),
        pytest.param(
            "".join(f"10 EA 00 00 01 {octet:02X} -> 9000;" for octet in bytes.fromhex(START))
            + f"{LAST} -> 9000",
            id="octet by octet",
        ),
    ],
)
def test_a_new_folder_becomes_the_current_one(card, dialogue):
    converse(card, f"{SELECT_EF}; {dialogue}; 00 B0 00 00 00 -> 6986; 00 B0 81 00 00 -> 6A82")
    converse(
        card, "00 A4 03 0C -> 9000; 00 A4 01 04 02 DF09 00 -> 620A 820178 8302DF09 8A0105 9000"
    )


def test_a_new_ef_becomes_the_current_one(card):
    assert load(card, {"NEW": ef(size=3, body="CAFE")}) == "9000"
    converse(card, "00 D0 00 00 01 01 -> 9000; 00 B0 00 00 00 -> CAFE01 9000")
    converse(card, "00 B0 81 00 00 -> 00 9000")


def test_a_whole_application_works_and_survives_in_a_card_file(tmp_path):
    path = tmp_path / "test.card"
    cardfile.create(path, make_objects(**OBJECTS))
    with cardfile.CardFile(path) as file:
        card = run(file.objects, store=file.store)
        assert load(card, APPLICATION) == "9000"
    with cardfile.CardFile(path) as file:
        reopened = run(file.objects, store=file.store)
        assert list(reopened.objects) == list(card.objects)
        converse(
            reopened,
            """
            00 A4 04 0C 05 F000000002 -> 9000
            00 20 00 81 08 26654321FFFFFFFF -> 9000; 00 B0 81 00 00 -> 6982
            00 20 00 01 08 26123456FFFFFFFF -> 9000; 00 B0 81 00 00 -> CAFE 9000
            00 20 00 82 08 26123456FFFFFFFF -> 9000
            00 A4 01 0C 02 DF02 -> 9000; 00 B2 01 14 00 -> 11 9000; 00 B2 02 14 00 -> 6287
            00 A4 03 0C -> 9000; 00 E4 00 00 -> 9000
            """,
        )
    assert [obj.path for obj in cardfile.read(path)] == list(OBJECTS)


def test_an_application_that_is_loaded_again_inherits_no_status(card):
    assert load(card, APPLICATION) == "9000"
    converse(card, "00 20 00 81 08 26654321FFFFFFFF -> 9000; 00 E4 00 00 -> 9000")
    assert load(card, APPLICATION) == "9000"
    converse(card, "80 20 00 81 -> 63C3")


def test_the_current_folders_rule_governs_each_command(card):
    converse(card, f"00 A4 01 0C 02 DF01 -> 9000; {FIRST} -> 6982; {LAST} -> 6982")
    secured = start_secure_messaging(card, "MF/SK.CMS")
    assert [secured(FIRST), secured(LAST), secured("00 A4 03 0C")] == ["9000"] * 3
    assert card.objects["MF/DF/N"].fid == 0xDF09


def test_each_command_uses_up_a_verification():
    root = described("folder", fid="3F00", contact=allowing("ALL", "PWD(01)"))
    card = card_of({"MF": root, "MF/PIN": PIN | ANYTHING | {"start-ssec": 1}})
    converse(card, f"00 20 00 01 08 26123456FFFFFFFF -> 9000; {FIRST} -> 9000; {LAST} -> 6982")


@pytest.mark.spec("gemSpec_COS 11.8")
@pytest.mark.parametrize(
    "interruption",
    [
        pytest.param(STILL_AT_EF, id="another command"),
        pytest.param("01 A4 04 0C -> 9000", id="another channel"),
        pytest.param(f"01 EA 00 00 1E {END} -> 6A80", id="the rest on another channel"),
        pytest.param(f"reset; {SELECT_EF}", id="reset"),
        pytest.param("10 EA 00 00 -> 6700", id="no data"),
        pytest.param(f"10 EA 00 00 1F {END} 20 -> 6A80", id="too much data"),
        pytest.param("00 EA 00 00 01 22 -> 6A80", id="early end"),
    ],
)
def test_a_broken_chain_leaves_nothing_and_can_start_again(card, interruption):
    before = stored_state(card)
    converse(card, f"00 70 00 00 01 -> 01 9000; {SELECT_EF}; {FIRST} -> 9000; {interruption}")
    converse(card, f"10 EA 00 00 01 22 -> 6A80; {LAST} -> 6A80; {STILL_AT_EF}")
    assert stored_state(card) == before
    converse(card, f"{FIRST} -> 9000; {LAST} -> 9000")


def test_memory_failure():
    card = card_of(OBJECTS, store=full_disk)
    assert refusal(card, APPLICATION)[0] == "6581"


def test_a_terminated_card(card):
    converse(card, f"00 FE 00 00 -> 9000; {FIRST} -> 6D00; {LAST} -> 6D00")


@pytest.mark.parametrize(
    ("content", "status"),
    [
        pytest.param({"N": described("folder", aids=["F000000001"])}, "6A8A", id="AID"),
        pytest.param({"DF": OBJECTS["MF/DF"]}, "6A8A", id="the same application again"),
        pytest.param(
            {"N": described("folder", fid="DF09"), "N/M": described("folder", aids=["F000000001"])},
            "6A8A",
            id="AID further down",
        ),
        pytest.param({"N": described("folder", fid="D001")}, "6A89", id="folder with an EF's fid"),
        pytest.param({"N": ef("DF01")}, "6A89", id="EF with a folder's fid"),
        pytest.param({"N": ef(sfid="01")}, "6A89", id="short identifier"),
        pytest.param({"EF": ef()}, "6A89", id="a file's name"),
        pytest.param({"PIN.CH": ef()}, "6A89", id="a password's name"),
    ],
)
def test_identifiers_in_use(card, content, status):
    assert refusal(card, content)[0] == status


@pytest.mark.parametrize(
    "step",
    [
        pytest.param("10 EA 00 00 01 7B -> 6A80", id="no header"),
        pytest.param("10 EA 00 00 05 76494343 02 -> 6A80", id="later version"),
        pytest.param("10 EA 00 00 08 76494343 01 040001 -> 6A84", id="announces too much"),
        pytest.param("10 EA 00 00 08 76494343 01 040000 -> 9000", id="announces the limit"),
        pytest.param("00 EA 00 00 03 764943 -> 6A80", id="part of the header"),
        pytest.param("00 EA 00 00 08 76494343 01 000000 -> 6A80", id="header alone"),
        pytest.param(f"00 EA 01 00 2C {START} {END} -> 6A86", id="P1"),
        pytest.param(f"00 EA 00 00 2C {START} {END} 00 -> 6700", id="Le"),
    ],
)
def test_the_first_command_is_judged_at_once(card, step):
    converse(card, step)


FOLDER = described("folder", fid="DF09")
MALFORMED = [
    (b"{", "not JSON"),
    (b'{"N\xff":{}}', "not Unicode"),
    (b"[" * 100_000, "too deep"),
    (b'{"N":' + b"9" * 5000 + b"}", "endless number"),
    (b'{"N":[[[[[[[[]]]]]]]]}', "deeper than 8"),
    (b'{"N":{},"N":{}}', "occurs twice"),
    ([], "table of objects"),
    ({}, "table of objects"),
    ({"N": None}, "must be a table"),
    ({"": FOLDER}, "name is empty"),
    ({"N": FOLDER, "N//M": ef()}, "name is empty"),
    ({"N\x1b\ud800": FOLDER}, "not printable"),
    ({"DF/N": ef()}, "must come first"),
    ({"N": FOLDER, "NM": ef()}, "must come first"),
    ({"N": PIN | {"id": "09"}}, "only a folder or an EF"),
    ({"N": ef(), "N/M": ef()}, "not in a folder"),
    ({"N": FOLDER, "N/M/O": ef()}, "not in a folder"),
    ({"N": FOLDER, "N/A": ef(), "N/B": ef()}, "same file identifier"),
    ({"/".join("N" * depth): FOLDER for depth in range(1, 10)}, "deeper than 8 levels"),
    ({"N": ef(colour="red")}, "not known here"),
    ({"N": ef(body={"fill": "iccsn"})}, "body: must be text"),
    ({"N": FOLDER, "N/M": APPLICATION["APP/MRPIN"] | {"password-reference": "09"}}, "leads to no"),
    ({"N": FOLDER, "N/K": APPLICATION["APP/PuK"] | {"residence": "volatile-cache"}}, "the cache"),
    (with_rule("ALL", "PWD(PIN.QES)"), "no password named"),
    (with_rule("ALL", " OR ".join(["NEVER"] * 500)), "longer than"),
]


@pytest.mark.parametrize(("content", "cause"), MALFORMED, ids=[cause for _, cause in MALFORMED])
def test_malformed_payloads(card, content, cause):
    status, reason = refusal(card, content)
    assert status == "6A80"
    assert cause in reason


def test_a_rule_that_could_not_be_read_back_is_refused(card):
    """Its references are longer in hex than by name."""
    content = {
        "N": FOLDER | {"contact": allowing("ALL", "OR ".join(["PWD(P)"] * 450))},
        "N/P": PIN,
    }
    assert refusal(card, content)[0] == "6A80"


def test_rules_are_counted_before_they_are_unfolded(card):
    content = with_rule(",".join(["ALL"] * 20_000), ["NEVER"] * 15_000)
    assert refusal(card, content) == ("6A84", "the payload has too many access rules or values")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_as_editors_save_it(card, encoding):
    text = json.dumps({"Ä": ef(size=2, body="ca fe")}, indent=2, ensure_ascii=False)
    assert load(card, text.replace("\n", "\r\n").encode(encoding)) == "9000"
    assert card.objects["MF/Ä"].body == b"\xca\xfe"


def test_memory_is_bounded_and_freed_without_fragments(card):
    """N039.500, N039.600 and N037.800, as CosH_27f tests them."""
    count = 0
    while (status := load(card, {f"N{count}": ef(f"E0{count:02X}", 30_000)})) == "9000":
        count += 1
    assert (count, status) == (69, "6A84")
    converse(card, "00 D6 75 2F 01 FF -> 9000")  # The last file's last octet is there.
    assert refusal(card, {"BIG": ef(size=60_000)})[0] == "6A84"
    for fid in ("E005", "E020"):
        converse(card, f"00 A4 02 0C 02 {fid} -> 9000; 00 E4 00 00 -> 9000")
    assert load(card, {"BIG": ef(size=60_000)}) == "9000"


def test_rules_and_records_take_up_memory_too(card, monkeypatch):
    monkeypatch.setattr(loading, "MEMORY", 4000)
    records = APPLICATION["APP/SUB/EF"] | {"max-records": 200, "max-record-length": 20}
    assert refusal(card, {"N": records})[0] == "6A84"
    assert refusal(card, with_rule("ALL", ["NEVER"] * 400))[0] == "6A84"
    assert load(card, with_rule("ALL", "NEVER")) == "9000"


def test_the_number_of_objects_is_bounded(card, monkeypatch):
    monkeypatch.setattr(loading, "MAX_OBJECTS", len(OBJECTS) + 1)
    assert refusal(card, {"N": FOLDER, "N/M": ef()})[0] == "6A84"
    assert load(card, {"N": FOLDER}) == "9000"


def test_traces_mask_the_payload(card):
    (command,) = load_payload.commands(b"PIN")
    name, secret = card.commands.describe(command)
    assert (name, secret.name) == ("LOAD APPLICATION", "COMMAND")


def test_the_builder_makes_the_documented_octets():
    built = load_payload.encode({"N": {"type": "folder", "fid": "DF09"}})
    assert built == bytes.fromhex(START + END)
    for size, chain in [
        (2, ["10EA0000020102", "00EA0000020304"]),
        (3, ["10EA000003010203", "00EA00000104"]),
        (4, ["00EA00000401020304"]),
    ]:
        commands = load_payload.commands(b"\x01\x02\x03\x04", size)
        assert [bytes(command).hex().upper() for command in commands] == chain


ODD_VALUES = [
    None,
    True,
    -1,
    0,
    2**70,
    1.5,
    float("nan"),
    "",
    "00",
    "\ud800",
    [],
    [[]],
    {},
    {"": {}},
]


def mutated(value, rng):
    if isinstance(value, dict) and value and rng.random() < 0.9:
        key = rng.choice(list(value))
        rest = {other: value[other] for other in value if other != key}
        if rng.random() < 0.25:
            return rng.choice([rest, rest | {key[::-1]: value[key]}])
        return value | {key: mutated(value[key], rng)}
    if isinstance(value, list) and value and rng.random() < 0.7:
        return [mutated(value[0], rng), *value[1:]]
    return rng.choice(ODD_VALUES)


def test_a_damaged_payload_is_refused_or_can_be_stored():
    rng, statuses = random.Random(0), set()
    for _ in range(400):
        card = card_of(OBJECTS)
        statuses.add(status := load(card, mutated(APPLICATION, rng)))
        assert status == "9000" or len(list(card.objects)) == len(OBJECTS)
        for obj in card.objects:
            codec.read_object(obj.path, json.loads(json.dumps(codec.describe(obj))))
    assert statuses == {"9000", "6A80"}


def test_the_example_in_the_manual(tmp_path):
    page = (CHECKOUT / "docs" / "load-application.md").read_text()
    for name, content in re.findall(r"(?s)`([\w.]+)`:\n\n```\w+\n(.*?)```", page):
        (tmp_path / name).write_text(content)
    (console,) = re.findall(r"(?s)```console\n(.*?)```", page)
    lines = console.splitlines()
    shell = subprocess.run(
        ["sh", "-ec", "\n".join(line[2:] for line in lines if line.startswith("$ "))],
        cwd=tmp_path,
        env=os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"},
        capture_output=True,
        text=True,
    )
    assert shell.returncode == 0, shell.stderr
    assert shell.stdout.splitlines() == [line for line in lines if not line.startswith("$ ")]
