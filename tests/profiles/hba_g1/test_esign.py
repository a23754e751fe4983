"""HPC Part 2, chapters 10 and 12: DF.ESIGN and DF.AUTO."""

import pytest
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding, rsa

from tests.profiles.hba_g1.host import (
    DIGEST,
    NEW_PIN,
    PIN,
    PUK,
    SELECT_ESIGN,
    VERIFY_PIN_CH,
    WRONG_PIN,
    WRONG_PUK,
    anything,
    certified_key,
    check_client_authentication,
    check_signatures,
)
from tests.profiles.hba_g1.tables import tables
from tests.support.apdus import spoiled
from tests.support.cards import play
from tests.support.keys import rsa_key

OAEP = padding.OAEP(padding.MGF1(hashes.SHA256()), hashes.SHA256(), None)
DECIPHERING = {"85": OAEP, "81": padding.PKCS1v15()}
ENCIPHERING = {"05": OAEP, "01": padding.PKCS1v15()}
CIPHER_KEY = bytes(range(32))

SELECT_AUTO = "00 A4 04 0C 06 D27600014603 -> 9000"
VERIFY_PIN_AUTO, VERIFY_PIN_SO = (
    f"00 20 00 81 08 {PIN} -> 9000",
    f"00 20 00 83 08 {PIN} -> 9000",
)

REFUSED_USES = f"""
    00 22 41 A4 06 84 01 82 80 01 02 -> 6A81  # Only PSO has the other schemes.
    00 22 41 A4 06 84 01 82 80 01 05 -> 9000
    00 88 00 00 000020 {DIGEST} 0100 -> 6982
    00 22 41 B6 06 84 01 82 80 01 05 -> 9000
    00 2A 9E 9A 000020 {DIGEST} 0100 -> 6982
    00 22 41 B8 06 84 01 82 80 01 85 -> 6A81
"""


@tables(144, 149, 151, 153, 155, 157, 159)
def test_client_server_authentication(hba):
    play(hba, "00 A4 04 0C 0A A000000167 455349474E -> 9000" + REFUSED_USES + VERIFY_PIN_CH)
    key = certified_key(hba, 1)
    check_client_authentication(hba, key)
    check_signatures(hba, "82", key)
    play(hba, "00 D6 81 00 01 00 -> 6982\n00 D6 82 00 01 00 -> 6982")


@tables(145, 151, 161, 163)
@pytest.mark.parametrize("algorithm", DECIPHERING)
def test_deciphering_a_document_key(hba, algorithm):
    play(hba, SELECT_ESIGN)
    cryptogram = certified_key(hba, 2).encrypt(CIPHER_KEY, DECIPHERING[algorithm])
    play(
        hba,
        f"""
        00 2A 80 86 000101 00 {cryptogram.hex()} 0000 -> 6985
        00 22 41 B6 06 84 01 83 80 01 05              -> 6A81
        00 22 41 B8 06 84 01 83 80 01 {algorithm}     -> 9000
        00 2A 80 86 000101 00 {cryptogram.hex()} 0000 -> 6982
        {VERIFY_PIN_CH}
        00 2A 80 86 000101 00 {cryptogram.hex()} 0000 -> {CIPHER_KEY.hex()} 9000
        00 2A 80 86 000101 00 {cryptogram.hex()} 0020 -> {CIPHER_KEY.hex()} 9000
        00 2A 80 86 000101 01 {cryptogram.hex()} 0000 -> 6A80
        00 2A 80 86 000101 00 {1:0512X} 0000          -> 6A80
        """,
    )


@tables(165, 167)
@pytest.mark.parametrize(("inward", "outward"), [("85", "01"), ("81", "05"), ("85", "05")])
def test_transciphering_for_a_third_party(hba, inward, outward):
    play(hba, SELECT_ESIGN)
    third_party = rsa_key(name="partner")
    cryptogram = certified_key(hba, 2).encrypt(CIPHER_KEY, DECIPHERING[inward])
    receiver = f"A0 820112 8001{outward} 7F49 82010A 81 820100 {third_party.n:X} 82 04 00010001"
    data = f"00021F A6 820105 86 820101 00 {cryptogram.hex()} {receiver}"
    play(hba, f"00 22 41 B8 06 84 01 83 80 01 {inward} -> 9000\n80 2A 86 B8 {data} 0000 -> 6982")
    play(hba, f"{VERIFY_PIN_CH}\n00 2A 86 B8 {data} 0000 -> 6A86  # the class of generation 2")
    for le in ("0000", "0101"):
        answer = play(hba, f"80 2A 86 B8 {data} {le} -> 00 {anything(256)} 9000")
        assert third_party.native.decrypt(answer[1:], ENCIPHERING[outward]) == CIPHER_KEY
    if inward == "85":
        data = data.replace(cryptogram.hex(), spoiled(cryptogram).hex())
        play(hba, f"80 2A 86 B8 {data} 0000 -> 6A80")


def public_key(card, p1):
    """GENERATE ASYMMETRIC KEY PAIR has no table in Part 2, so this is gemSpec_COS 14.9.3."""
    shape = f"7F49 820109 81 820100 {anything(256)} 82 03 010001"
    modulus = play(card, f"00 46 {p1} 00 000000 -> {shape} 9000")[9:265]
    return rsa.RSAPublicNumbers(65537, int.from_bytes(modulus)).public_key()


@tables(181, 186, 188, 198, 200, 202, 204)
def test_an_organisation_takes_df_auto_into_use(hba):
    play(hba, f"{VERIFY_PIN_CH}\n00 A4 04 0C 06 D27600014603 -> 9000\n{REFUSED_USES}")
    play(hba, f"{VERIFY_PIN_AUTO}\n00 46 C0 00 000000 -> 6982\n00 46 81 00 000000 -> 6982")
    play(hba, f"reset\n{SELECT_AUTO}\n{VERIFY_PIN_SO}\n{REFUSED_USES}")
    issued_with, key = public_key(hba, "81"), public_key(hba, "C0")
    assert key != issued_with
    play(hba, f"reset\n{SELECT_AUTO}\n{VERIFY_PIN_AUTO}")
    check_client_authentication(hba, key)
    check_signatures(hba, "82", key)


@tables(182, 183, 188, 190, 192)
@pytest.mark.parametrize(
    ("p2", "too_short", "shortest"),
    [("81", "241234FFFFFFFFFF", "2554321FFFFFFFFF"), ("83", "2554321FFFFFFFFF", NEW_PIN)],
    ids=["PIN.AUTO", "PIN.SO"],
)
def test_managing_the_pins_of_df_auto(hba, p2, too_short, shortest):
    play(
        hba,
        f"""
        {SELECT_AUTO}
        00 24 00 {p2} 10 {PIN} {too_short} -> 6985
        00 24 01 {p2} 08 {shortest}        -> 6982
        00 24 00 {p2} 10 {PIN} {shortest}  -> 9000
        80 20 00 {p2}                      -> 63C3
        00 20 00 {p2} 08 {WRONG_PIN}       -> 63C2
        00 2C 00 {p2} 10 {PUK} {PIN}       -> 6982  # Table 192 has it; the access rules do not.
        00 2C 01 {p2} 08 {WRONG_PUK}       -> 63C9
        00 2C 01 {p2} 08 {PUK}             -> 9000
        80 20 00 {p2}                      -> 63C3
        00 20 00 {p2} 08 {shortest}        -> 9000
        """,
    )


@tables(184, 185, 194, 196)
@pytest.mark.parametrize("sfid", ["81", "82"])
def test_writing_an_organisations_certificate(hba, sfid):
    play(
        hba,
        f"""
        {SELECT_AUTO}
        00 B0 {sfid} 00 000000              -> {"00" * 1536} 9000
        {VERIFY_PIN_AUTO}
        00 D6 {sfid} 00 000300 {"30" * 768} -> 6982
        {VERIFY_PIN_SO}
        00 D6 {sfid} 00 000300 {"30" * 768} -> 9000
        00 D6 03 00 000300 {"31" * 768}     -> 9000
        00 D6 06 00 000001 00               -> 6B00
        00 B0 03 00 000000                  -> {"31" * 768} 9000
        00 B0 {sfid} 00 000000              -> {"30" * 768} {"31" * 768} 9000
        """,
    )
