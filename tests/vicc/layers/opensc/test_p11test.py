"""What OpenSC 0.23's p11test has the `myeid` driver send to an HBA, octet by octet."""

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, padding, utils
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from tests.support.cards import play, send
from vicc.cards.opening import open_card
from vicc.layers.opensc import OpenscLayer
from vicc.layers.trace import TraceLayer

LOG_IN = """
    00A4080C025015 -> 9000
    00200001 -> 63C3
    00A4080C025015 -> 9000
    0020000108313233343536FFFF -> 9000
"""
LOG_IN_FOR_QES = """
    00A4080C06501550000A02 -> 9000
    0020008108313233343536FFFF -> 9000
"""
CHOOSE_RAW_AUT = """
    00A4080C08501550000A03C500 -> 9000
    002241B60A8001008102C500840100 -> 9000
    002241B80A8001008102C500840100 -> 9000
"""
CHOOSE_ECDH = """
    00A4080C08501550000A03C205 -> 9000
    002241A40A8001048102C205840100 -> 9000
"""
SHA1_INFO = "3021300906052B0E03021A05000414D9DDA376442F50E1ECD38BCD6FC6CE4EFDD31A3F"
BLOCK = bytes.fromhex("0001" + "FF" * 218 + "00" + SHA1_INFO)
ANY_BLOCK = "??" * 256 + "9000"
PEER = ec.derive_private_key(2024, ec.BrainpoolP256R1())
POINT = PEER.public_key().public_bytes(Encoding.X962, PublicFormat.UncompressedPoint).hex()


@pytest.fixture
def hba():
    layer = OpenscLayer(open_card("hba").card)
    play(
        layer,
        f"""
        00A404000CA000000063504B43532D313500 -> 620A820138830250158A0105 9000
        00CA01A014 -> 4D79454944 040009 {"??" * 12} 9000
        00CA01AA0C -> 0100091000000000000209 9000
        00A40800022F0000 -> 620A82010483022F008A0105 9000
        00A4080C025015 -> 9000
        00A40800045015503100 -> 620E80020020820101830250318A0105 9000
        00B0000020 -> A806300404025034 A006300404025035 A106300404025036 A406300404025038 9000
        """,
    )
    return layer


def public_key(layer, name):
    folder = "QES" if name.startswith("QES") else "ESIGN"
    body = layer.card.objects[f"MF/DF.{folder}/EF.C.HP.{name}"].body
    return x509.load_der_x509_certificate(body).public_key()


def halves(block, answer):
    return f"""
        002A808681 81 {block[:128].hex()} -> 9000
        002A808681 82 {block[128:].hex()} 00 -> {answer}"""


def check_rsa(key, signature):
    digest = bytes.fromhex(SHA1_INFO)[-20:]
    key.verify(signature, digest, padding.PKCS1v15(), utils.Prehashed(hashes.SHA1()))


def test_an_elliptic_public_key_has_a_file(hba):
    key = public_key(hba, "ENC.E256").public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
    play(hba, "00A40800045015510300 -> 620E8002005C820101830251038A0105 9000")
    play(hba, f"00B000005C -> {key.hex()} 9000")


def test_a_raw_signature_comes_as_a_decipherment(hba):
    play(hba, CHOOSE_RAW_AUT + halves(BLOCK, "6982"))
    signature = play(hba, LOG_IN + CHOOSE_RAW_AUT + halves(BLOCK, ANY_BLOCK))
    check_rsa(public_key(hba, "AUT.R2048"), signature)


def test_a_raw_qes_uses_up_the_verification(hba):
    choose = CHOOSE_RAW_AUT.replace("0A03", "0A02").replace("C500", "C000")
    signature = play(hba, LOG_IN_FOR_QES + choose + halves(BLOCK, ANY_BLOCK))
    check_rsa(public_key(hba, "QES.R2048"), signature)
    play(hba, choose + halves(BLOCK, "6982"))


def test_a_signature_that_the_card_pads(hba):
    dialogue = f"""
        00A4080C08501550000A03C500 -> 9000
        002241B60A8001028102C500840100 -> 9000
        002A9E9A23 {SHA1_INFO} 00 -> {ANY_BLOCK}"""
    check_rsa(public_key(hba, "AUT.R2048"), play(hba, LOG_IN + dialogue))


def test_ecdsa(hba):
    digest = b"Simple message for signing & ver"
    play(
        hba, LOG_IN + "00A4080C08501550000A03C506 -> 9000 \n 002241B60A8001048102C506840100 -> 9000"
    )
    signature = bytes.fromhex(send(hba, f"002A9E9A20 {digest.hex()} 00").removesuffix("9000"))
    public_key(hba, "AUT.E256").verify(
        signature, digest, ec.ECDSA(utils.Prehashed(hashes.SHA256()))
    )


@pytest.mark.parametrize(("algorithm", "answer"), [("00", f"0002{'??' * 252}00AB"), ("02", "AB")])
def test_deciphering(hba, algorithm, answer):
    cryptogram = public_key(hba, "ENC.R2048").encrypt(b"\xab", padding.PKCS1v15())
    choose = (
        f"00A4080C08501550000A03C200 -> 9000 \n 002241B80A8001{algorithm}8102C200840100 -> 9000"
    )
    play(hba, LOG_IN + choose + halves(cryptogram, answer + "9000"))


def test_ecdh_obeys_the_rule_for_deciphering(hba):
    secret = PEER.exchange(ec.ECDH(), public_key(hba, "ENC.E256")).hex()
    derive = CHOOSE_ECDH + f"0086000045 7C43 8541 {POINT} 20 ->"
    play(hba, f"{derive} 6982 {LOG_IN} {derive} {secret} 9000 \n 002E0000 -> 9000 {derive} 6982")


@pytest.mark.parametrize(
    "data",
    [
        pytest.param(f"45 7C43 8541 {POINT[:-2]}{int(POINT[-2:], 16) ^ 1:02X}", id="off the curve"),
        pytest.param(f"25 7C23 8521 02{POINT[2:66]}", id="compressed"),
        pytest.param("05 7C03 8501 00", id="infinity"),
        pytest.param("02 7C00", id="no point"),
    ],
)
def test_ecdh_takes_only_points_of_the_curve(hba, data):
    play(hba, LOG_IN + CHOOSE_ECDH + f"00860000 {data} 20 -> 6A80")


def test_only_a_deciphering_elliptic_key_agrees_on_a_secret(hba):
    play(hba, LOG_IN + CHOOSE_ECDH)
    play(hba, "002241A40A8001048102C506840100 -> 6A81 \n 002241A40A8001008102C200840100 -> 6A81")


def test_a_signing_key_deciphers_nothing_after_its_signature(hba):
    play(hba, LOG_IN + CHOOSE_RAW_AUT + halves(BLOCK, ANY_BLOCK))
    play(hba, "002241B80A8001008102C500840100 -> 6A81")


@pytest.mark.parametrize("le", ["20", "10"])
def test_traces_mask_the_shared_secret(hba, le):
    traced, entries = TraceLayer(hba, hba.card, meaning=hba.meaning), []
    traced.sinks.append(entries.append)
    play(traced, LOG_IN + CHOOSE_ECDH)
    given = (
        send(traced, f"0086000045 7C43 8541 {POINT} {le}")[:-4] + send(traced, "00C0000010")[:-4]
    )
    assert given == PEER.exchange(ec.ECDH(), public_key(hba, "ENC.E256")).hex().upper()
    shown = "".join(line for entry in entries for line in entry.lines(whole=True))
    assert "raw ECDH" in shown
    assert given[:32] not in shown and given[32:] not in shown


def test_traces_name_a_signature_in_halves(hba):
    traced, entries = TraceLayer(hba, hba.card, meaning=hba.meaning), []
    traced.sinks.append(entries.append)
    play(traced, LOG_IN + CHOOSE_RAW_AUT + halves(BLOCK, ANY_BLOCK))
    assert [entry.name for entry in entries[-2:]] == ["PSO COMPUTE DIGITAL SIGNATURE"] * 2
