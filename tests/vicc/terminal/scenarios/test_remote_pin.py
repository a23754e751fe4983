"""Trusted channels: the gSMC-KT secures a VERIFY."""

import pytest

from tests.support.apdus import spoiled
from tests.support.reference import reference
from tests.vicc.terminal.bench import refused
from tests.vicc.terminal.scenarios.common import BAD_CERTIFICATES, NAMES, PIN, flags, replay_from
from vicc import terminal
from vicc.terminal import PinState

PIN_BLOCK = bytes.fromhex("26 123456 FFFFFFFF")
RECEIVERS = pytest.mark.parametrize("profile", ["hba", "smc-b"])
UNTOUCHED = (PinState.VERIFIABLE, 3)


@pytest.mark.spec("gemSpec_COS 15.4.4")
@RECEIVERS
def test_the_gsmc_kt_secures_a_verify(bench, profile):
    sender, card = bench.cards("gsmc-kt", profile)
    with refused(NAMES[profile], "VERIFY", 0x63C2, "the PIN is wrong; 2 tries are left"):
        terminal.remote_pin(sender, card, "654321")
    assert flags(terminal.remote_pin(sender, card, PIN)) == [54]
    assert terminal.pin_status(card).state is PinState.VERIFIED
    assert [apdu[:8] for apdu in card.link.sent("0C 20")] == [bytes.fromhex("0C2000011D871101")] * 2
    assert not any(PIN_BLOCK in apdu for apdu, _ in card.link.log)


@RECEIVERS
@BAD_CERTIFICATES
def test_a_sender_with_a_bad_certificate_is_refused(
    bench, faulty, profile, fault, step, status, reason
):
    sender, card = bench.cards(faulty(fault, "gsmc-kt"), profile)
    with refused(NAMES[profile], step, status, reason):
        terminal.remote_pin(sender, card, PIN)
    assert terminal.pin_status(card) == UNTOUCHED


@BAD_CERTIFICATES
def test_a_receiver_with_a_bad_certificate_is_refused(bench, faulty, fault, step, status, reason):
    sender, card = bench.cards("gsmc-kt", faulty(fault, "smc-b"))
    with refused("gSMC-KT", step, status, reason):
        terminal.remote_pin(sender, card, PIN)


@RECEIVERS
def test_the_sender_enciphers_only_for_a_receiver_of_pins(bench, faulty, profile):
    sender, card = bench.cards("gsmc-kt", faulty("rightless", profile))
    with refused("gSMC-KT", "PSO ENCIPHER", 0x6982, "lacks the flag"):
        terminal.remote_pin(sender, card, PIN)
    assert not any(PIN_BLOCK in apdu for apdu, _ in sender.link.log)


def test_an_impostor_shows_at_the_first_mac_and_before_the_pin(bench, faulty):
    sender, card = bench.cards("gsmc-kt", faulty("impostor", "hba"))
    with refused("HBA", "GET SECURITY STATUS KEY", 0x6988, "MAC is wrong"):
        terminal.remote_pin(sender, card, PIN)
    assert not any(PIN_BLOCK in apdu for apdu, _ in sender.link.log)


@pytest.mark.spec("gemSpec_COS 13.1.2")
@RECEIVERS
def test_a_bad_mac_ends_the_channel_and_costs_no_try(bench, profile):
    sender, card = bench.cards("gsmc-kt", profile)
    terminal.trusted_channel(sender, card)
    card.link.on_command = lambda apdu: spoiled(apdu, -2)
    with refused(NAMES[profile], "VERIFY", 0x6988, "MAC is wrong"):
        terminal.verify_pin(card, PIN)
    card.link.on_command = None
    genuine = spoiled(card.link.log[-1][0], -2)
    assert card.link.transmit(genuine) == b"\x69\x88"
    with refused(NAMES[profile], "VERIFY", None, "the secure channel has failed"):
        terminal.verify_pin(card, PIN)
    card.end_session()
    assert terminal.pin_status(card) == UNTOUCHED


@RECEIVERS
def test_a_replayed_verify_is_refused(bench, profile):
    sender, card = bench.cards("gsmc-kt", profile)
    terminal.remote_pin(sender, card, PIN)
    (recorded,) = card.link.sent("0C 20")
    assert card.link.transmit(recorded) == b"\x69\x88"
    terminal.trusted_channel(sender, card)
    assert card.link.transmit(recorded) == b"\x69\x88"


@pytest.mark.spec("gemSpec_COS 14.8.8")
@RECEIVERS
def test_the_sender_refuses_a_replayed_answer(bench, profile):
    sender, card = bench.cards("gsmc-kt", profile)
    terminal.remote_pin(sender, card, PIN)
    replay_from(card.link, "0C 20")
    with refused("gSMC-KT", "PSO VERIFY CRYPTOGRAPHIC CHECKSUM", 0x6A80, "not authentic"):
        terminal.remote_pin(sender, card, PIN)


def test_a_module_carries_long_responses(bench):
    sender, hba = bench.cards("gsmc-kt", "hba")
    hba.select("A000000167455349474E")
    certificate = terminal.read_file(hba, 0xC500)
    terminal.trusted_channel(sender, hba)
    assert len(certificate) > 1000
    assert terminal.read_file(hba, 0xC500) == certificate


@pytest.mark.parametrize("receiver", ["smcb-g21-116873", "hba-g2-095767"])
def test_gematiks_gsmc_kt_sends_a_pin_two_roots_away(bench, receiver):
    names = ("gsmckt-g21-152716", receiver)
    sender, card = bench.cards(*(reference(f"images/{name}.xml") for name in names))
    cross = [path.read_bytes() for path in sorted(reference("cvc").glob("cross-*"))]
    assert flags(terminal.remote_pin(sender, card, PIN, cross=cross)) == [54]
    assert terminal.pin_status(card).state is PinState.VERIFIED
