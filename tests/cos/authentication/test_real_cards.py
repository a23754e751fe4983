"""The card against certificates, known answers and recordings that others have made."""

from dataclasses import replace

import pytest

from cos import cvc, tlv
from cos.access.rules import Interface
from cos.apdu import Command
from cos.crypto.keys import RsaPublicKey
from cos.crypto.session_keys import AesSessionKeys
from cos.objects import PublicKeyObject
from tests.support import cv
from tests.support.cards import play, run, send
from tests.support.cv import verify
from tests.support.engine import grant, start_session
from tests.support.plain_sessions import Aes, SecureChannel
from tests.support.recordings import SESSION_COUNT, real_session, recording
from tests.support.reference import reference, vectors
from vicc.storage import image

h = bytes.fromhex
PACE_HEADS = h("0022"), h("1086"), h("0086")


def certificates(pattern):
    return [cvc.parse(path.read_bytes()) for path in sorted(reference("cvc").glob(pattern))]


def load(card, *found):
    return [verify(card, each.authority, each.content) for each in found]


def under(root, **attributes):
    expires = "".join(map(str, root.expiration))
    anchor = cv.anchor(root.holder, root.key, bytes(root.chat).hex(), expires)
    return cv.card_with(tables={"MF/PuK.ROOT": anchor}, point_in_time=bytes(6), **attributes)


@pytest.mark.spec("gemSpec_COS N095.900b")
def test_every_elc_certificate_of_gematik_from_the_oldest_root():
    found = [each for each in certificates("*.cvc") if isinstance(each, cvc.ElcCertificate)]
    card = under(*certificates("root-DEGXX820214.cvc"), cache_slots=30)
    waiting = sorted(found, key=lambda each: each.effective)
    assert len(waiting) == 27
    while waiting:
        known = {key.id for key in card.objects.all(PublicKeyObject)}
        ready = next(each for each in waiting if each.authority in known)
        assert load(card, ready) == ["9000"]
        assert card.objects.find_public_key("MF", ready.holder).key == ready.key
        waiting.remove(ready)
    assert card.objects.attributes.point_in_time == h("020501020100")
    assert load(card, *certificates("ee-role-*117743-*")) == ["6983"]


@pytest.mark.spec("gemSpec_COS N095.900b.11")
def test_cross_certificates_lead_back_to_an_older_root_and_its_cards():
    card = under(*certificates("root-DEGXX870222.cvc"))
    names = "cross-*860220-by-*870222", "cross-*850218-by-*860220", "subca-*100218-*", "*117743-*"
    chain = [certificates(f"{name}.cvc")[0] for name in names]
    assert send(card, "00 22 81B6 0A 8308" + chain[2].authority.hex()) == "6A88"
    assert load(card, *chain) == ["9000"] * 4
    assert bytes(card.objects.find_public_key("MF", chain[3].holder).rights) == h("005D29DAA0BB00")


@pytest.mark.spec("gemSpec_COS N095.900a")
def test_the_rsa_certificates_of_gematik():
    signers = {vector["file"]: vector for vector in vectors("iso9796_2_ds1_sha256_rsa_cvc")}
    root = RsaPublicKey(int(signers["cvc/rsa-subca-hba.cvc"]["signer_n"], 16), 65537)
    card = cv.card_with(tables={"MF/PuK.RSA": cv.anchor(h("4445475858110109"), root, None)})
    assert load(card, *certificates("rsa-subca-*"), *certificates("rsa-ee-*")) == ["9000"] * 3
    for serial, role in ("212660", "02"), ("212688", "03"):
        key = card.objects.find_public_key("MF", h("001080276883110000" + serial))
        assert key.rights.octets == h("D27600004000" + role)


def resume(card, keys, ssc=1, channel=0):
    """Puts the card where PACE has left the real one, whose ephemeral keys nobody knows."""
    session_keys = AesSessionKeys(h(keys["k_enc"]), h(keys["k_mac"]), ssc - 1)
    start_session(card, grant("MF/SK.CAN"), keys=session_keys, channel=channel)


def egk(interface=Interface.CONTACTLESS):
    return run(image.read(reference("images/egk-g21-168583.xml")).objects, interface=interface)


@pytest.mark.spec("gemSpec_COS 13")
def test_published_commands_reach_the_interpreter():
    card, seen = cv.card_with(), []
    card.observers.append(seen.append)
    play(card, "00 70 0000 01 -> 01 9000")
    for vector in vectors("aes_sm_commands"):
        plain = Command.parse(h(vector["plain"]))
        resume(card, vector, vector["ssc"], plain.channel)
        response, got = card.transmit(h(vector["protected"])), seen[-1].command
        assert (got.header, got.data, got.ne) == (plain.bare().header, plain.data, plain.ne)
        assert response[-16:-10] == h("9902") + response[-2:] + h("8E08")


@pytest.mark.spec("gemSpec_COS 13.3")
def test_published_responses_leave_the_card():
    for vector in vectors("aes_sm_responses"):
        body, secured = vector["plain"][:-4], h(vector["protected"])
        rule = cv.allowing("READ BINARY", "SmRspEnc" if secured[0] == 0x87 else "SmMac")
        file = {"type": "transparent-ef", "fid": "0104", "sfid": "04", "size": 400, "body": body}
        card = cv.card_with(tables={"MF/EF.DATA": file | rule})
        resume(card, vector, vector["ssc"] - 1)
        terminal = SecureChannel(card, Aes(h(vector["k_enc"]), h(vector["k_mac"])))
        terminal.ssc = vector["ssc"] - 2
        assert card.transmit(terminal.wrap(h("00B08400000000" if body else "00A4040C"))) == secured


@pytest.mark.spec("gemSpec_COS 14.7.2.1, 13")
@pytest.mark.parametrize("index", range(SESSION_COUNT))
def test_recorded_pace_and_secure_messaging(index):
    _, exchanges, derived = real_session(index)
    card = egk()
    *steps, (last, _) = [(tx, rx) for tx, rx in exchanges if tx[:2] in PACE_HEADS]
    assert len(steps) == 4
    for command, real in steps:
        ours = card.transmit(command)
        assert (ours[:4], len(ours), ours[-2:]) == (real[:4], len(real), real[-2:])
    assert card.transmit(last) == h("6300")  # The token was made for the real card's keys.

    resume(card, derived)
    secured = [(tx, rx) for tx, rx in exchanges if tx[0] & 0x0C]
    for (command, real), plain in zip(secured, derived["plain"], strict=True):
        ours = card.transmit(command)
        if len(plain["rx"]) > 4:  # Data differs from card to card, but not whether it is secret.
            assert (ours[0], ours[-2:]) == (real[0], real[-2:])
        elif command[1] != 0xB0:  # Nor is the real file's end the image's.
            assert ours == real


@pytest.mark.spec("gemSpec_COS 14.9.7, 14.8.7, 14.7.2.2")
def test_the_recorded_trusted_channel():
    _, ((list_keys, real_list), *exchanges) = recording("transcripts/trusted-channel.jsonl")
    # The real card had met these certificates before, and has room for more than the image.
    card = egk(Interface.CONTACT)
    card.objects.attributes = replace(card.objects.attributes, cache_slots=6)
    names = "cross-*860220-by-*870222", "cross-*850218-by-*860220", "subca-*120223-*", "ee-popp-*"
    assert load(card, *(certificates(f"{name}.cvc")[0] for name in names)) == ["9000"] * 4

    ours = card.transmit(list_keys)
    makers_own = {entry for entry in tlv.parse(real_list[:-2]) if b"Morpho" in entry.value}
    assert set(tlv.parse(ours[:-2])) == set(tlv.parse(real_list[:-2])) - makers_own
    assert ours[-2:] == real_list[-2:]
    for command, real in exchanges:
        expected = f"{real[:5].hex()} {'??' * 64} {real[69:].hex()}" if real[2:] else real.hex()
        play(card, f"{command.hex()} -> {expected}")
    assert card.channels[0].status.secure_messaging
