"""Relying parties that we did not write, or wrote from the specification, meet a daemon's cards."""

import base64
from datetime import UTC, datetime, timedelta
from urllib.parse import quote

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509 import ocsp

from tests.support.bench import wait_for
from tests.support.reference import reference
from tests.support.relying_party import Rejected
from tests.support.tools import cli
from tests.support.trust import openssl_crl, openssl_ocsp, services
from vicc.cards import deck as decks
from vicc.cards.opening import CardOptions
from vicc.cards.request import CardRequest
from vicc.common.errors import ViccError
from vicc.control import operations as ops
from vicc.control.handlers import carry_out
from vicc.daemon import Stock
from vicc.issuer import register, throw_away
from vicc.issuer.pki import Pki
from vicc.storage import profile

BOTH = pytest.mark.parametrize("name", ["C.HP.AUT.R2048", "C.HP.AUT.E256"])
HBA_AUT = ["1.2.276.0.76.4.75"]
# By use: the arc of the type, a key usage for RSA and for ECC, and the arcs of the roles.
TYPES = {
    "C.HP.AUT": (75, "digital_signature", "digital_signature", [30]),
    "C.HP.ENC": (74, "key_encipherment", "key_agreement", [30]),
    "C.HCI.AUT": (77, "digital_signature", "digital_signature", [50]),
    "C.HCI.ENC": (76, "key_encipherment", "key_agreement", [50]),
    "C.HCI.OSIG": (78, "non_repudiation", "non_repudiation", [50]),
    "C.HCI.ASIG": (78, "non_repudiation", "non_repudiation", [50]),
    "C.CH.AUT": (70, "digital_signature", "digital_signature", [49]),
    "C.CH.ENC": (68, "key_encipherment", "key_agreement", [49]),
    "C.CH.AUTN": (71, "digital_signature", "digital_signature", [49]),
    "C.CH.ENCV": (69, "key_encipherment", "key_agreement", [49]),
    "C.SMKT.AUT": (82, "digital_signature", "digital_signature", [105]),
    "C.NK.VPN": (80, "digital_signature", "digital_signature", [104]),
    "C.AK.AUT": (79, "digital_signature", "digital_signature", [103]),
    "C.SAK.AUT": (113, "digital_signature", "digital_signature", [119]),
}


@pytest.fixture(scope="module")
def running():
    with services(readers=True) as running:
        yield running


@pytest.fixture
def served(running):
    running.reset()
    return running


def oid(arc):
    return f"1.2.276.0.76.4.{arc}"


def verdict(check, *arguments, **options):
    try:
        check(*arguments, **options)
    except Rejected as rejection:
        return str(rejection)
    return "good"


@BOTH
@pytest.mark.parametrize(
    ("states", "status", "by_crl"),
    [
        ((), "good", "OK"),
        (("revoked",), "revoked", "certificate revoked"),
        (("status-unknown",), "unknown", "OK"),
    ],
)
def test_openssl_follows_the_certificate(served, tmp_path, name, states, status, by_crl):
    chain = served.chain(served.open("hba", *states), name)
    assert openssl_ocsp(tmp_path, chain) == status
    assert openssl_ocsp(tmp_path, chain, "-sha256") == status
    assert openssl_crl(tmp_path, chain) == by_crl


@BOTH
def test_openssl_follows_the_cas(served, tmp_path, name):
    chain = served.chain(served.open("hba", "revoked"), name)
    assert [openssl_ocsp(tmp_path, chain[start:]) for start in (1, 2)] == ["good", "good"]


def test_the_ias_card_has_a_status_too(served, tmp_path):
    card = served.open("ias")
    chain = served.chain(card, next(iter(served.certificates(card))))
    assert (openssl_ocsp(tmp_path, chain), openssl_crl(tmp_path, chain)) == ("good", "OK")


def test_the_keys_stay_and_the_cached_card_too(served):
    plain = {each.name: each.der for each in register.on_card(throw_away("hba"))}
    for name, der in served.certificates(served.open("hba")).items():
        old, new = map(x509.load_der_x509_certificate, (plain[name], der))
        assert (new.public_key(), new.subject) == (old.public_key(), old.subject)
        assert new.serial_number != old.serial_number
        assert b".invalid" in plain[name] and b".invalid" not in der


@pytest.mark.spec("gemSpec_PKI 8.3.1.1")
@pytest.mark.parametrize(
    "card",
    [n for n in profile.builtin_names() if n != "ias" and '"x509"' in profile.locate(n).read_text()]
    + [n for n in ("hba-5.2", "smc-b-org") if profile.builtin_path(n)],
)
def test_tuc_pki_018_accepts_each_cards_certificates(served, card):
    certificates = served.certificates(served.open(card))
    parties = served.party(), served.party("tsl-rsa")
    assert certificates
    for name, der in certificates.items():
        if ".QES" in name:
            assert parties[0].check_qes(der) == [oid(30)]
            continue
        use = ".".join(name.split(".")[:3]).rstrip("2")
        arc, *usages, roles = TYPES[use]
        is_ecc = not hasattr(x509.load_der_x509_certificate(der).public_key().public_numbers(), "n")
        found = parties[0].check(der, [oid(arc)], [usages[is_ecc]])
        assert found == list(map(oid, roles)) or (card == "smc-b-org" and len(found) == 1), name
        assert verdict(parties[1].check, der, [oid(arc)]) == ("good", "CA_CERT_MISSING")[is_ecc]


@pytest.mark.parametrize(
    ("state", "of_rsa", "of_ecc"),
    [
        ("revoked", "CERT_REVOKED", "CERT_REVOKED"),
        ("revoked=rsa", "CERT_REVOKED", "good"),
        ("revoked=ECC", "good", "CERT_REVOKED"),
        ("revoked=ef.c.hp.aut.e256", "good", "CERT_REVOKED"),
        ("revoked=C.HP.AUT", "CERT_REVOKED", "CERT_REVOKED"),
        ("revoked=C.HP.QES", "good", "good"),
        ("status-unknown", "CERT_UNKNOWN", "CERT_UNKNOWN"),
        ("status-unknown=rsa,revoked", "CERT_UNKNOWN", "CERT_REVOKED"),
        ("expired", "CERTIFICATE_NOT_VALID_TIME", "CERTIFICATE_NOT_VALID_TIME"),
        ("not-yet-valid", "CERTIFICATE_NOT_VALID_TIME", "CERTIFICATE_NOT_VALID_TIME"),
        ("foreign-pki", "CA_CERT_MISSING", "CA_CERT_MISSING"),
    ],
)
def test_tuc_pki_018_refuses_each_state(served, state, of_rsa, of_ecc):
    found, check = served.certificates(served.open("hba", state)), served.party().check
    assert verdict(check, found["C.HP.AUT.R2048"], HBA_AUT) == of_rsa
    assert verdict(check, found["C.HP.AUT.E256"], HBA_AUT) == of_ecc


def test_tuc_pki_018_can_fail_in_its_other_steps(served):
    der, party = served.certificates(served.open("hba"))["C.HP.AUT.E256"], served.party()
    assert verdict(party.check, der, [oid(77)]) == "CERT_TYPE_MISMATCH"
    assert verdict(party.check, der, [oid(145)]) == "CERT_TYPE_CA_NOT_AUTHORIZED"
    assert verdict(party.check, der, HBA_AUT, ["non_repudiation"]) == "WRONG_KEYUSAGE"
    forged = der.replace(b"TEST-", b"BEST-", 3).replace(b"BEST-", b"TEST-", 1)
    assert verdict(party.check, forged, HBA_AUT) == "CERTIFICATE_NOT_VALID_MATH"


@BOTH
@pytest.mark.parametrize(
    ("fault", "value", "reason"),
    [
        ("ocsp-silent", None, "OCSP_NOT_AVAILABLE"),
        ("ocsp-slow", 600, "OCSP_NOT_AVAILABLE"),
        ("ocsp-slow", "50ms", "good"),
        ("ocsp-try-later", None, "OCSP_STATUS_ERROR"),
        ("ocsp-stale", None, "OCSP_CHECK_REVOCATION_ERROR"),
        ("ocsp-bad-signature", None, "OCSP_SIGNATURE_ERROR"),
        ("ocsp-wrong-cert-hash", None, "CERTHASH_MISMATCH"),
    ],
)
def test_tuc_pki_018_refuses_each_fault_once(served, name, fault, value, reason):
    der, party = served.certificates(served.open("hba"))[name], served.party()
    served(ops.AddTrustFault(fault, value))
    party.timeout = 0.1 if reason == "OCSP_NOT_AVAILABLE" else 60
    assert verdict(party.check, der, HBA_AUT) == reason
    wait_for(lambda: not served(ops.ListFaults()))
    party.timeout = 60
    assert verdict(party.check, der, HBA_AUT) == "good"


@pytest.mark.parametrize("name", ["tsl", "tsl-rsa"])
def test_an_expired_tsl_and_its_successors(served, name):
    parties = [served.party(name)]
    served(ops.AddTrustFault("tsl-expired"))
    assert verdict(served.party, name, grace=30) == "VALIDITY_WARNING_2"
    served(ops.AddTrustFault("tsl-expired", "3"))
    assert verdict(served.party, name) == "VALIDITY_WARNING_2"
    parties.append(served.party(name, grace=30))
    served(ops.ListFaults(clear=True))
    parties.append(served.party(name))
    assert [party.warning for party in parties] == [None, "VALIDITY_WARNING_1", None]
    assert parties[0].number < parties[1].number < parties[2].number
    assert len({party.id for party in parties}) == 3
    assert served.party(name).id == parties[2].id


def test_a_revocation_holds_from_its_time_on_until_it_is_undone(served):
    card, now = served.open("hba"), datetime.now(UTC)
    der, check = served.certificates(card)["C.HP.QES.E256"], served.party().check_qes
    served(ops.Revoke(handle=card, at=str(now + timedelta(days=1))))
    assert verdict(check, der) == "good"
    served(ops.Revoke(handle=card, certificate="ecc", at=str(now - timedelta(hours=1))))
    assert verdict(check, der) == "CERT_REVOKED"
    assert verdict(check, der, now - timedelta(hours=2)) == "good"
    assert len(served(ops.Describe(handle=card)).revocations) == 6
    served(ops.Revoke(handle=card, status="good"))
    assert (verdict(check, der), served(ops.Describe(handle=card)).revocations) == ("good", [])


def test_a_state_ends_with_its_card_and_touches_no_other(served, tmp_path):
    card, second = served.open("hba", "revoked"), served.open("hba")
    chain = served.chain(card, "C.HP.AUT.E256")
    assert openssl_ocsp(tmp_path, served.chain(second, "C.HP.AUT.E256")) == "good"
    with services(readers=True) as other:
        theirs = other.chain(other.open("hba"), "C.HP.AUT.E256")
        keys = [x509.load_der_x509_certificate(each[0]).public_key() for each in (chain, theirs)]
        assert keys[0] == keys[1]
        assert [openssl_ocsp(tmp_path, each) for each in (chain, theirs)] == ["revoked", "good"]
    served(ops.Close(handle=card))
    assert openssl_ocsp(tmp_path, chain) == "good"


def test_an_attribute_certificate_follows_its_base(served):
    card = served.daemon.held(served.open("hba-g1", holder={"qualification": "Test"})).card
    found = list(register.on_card(card.loaded.card.objects))
    [base], [attribute] = ([c for c in found if c.name == n] for n in ("C.HP.QES", "C.HP.QES-AC1"))
    serial = int(base.key[1], 16)
    assert serial.to_bytes((serial.bit_length() + 7) // 8) in attribute.der
    assert (served.url.encode() in attribute.der, attribute.key[0]) == (True, base.key[0])


def test_a_card_of_the_users_own_ca(served, tmp_path):
    cli("create", "hba", tmp_path / "my.card", "--pki", other := tmp_path / "pki")
    card = served.open(tmp_path / "my.card", pki=str(other))
    der, ca, _ = served.chain(card, "C.HP.AUT.E256")
    assert verdict(served.party().check, der, HBA_AUT) == "CA_CERT_MISSING"
    with pytest.raises(ViccError, match="Add that CA with --trust-ca"):
        served(ops.Revoke(handle=card))
    with pytest.raises(ViccError, match="is not a CA's"):
        served(ops.AddCa((ca.hex(), der.hex())))
    [listed] = served(ops.AddCa((ca.hex(), ca.hex())))
    assert Pki(other).identity[:8] in listed
    assert verdict(served.party().check, der, HBA_AUT) == "good"
    served(ops.Revoke(handle=card))
    assert verdict(served.party().check, der, HBA_AUT) == "CERT_REVOKED"


def status_of(served, der, ca):
    certificate, issuer = map(x509.load_der_x509_certificate, (der, ca))
    request = ocsp.OCSPRequestBuilder().add_certificate(certificate, issuer, hashes.SHA1()).build()
    path = quote(base64.b64encode(request.public_bytes(Encoding.DER)), safe="")
    return ocsp.load_der_ocsp_response(served.get(f"ocsp/{path}")).certificate_status.name


def chain_of(card, name="C.SMKT.AUT2.XXXX"):
    stock = Stock()
    handle = stock.hold(stock.open(card))
    found = carry_out(stock, ops.Certificate(handle=handle, name=name, chain=True))
    return [bytes.fromhex(each) for each in found[:2]]


def test_a_card_in_a_state_is_known_to_a_responder_that_never_held_it(served):
    assert (
        status_of(served, *chain_of(CardRequest.parse("gsmc-kt,expired", CardOptions()))) == "GOOD"
    )


def test_a_decks_cards_are_known_without_the_register_and_others_are_warned_of(
    tmp_path, monkeypatch, caplog
):
    (tmp_path / "deck.toml").write_text('format = 1\n[cards.desk]\nprofile = "gsmc-kt"\n')
    deck = decks.read(tmp_path / "deck.toml")
    dealt, stranger = chain_of(deck.find("desk")), chain_of(CardRequest("gsmc-kt", CardOptions()))
    monkeypatch.setattr(register, "find", lambda _: None)
    with services(readers=True) as served:
        served.daemon.deck = deck
        assert (status_of(served, *dealt), caplog.messages) == ("GOOD", [])
        assert [status_of(served, *stranger) for _ in range(2)] == ["UNKNOWN"] * 2
    [warning] = caplog.messages
    assert "from another machine or from release 1.0, name it once" in warning


def test_the_lists_are_exported_without_a_daemon(tmp_path, monkeypatch):
    monkeypatch.setenv("HBA_VICC_SOCKET", str(tmp_path / "ended"))
    assert "<TrustServiceStatusList" in cli("export", "tsl").stdout


def test_a_revocation_outlasts_the_snapshot_of_another_daemon(served, tmp_path):
    with services() as other:
        snapshot = other(ops.TakeSnapshot(handle=other.open("hba")))
    card = served.open("hba")
    served(ops.Revoke(handle=card, certificate="C.HP.AUT"))
    served(ops.Restore(handle=card, snapshot=snapshot))
    chains = (served.chain(card, name) for name in ("C.HP.AUT.E256", "C.HP.ENC.E256"))
    assert [openssl_ocsp(tmp_path, chain) for chain in chains] == ["revoked", "good"]


def test_a_snapshot_that_names_other_services_is_known(served):
    with services(readers=True) as other:
        snapshot = other(ops.TakeSnapshot(handle=other.open("hba")))
    card = served.open("hba", "revoked=C.HP.AUT")
    served(ops.Restore(handle=card, snapshot=snapshot))
    chains = (served.chain(card, name)[:2] for name in ("C.HP.AUT.E256", "C.HP.ENC.E256"))
    assert [status_of(served, *chain) for chain in chains] == ["REVOKED", "GOOD"]


def test_an_image_keeps_its_certificates(served):
    image = reference("images/hba-g21-205690.xml")
    with services() as bare:
        assert served.certificates(served.open(image)) == bare.certificates(bare.open(image))
