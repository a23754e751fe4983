"""Signatures, signed downloads and client/server authentication, checked by `openssl`."""

import hashlib

import pytest

from tests.profiles.ias.host import (
    SELECT_IAS,
    SIGNATURE,
    VERIFY_ADMIN,
    VERIFY_DS,
    key_in,
    public_key_pem,
    verifies,
)
from tests.support.tools import openssl_octets

LETTER = b"I agree."
SHA1 = hashlib.sha1(LETTER).hexdigest()
SHA256_INFO = "3031 300D 0609 608648016503040201 0500 0420" + hashlib.sha256(LETTER).hexdigest()
HASHES = [("sha1", "1"), ("ripemd160", "2"), ("sha256", "4")]
SIGN = f"00 2A 9E 9A 00 -> {SIGNATURE} 9000"
SIGN_LETTER = f"00 2A 9E 9A 14 {SHA1} 00"
DST_1 = "00 22 41 B6 09 9501C0 840184 800112 -> 9000"

# The example of two blocks in FIPS 180-2, A.2 and B.2: the state after its first, padded block.
FIRST_BLOCK = b"abcdbcdecdefdefgefghfghighijhijkijkljklmklmnlmnomnopnopq\x80" + bytes(7)
STATES = {
    "sha1": "F4286818 C37B27AE 0408F581 84677148 4A566572",
    "sha256": "85E655D6 417A1795 3363376A 624CDE5C 76E09589 CAC5F811 CC4B32C1 F20E533A",
}


@pytest.mark.spec("eEpoch IAS 15")
def test_the_certificates_lead_to_the_ca_on_the_card(card, tmp_path):
    ca = openssl_octets("x509", "-inform", "DER", stdin=card.enter().read("C008"))
    (tmp_path / "ca.pem").write_bytes(ca)
    for fid, usage in (("C000", b"Non Repudiation"), ("C500", b"TLS Web Client Authentication")):
        pem = openssl_octets("x509", "-inform", "DER", "-text", stdin=card.read(fid))
        trust = "-x509_strict", "-partial_chain", "-CAfile", tmp_path / "ca.pem"
        assert openssl_octets("verify", *trust, stdin=pem) == b"stdin: OK\n"
        assert usage in pem and b"Test Citizen TEST-ONLY" in pem


@pytest.mark.spec("eEpoch Mapping Table 6")
@pytest.mark.parametrize(("name", "code"), HASHES)
@pytest.mark.parametrize("se", [1, 4], ids=["trusted", "untrusted"])
def test_each_way_to_a_signature(card, tmp_path, se, name, code):
    key = key_in((card.enter(se) if se == 1 else card.authenticate(se)).read("C000"))
    digest = hashlib.new(name, LETTER).digest()
    size, value = len(digest), digest.hex()
    card.play(f"00 22 41 B6 06 840184 8001{code}2 -> 9000")
    signature = card.play(VERIFY_DS, f"00 2A 9E 9A {size:02X} {value} 00 -> {SIGNATURE} 9000")
    assert verifies(tmp_path, key, LETTER, signature, name)
    assert not verifies(tmp_path, key, b"I disagree.", signature, name)
    for hashing in (
        f"00 2A 90 A0 {size + 2:02X} 90 {size:02X} {value} -> 9000",
        f"00 2A 90 A0 0A 80 08 {LETTER.hex()} -> 9000",
        f"00 2A 90 A0 0C 9000 80 08 {LETTER.hex()} 00 -> {value} 9000",
        f"00 2A 90 80 08 {LETTER.hex()} -> 9000",
        f"10 2A 90 80 03 {LETTER[:3].hex()} -> 9000\n00 2A 90 80 05 {LETTER[3:].hex()} -> 9000",
    ):
        assert card.play("00 2A 90 80 01 00 -> 9000", hashing, VERIFY_DS, SIGN) == signature


@pytest.mark.spec("eEpoch Mapping Figure 2")
@pytest.mark.parametrize(("name", "code"), [("sha1", "1"), ("sha256", "4")])
def test_the_last_round_of_a_hash(card, name, code):
    state = bytes.fromhex(STATES[name])
    start = f"00 2A 90 A0 {len(state) + 20:02X} 90 {len(state) + 8:02X} {state.hex()}"
    expected = hashlib.new(name, FIRST_BLOCK + LETTER).hexdigest()
    card.enter().play(f"""
        00 22 41 AA 03 8001{code}0 -> 9000
        {start} 0000000000000200 80 08 {LETTER.hex()} 00 -> {expected} 9000
        {start} 0000000000000201 80 08 {LETTER.hex()} 00 -> 6A80
    """)


@pytest.mark.spec("eEpoch IAS 7")
def test_signing_a_digest_info(card, tmp_path):
    key = key_in(card.enter(2).read("C000"))
    card.play("00 22 41 B6 06 840184 800102 -> 9000", VERIFY_DS)
    signature = card.play(f"00 2A 9E 9A 33 {SHA256_INFO} 00 -> {SIGNATURE} 9000")
    assert verifies(tmp_path, key, LETTER, signature, "sha256")
    card.play(VERIFY_DS, f"00 2A 9E 9A 67 {'00' * 103} 00 -> 6A80")
    card.play(f"00 2A 9E 9A 33 {SHA256_INFO} 01 -> 6700")
    card.play("00 20 00 81 -> 9000  # Neither refusal has used up the verification.")


@pytest.mark.spec("eEpoch Mapping Figure 1")
def test_each_signature_needs_its_pin(card):
    card.enter().play(f"""
        {DST_1}
        {VERIFY_ADMIN}
        {SIGN_LETTER} -> 6982
        {VERIFY_DS}
        {SIGN_LETTER} -> {SIGNATURE} 9000
        {SIGN_LETTER} -> 6982
    """)


@pytest.mark.spec("eEpoch IAS 5.1")
def test_an_untrusted_environment_signs_only_secured(card):
    for se in (3, 4, 5):
        card.authenticate(se).play(
            DST_1, VERIFY_DS, f"{SIGN_LETTER} -> {SIGNATURE} 9000", VERIFY_DS
        )
        card.channel = None
        card.play(f"{SIGN_LETTER} -> 6982")
    card.authenticate(6).play(DST_1, VERIFY_DS, f"{SIGN_LETTER} -> 6982")


@pytest.mark.spec("eEpoch IAS 7")
def test_refusals_of_hashing_and_signing(card):
    card.play(f"""
        00 2A 90 80 01 00 -> 6982  # in the MF
        {SELECT_IAS}
        {VERIFY_DS}
        {SIGN_LETTER} -> 6985  # no key
        {DST_1}
        00 2A 9E 9A 00 -> 6985  # no hash value
        00 2A 9E 9A 13 {SHA1[2:]} 00 -> 6A80
        00 2A 9E 9A 14 {SHA1} -> 6700
        00 2A 9E AC 14 {SHA1} 00 -> 6A86
        00 2A 90 A0 15 90 13 {SHA1[2:]} -> 6A80
        00 2A 90 A0 03 81 01 00 -> 6A80
        00 2A 90 A0 -> 6700
        00 2A 90 80 01 00 13 -> 6700
        00 2A 9E 9A 00 -> 6985
        00 22 41 AA 03 800140 -> 9000
        00 2A 90 80 01 00 -> 9000
        00 2A 9E 9A 00 -> 6985  # SHA-256 does not go with 12
        {SIGN_LETTER} -> {SIGNATURE} 9000  # None of these has used up the PIN.
    """)


@pytest.mark.spec("eEpoch IAS Table 2")
@pytest.mark.spec("eEpoch IAS Table 3")
@pytest.mark.parametrize(("name", "code"), HASHES)
def test_downloading_a_signed_file(card, tmp_path, name, code):
    key = key_in(card.authenticate(5).read("C500"))
    card.play(VERIFY_ADMIN, f"00 22 41 AA 03 8001{code}0 -> 9000")
    for fid in ("D013", "C008"):
        card.play(f"00 A4 02 0C 02 {fid} -> 9000", "80 2A 90 00 -> 9000")
        content = card.read_on()
        signature = card.play(SIGN)
        assert verifies(tmp_path, key, content, signature, name)
        assert not verifies(tmp_path, key, content[:-1], signature, name)


@pytest.mark.spec("eEpoch IAS 17.3.10")
def test_the_other_keys_sign_a_download_too(card, tmp_path):
    content, ds_key = card.authenticate(5).read("D012"), key_in(card.read("C000"))
    card.play("00 A4 02 0C 02 D012 -> 9000", "80 2A 90 00 -> 9000", "00 2A 9E 9A 00 -> 6982")
    card.play("00 22 41 A4 09 950140 840183 80011A -> 9000")
    signature = card.play("00 2A 9E 9A 00 ->" + "??" * 128 + "9000")
    assert verifies(tmp_path, public_key_pem(card.n), content, signature)
    assert verifies(tmp_path, ds_key, content, card.play(DST_1, VERIFY_DS, SIGN))


@pytest.mark.spec("eEpoch IAS Table 2")
@pytest.mark.spec("eEpoch Mapping 3.2.2")
@pytest.mark.parametrize("se", [1, 2])
def test_a_signed_download_in_the_trusted_environment(card, tmp_path, se):
    holder_key, (_, device) = key_in(card.enter(se).read("C500")), card.device()
    card.play("00 22 41 A4 09 950140 840183 80011A -> 9000")  # AT_4, with no PIN
    card.play("00 A4 02 0C 02 D012 -> 9000", "80 2A 90 00 -> 9000")
    content = card.read_on()
    signature = card.play("00 2A 9E 9A 00 ->" + "??" * 128 + "9000")
    assert verifies(tmp_path, public_key_pem(device), content, signature)
    card.play("00 22 41 A4 09 950140 840182 800102 -> 9000", "00 2A 9E 9A 00 -> 6982")  # AT_5
    assert verifies(tmp_path, holder_key, content, card.play(VERIFY_ADMIN, SIGN))


@pytest.mark.spec("eEpoch IAS 17.3.10")
def test_the_device_key_signs_nothing_of_the_terminals_making(card):
    card.enter().play(f"""
        00 22 41 B6 03 840183 -> 6A81
        00 22 41 B6 06 840183 800102 -> 6A81
        00 22 41 A4 03 840183 -> 9000
        {SIGN_LETTER} -> 6985
        00 2A 90 A0 16 90 14 {SHA1} -> 9000
        00 2A 9E 9A 00 -> 6985
    """)


@pytest.mark.spec("eEpoch IAS 17.3.10")
@pytest.mark.parametrize("key", ["82", "83"])
def test_untrusted_authentication_keys_sign_only_the_cards_data_and_only_in_se_5(card, key):
    choice, own_data = f"00 22 41 A4 03 8401{key} -> 9000", "80 2A 90 AC 04 4D02 6580 -> 9000"
    card.authenticate(5).play(VERIFY_ADMIN, choice, "00 2A 9E 9A 00 -> 6985", own_data)
    card.play(f"{SIGN_LETTER} -> 6985", "00 2A 90 80 01 00 -> 9000", "00 2A 9E 9A 00 -> 6985")
    for se in (3, 4, 6):
        card.authenticate(se).play(choice, own_data, "00 2A 9E 9A 00 -> 6982")


@pytest.mark.spec("eEpoch IAS Table 4")
def test_status_words_of_perform_hash_of_file(card):
    card.play(f"""
        00 A4 02 0C 02 2F02 -> 9000
        80 2A 90 00 -> 6985
        {SELECT_IAS}
        80 2A 90 00 -> 6986
        00 A4 02 0C 02 D004 -> 9000
        80 2A 90 00 -> 6982
        00 A4 02 0C 02 D012 -> 9000
        80 2A 90 00 00 -> 6700
        80 2A 90 00 01 00 -> 6700
        00 2A 90 00 -> 6A86
        80 2A 90 00 -> 9000
    """)


@pytest.mark.spec("eEpoch IAS 17.1.1")
def test_a_hash_value_remains_until_the_next(card, tmp_path):
    card.play("00 A4 08 0C 04 DF02 5031 -> 9000", "80 2A 90 00 -> 9000")
    content = card.read_on()
    key = key_in(card.enter(2).read("C000"))
    card.play(DST_1, "00 A4 02 0C 02 D004 -> 9000", "80 2A 90 00 -> 6982")
    signature = card.play(VERIFY_DS, SIGN)
    assert verifies(tmp_path, key, content, signature)
    assert card.play(VERIFY_DS, SIGN) == signature
    assert card.play("80 2A 90 AC 04 4D02 6580 -> 9000", VERIFY_DS, SIGN) != signature


@pytest.mark.spec("eEpoch IAS Table 5")
@pytest.mark.parametrize(
    ("data", "objects", "values"),
    [
        ("05 4D03 5F2B00", "5F2B 04 19800101", "19800101"),
        ("09 4D07 5F2C00 6502 5B04", "5F2C 02 0276 65 06 5B 04 43697469", "0276 43697469"),
        (
            "04 4D02 6580",
            "65 14 5B 0D 436974697A656E3C3C54657374 5F2D 02 656E",
            "436974697A656E3C3C54657374 656E",
        ),
    ],
)
def test_downloading_a_signed_data_object(card, tmp_path, data, objects, values):
    key = key_in(card.authenticate(5).read("C500"))
    card.play(VERIFY_ADMIN, f"80 2A 90 AC {data} -> 9000")
    card.play(f"00 CB 3F FF {data} 00 -> {objects} 9000")
    signature = card.play(SIGN)
    assert verifies(tmp_path, key, bytes.fromhex(values), signature)
    assert not verifies(tmp_path, key, bytes.fromhex(objects), signature)


@pytest.mark.spec("eEpoch IAS 17.2.3")
def test_refusals_of_perform_hash_of_data_object(card):
    card.play(f"""
        80 2A 90 AC 04 4D02 5A00 -> 6985
        {SELECT_IAS}
        80 2A 90 AC 04 4D02 6780 -> 6A88
        80 2A 90 AC 06 4D04 6502 5A00 -> 6A88
        80 2A 90 AC 03 5C01 65 -> 6A80
        80 2A 90 AC 03 4D01 65 -> 6A80
        80 2A 90 AC -> 6700
        80 2A 90 AC 04 4D02 6580 00 -> 6700
        80 2A 90 BC 04 4D02 6580 -> 6A86
    """)


@pytest.mark.spec("eEpoch IAS Annex 1")
@pytest.mark.spec("eEpoch IAS 17.3.11")
def test_client_server_authentication(card, tmp_path):
    prove = f"00 88 00 00 33 {SHA256_INFO} 00"
    key = key_in(card.authenticate(6).read("C500"))
    signature = card.play(f"{prove} -> 6982", VERIFY_ADMIN, f"{prove} -> {SIGNATURE} 9000")
    assert verifies(tmp_path, key, LETTER, signature, "sha256")
    card.play(f"00 88 00 00 67 {'00' * 103} 00 -> 6A80")
    card.channel = None
    card.play(f"{prove} -> 6982")
    card.authenticate(5).play(f"{prove} -> 6982")
    card.enter(2).play("00 22 41 A4 09 950140 840182 800102 -> 9000")
    card.play(f"{prove} -> {signature.hex()} 9000")
