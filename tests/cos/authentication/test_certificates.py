import pytest

from tests.support import cv
from tests.support.apdus import spoiled
from tests.support.cards import play, send
from tests.support.cv import (
    CA,
    CA_FLAGS,
    PEER,
    ROOT,
    ROOT_FLAGS,
    RSA_CA,
    RSA_ROOT,
    certificate,
    rsa_certificate,
    verify,
)
from tests.support.engine import full_disk
from tests.support.keys import elc_key, rsa_key
from tests.support.plain_elc import do

pytestmark = pytest.mark.spec("gemSpec_COS 14.8.7")
h = bytes.fromhex
OTHER_ROOT = b"ZZTST" + h("810200")
SELECT_PEER = "00 22 81A4 11 830C 000680276883110000000002 800100"
SELECT_RSA_PEER = "00 22 81A4 11 830C 001080276883110000000002 800100"


@pytest.fixture
def card():
    card = cv.card_with()
    cv.import_ca(card)
    return card


def key_of(card, reference):
    return card.objects.find_public_key("MF", reference)


def test_a_chain_makes_a_key_selectable(card):
    assert send(card, SELECT_PEER) == "6A88"
    assert verify(card, CA, certificate()) == "9000"
    assert send(card, SELECT_PEER) == "9000"
    assert key_of(card, CA).name == "PuK.ZZTST100200"


@pytest.mark.spec("gemSpec_COS N095.410")
@pytest.mark.parametrize("signing", cv.CURVES)
@pytest.mark.parametrize("certified", cv.CURVES)
def test_every_pair_of_curves(signing, certified):
    card = cv.card_with()
    assert verify(card, ROOT, certificate(CA, ROOT, CA_FLAGS, curve=signing)) == "9000"
    assert verify(card, CA, certificate(curve=certified, signer=elc_key(signing, CA))) == "9000"
    assert key_of(card, PEER).key == elc_key(certified, PEER).public_key


@pytest.mark.spec("gemSpec_COS N095.900")
@pytest.mark.parametrize(
    ("fields", "word"),
    [
        pytest.param({"signer": elc_key(name="forger")}, "6A80", id="b.5 forged"),
        pytest.param({"kind": cv.CMS}, "6A80", id="b.6 another kind of flags"),
        pytest.param({"dates": "260102 260101"}, "6A80", id="b.9 ends before it begins"),
        pytest.param({"dates": "260101 260101"}, "9000", id="b.9 one day"),
        pytest.param({"dates": "260101 320101"}, "6A80", id="b.11 outlasts its CA"),
        pytest.param({"dates": "260101 311231"}, "9000", id="b.11 ends with its CA"),
        pytest.param({"dates": "240101 241231"}, "6983", id="b.12 expired"),
        pytest.param({"dates": "240101 250101"}, "9000", id="b.12 last day"),
        pytest.param({"dates": "26010A 291231"}, "6A80", id="no digits"),
        pytest.param({"flags": CA_FLAGS}, "6A80", id="a CA's flags for a card"),
        pytest.param({"key_oid": "2A8648CE3D040302"}, "6A80", id="a CA's OID for a card"),
        pytest.param({"holder": OTHER_ROOT}, "6A80", id="a card's flags for a CA"),
        pytest.param({"authority": OTHER_ROOT}, "6A88", id="c foreign CA"),
    ],
)
def test_elc_verdicts(card, fields, word):
    before = list(card.objects), card.objects.attributes
    assert verify(card, CA, certificate(**fields)) == word
    assert ((list(card.objects), card.objects.attributes) == before) == (word != "9000")


def test_no_octet_can_be_changed_or_cut_off(card):
    right = certificate()
    for position in range(len(right)):
        assert verify(card, CA, spoiled(right, position)) in ("6A80", "6A88")
        assert verify(card, CA, right[: position or 1]) == "6A80"
    assert verify(card, CA, do("7F21", right)) == "6A80"
    assert key_of(card, PEER) is None


@pytest.mark.spec("gemSpec_COS N095.800")
@pytest.mark.parametrize("p2", ["AE", "BE"])
def test_the_signer_must_be_chosen_and_present(card, p2):
    play(card, f"reset \n 00 2A 00 {p2} 01 00 -> 6985")
    play(card, "00 22 81B6 0A 8308 5A5A545354100200 -> 9000")
    card.objects.remove("MF/PuK.ZZTST100200")
    play(card, f"00 2A 00 {p2} 01 00 -> 6A88")


@pytest.mark.spec("gemSpec_COS N095.810")
def test_a_ca_expires_but_a_root_does_not():
    card = cv.card_with(tables={"MF/PuK.ROOT": cv.anchor(expires="241231")})
    next_root = certificate(OTHER_ROOT, ROOT, ROOT_FLAGS, "240101 341231")
    assert verify(card, ROOT, next_root) == "9000"
    assert verify(card, OTHER_ROOT, certificate(CA, OTHER_ROOT, CA_FLAGS)) == "9000"
    newer = certificate(b"ZZNEW100", OTHER_ROOT, CA_FLAGS, "300101 341231")
    assert verify(card, OTHER_ROOT, newer) == "9000"
    assert verify(card, CA, certificate()) == "6983"


@pytest.mark.spec("gemSpec_COS N095.900b.12")
def test_an_expired_cross_certificate_is_taken(card):
    assert verify(card, ROOT, certificate(OTHER_ROOT, ROOT, ROOT_FLAGS, "100101 120101")) == "9000"


@pytest.mark.spec("gemSpec_COS N095.900b.10")
def test_flags_are_anded_down_the_chain():
    card = cv.card_with()
    cv.import_ca(card, flags="80000002000003")
    assert verify(card, CA, certificate(flags="0000000300000E")) == "9000"
    assert bytes(key_of(card, PEER).rights) == h("00000002000002")
    # A CA cannot make a root, and so its certificate does not get a root's licence to be old.
    assert verify(card, CA, certificate(OTHER_ROOT, CA, ROOT_FLAGS, "100101 120101")) == "6983"


@pytest.mark.spec("gemSpec_COS N095.900b.13")
def test_point_in_time_only_moves_forward():
    stored = []
    card = cv.card_with(options={"store": stored.append})
    cv.import_peer(card, dates="270315 291231")
    assert stored[-1].attributes.point_in_time == h("020700030105")
    cv.import_peer(card, dates="260101 291231")
    assert card.objects.attributes.point_in_time == h("020700030105")
    assert verify(card, CA, certificate(dates="260101 270314")) == "6983"


@pytest.mark.spec("gemSpec_COS N095.820")
@pytest.mark.parametrize(
    ("field", "words"),
    [
        ("contact", ["6982"]),
        ("verification-key-rules", ["9000", "6982"]),
        ("authentication-key-rules", ["9000", "9000", "6982"]),
    ],
)
def test_access_rules_are_handed_down(field, words):
    card = cv.card_with(tables={"MF/PuK.ROOT": cv.without(cv.anchor(), field)})

    def answers():
        yield verify(card, ROOT, certificate(CA, ROOT, CA_FLAGS))
        yield verify(card, CA, certificate())
        play(card, SELECT_PEER + "-> 9000")
        cv.challenge(card)
        yield cv.status(card, "00820000", bytes(64))

    assert [answer for _, answer in zip(words, answers(), strict=False)] == words


@pytest.mark.spec("gemSpec_COS N096.100")
def test_a_failed_write_changes_nothing(card):
    card.store = full_disk
    assert verify(card, CA, certificate(dates="270315 291231")) == "6581"
    assert card.objects.attributes.point_in_time == h("020500010001")
    assert send(card, SELECT_PEER) == "6A88"


@pytest.mark.parametrize("field", ["key", "rights"])
def test_nothing_verifies_under_an_incomplete_anchor(field):
    card = cv.card_with(tables={"MF/PuK.ROOT": cv.without(cv.anchor(), field)})
    assert verify(card, ROOT, certificate(CA, ROOT, CA_FLAGS)) == "6A80"


@pytest.mark.spec("gemSpec_COS N095.900a")
def test_rsa_chain_and_its_refusals():
    card = cv.rsa_card_with()
    ca = rsa_certificate(RSA_CA, RSA_ROOT, b"")
    assert verify(card, RSA_ROOT, rsa_certificate()) == "6A88"
    assert verify(card, RSA_ROOT, spoiled(ca, 100)) == "6A80"
    assert verify(card, RSA_ROOT, spoiled(ca, -9)) == "6A80"
    assert verify(card, RSA_ROOT, ca[:-1]) == "6A80"
    assert verify(card, RSA_ROOT, ca) == "9000"
    assert verify(card, RSA_CA, rsa_certificate(signer=rsa_key(name="card"))) == "6A80"
    assert send(card, SELECT_RSA_PEER) == "6A88"
    assert verify(card, RSA_CA, rsa_certificate()) == "9000"
    assert send(card, SELECT_RSA_PEER) == "9000"


def test_certificate_and_signer_must_be_of_one_kind():
    card = cv.rsa_card_with()
    assert verify(card, RSA_ROOT, certificate(CA, RSA_ROOT, CA_FLAGS)) == "6A80"
    assert verify(card, ROOT, rsa_certificate(RSA_CA, ROOT, b"", rsa_key(name="card"))) == "6A80"
