"""Role authentication: between an HBA and an SMC-B, and to unlock an eGK."""

import gzip

import pytest

from tests.support.reference import reference
from tests.vicc.terminal import variants
from tests.vicc.terminal.bench import refused
from tests.vicc.terminal.scenarios.common import (
    BAD_CERTIFICATES,
    DF_HCA,
    EF_GVD,
    NAMES,
    PIN,
    flags,
    replay_from,
)
from vicc import terminal

# gemSpec_PKI Tab_PKI_918: CHAT.2A, 00 5D29 DAA0 BB00
PHYSICIAN = [9, 11, 12, 13, 15, 18, 20, 23, 24, 25, 27, 28, 30, 32, 34, 40, 42, 43, 44, 46, 47]
PAIRS = pytest.mark.parametrize(
    ("prover", "verifier"), [("hba", "smc-b"), ("smc-b", "hba"), ("hba", "egk"), ("smc-b", "egk")]
)


def assert_shut(egk):
    egk.select(DF_HCA)
    with refused("eGK", "READ BINARY", 0x6982, "access rule"):
        terminal.read_file(egk, EF_GVD)


def assert_open(egk):
    content = terminal.read_file(egk, EF_GVD)
    document = gzip.decompress(content[2 : 2 + int.from_bytes(content[:2])])
    assert b"UC_GeschuetzteVersichertendatenXML" in document


@pytest.mark.spec("gemSpec_COS 15.3")
def test_an_hba_and_an_smc_b_prove_themselves_and_gain_nothing(bench):
    hba, smc_b = bench.cards("hba", "smc-b")
    terminal.verify_pin(hba, PIN)
    terminal.verify_pin(smc_b, PIN)
    assert terminal.authenticate_mutually(hba, smc_b) == ((), ())
    for card in (hba, smc_b):
        assert [r for c, r in card.link.log if c.startswith(b"\x00\x82")] == [b"\x90\x00"]


@pytest.mark.spec("gemSpec_Kon TUC_KON_005")
@pytest.mark.parametrize("profile", ["hba", "smc-b"])
def test_a_professional_card_unlocks_an_egk(bench, profile):
    card, egk = bench.cards(profile, "egk")
    assert_shut(egk)
    with refused(NAMES[profile], "INTERNAL AUTHENTICATE", 0x6982, "PIN"):
        terminal.authenticate(card, egk)
    terminal.verify_pin(card, PIN)
    on_egk, on_card = terminal.authenticate_mutually(card, egk)
    assert (flags(on_egk), on_card) == (PHYSICIAN, ())
    assert_open(egk)


@pytest.mark.spec("gemSpec_COS 14.7.1")
@PAIRS
def test_a_replayed_signature_is_refused_and_costs_the_rights(bench, prover, verifier):
    card, other = bench.cards(prover, verifier)
    terminal.verify_pin(card, PIN)
    terminal.authenticate(card, other)
    replay_from(card.link, "00 88")
    with refused(NAMES[verifier], "EXTERNAL AUTHENTICATE", 0x6300, "replayed"):
        terminal.authenticate(card, other)
    if verifier == "egk":
        assert_shut(other)


@pytest.mark.spec("gemSpec_COS 14.8.7")
@PAIRS
@BAD_CERTIFICATES
def test_a_bad_role_certificate_is_refused(
    bench, faulty, prover, verifier, fault, step, status, reason
):
    card, other = bench.cards(faulty(fault, prover), verifier)
    terminal.verify_pin(card, PIN)
    with refused(NAMES[verifier], step, status, reason):
        terminal.authenticate(card, other)
    if verifier == "egk":
        assert_shut(other)


def test_a_genuine_certificate_without_its_key_is_refused(bench, faulty):
    hba, egk = bench.cards("hba", faulty("impostor", "egk"))
    terminal.verify_pin(hba, PIN)
    with refused("HBA", "EXTERNAL AUTHENTICATE", 0x6300, "eGK lacks the certified key"):
        terminal.authenticate_mutually(hba, egk)


@pytest.mark.parametrize("profile", ["hba", "smc-b"])
def test_too_few_rights_leave_the_egk_shut(bench, faulty, profile):
    card, egk = bench.cards(faulty("rightless", profile), "egk")
    terminal.verify_pin(card, PIN)
    assert terminal.authenticate(card, egk) == ()
    assert_shut(egk)


def test_a_cross_certificate_leads_to_a_foreign_root(bench, faulty, tmp_path):
    hba, egk = bench.cards(faulty("foreign", "hba"), variants.write(tmp_path / "egk", "egk"))
    terminal.verify_pin(hba, PIN)
    rights = terminal.authenticate(hba, egk, cross=variants.cross_certificates())
    assert flags(rights) == PHYSICIAN
    egk.select(DF_HCA)
    assert_open(egk)


def images(bench, *names):
    return bench.cards(*(reference(f"images/{name}.xml") for name in names))


def cross(*names):
    return [reference(f"cvc/cross-{name}.cvc").read_bytes() for name in names]


def test_gematiks_images_authenticate_each_other(bench):
    hba, egk = images(bench, "hba-g21-205690", "egk-g2-218486")
    assert_shut(egk)
    terminal.verify_pin(hba, PIN)
    assert flags(terminal.authenticate_mutually(hba, egk)[0]) == PHYSICIAN
    assert_open(egk)


def test_gematiks_images_meet_across_a_cross_certificate(bench):
    hba, egk = images(bench, "hba-g2-tlk-300543", "egk-g2-017222")
    to_hba, to_egk = cross("DEGXX820214-by-DEGXX830214", "DEGXX830214-by-DEGXX820214")
    assert_shut(egk)
    terminal.verify_pin(hba, PIN)
    with refused("eGK", "MSE root DEGXX820214", 0x6A88, "foreign root"):
        terminal.authenticate(hba, egk, cross=[to_egk])
    on_egk, _ = terminal.authenticate_mutually(hba, egk, cross=[to_egk, to_hba])
    assert 30 in flags(on_egk)
    assert_open(egk)


def test_an_image_whose_ca_has_no_flags_gains_none(bench):
    smc_b, egk = images(bench, "smcb-g21-168650", "egk-g21-168583")
    terminal.change_pin(smc_b, "54321", PIN)
    terminal.verify_pin(smc_b, PIN)
    assert terminal.authenticate(smc_b, egk) == ()
    assert_shut(egk)


def test_an_image_under_another_root_key_of_the_same_name_is_refused(bench):
    hba, egk = images(bench, "hba-g21-205690", "egk-g21-129018")
    with refused("eGK", "PSO VERIFY CERTIFICATE (CA)", 0x6A80, "another key as DEGXX850218"):
        terminal.authenticate(hba, egk)
