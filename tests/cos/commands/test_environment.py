import pytest

from cos.channel import KeyUse
from tests.support.cards import make_card, make_objects, play, run

pytestmark = pytest.mark.spec("gemSpec_COS 14.9.9")

INTERNAL, EXTERNAL = KeyUse.INTERNAL_AUTHENTICATE, KeyUse.EXTERNAL_AUTHENTICATE
SIGNING, DECIPHERING = KeyUse.SIGNATURE_CREATION, KeyUse.DATA_DECIPHER
CAR, CHR = "4445475858870222", "000A80276001011699902101"

# By the type of key: P1 P2, the tag of its reference, the algorithm and its identifier, the use.
SECRET_KEYS = {
    "symmetric-key": [
        ("41A4", "83", "aesSessionkey4TC", "74", INTERNAL),
        ("41A4", "83", "desSessionkey4TC", "74", INTERNAL),
        ("81A4", "83", "aesSessionkey4TC", "74", EXTERNAL),
        ("81A4", "83", "desSessionkey4TC", "74", EXTERNAL),
        ("81A4", "83", "aesSessionkey4SM", "54", EXTERNAL),
        ("81A4", "83", "desSessionkey4SM", "54", EXTERNAL),
    ],
    "elc-private-key": [
        ("41A4", "84", "elcAsynchronAdmin", "F4", INTERNAL),
        ("41A4", "84", "elcRoleAuthentication", "00", INTERNAL),
        ("41A4", "84", "elcSessionkey4SM", "54", INTERNAL),
        ("41A4", "84", "elcSessionkey4TC", "D4", INTERNAL),
        ("41B6", "84", "signECDSA", "00", SIGNING),
        ("41B8", "84", "elcSharedSecretCalculation", "0B", DECIPHERING),
    ],
    "rsa-private-key": [
        ("41A4", "84", "rsaClientAuthentication", "05", INTERNAL),
        ("41A4", "84", "rsaRoleAuthentication", "00", INTERNAL),
        ("41A4", "84", "rsaSessionkey4SM", "54", INTERNAL),
        ("41A4", "84", "rsaSessionkey4TC", "74", INTERNAL),
        ("41A4", "84", "signPKCS1_V1_5", "02", INTERNAL),
        ("41B6", "84", "rsaClientAuthentication", "05", SIGNING),
        ("41B6", "84", "sign9796_2_DS2", "07", SIGNING),
        ("41B6", "84", "signPKCS1_V1_5", "02", SIGNING),
        ("41B6", "84", "signPSS", "05", SIGNING),
        ("41B8", "84", "rsaDecipherOaep", "85", DECIPHERING),
        ("41B8", "84", "rsaDecipherPKCS1_V1_5", "81", DECIPHERING),
    ],
}
SIZES = {"elc-private-key": {"curve": "brainpoolP256r1"}, "rsa-private-key": {"bits": 2048}}

TREE = """
["MF/PIN"]
type = "password"
id = "01"
secret = "123456"
min-length = 6
max-length = 8
contact.activated.ALL = "ALWAYS"

["MF/PrK"]
type = "rsa-private-key"
id = "02"
bits = 2048
algorithms = { se1 = ["rsaDecipherOaep"] }
contact.activated.ALL = "ALWAYS"

["MF/DF"]
type = "folder"
fid = "DF01"

["MF/DF/PIN.DF"]
type = "multi-reference-password"
id = "01"
password-reference = "01"
contact.activated.ALL = "ALWAYS"

["MF/DF/PrK.DF"]
type = "rsa-private-key"
id = "04"
bits = 2048
algorithms = { se1 = ["signPSS"], se2 = ["signPKCS1_V1_5"] }
contact.activated.ALL = "ALWAYS"

["MF/DF/EF"]
type = "transparent-ef"
fid = "D001"
size = 1
body = "AA"
contact.se2."READ BINARY" = "ALWAYS"
"""


def card_with(**table):
    return run(make_objects(**{"MF/Key": table}))


def choices(card):
    keys = card.channels[0].keys
    return {use: (key.reference.hex().upper(), key.algorithm) for use, key in keys.items()}


@pytest.fixture
def card():
    card = make_card(TREE)
    play(card, "00 A4 01 0C 02 DF01 -> 9000")
    return card


@pytest.mark.parametrize(
    ("kind", "p1p2", "tag", "algorithm", "identifier", "use"),
    [(kind, *row) for kind, rows in SECRET_KEYS.items() for row in rows],
)
def test_secret_keys(kind, p1p2, tag, algorithm, identifier, use):
    card = card_with(type=kind, id="02", algorithms=[algorithm], **SIZES.get(kind, {}))
    play(card, f"""
        00 22 {p1p2} 06 {tag}0102 8001{identifier} -> 9000
        00 22 {p1p2} 06 {tag}0103 8001{identifier} -> 6A88
        00 22 {p1p2} 06 {tag}0102 8001EE           -> 6A81
    """)  # fmt: skip
    assert choices(card) == {use: ("02", algorithm)}  # N104.320b


@pytest.mark.parametrize(
    ("p2", "oid", "algorithm", "identifier"),
    [
        ("A4", "authS_gemSpec-COS-G2_ecc-with-sha256", "elcRoleCheck", "00"),
        ("A4", "authS_gemSpec-COS-G2_ecc-with-sha512", "elcRoleCheck", "00"),
        ("A4", "authS_ISO9796-2Withrsa_sha256_mutual", "rsaRoleCheck", "00"),
        ("A4", "authS_ISO9796-2Withrsa_sha256_mutual", "rsaSessionkey4SM", "54"),
        ("A4", "authS_ISO9796-2Withrsa_sha256_mutual", "rsaSessionkey4TC", "74"),
        ("B8", "id-ELC-shared-secret-calculation", "elcSharedSecretCalculation", "0B"),
        ("B8", "id-RSAES-OAEP", "rsaEncipherOaep", "05"),
        ("B8", "rsaEncryption", "rsaEncipherPKCS1_V1_5", "01"),
    ],
)
def test_public_keys(p2, oid, algorithm, identifier):
    kind, use, other_p2 = {
        "A4": ("public-authentication-key", EXTERNAL, "B8"),
        "B8": ("public-encipherment-key", KeyUse.DATA_ENCIPHER, "A4"),
    }[p2]
    card = card_with(type=kind, id=CHR, oid=oid)
    play(card, f"""
        00 22 81 {p2} 11 830C{CHR} 8001{identifier}       -> 9000
        00 22 81 {p2} 11 830C{"00" * 12} 8001{identifier} -> 6A88
        00 22 81 {other_p2} 11 830C{CHR} 8001{identifier} -> 6A81
    """)  # fmt: skip
    assert choices(card) == {use: (CHR, algorithm)}


@pytest.mark.parametrize(
    ("oid", "status"),
    [
        ("ecdsa-with-SHA256", "9000"),
        ("ecdsa-with-SHA384", "9000"),
        ("ecdsa-with-SHA512", "9000"),
        ("sigS_ISO9796-2Withrsa_sha256", "9000"),
        ("id-RSAES-OAEP", "6A81"),
    ],
)
def test_verification_keys(oid, status):
    card = card_with(type="public-verification-key", id=CAR, oid=oid)
    play(card, f"00 22 81 B6 0A 8308{CAR} -> {status} \n 00 22 81 B6 0A 8308{'00' * 8} -> 6A88")
    expected = {KeyUse.VERIFY_CERTIFICATE: (CAR, "verifyCertificate")}
    assert choices(card) == (expected if status == "9000" else {})


@pytest.mark.parametrize(("side", "arc"), [("", "02"), ("PCD-", "03")])
@pytest.mark.parametrize(
    ("bits", "last", "domain"), [(128, "02", "0D"), (192, "03", "10"), (256, "04", "11")]
)
def test_connection_keys(side, arc, bits, last, domain):
    algorithm, oid = f"id-PACE-{side}ECDH-GM-AES-CBC-CMAC-{bits}", f"04007F000702{arc}0402{last}"
    card = card_with(type="connection-key", id="02", algorithms=[algorithm])
    play(card, f"""
        00 22 C1 A4 0F 800A{oid} 830102              -> 9000
        00 22 C1 A4 12 800A{oid} 830102 8401{domain} -> 9000
        00 22 C1 A4 12 800A{oid} 830102 84010C       -> 6A80
        00 22 C1 A4 0F 800A{oid} 830103              -> 6A88
        00 22 C1 A4 0F 800A{oid[:-2]}01 830102       -> 6A81
    """)  # fmt: skip
    assert choices(card) == {INTERNAL: ("02", algorithm), EXTERNAL: ("02", algorithm)}


@pytest.mark.parametrize(
    ("command", "status"),
    [
        pytest.param("00 22 41 B6 06 800105 840184", "9000", id="any order"),
        pytest.param("00 22 41 B6 03 840184", "6A80", id="no algorithm"),
        pytest.param("00 22 41 B6 03 800105", "6A80", id="no key"),
        pytest.param("00 22 41 B6 06 830184 800105", "6A80", id="wrong tag"),
        pytest.param("00 22 41 B6 07 84020084 800105", "6A80", id="long reference"),
        pytest.param("00 22 41 B6 09 840184 840184 800105", "6A80", id="twice"),
        pytest.param("00 22 41 B6 09 840184 950140 800105", "6A80", id="further object"),
        pytest.param("00 22 41 B6 06 840184 800205", "6A80", id="cut short"),
        pytest.param("00 22 41 B6 06 840104 800105", "6A88", id="not global"),
        pytest.param("00 22 41 A4 06 840184 800105", "6A81", id="signPSS authenticates nobody"),
        pytest.param("00 22 41 B6", "6700", id="no data"),
        pytest.param("00 22 41 AA 03 800105", "6A86", id="other template"),
        pytest.param("00 22 F3 04", "9000", id="SE#4"),
        pytest.param("00 22 F3 00", "6A86", id="SE#0"),
        pytest.param("00 22 F3 05", "6A86", id="SE#5"),
    ],
)
def test_forms(card, command, status):
    play(card, f"{command} -> {status}")


def test_restore_changes_the_current_folder_alone(card):
    play(card, """
        00 20 00 01 08 26123456FFFFFFFF -> 9000
        00 20 00 81 08 26123456FFFFFFFF -> 9000
        00 22 41 B8 06 840102 800185    -> 9000
        00 22 41 B6 06 840184 800105    -> 9000
        00 A4 02 0C 02 D001             -> 9000
        00 B0 00 00 00                  -> 6982
        00 22 F3 02                     -> 9000
        00 B0 00 00 00                  -> AA 9000  # N104.200a and d
        00 2A 9E 9A 01 AB 00            -> 6985     # b
        80 20 00 81                     -> 63C3     # c
        80 20 00 01                     -> 9000     # f
        00 2A 80 86 01 00 00            -> 6400     # Still chosen, and still in SE#1.
        00 22 41 B6 06 840184 800105    -> 6A81     # N021.500b.2
        00 22 41 B6 06 840184 800102    -> 9000
        00 22 F3 03                     -> 9000
        00 22 41 B6 06 840184 800102    -> 6A81     # N021.500b.1
    """)  # fmt: skip


def test_restoring_the_same_environment_clears_it_too():
    play(make_card(TREE), """
        00 20 00 01 08 26123456FFFFFFFF -> 9000
        00 22 F3 01                     -> 9000
        80 20 00 01                     -> 63C3
    """)  # fmt: skip


@pytest.mark.spec("gemSpec_COS N048.200")
def test_leaving_a_folder_forgets_what_belongs_to_it(card):
    play(card, """
        00 22 F3 02                     -> 9000
        00 20 00 01 08 26123456FFFFFFFF -> 9000
        00 20 00 81 08 26123456FFFFFFFF -> 9000
        00 22 41 B8 06 840102 800185    -> 9000
        00 22 41 B6 06 840184 800102    -> 9000
        00 A4 03 0C                     -> 9000
        00 A4 01 0C 02 DF01             -> 9000
        80 20 00 81                     -> 63C3
        80 20 00 01                     -> 9000
        00 2A 9E 9A 01 AB 00            -> 6985
        00 2A 80 86 01 00 00            -> 6400
        00 22 41 B6 06 840184 800105    -> 9000
    """)  # fmt: skip
