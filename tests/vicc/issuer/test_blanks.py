import zlib
from datetime import date

import pytest

from tests.support.issuing import BARE, SMALL, issued
from vicc.common.errors import ViccError
from vicc.issuer.order import Validity
from vicc.issuer.pki import Pki

HOLDER = BARE + '[holder]\nname = "Müller & <{{x}}>"\nborn = "19700102"\n'
FILE = '\n["MF/EF.X"]\ntype = "transparent-ef"\nfid = "D001"\nbody = '
RECORDS = """
["MF/EF.R"]
type = "record-ef"
fid = "D002"
structure = "linear-variable"
max-records = 9
record-life-cycle = true
max-record-length = 20
records = """
ANCHOR = """
["MF/PuK.RCA"]
type = "public-verification-key"
oid = "ecdsa-with-SHA256"
id = { fill = "pki-reference", member = "elc-root" }
key = { fill = "pki-key", member = "elc-root" }
expires = { fill = "pki-expiry", member = "elc-root" }
rights = { fill = "flag-list", flags = "FF 0000 0000 0001" }
"""
ICCSN = "80276883110000012345"


def body(content, text=HOLDER, **order):
    return issued(text + FILE + content, **{"iccsn": ICCSN} | order)["MF/EF.X"].body


@pytest.mark.parametrize(
    ("content", "octets"),
    [
        ('"""\n01 ab # one\n02:03 # two\n"""', "01AB0203"),
        ('["01", ["02", { fill = "ICCSN" }]]', "0102" + ICCSN),
        ('{ fill = "buffer-sizes" }', "E011 02020409 0203008002 02020409 02020409"),
        ('{ fill = "text", text = "{name}" }', "4DC3BC6C6C6572 2026 203C7B787D3E"),
        ('{ fill = "text", text = "ü", encoding = "ISO-8859-15", width = 3 }', "FC2020"),
        ('{ fill = "hex", text = "{born} FF # {no field}" }', "19700102FF"),
        ('{ fill = "hex", text = "{serial}" }', "0000012345"),
        ('{ fill = "tlv", tag = "5F20", content = ["01", "02"] }', "5F20020102"),
        ('{ fill = "tlv", tag = "80", content = "" }', "8000"),
        ('{ fill = "tlv", tag = "80", content = "", optional = true }', ""),
        ('{ fill = "sized", content = "AABB" }', "0002AABB"),
        ('{ fill = "sized", content = "AABB", octets = 1 }', "02AABB"),
        ('{ fill = "repeat", times = 3, content = "AABB" }', "AABBAABBAABB"),
        ('{ fill = "indexed", parts = ["AABB", "CC"] }', "0008 0009 000A 000A AABB CC"),
    ],
)
def test_octets(content, octets):
    assert body(content) == bytes.fromhex(octets)


def test_gzip_has_no_time_stamp():
    packed = body('{ fill = "gzip", content = "AABB" }')
    assert zlib.decompress(packed, wbits=31) == b"\xaa\xbb"
    assert packed[4:8] == bytes(4)


def test_a_holders_text_stays_text():
    content = '{ fill = "text", text = "<a>{name}</a>", escape = "xml", encoding = "latin-1" }'
    assert body(content, holder={"name": "Ł & </a> {born}"}) == (
        b"<a>&#321; &amp; &lt;/a&gt; {born}</a>"
    )


def test_the_days_of_the_validity():
    content = '{ fill = "hex", text = "{valid-from}{valid-until}" }'
    validity = Validity(date(2030, 1, 2), date(2031, 3, 4))
    assert body(content, validity=validity).hex() == "2030010220310304"


@pytest.mark.parametrize(
    ("records", "expected"),
    [
        ('["01", { fill = "iccsn" }, { deactivated = "02" }]', ["01", ICCSN, "02"]),
        (
            '{ fill = "repeat", times = 2, content = ["00", { fill = "iccsn" }] }',
            ["00" + ICCSN] * 2,
        ),
    ],
)
def test_records(records, expected):
    file = issued(BARE + RECORDS + records, iccsn=ICCSN)["MF/EF.R"]
    assert [record.data.hex() for record in file.records] == expected


def test_a_trust_anchor():
    anchor, root = issued(BARE + ANCHOR)["MF/PuK.RCA"], Pki().cv("elc-root").certificate
    assert (anchor.id, anchor.key) == (root.holder, root.key)
    assert (anchor.expires.hex(), bytes(anchor.rights).hex()) == ("090901020301", "ff000000000001")


def test_a_cas_x509_certificate():
    der = body('{ fill = "pki-certificate", member = "X509-HBA-RSA" }')
    assert Pki().authority("hba", "rsa").certificate.tbs_certificate_bytes in der


def test_a_derived_key_is_one_cards_unless_told_otherwise():
    own = '{ fill = "derived-key", size = 16 }'
    assert body(own) == Pki().derive("EF.X/body", 16, bytes.fromhex(ICCSN))
    assert body(own) != body(own, iccsn="1" * 20)
    shared = '{ fill = "derived-key", size = 24, label = "group", individual = false }'
    assert body(shared) == body(shared, iccsn="1" * 20) == Pki().derive("group", 24)


def test_a_key_is_looked_for_nearest_first():
    inner = """
["MF/DF.A"]
type = "folder"
fid = "DF01"
["MF/DF.A/PrK.AUT"]
like = "key"
id = "02"
["MF/DF.A/EF.C"]
like = "file"
fid = "C500"
body = { fill = "x509", key = "PrK.AUT", profile = "c.hp.enc" }
"""
    card = issued(SMALL + inner)
    assert card["MF/DF.A/PrK.AUT"].key.public_key.point in card["MF/DF.A/EF.C"].body
    assert card["MF/PrK.AUT"].key.public_key.point in card["MF/EF.C.AUT"].body
    with pytest.raises(ViccError, match=r"may be any of MF/PrK.AUT, MF/DF.A/PrK.AUT"):
        issued(SMALL + inner, credentials={"PrK.AUT": None})


def test_a_pin_that_is_written_out_stays_as_it_is():
    text = SMALL.replace('like = "pin"\nid = "02"', 'like = "pin"\nid = "02"\nsecret = "777777"')
    card = issued(text, pins={"*": "111111"}, transport_pin=True)
    assert [(card[p].secret, card[p].transport_status) for p in ("MF/PIN.CH", "MF/PIN.QES")] == [
        ("111111", "Transport-PIN"),
        ("777777", "regularPassword"),
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('"0G"', "must be pairs of hex digits"),
        ("7", "must be text in quotes"),
        ('{ fill = "icsn" }', "fill must be one of .*iccsn.*, not 'icsn'"),
        ('{ fill = "iccsn", size = 1 }', "in the blank iccsn: .*unknown field `size`"),
        ('{ fill = "tlv", content = "" }', "in the blank tlv: .*missing required field `tag`"),
        ('{ fill = "text", text = "", width = "1" }', "in the blank text: .*`int`.* at `width`"),
        ('{ fill = "text", text = "{city}" }', "{city} is not a field; there are iccsn, "),
        ('{ fill = "text", text = "a", encoding = "rot13" }', "'rot13' is not an encoding"),
        ('{ fill = "pin" }', "the blank pin gives no octets"),
        ('{ fill = "x509", key = "PrK.NO" }', "there is no private key 'PrK.NO'; the card has PrK"),
        ('{ fill = "x509", key = "PrK.AUT", profile = "C.NO" }', "profile must be one of C.CH.AUT"),
        ('{ fill = "x509", key = "PrK.OWN", profile = "C.HP.AUT" }', "MF/PrK.OWN has no key to"),
        ('{ fill = "cvc", key = "PrK.AUT", access = "6" }', "access must be one of 0, 1, 2A"),
        ('{ fill = "pki-certificate", member = "root" }', "member must be one of elc-root"),
        (
            '{ fill = "sized", octets = 1, content = "' + "00" * 256 + '" }',
            "the content is too long",
        ),
        ('{ fill = "repeat", times = 65535, content = "0000" }', "the content has more than 65535"),
        ('["00", { fill = "text", text = "", width = 65535 }]', "the content has more than 65535"),
        ("[" * 17 + '"00"' + "]" * 17, "blanks are nested deeper than 16 levels"),
    ],
    ids=lambda value: value[:40],
)
def test_a_fault_names_the_file_the_object_and_the_cause(content, cause):
    with pytest.raises(ViccError, match=f"^test.toml: MF/EF.X: body: {cause}.* Correct the prof"):
        body(content, SMALL)


def test_blanks_may_be_nested_up_to_the_limit():
    assert body("[" * 16 + '"07"' + "]" * 16) == b"\x07"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("C7 EB", "C7 EC", "card: atr: its check byte TCK is wrong; it should be EB"),
        ("[card]", '[card]\ndialect = "g9"', "card: dialect must be one of g2"),
        ("[card]", '[card]\niccsn = "00"', "card: each card gets its own iccsn"),
        ("[card]", '[card]\niccsn-prefix = "8x"', "card: iccsn-prefix must be 0 to 20 digits"),
        ('"physician"', '"wizard"', "holder: 'wizard' is not a profession"),
        ('email = ""', 'serial = "1"', "holder: the field serial is set by the issuer"),
        ('email = ""', 'a = "{b}"\nb = ""', "holder: {b} is not a field"),
        ('profession = "physician"', 'sector = "1"', "MF/EF.C.ROLE: body: a cvc needs its access"),
        ('"brainpoolP256r1"', '"P-256"', "MF/PrK.AUT: curve: must be one of brainpoolP256r1"),
        ('"brainpoolP256r1"', '"ansix9p256r1"', "MF/EF.C.ROLE: body: a CV certificate cannot hold"),
        ('id = "06"', "id = 6", "MF/PrK.ROLE: id: must be text in quotes"),
        ('id = "06"', 'id = "02"', "MF/PrK.ROLE: MF/PrK.AUT has the same key identifier"),
        ("puk-usage", "puk-use", "MF/PIN.CH: 'puk-use' is not known here"),
        ('{ fill = "puk" }', '{ fill = "key" }', "MF/PIN.CH: puk: this blank is for the key of"),
        (
            'BINARY" = "ALWAYS"',
            'BINARY" = "PWD(PIN.NO)"',
            "MF/EF.C.AUT: contact.activated: .*PIN.NO",
        ),
        ('["MF/EF.C.CA"]', '["MF/DF.NO/EF.C.CA"]', "MF/DF.NO/EF.C.CA: it is not in a folder"),
    ],
)
def test_other_faults_of_a_profile(old, new, message):
    with pytest.raises(ViccError, match=f"^test.toml: {message}.* Correct the profile.$"):
        issued(SMALL.replace(old, new))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{ fill = "text", text = "{name}", width = 3 }', "too long for MF/EF.X. Keep to 3"),
        ('{ fill = "text", text = "{name}", encoding = "ascii" }', "has no 'ü'. Spell the"),
        ('{ fill = "hex", text = "{name}" }', "MF/EF.X cannot hold .* Give pairs of digits"),
        ('{ fill = "text", text = "{name}" }\nsize = 5', "room for 5 octets, .* shorter holder"),
    ],
)
def test_data_that_does_not_fit_is_not_blamed_on_the_profile(content, message):
    with pytest.raises(ViccError, match=message):
        body(content)


def many(count, table):
    return "".join(f'\n["MF/X{n}"]\n' + table.format(n=n) for n in range(count))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (many(65, 'like = "key"\nid = "{n:02X}"'), "more than 64 keys"),
        (
            many(65, 'like = "file"\nbody = {{ fill = "text", text = "", width = 65535 }}'),
            "the files have more than 4,194,304 octets",
        ),
        (RECORDS + "[" + '"00",' * 255 + "]", "more than 254 records"),
        (FILE + '{ fill = "text", text = "' + "{iccsn}" * 4000 + '" }', "template grows beyond"),
    ],
    ids=["keys", "content", "records", "template"],
)
def test_limits(text, message):
    with pytest.raises(ViccError, match=message):
        issued(SMALL + text)
