"""RSA role authentication: to unlock an eGK of generation 1, and to authorise an SMC."""

from dataclasses import replace

import pytest

from tests.support.reference import reference
from tests.vicc.terminal import variants_g1
from tests.vicc.terminal.bench import refused
from tests.vicc.terminal.scenarios.common import (
    BAD_RSA_CERTIFICATES,
    NAMES,
    PIN,
    assert_commands,
    replay_from,
    roles,
)
from tests.vicc.terminal.scenarios.test_roles import assert_open, assert_shut
from vicc import terminal

RSA_PAIRS = pytest.mark.parametrize("verifier", ["egk-g1", "smc-a-g1"])


def assert_unauthorised(smc, egk):
    with refused(smc.name, "INTERNAL AUTHENTICATE", 0x6982, "a card of a related role"):
        terminal.authenticate(smc, egk)


@pytest.mark.spec("HPC Part 2 6.4")
@pytest.mark.parametrize("profile", ["hba-g1", "hba", "smc-b-g1"])
def test_a_professional_card_and_an_egk_g1_authenticate_each_other(bench, profile):
    card, egk = bench.cards(profile, "egk-g1")
    assert_shut(egk)
    with refused(NAMES[profile], "INTERNAL AUTHENTICATE", 0x6982, "PIN"):
        terminal.authenticate_mutually(egk, card)
    terminal.verify_pin(card, PIN)
    on_card, on_egk = terminal.authenticate_mutually(egk, card)
    assert (on_card, on_egk) == ((), (("CHA.D2760000400002", "role", "physician or dentist"),))
    assert_open(egk)


@pytest.mark.spec("HPC Part 2 6.3")
@pytest.mark.spec("HPC Part 2 6.4")
def test_the_hba_is_sent_tables_47_to_63(bench):
    hba, egk = bench.cards("hba-g1", "egk-g1")
    terminal.verify_pin(hba, PIN)
    start = len(hba.link.log)
    terminal.authenticate_mutually(egk, hba)
    assert [apdu[:10].hex().upper() for apdu in hba.link.sent("00 2A")] == [
        "002A00AE0001465F3782",
        "002A00AE0001505F3782",
    ]
    challenge = [response for apdu, response in egk.link.log if apdu[1] == 0x84][-1][:-2]
    assert_commands(
        hba,
        start,
        "00 22 41 A4 06 840110 800100",
        f"00 22 81 A4 11 830C 0010 {egk.iccsn.hex()} 800100",
        "00 84 00 00 08",
        "00 82 00 00 000100",
        f"00 88 00 00 000010 {challenge.hex()} {egk.iccsn[2:].hex()} 0100",
    )


@pytest.mark.spec("HPC Part 3 6.6.2")
@pytest.mark.spec("HPC Part 3 6.7.1")
@pytest.mark.parametrize(
    ("authoriser", "profile"),
    [
        ("hba-g1", "smc-a-g1"),
        ("hba-g1", "smc-b-g1"),
        ("hba", "smc-a-g1"),
        ("smc-b-g1", "smc-a-g1"),
    ],
)
def test_an_smc_unlocks_an_egk_once_it_is_authorised(bench, authoriser, profile):
    card, smc, egk = bench.cards(authoriser, profile, "egk-g1")
    assert_unauthorised(smc, egk)
    assert_shut(egk)
    terminal.verify_pin(card, PIN)
    assert roles(terminal.authenticate(card, smc)) == ["02"]
    assert roles(terminal.authenticate_mutually(egk, smc)[1]) == ["02"]
    assert_open(egk)


@pytest.mark.spec("HPC Part 2 Table 228")
def test_a_pharmacist_does_not_authorise_the_smc_of_a_practice(bench, faulty):
    hba, smc, egk = bench.cards(faulty("role-03", "hba-g1"), "smc-a-g1", "egk-g1")
    terminal.verify_pin(hba, PIN)
    assert roles(terminal.authenticate(hba, smc)) == ["03"]
    assert_unauthorised(smc, egk)
    assert_shut(egk)


def test_a_wrong_role_leaves_the_egk_g1_shut(bench, faulty):
    hba, egk = bench.cards(faulty("role-07", "hba-g1"), "egk-g1")
    terminal.verify_pin(hba, PIN)
    assert roles(terminal.authenticate(hba, egk)) == ["07"]
    assert_shut(egk)


@RSA_PAIRS
@BAD_RSA_CERTIFICATES
def test_a_bad_rsa_certificate_is_refused(bench, faulty, verifier, fault, step, status, reason):
    hba, other = bench.cards(faulty(fault, "hba-g1"), verifier)
    terminal.verify_pin(hba, PIN)
    with refused(NAMES[verifier], step, status, reason):
        terminal.authenticate(hba, other)
    assert not other.link.sent("00 82")


def test_an_egk_g1_without_the_certified_key_gets_no_proof(bench, faulty):
    hba, egk = bench.cards("hba-g1", faulty("impostor", "egk-g1"))
    terminal.verify_pin(hba, PIN)
    with refused("HBA", "EXTERNAL AUTHENTICATE", 0x6300, "eGK lacks the certified key"):
        terminal.authenticate_mutually(egk, hba)
    assert not hba.link.sent("00 88")


@RSA_PAIRS
def test_a_replayed_rsa_signature_is_refused_and_costs_the_role(bench, verifier):
    hba, other = bench.cards("hba-g1", verifier)
    terminal.verify_pin(hba, PIN)
    terminal.authenticate(hba, other)
    replay_from(hba.link, "00 88")
    with refused(NAMES[verifier], "EXTERNAL AUTHENTICATE", 0x6300, "replayed"):
        terminal.authenticate(hba, other)
    assert other.transmit("80 82 80 00 0A 5F4C07 D2760000400002") == b"\x63\xcf"


@pytest.mark.spec("HPC Part 2 6.2")
def test_an_rsa_cross_certificate_leads_to_a_foreign_root(bench, faulty):
    hba, egk = bench.cards(faulty("foreign", "hba-g1"), "egk-g1")
    terminal.verify_pin(hba, PIN)
    assert_shut(egk)
    rights = terminal.authenticate(hba, egk, cross=[variants_g1.cross_certificate()])
    assert roles(rights) == ["02"]
    assert_open(egk)


@pytest.mark.parametrize(("first", "second"), [("hba-g1", "egk"), ("smc-b", "egk-g1")])
def test_cards_without_a_common_scheme_are_sent_nothing(bench, first, second):
    cards = bench.cards(first, second)
    before = [len(card.link.log) for card in cards]
    for pair in (cards, cards[::-1]):
        with refused("", "role authentication", None, "only elliptic curve keys"):
            terminal.authenticate_mutually(*pair)
    assert [len(card.link.log) for card in cards] == before


def test_gematiks_images_prove_their_rsa_roles(bench):
    names = ("hba-g2-212660", "smcb-g2-212688-apotheke")
    hba, smc_b = bench.cards(*(reference(f"images/{name}.xml") for name in names))
    for card in (hba, smc_b):
        terminal.verify_pin(card, PIN)
        # Left to itself, the terminal would prefer their elliptic curve keys.
        card.kind = replace(card.kind, role_keys=card.kind.role_keys[1:])
    on_smc_b, on_hba = terminal.authenticate_mutually(hba, smc_b)
    assert (roles(on_smc_b), roles(on_hba)) == (["02"], ["03"])
