"""Asynchronous administration, with scenarios from the second implementation."""

import hashlib

import pytest

from tests.support import cv, plain_elc
from tests.support.apdus import spoiled
from tests.support.cards import play
from tests.support.cv import PEER
from tests.support.engine import full_disk
from tests.support.keys import elc_key
from tests.support.plain_elc import do
from tests.support.plain_sessions import Aes, SecureChannel, elc_sig, step

pytestmark = pytest.mark.spec("gemSpec_COS 15.5")

SEED = bytes(range(64))


class Symmetric:
    """N085.060 and N085.062."""

    opening = do("81", b"")
    select = "00 22 81A4 06 830109 800154 -> 9000"

    def __init__(self, size=16):
        self.key, self.size = Aes(bytes(range(size)), bytes(range(1, size + 1))), size

    def card(self, **options):
        card = cv.card_with(cv.own_symmetric_key("aesSessionkey4SM", self.key, **options))
        play(card, self.select)
        return card

    def encipher(self, seed):
        return self.key.cbc_enc(seed)

    def authenticated(self, message):
        return message + self.key.mac(message)


class Asymmetric:
    """N085.068."""

    opening = do("C3", PEER)
    select = "00 22 41A4 06 840109 8001F4 -> 9000"

    def __init__(self, curve=cv.P256):
        self.curve, self.size = curve, {256: 16, 384: 24, 512: 32}[curve.bits]

    def card(self, **options):
        card = cv.card_with(cv.own_elc_key("elcAsynchronAdmin", self.curve, **options))
        play(cv.import_peer(card, curve=self.curve), self.select)
        return card

    def encipher(self, seed):
        return plain_elc.elc_enc(
            seed, elc_key(self.curve, "card").public_key.point, self.curve.value
        )

    def authenticated(self, message):
        digest = hashlib.new(f"sha{self.curve.bits}", message).digest()
        return message + elc_sig(elc_key(self.curve, PEER).d, digest, self.curve.value)


both = pytest.mark.parametrize("cms", [Symmetric(), Asymmetric()], ids=["AES", "ELC"])


def scenario(cms, precondition=0, number=1, cipher=None):
    cipher = cipher or cms.encipher(SEED)
    return cms.authenticated(precondition.to_bytes(2) + number.to_bytes(2) + cipher)


def reached(card, cms):
    return step(card, cms.opening, "81").hex()


def load(card, cms, data):
    reached(card, cms)
    return cv.status(card, "00860000", do("7C", do("82", data)))


@pytest.mark.parametrize(
    ("cms", "head"),
    [
        *((Symmetric(size), "7C4E 824C") for size in (16, 24, 32)),
        (Asymmetric(cv.CURVES[0]), "7C81F8 8281F5"),
        (Asymmetric(cv.CURVES[1]), "7C820139 82820135"),
        (Asymmetric(cv.CURVES[2]), "7C82017B 82820177"),
    ],
)
def test_a_scenario_that_was_secured_in_advance_runs_once(cms, head):
    data = scenario(cms, number=0x0102)
    assert do("7C", do("82", data)) == bytes.fromhex(head) + data  # Tables 239 and 245
    secured = SecureChannel(None, Aes.derived(SEED, cms.size))
    update = secured.wrap(bytes.fromhex("00 D6 8300 01 77"))

    card = cms.card()
    assert load(card, cms, data) == "9000"
    assert len(card.channels[0].status.grants) == 1
    assert secured.unwrap(card.transmit(update)).hex() == "9000"

    play(card, f"reset \n {cms.select}")
    assert load(card, cms, data) == "6A80"
    assert card.transmit(update).hex() == "6988"
    assert reached(card, cms) == "0102"


@pytest.mark.spec("gemSpec_COS 22.4")
@both
def test_the_order_of_scenarios(cms):
    card, labels = cms.card(), []
    card.observers.append(lambda exchange: labels.append(exchange.response.status.label))
    for precondition, number, label in [
        (0, 0, "NumberScenarioWrong"),
        (0, 1, "NoError"),
        (2, 3, "NumberPreconditionWrong"),
        (0, 2, "NoError"),
        (2, 4, "NoError"),
        (2, 3, "NumberScenarioWrong"),
    ]:
        word = load(card, cms, scenario(cms, precondition, number))
        assert (word, labels[-1]) == ("9000" if label == "NoError" else "6A80", label)


@both
def test_refusals_leave_the_number_as_it_was(cms):
    card, right = cms.card(), scenario(cms)
    for wrong in spoiled(right), spoiled(right, 3), right[:-1], b"":
        assert load(card, cms, wrong) == "6300"
    assert load(card, cms, cms.authenticated(bytes.fromhex("0000 01"))) == "6A80"
    assert card.channels[0].status.grants == ()
    assert reached(card, cms) == "0000"
    assert load(cms.card(condition="NEVER"), cms, right) == "6982"


@both
def test_no_session_begins_unless_the_number_is_stored(cms):
    card = cms.card()
    card.store = full_disk
    assert load(card, cms, scenario(cms)) == "6581"
    assert card.channels[0].status.grants == ()
    assert reached(card, cms) == "0000"


@pytest.mark.spec("gemSpec_COS N085.062e")
@pytest.mark.parametrize("size", [1, 48, 80])
def test_a_symmetric_cryptogram_is_measured_before_the_number_is_stored(size):
    cms = Symmetric()
    card = cms.card()
    assert load(card, cms, scenario(cms, cipher=bytes(size))) == "6A80"
    play(card, "10 86 0000 04 7C02 8100 00 -> 7C04 8102 0000 9000")


@pytest.mark.spec("gemSpec_COS N085.068b.6, b.7")
@pytest.mark.parametrize(
    ("encipher", "word"),
    [
        pytest.param(lambda cms: Asymmetric(cv.CURVES[1]).encipher(SEED), "6400", id="curve"),
        pytest.param(lambda cms: spoiled(cms.encipher(SEED)), "6A80", id="MAC"),
        pytest.param(lambda cms: cms.encipher(SEED[:48]), "6A80", id="short seed"),
        pytest.param(lambda cms: b"\x00", "6A80", id="no DO A6"),
    ],
)
def test_a_signed_scenario_spends_its_number_even_if_its_cryptogram_is_faulty(encipher, word):
    cms, stored = Asymmetric(), []
    card = cms.card()
    card.store = stored.append
    assert load(card, cms, scenario(cms, number=7, cipher=encipher(cms))) == word
    assert [key.number_scenario for changes in stored for key in changes.written] == [7]
    play(
        card,
        f"""
        80 82 8000 16 7F4C13 0608 {cv.TI} 5307 00000000000000 -> 63CF
        10 86 0000 10 7C0E C30C 000680276883110000000002 00 -> 7C04 8102 0007 9000
        00 A4 040C -> 9000
        """,
    )
    assert load(card, cms, scenario(cms, number=7)) == "6A80"
    assert load(card, cms, scenario(cms, number=8)) == "9000"


@pytest.mark.spec("gemSpec_COS N085.060, N085.068a")
def test_refusals_of_the_first_step():
    play(cv.card_with(), "10 86 0000 04 7C02 8100 00 -> 6985")
    card = Symmetric().card()
    play(card, "10 86 0000 05 7C03 810100 00 -> 6A80")
    card.objects.remove("MF/KEY")
    play(card, "10 86 0000 04 7C02 8100 00 -> 6A88")
    card = cv.card_with(cv.own_symmetric_key("desSessionkey4SM"))
    play(card, f"{Symmetric.select} \n 10 86 0000 04 7C02 8100 00 -> 6A81")

    card, first = Asymmetric().card(), "10 86 0000 10 7C0E C30C 000680276883110000000002 00"
    play(cv.import_peer(card, curve=cv.CURVES[1]), f"{first} -> 6400")
    cv.let_time_pass(cv.import_peer(card), "300101")
    play(card, f"{first} -> 6983")


@pytest.mark.spec("gemSpec_COS N085.051")
def test_the_data_tells_which_of_two_chosen_keys_is_meant():
    shared = cv.own_symmetric_key("aesSessionkey4SM") | {"id": "14", "number-scenario": 7}
    card = cv.import_peer(cv.card_with(cv.own_elc_key("elcAsynchronAdmin"), {"MF/SK": shared}))
    play(
        card,
        f"""
        {Asymmetric.select}
        00 22 81A4 06 830114 800154 -> 9000
        10 86 0000 04 7C02 8100 00 -> 7C04 8102 0007 9000
        00 A4 040C -> 9000
        10 86 0000 10 7C0E C30C 000680276883110000000002 00 -> 7C04 8102 0000 9000
        """,
    )
