"""Each command that other clients have sent, against what other terminals have answered."""

import json
from ipaddress import IPv4Address

import pytest

from cos import tlv
from tests.support.reference import reference
from tests.support.sicct import INIT, Bench
from vicc.readers.sicct.protocol.discovery import Description, Enquiry

CARDS = ("egk", "smc-b", "hba", "gsmc-kt")


def lines(name):
    found = map(json.loads, reference(f"sicct/{name}.jsonl").read_text().splitlines())
    return [line | {"octets": bytes.fromhex(line["hex"])} for line in found if "hex" in line]


def exchanges(name):
    messages = [line["octets"] for line in lines(name) if line["octets"][0] != 0x50]
    return list(zip(messages[::2], messages[1::2], strict=True))


def replay(bench, command):
    bench.write(command)
    return bench.last


def tags(data, outer):
    return [tag for tag, _ in tlv.parse(tlv.expect(data[:-2], outer)[0])]


def test_kartos():
    bench = Bench(cards=CARDS).begin(1)
    init, status, request, select, close = exchanges("kartos-wire")
    # kartos takes both without their data object, which SICCT 5.10.3 and 5.11.3 make mandatory.
    for command, answer in (init, close):
        assert replay(bench, command) == answer[:9] + bytes.fromhex("02 6700")
    ours, theirs = replay(bench, status[0]), status[1]
    assert (ours[:9], ours[-2:]) == (theirs[:9], theirs[-2:])
    assert tags(ours[10:], 0x63) == [*tags(theirs[10:], 0x63), 0x04]  # SICCT 5.5.10.13 has all 3.
    ours, theirs = replay(bench, request[0]), request[1]
    assert (ours[:9], ours[10:12], ours[-2:]) == (theirs[:9], theirs[10:12], theirs[-2:])
    assert replay(bench, select[0]) == select[1]

    events = []
    for card in (None, bench.ports[2]):
        bench.ports[2].card = card
        bench.wait()
        events.append(bench.last)
    bench.wait(10)
    recorded = [line["octets"] for line in lines("kartos-wire") if line["octets"][0] == 0x50]
    assert [*events, bench.last] == recorded


def test_liana():
    by_name = {line["name"]: line for line in lines("liana-commands")}
    commands = [name for name, line in by_name.items() if line["kind"] == "command"]
    bench = Bench(cards=CARDS).begin()
    bench.connect(bench.connection.link.konnektor)
    answers = {}
    for name in commands:
        if name.startswith("PERFORM"):
            assert bench("80120200") == bench("80120300") == "9001"
        answers[name] = bytes.fromhex(bench(by_name[name]["hex"]))
    assert {name: answer[-2:].hex() for name, answer in answers.items()} == {
        **dict.fromkeys(commands, "9000"),
        "CLOSE CT SESSION, without a session ID": "6700",  # SICCT 5.11.2
        "RESET ICC, slot 1": "9001",
        # The card's word: this form is for an empty PIN (gemSpec_COS 14.6.1.2).
        "MODIFY VERIFICATION DATA: new PIN only": "6982",
    }
    assert bench.ports[0].heard[-1] == "002401010826123456FFFFFFFF"
    assert tags(answers["INIT CT SESSION, without Le"], 0x69) == [0x13] * 3
    for name, tag, more in (("63, also the heartbeat", 0x63, [0x04]), ("67", 0x67, [0x85] * 3)):
        theirs = by_name[f"kartos to GET STATUS {tag:X}"]["octets"]
        assert tags(answers[f"GET STATUS {name}"], tag) == tags(theirs, tag) + more
    assert "Eingabe PIN SMC-B SLOT:2 | PIN.SMC:" in bench.shown
    assert "PIN erfolgreich geändert!" in bench.shown


def test_lianas_discovery():
    enquiry, description = (line["octets"] for line in lines("liana-commands")[:2])
    asked = Enquiry.parse(enquiry)
    assert (asked, bytes(asked)) == ((IPv4Address("127.0.0.1"), 4774, b"\x01\x14"), enquiry)
    ours = Description(asked.host, 4742, bytes.fromhex("001122334455"), "kartos-terminal1")
    assert bytes(ours._replace(version=asked.version)) == description
    assert Description.parse(description)[:4] == ours[:4]


@pytest.mark.parametrize(("index", "key"), [(0, "840186800100"), (1, "840182800105")])
def test_tigers_pairings(index, key):
    command, answer = exchanges("tiger-pairing")[index]
    bench = Bench()
    bench.connection.link.signing_key = bytes.fromhex(key)
    bench(INIT)
    ours = replay(bench, command)
    assert (ours[:10], ours[-2:]) == (answer[:10], answer[-2:])
    assert bench.shown[0] == "Pairing mit Testsuite?"


def test_tigers_sessions():
    *openings, status, close = exchanges("tiger-sessions")
    for command, answer in openings:
        bench = Bench()
        ours = replay(bench, command)
        assert (ours[:18], len(ours), ours[-2:]) == (answer[:18], len(answer), answer[-2:])
    # Both were refused with 6900, which is what SICCT 5.11.6 and 5.15.6 have for no session.
    for command, answer in (status, close):
        assert replay(Bench(), command) == answer
    assert replay(bench, close[0][:-12] + ours[18:30])[-2:] == b"\x90\x00"


def test_tigers_card_apdus():
    bench = Bench(cards=CARDS).begin(1, 2)
    assert bench("801802D0 08 5206 02 06 00200001") == "9000"
    for command, answer in exchanges("tiger-card-apdus"):
        ours = replay(bench, command)
        assert (ours[:10], ours[-2:]) == (answer[:10], answer[-2:])


def test_the_answers_of_real_terminals():
    init, cards, cherry, reset, select, orga = (
        line["octets"][10:] for line in lines("real-terminal-responses")
    )
    bench = Bench(cards=CARDS)
    ours = bytes.fromhex(bench(INIT))
    assert (ours[:8], len(ours)) == (init[:8], len(init))
    bench.connect(bench.connection.link.konnektor).begin()
    assert bytes.fromhex(bench("8011030100")) == reset
    ours = bytes.fromhex(bench("8013008000"))
    assert (ours[:2], ours[4], ours[-2:]) == (cards[:2], cards[4], cards[-2:])
    ours = bytes.fromhex(bench("8013004600"))
    for theirs in (cherry, orga):  # The tags, the interface's version and the product type.
        assert (ours[0], ours[17], ours[19:30]) == (theirs[0], theirs[17], theirs[19:30])
    assert len(ours) == len(cherry)
    bench("80120100")
    assert {*tags(bytes.fromhex(bench("00A4040400", 1)), 0x62)} >= {*tags(select, 0x62)}
