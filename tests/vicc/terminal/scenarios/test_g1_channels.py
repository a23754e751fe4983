"""Trusted channels of generation 1: an SMC carries a PIN, or talks to an eGK."""

import pytest

from tests.support.apdus import spoiled
from tests.vicc.terminal.bench import refused
from tests.vicc.terminal.scenarios.common import (
    BAD_RSA_CERTIFICATES,
    DF_HCA,
    METHODS,
    NAMES,
    PIN,
    assert_commands,
    replay_from,
    roles,
)
from tests.vicc.terminal.scenarios.test_remote_pin import PIN_BLOCK, UNTOUCHED
from vicc import terminal
from vicc.terminal import PinState

EF_DM = 0x04


def checking_step(envelope):
    return "ENVELOPE (response)" if envelope else "PSO VERIFY CRYPTOGRAPHIC CHECKSUM"


def saw_the_pin(card):
    return any(PIN_BLOCK in apdu for apdu, _ in card.link.log)


@pytest.mark.spec("HPC Part 3 6.6.1")
@METHODS
@pytest.mark.parametrize(
    ("module", "profile"),
    [("smc-a-g1", "hba-g1"), ("smc-a-g1", "smc-b-g1"), ("smc-b-g1", "hba-g1")],
)
def test_an_smc_sends_a_remote_pin(bench, module, profile, envelope):
    sender, card = bench.cards(module, profile)
    with refused(NAMES[profile], "VERIFY", 0x63C2, "the PIN is wrong; 2 tries are left"):
        terminal.remote_pin(sender, card, "654321", envelope=envelope)
    assert roles(terminal.remote_pin(sender, card, PIN, envelope=envelope)) == ["36"]
    assert terminal.pin_status(card).state is PinState.VERIFIED
    assert [apdu[:8] for apdu in card.link.sent("0C 20")] == [bytes.fromhex("0C2000011D871101")] * 2
    assert (saw_the_pin(sender), saw_the_pin(card)) == (True, False)
    used = bool(sender.link.sent("00 2A 86 80")), bool(sender.link.sent("00 C3"))
    assert used == (not envelope, envelope)


@pytest.mark.spec("HPC Part 2 7.3")
def test_the_hba_is_sent_tables_68_to_76(bench):
    smc, hba = bench.cards("smc-a-g1", "hba-g1")
    start = len(hba.link.log)
    terminal.trusted_channel(smc, hba)
    assert_commands(
        hba,
        start,
        "00 22 41 A4 06 840111 800154",
        f"00 22 81 A4 11 830C 0011 {smc.iccsn.hex()} 800154",
        "00 88 00 00 000010",
        "00 84 00 00 08",
        "00 82 00 00 000100",
        "8C 82 80 00",
    )


@pytest.mark.spec("HPC Part 3 6.6.1.2")
@pytest.mark.spec("HPC Part 3 6.6.1.3")
def test_the_smc_is_sent_tables_11_to_19(bench):
    smc, hba = bench.cards("smc-a-g1", "hba-g1")
    terminal.trusted_channel(smc, hba)
    assert smc.link.sent("00 22 C1") == [
        bytes.fromhex("00 22 C1 B4 03 83019E"),
        bytes.fromhex("00 22 C1 B8 03 83019F"),
    ]
    start = len(smc.link.log)
    terminal.verify_pin(hba, PIN)
    assert_commands(
        smc,
        start,
        "00 2A 86 80 08 26123456FFFFFFFF 00",
        "00 2A 8E 80 1B 0C200001 80000000 8711 01",
        "00 2A 00 A2 10 8004 99029000 8E08",
    )


@pytest.mark.spec("HPC Part 3 6.6.1.4")
@pytest.mark.spec("HPC Part 3 6.6.1.5")
def test_the_smc_is_sent_tables_23_and_25(bench):
    smc, hba = bench.cards("smc-a-g1", "hba-g1")
    hba.select("D27600006601")
    terminal.trusted_channel(smc, hba, envelope=True)
    start = len(smc.link.log)
    terminal.verify_pin(hba, PIN)
    assert hba.send("00 B0 84 00 08") == b"TESTCARD"
    assert_commands(
        smc,
        start,
        "00 C3 00 00 17 520D 0020000108 26123456FFFFFFFF 7D06 BA04 8700 8E00 00",
        "00 C3 00 00 10 7D0E 99029000 8E08",
        "00 C3 00 00 0D 5205 00B0840008 7D04 BA02 8E00 00",
        "00 C3 00 00 27 7D25 8711 01",
    )
    assert smc.link.log[-1][0].endswith(bytes.fromhex("BA02 8000 00"))


@METHODS
def test_an_smc_carries_long_commands_and_responses(bench, envelope):
    smc, hba = bench.cards("smc-a-g1", "hba-g1")
    hba.select("A000000167455349474E")
    certificate = terminal.read_file(hba, 0xC500)
    terminal.trusted_channel(smc, hba, envelope=envelope)
    assert terminal.read_file(hba, 0xC500) == certificate
    terminal.verify_pin(hba, PIN)
    hba.select("D27600014602")
    for size in (hba.kind.max_data, 240, 223, 207):
        content = bytes(n % 251 for n in range(size))
        hba.send(f"00 D6 81 00 00 {size:04X} {content.hex()}")
        assert hba.send(f"00 B0 81 00 00 {size:04X}") == content


@BAD_RSA_CERTIFICATES
@pytest.mark.parametrize("bad", [0, 1], ids=["sender", "receiver"])
def test_a_bad_certificate_opens_no_channel(bench, faulty, bad, fault, step, status, reason):
    profiles = ["smc-a-g1", "hba-g1"]
    profiles[bad] = faulty(fault, profiles[bad])
    sender, hba = bench.cards(*profiles)
    with refused((hba, sender)[bad].name, step, status, reason):
        terminal.remote_pin(sender, hba, PIN)
    assert (terminal.pin_status(hba), saw_the_pin(sender)) == (UNTOUCHED, False)


@pytest.mark.spec("HPC Part 2 Table 229")
def test_the_smc_sends_only_to_a_receiver_of_pins(bench, faulty):
    sender, hba = bench.cards("smc-a-g1", faulty("role-07", "hba-g1"))
    with refused("SMC-A", "INTERNAL AUTHENTICATE", 0x6982, "the role of the HBA does not open"):
        terminal.remote_pin(sender, hba, PIN)
    assert not saw_the_pin(sender)


@pytest.mark.parametrize("source", [0, 1], ids=["sender", "receiver"])
def test_a_replayed_share_opens_no_channel(bench, source):
    cards = bench.cards("smc-a-g1", "hba-g1")
    terminal.trusted_channel(*cards)
    replay_from(cards[source].link, "00 88")
    with refused(cards[1 - source].name, "EXTERNAL AUTHENTICATE", 0x6300, "replayed"):
        terminal.remote_pin(*cards, PIN)
    assert not saw_the_pin(cards[0])


@METHODS
def test_a_replayed_3des_command_or_answer_is_refused(bench, envelope):
    sender, hba = bench.cards("smc-a-g1", "hba-g1")
    terminal.trusted_channel(sender, hba, envelope=envelope)
    terminal.verify_pin(hba, PIN)
    (recorded,) = hba.link.sent("0C 20")
    replay_from(hba.link, "0C 20")
    with refused("SMC-A", checking_step(envelope), 0x6A80, "not authentic"):
        terminal.verify_pin(hba, PIN)
    hba.link.on_response = None
    assert hba.link.transmit(recorded) == b"\x69\x88"


@METHODS
def test_a_bad_3des_mac_costs_no_try(bench, envelope):
    sender, hba = bench.cards("smc-a-g1", "hba-g1")
    hba.link.on_command = lambda apdu: spoiled(apdu, -2) if apdu[1] == 0x20 else apdu
    with refused("HBA", "VERIFY", 0x6988, "MAC is wrong"):
        terminal.remote_pin(sender, hba, "654321", envelope=envelope)
    hba.link.on_command = None
    assert terminal.pin_status(hba) == UNTOUCHED


def test_after_a_remote_pin_the_smc_can_be_authorised(bench):
    smc, hba, egk = bench.cards("smc-a-g1", "hba-g1", "egk-g1")
    terminal.remote_pin(smc, hba, PIN)
    terminal.authenticate(hba, smc)
    assert roles(terminal.authenticate(smc, egk)) == ["02"]


@pytest.mark.spec("HPC Part 3 6.7.2")
@METHODS
@pytest.mark.parametrize("profile", ["smc-a-g1", "smc-b-g1"])
def test_an_authorised_smc_opens_a_channel_to_an_egk(bench, profile, envelope):
    smc, hba, egk = bench.cards(profile, "hba-g1", "egk-g1")
    egk.select(DF_HCA)
    with refused(NAMES[profile], "INTERNAL AUTHENTICATE", 0x6982, "a card of a related role"):
        terminal.trusted_channel(smc, egk)
    smc.select_environment(1)
    if profile == "smc-b-g1":
        terminal.verify_pin(smc, PIN)
    else:
        terminal.verify_pin(hba, PIN)
        terminal.authenticate(hba, smc)
    assert roles(terminal.trusted_channel(smc, egk, envelope=envelope)) == ["02"]
    assert terminal.read_file(egk, EF_DM) == b"TESTCARD"
    assert b"TESTCARD" not in egk.link.log[-1][1]
    egk.end_session()
    with refused("eGK", "READ BINARY", 0x6982, "access rule"):
        terminal.read_file(egk, EF_DM)


def test_a_remote_pin_leaves_the_smc_authorised(bench):
    smc, hba, egk = bench.cards("smc-a-g1", "hba-g1", "egk-g1")
    terminal.verify_pin(hba, PIN)
    terminal.authenticate(hba, smc)
    terminal.remote_pin(smc, hba, PIN)
    assert roles(terminal.authenticate(smc, egk)) == ["02"]
