"""Each row of the tables of trailers: its status word, and the name that a trace gives it.

Several rows share a word, so only the name shows that a command has ended for the right cause.
"""

import pytest

from tests.support import cv
from tests.support.apdus import apdu, spoiled
from tests.support.cards import play
from tests.support.engine import full_disk
from tests.support.plain_sessions import Aes

spec = pytest.mark.spec

OWN = "00 22 41A4 06 840109 8001{} -> 9000 \n"
SHARED = "00 22 81A4 06 830109 800154 -> 9000 \n"
ELC_PEER = "00 22 81A4 11 830C 000680276883110000000002 800100 -> 9000 \n"
RSA_PEER = "00 22 81A4 11 830C 001080276883110000000002 800154 -> 9000 \n"
CHALLENGE_8 = f"00 84 0000 08 -> {'??' * 8} 9000 \n"
CHALLENGE_16 = f"00 84 0000 10 -> {'??' * 16} 9000 \n"
ELC_PEER_PATH, RSA_PEER_PATH = (f"MF/PuK.{each.hex()}" for each in (cv.PEER, cv.RSA_PEER))
AES = Aes(bytes(16), bytes(range(16)))


def card_after(dialogue="", key=None, *, deleting=None, day=None):
    """A card with both peers' keys, on which something may have changed since the dialogue."""
    card = cv.import_rsa_peer(cv.import_peer(cv.rsa_card_with(key)))
    play(card, dialogue)
    if deleting:
        card.objects.remove(deleting)
        card.objects.commit()
    if day:
        cv.let_time_pass(card, day)
    return card


def trailer(card, command):
    seen = []
    card.observers.append(seen.append)
    response = card.transmit(bytes.fromhex(command))
    return f"{response[-2:].hex().upper()} {seen[-1].response.status.label}"


@spec("gemSpec_COS 14.7.1.3, tables 230 and 231")
def test_external_authenticate():
    def answer(*setting, **changes):
        return trailer(card_after(*setting, **changes), "00 82 0000 40" + "11" * 64)

    ready, rsa = ELC_PEER + CHALLENGE_16, cv.own_rsa_key("rsaSessionkey4SM")
    shut = cv.own_symmetric_key("aesSessionkey4SM", AES, "NEVER")
    assert answer(ready) == "6300 AuthenticationFailure"
    assert answer(SHARED + CHALLENGE_16, shut) == "6982 SecurityStatusNotSatisfied"
    assert answer(ready, day="300101") == "6983 KeyExpired"
    assert answer(CHALLENGE_16) == "6985 NoKeyReference"
    assert answer(RSA_PEER + CHALLENGE_8) == "6985 NoPrkReference"
    assert answer(ELC_PEER) == "6985 NoRandom"
    assert answer(ELC_PEER + CHALLENGE_8) == "6985 WrongRandomLength"
    assert answer(ready, deleting=ELC_PEER_PATH) == "6A88 KeyNotFound"
    both = RSA_PEER + OWN.format("54") + CHALLENGE_8
    assert answer(both, rsa, deleting="MF/KEY") == "6A88 PrKNotFound"
    assert answer(both, cv.own_elc_key("elcSessionkey4SM")) == "6A81 UnsupportedFunction"


@spec("gemSpec_COS 14.7.2.6, tables 246 and 247")
@pytest.mark.parametrize(
    ("algorithm", "identifier"), [("elcSessionkey4SM", "54"), ("elcAsynchronAdmin", "F4")]
)
def test_general_authenticate_with_elc_keys(algorithm, identifier):
    def answer(*setting, holder="000680276883110000000002", **changes):
        return trailer(card_after(*setting, **changes), f"10 86 0000 10 7C0E C30C {holder} 00")

    ready, key = OWN.format(identifier), cv.own_elc_key(algorithm)
    assert answer(ready, key) == "9000 NoError"
    assert answer(ready, cv.own_elc_key(algorithm, cv.CURVES[1])) == "6400 ParameterMismatch"
    assert answer(ready, key, day="300101") == "6983 KeyExpired"
    assert answer("", key) == "6985 NoPrkReference"
    assert answer(ready, key, holder="001080276883110000000002") == "6A81 UnsupportedFunction"
    assert answer(ready, key, deleting="MF/KEY") == "6A88 PrKNotFound"
    assert answer(ready, key, deleting=ELC_PEER_PATH) == "6A88 KeyNotFound"


@spec("gemSpec_COS 14.7.2.6, tables 246 and 247")
def test_general_authenticate_with_a_shared_key():
    first, key = "10 86 0000 04 7C02 8100 00", cv.own_symmetric_key("aesSessionkey4SM", AES)
    assert trailer(card_after("", key), first) == "6985 NoKeyReference"
    assert trailer(card_after(SHARED, key, deleting="MF/KEY"), first) == "6A88 KeyNotFound"

    def answer(numbers, key=key, mac=None):
        message = bytes.fromhex(numbers) + bytes(64)
        card = card_after(f"{SHARED} {first} -> 7C04 8102 0000 9000", key)
        return trailer(
            card, "00 86 0000 50 7C4E 824C" + (message + (mac or AES.mac(message))).hex()
        )

    shut = cv.own_symmetric_key("aesSessionkey4SM", AES, "NEVER")
    assert answer("0000 0001") == "9000 NoError"
    assert answer("0000 0001", mac=bytes(8)) == "6300 AuthenticationFailure"
    assert answer("0000 0001", shut) == "6982 SecurityStatusNotSatisfied"
    assert answer("0001 0002") == "6A80 NumberPreconditionWrong"
    assert answer("0000 0000") == "6A80 NumberScenarioWrong"


@spec("gemSpec_COS 14.7.4.2, tables 254 and 255")
def test_internal_authenticate():
    def answer(*setting, serial="6883110000000002", **changes):
        return trailer(card_after(*setting, **changes), f"00 88 0000 10 {'11' * 8} {serial} 00")

    own, key = OWN.format("54"), cv.own_rsa_key("rsaSessionkey4SM")
    ready, shut = own + RSA_PEER, cv.own_rsa_key("rsaSessionkey4SM", "NEVER")
    assert answer(ready, key) == "9000 NoError"
    assert answer(ready, cv.without(key, "key")) == "6400 KeyInvalid"
    assert answer(ready, shut) == "6982 SecurityStatusNotSatisfied"
    assert answer(RSA_PEER, key) == "6985 NoKeyReference"
    assert answer(own, key) == "6985 NoPukReference"
    assert answer(ready, key, serial="6883110000000001") == "6A80 WrongToken"
    assert answer(own + ELC_PEER, key) == "6A81 UnsupportedFunction"
    assert answer(ready, key, deleting="MF/KEY") == "6A88 KeyNotFound"
    assert answer(ready, key, deleting=RSA_PEER_PATH) == "6A88 PukNotFound"


@spec("gemSpec_COS N084.200b.2, N085.060a.2.ii, N086.700b.2")
@pytest.mark.parametrize(
    "command",
    ["00 82 0000 01 00 00", "10 86 0000 04 7C02 8100 00", f"00 88 0000 18 {'11' * 24} 00"],
)
def test_a_key_is_searched_anew_and_may_lack_the_algorithm(command):
    tables = {
        "MF/DF.APP/SK": cv.own_symmetric_key("aesSessionkey4SM aesSessionkey4TC", AES),
        "MF/DF.APP/DF.SUB": {"type": "folder", "fid": "DF01"},
        "MF/DF.APP/DF.SUB/PrK": cv.own_elc_key("elcRoleAuthentication"),
    }
    play(
        cv.card_with(tables=tables),
        f"""
        00 A4 040C 06 D27600000102 -> 9000
        00 22 81A4 06 830189 800154 -> 9000
        00 22 41A4 06 830189 800174 -> 9000
        00 A4 010C 02 DF01 -> 9000
        {CHALLENGE_16}
        {command} -> 6A81
        """,
    )


@spec("gemSpec_COS 14.8.7.3, tables 285 and 286")
@pytest.mark.parametrize("kind", ["ELC", "RSA"])
def test_verify_certificate(kind):
    if kind == "ELC":
        header, root, anchor = "002A00BE", cv.ROOT, cv.anchor()
        right, foreign = cv.certificate(cv.CA, root, cv.CA_FLAGS), cv.certificate()
    else:
        header, root, anchor = "002A00AE", cv.RSA_ROOT, cv.anchor(cv.RSA_ROOT, flags=None)
        right, foreign = cv.rsa_certificate(cv.RSA_CA, root, b""), cv.rsa_certificate()

    def chosen(key=anchor, **options):
        card = cv.card_with(tables={"MF/PuK.ROOT": key}, options=options)
        play(card, f"00 22 81B6 0A 8308 {root.hex()} -> 9000")
        return card

    def answer(card, certificate=right):
        return trailer(card, apdu(header, certificate).hex())

    gone = chosen()
    gone.objects.remove("MF/PuK.ROOT")
    assert answer(chosen()) == "9000 NoError"
    assert answer(chosen(cv.without(anchor, "contact"))) == "6982 SecurityStatusNotSatisfied"
    assert answer(cv.card_with()) == "6985 NoKeyReference"
    assert answer(chosen(), spoiled(right, -20)) == "6A80 VerificationError"
    assert answer(chosen(), foreign) == "6A88 InconsistentKeyReference"
    assert answer(gone) == "6A88 KeyNotFound"
    if kind == "ELC":  # RSA certificates have no dates, and their keys are never written.
        expired = cv.certificate(cv.CA, root, cv.CA_FLAGS, "240101 241231")
        assert answer(chosen(store=full_disk)) == "6581 MemoryFailure"
        assert answer(chosen(), expired) == "6983 KeyExpired"
