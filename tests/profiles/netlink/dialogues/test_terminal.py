"""The terminal library and the protocol of `hba-vicc c2c` with the Netlink cards."""

import json

import pytest

from tests.profiles.netlink.dialogues.common import PIN, VERIFY, spec
from tests.support.cards import play
from tests.vicc.terminal.bench import Tap, refused
from tests.vicc.terminal.test_c2c import perform
from vicc import terminal
from vicc.terminal.c2c.pin_source import PinSource


def attached(*cards):
    return [terminal.attach(Tap(card.transmit)) for card in cards]


@spec("10 to 13, Annex C")
def test_c2c_unlocks_the_pdc(hpc, pdc):
    report = perform(attached(pdc, hpc))
    assert (report.protocol, report.refusal) == ("unlock", None)
    assert "shut before, and is readable now (40 octets)" in report.findings[-1]
    steps = report.as_json()["steps"]
    assert [(s["card"], s["command"][:10]) for s in steps if "proves" in s["phase"]] == [
        ("HPC", "0084000008"),
        ("PDC", "0088000108"),
        ("HPC", "0082000110"),
        ("PDC", "0084000008"),
        ("HPC", "0088000110"),
        ("PDC", "0082000108"),
    ]
    assert PIN not in json.dumps(steps)


def test_c2c_finds_the_group_that_opens_the_file(bench, made, hpc):
    pdc = bench.card(made("netlink-pdc", edits={"AUT(IK.PDC.AUT.1)": "AUT(IK.PDC.AUT.3)"}))
    assert perform(attached(hpc, pdc)).findings[0].endswith("holds group key 3.")


@pytest.mark.parametrize(
    ("options", "refusal"),
    [
        (("--field", "key-scheme=82"), "EF.NKEP with 6982: none of the HPC's groups (2, 8) opens"),
        (("--field", "key-scheme=00"), "at the HPC: it lists no group key"),
        (("--pin", "4321"), "VERIFY PIN.HP with 6300: the PIN is wrong; that has cost a try"),
        (("--state", "blocked-pin"), "VERIFY PIN.HP with 6983: the PIN is blocked"),
        (("--transport-pin",), "with 6985: a transport PIN must be changed"),
    ],
)
def test_c2c_refusals(bench, made, pdc, options, refusal):
    assert refusal in str(perform(attached(bench.card(made("netlink-hpc", *options)), pdc)).refusal)


def test_c2c_with_a_foreign_pki_or_one_sided(bench, made, home, hpc, pdc):
    error = perform(attached(hpc, pdc), one_sided=True).refusal
    assert (error.card, error.step, error.status) == ("PDC", "EXTERNAL AUTHENTICATE key 1", 0x6985)
    assert "prove itself first" in error.reason
    foreign = bench.card(made("netlink-hpc", "--pki", home / "netlink-foreign"))
    error = perform(attached(foreign, pdc)).refusal
    assert (error.card, error.step, error.status) == ("HPC", "EXTERNAL AUTHENTICATE key 1", 0x6300)


def test_only_a_test_card_is_sent_the_default_pin(bench, made, pdc):
    cards = attached(bench.card(made("netlink-hpc", "--iccsn", "80380000011234567890")), pdc)
    assert "this is not a test card" in perform(cards).refusal.reason
    assert cards[0].link.sent("00 20") == []
    assert perform(cards, pins=PinSource(given={cards[0]: "123456"})).refusal is None


def test_the_library_opens_the_file(hpc, pdc):
    hpc, pdc = attached(hpc, pdc)
    assert (hpc.name, pdc.name, len(pdc.iccsn)) == ("HPC", "PDC", 10)
    with refused("HPC", "EXTERNAL AUTHENTICATE", 0x6982, "PIN is not verified"):
        terminal.authenticate_in_group(hpc, pdc)
    terminal.verify_pin(hpc, "123456")
    with refused("", "choosing the group key", None, "1 to 16"):
        terminal.authenticate_in_group(hpc, pdc, 17)
    terminal.authenticate_in_group(hpc, pdc, 9)
    pdc.select("A000000073")
    assert terminal.read_file(pdc, 0xD401).startswith(b"TEST-ONLY")


def test_the_library_manages_the_pin(bench):
    card = bench.card("netlink-hpc", own=True)
    (hpc,) = attached(card)
    with refused("HPC", "asking for the state", None, "does not tell"):
        terminal.pin_status(hpc)
    with refused("HPC", "entering the PIN", None, "4 to 8 digits"):
        terminal.verify_pin(hpc, "123456789")
    terminal.change_pin(hpc, "123456", "9876")
    play(card, "00 20 00 01 08 39383736FFFFFFFF -> 9000")
    terminal.unblock_pin(hpc, "12345678", "123456")
    play(card, f"{VERIFY} -> 9000")
