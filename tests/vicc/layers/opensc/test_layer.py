"""The layer's answers to the bytes that OpenSC's `myeid` driver sends."""

import hashlib
from dataclasses import replace

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, padding

from cos.objects import TransparentEf
from tests.support.cards import play, send
from vicc.cards.opening import CardOptions, open_card
from vicc.layers.opensc import OpenscLayer, configuration

WAKE = "00 A4 04 00 0C A000000063504B43532D3135 00"
PIN, WRONG_PIN, PUK = "313233343536FFFF", "303030303030FFFF", "3132333435363738"
DIGEST = hashlib.sha256(b"text").hexdigest()
DIGEST_INFO = "3031300D060960864801650304020105000420" + DIGEST
SELECT_QES = "00 A4 04 0C 06 D27600006601"
SELECT_ESIGN = "00 A4 04 0C 0A A000000167455349474E"


def asleep(name="hba", **options):
    return OpenscLayer(open_card(name, CardOptions(**options)).card)


def woken(name="hba", **options):
    layer = asleep(name, **options)
    assert send(layer, WAKE).endswith("9000")
    return layer


@pytest.fixture
def hba():
    return woken()


def public_key(layer, path):
    return x509.load_der_x509_certificate(layer.card.objects[path].body).public_key()


def chained(header, data):
    first, rest = data[:255], data[255:]
    return f"""
        10 {header} FF {first.hex()} -> 9000
        00 {header} {len(rest):02X} {rest.hex()} 00 ->"""


@pytest.mark.parametrize(
    ("command", "strict_answer"),
    [
        ("00 CA 01 A0 14", "6E00"),
        ("00 A4 08 0C 02 2F02", "6A86"),
        (f"00 20 00 01 08 {PIN}", "6A80"),
        ("00 2E 00 00", "6D00"),
        ("00 84 00 00 0A", "6700"),
    ],
)
def test_it_sleeps_until_woken_and_again_after_a_reset(command, strict_answer):
    layer = asleep()
    assert send(layer, command) == strict_answer
    send(layer, WAKE)
    assert send(layer, command).endswith("9000")
    layer.reset(warm=True)
    assert send(layer, command) == strict_answer


def test_the_cards_own_commands_still_pass(hba):
    play(
        hba,
        f"""
        {SELECT_QES} -> 9000
        00 20 00 81 08 26123456FFFFFFFF -> 9000
        00 22 41 B6 06 840186 800100 -> 9000
        00 2A 9E 9A 20 {DIGEST} 00 -> {"??" * 64} 9000
        00 A4 04 0C 05 A000000001 -> 6A82
        00 -> 6700
        """,
    )


@pytest.mark.parametrize("between", ["", "00 70 40 00 -> 9000", "00 70 40 01 -> 9000"])
def test_an_added_file_does_not_outlast_the_choice_of_another(hba, between):
    (ef,) = (obj for obj in hba.card.objects.children("MF", TransparentEf) if obj.sfid == 3)
    play(
        hba,
        f"""
        00 A4 08 0C 04 5015 5034 -> 9000
        {between}
        00 B0 83 00 01 -> {ef.body[:1].hex()} 9000
        00 B0 00 01 08 -> {ef.body[1:9].hex()} 9000
        """,
    )


@pytest.mark.parametrize("path", ["02 5015", "04 5015 5032", "08 5015 5000 0A03 C500"])
def test_a_path_through_the_added_folder_wakes_it(path):
    play(asleep(), f"00 A4 08 0C {path} -> 9000 \n 00 2E 00 00 -> 9000 \n 00 2E 00 00 -> 9000")


def test_the_added_files_can_be_selected_from_their_folder(hba):
    play(hba, "00 A4 00 0C 02 5031 -> 9000 \n 00 B0 00 00 02 -> A806 9000")


def test_the_key_of_opensc_cache_follows_the_certificates(hba):
    def cache_key():
        play(hba, "00 A4 08 0C 04 5015 5032 -> 9000")
        return send(hba, "00 B0 00 00 00")

    objects, keys = hba.card.objects, [cache_key()]
    ef = objects["MF/DF.ESIGN/EF.C.HP.AUT.E256"]
    for body in ef.body[:-1] + bytes([ef.body[-1] ^ 1]), ef.body:
        objects.put(replace(ef, body=body))
        objects.commit()
        keys.append(cache_key())
    assert keys[0] == keys[2] != keys[1]


def test_other_channels_are_the_cards_alone(hba):
    play(hba, f"00 70 00 00 01 -> 01 9000 \n 01 20 00 01 08 {PIN} -> 6A80")


def test_the_applet_information_tells_cards_apart(hba):
    iccsn = hba.card.objects.attributes.iccsn.hex()
    info = play(hba, f"00 CA 01 A0 14 -> 4D79454944 040009 {iccsn} ???? 9000")
    other = OpenscLayer(open_card("hba", instance=1).card)
    send(other, WAKE)
    assert send(other, "00 CA 01 A0 14")[16:36] != info[8:18].hex().upper()


def test_the_status_query_costs_no_try(hba):
    play(
        hba,
        f"""
        00 20 00 01 -> 63C3
        00 20 00 01 08 {WRONG_PIN} -> 63C2
        00 20 00 01 -> 63C2
        00 20 00 01 08 616263646566FFFF -> 6300
        00 20 00 01 -> 63C2
        00 20 00 01 08 {PIN} -> 9000
        00 20 00 01 -> 9000
        00 2E 00 00 -> 9000
        00 20 00 01 -> 63C3
        """,
    )


def test_the_qes_pin_counts_as_verified_but_signs_once(hba):
    sign = f"00 2A 9E 9A 20 {DIGEST} 00"
    play(
        hba,
        f"""
        {SELECT_QES} -> 9000
        00 22 41 B6 0A 800104 8102C006 840100 -> 9000
        {sign} -> 6982
        00 20 00 81 08 {PIN} -> 9000
        00 A4 08 0C 02 C006 -> 9000
        00 22 41 B6 0A 800104 8102C006 840100 -> 9000
        """,
    )
    signature = bytes.fromhex(send(hba, sign)[:-4])
    key = public_key(hba, "MF/DF.QES/EF.C.HP.QES.E256")
    key.verify(signature, b"text", ec.ECDSA(hashes.SHA256()))
    play(
        hba,
        f"""
        00 20 00 81 -> 63C3  # as another client asks
        00 A4 08 0C 06 5015 5000 0A02 -> 9000
        00 20 00 81 -> 9000  # as the driver does
        {sign} -> 6982
        """,
    )


def test_raw_rsa_obeys_the_rule_and_the_signature_counter(hba):
    block = b"\0" + bytes(range(255))
    play(hba, f"{SELECT_QES} -> 9000 \n 00 22 41 B6 0A 800100 8102C000 840100 -> 9000")
    play(hba, chained("2A 9E 9A", block) + "6982")
    play(hba, f"00 20 00 81 08 {PIN} -> 9000")
    signature = play(hba, chained("2A 9E 9A", block) + "??" * 256 + "9000")
    numbers = public_key(hba, "MF/DF.QES/EF.C.HP.QES.R2048").public_numbers()
    assert pow(int.from_bytes(signature), numbers.e, numbers.n) == int.from_bytes(block)
    play(hba, chained("2A 9E 9A", block) + "6982")


def test_a_key_serves_its_own_purpose_only(hba):
    play(
        hba,
        f"""
        00 20 00 01 08 {PIN} -> 9000
        {SELECT_ESIGN} -> 9000
        00 22 41 B6 0A 800100 8102C200 840100 -> 6A81  # sign with ENC
        00 22 41 B8 0A 800100 8102C500 840100 -> 6A81  # decipher with AUT
        00 22 41 B6 0A 800104 8102C500 840100 -> 6A81  # ECDSA with RSA
        00 22 41 B6 0A 800100 8102C5FF 840100 -> 6A88
        00 2A 9E 9A 33 {DIGEST_INFO} 00 -> 6985
        """,
    )


def test_deciphering_checks_the_padding(hba):
    key = public_key(hba, "MF/DF.ESIGN/EF.C.HP.ENC.R2048")
    play(
        hba,
        f"""
        00 20 00 01 08 {PIN} -> 9000
        {SELECT_ESIGN} -> 9000
        00 22 41 B8 0A 800102 8102C200 840100 -> 9000
        """,
    )
    good = key.encrypt(b"\0\1", padding.PKCS1v15())
    play(hba, chained("2A 80 86", b"\0" + good) + "0001 9000")
    play(hba, chained("2A 80 86", b"\0" + (1).to_bytes(256)) + "6A80")


def test_a_chain_has_a_limit(hba):
    play(hba, f"{SELECT_ESIGN} -> 9000 \n 00 22 41 B6 0A 800100 8102C500 840100 -> 9000")
    link = "10 2A 9E 9A FF" + "00" * 255
    assert [send(hba, link) for _ in range(5)] == ["9000"] * 4 + ["6700"]


def test_a_path_does_not_open_a_protected_file():
    egk = woken("egk")
    play(
        egk,
        """
        00 A4 04 0C 06 D27600000102 -> 9000
        00 A4 08 0C 02 D003 -> 9000
        00 B0 00 00 00 -> 6982
        """,
    )


def test_a_file_is_as_long_as_its_content(hba):
    size = len(hba.card.objects["MF/DF.ESIGN/EF.C.HP.AUT.R2048"].body)
    play(hba, f"{SELECT_ESIGN} -> 9000")
    play(hba, f"00 A4 08 00 02 C500 00 -> 620E 8002{size:04X} 820101 8302C500 8A0105 9000")


def test_the_qes_puk_sets_no_new_pin_and_the_user_is_told(hba):
    play(hba, f"{SELECT_QES} -> 9000")
    for _ in range(3):
        send(hba, f"00 20 00 81 08 {WRONG_PIN}")
    play(
        hba,
        f"""
        00 20 00 81 08 {PIN} -> 6983
        00 2C 00 81 10 {PUK} {WRONG_PIN} -> 63C2
        00 20 00 81 08 {PIN} -> 9000
        """,
    )


def test_a_pin_that_opensc_cannot_set_is_not_left_to_it(caplog):
    play(woken("gsmc-k"), f"00 20 00 00 08 {PIN} -> 6985")
    assert "It needs 12 digits" in caplog.text


def test_the_configuration_names_each_atr_once():
    text = configuration([b"\x3b\x00", b"\x3b\x01\xab", b"\x3b\x00"])
    assert text.count("card_atr 3B:00 {") == text.count("card_atr 3B:01:AB {") == 1
