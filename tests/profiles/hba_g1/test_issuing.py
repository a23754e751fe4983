"""HPC Part 2, Annexes A to C: roles, certificates and attribute certificates."""

from dataclasses import replace
from functools import cache

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding
from cryptography.x509.oid import ExtensionOID, NameOID
from pyasn1.codec.der import decoder, encoder
from pyasn1_modules import rfc5280, rfc5652

from tests.profiles.hba_g1.host import SELECT_ESIGN, SELECT_QES
from tests.support.apdus import result
from tests.support.cards import play, run
from tests.support.issuing import SMALL, issued
from tests.support.keys import rsa_key
from tests.support.tools import cli, openssl
from vicc.cards import states
from vicc.common.errors import ViccError
from vicc.issuer.order import Credential, Order
from vicc.issuer.personalisation import issue
from vicc.issuer.pki import Pki
from vicc.storage import cardfile, profile

KEYS = ("HPC.AUTR_CVC", "HPC.AUTD_SUK_CVC", "HP.QES", "HP.AUT", "HP.ENC", "HP.AUTO")
QC_STATEMENTS = x509.ObjectIdentifier("1.3.6.1.5.5.7.1.3")

load = cache(profile.load)


def card_for(role=None, own=(), **holder):
    """One key serves for all, as generating six is slow."""
    keys = {f"PrK.{name}": Credential(rsa_key()) for name in KEYS} | dict(own)
    order = Order(holder=holder, access_profile=role, credentials=keys)
    return run(issue(load("hba-g1"), order, Pki()))


def certificate(card, select, p1):
    play(card, select)
    return x509.load_der_x509_certificate(result(card, f"00 B0 {p1} 00 000000"))


def extension(certificate, oid):
    return certificate.extensions.get_extension_for_oid(oid)


def role_of(card, p1="83"):
    return result(card, f"00 B0 {p1} 00 000000")[-27:-20].hex().upper()


@pytest.mark.spec("HPC Part 2 A.3")
@pytest.mark.parametrize("role", [*"0123456789", "02", "07"])
def test_each_role_of_table_228(role):
    card = card_for(role)
    assert (role_of(card), role_of(card, "85")) == (f"D27600004000{role:0>2}", "D2760000400035")


@pytest.mark.spec("HPC Part 2 A.3 (Table 228), B.2.9.12")
@pytest.mark.parametrize(
    ("profession", "role", "prefix", "title"),
    [
        ("physician", "02", "1-", "Ärztin/Arzt"),
        ("dentist", "02", "2-", "Zahnärztin/Zahnarzt"),
        ("pharmacist", "03", "3-", "Apotheker"),
        ("pharmacy-engineer", "03", "3-", "Pharmazieingenieur"),
        ("psychotherapist", "04", "4-", "Psychotherapeut/-in"),
        ("physiotherapist", "05", "6-", "Physiotherapeut/-in"),
        ("rescue-assistant", "07", "6-", "Rettungsassistent/-in"),
        ("paramedic", "07", "6-", "Notfallsanitäter/-in"),
    ],
)
def test_the_profession_gives_role_and_admission(profession, role, prefix, title):
    card = card_for(profession=profession)
    assert role_of(card) == "D27600004000" + role
    for select, p1 in ((SELECT_QES, "90"), (SELECT_ESIGN, "81"), (SELECT_ESIGN, "82")):
        admissions = extension(certificate(card, select, p1), ExtensionOID.ADMISSIONS).value
        (info,) = admissions[0].profession_infos
        assert (info.profession_items, info.registration_number[:2]) == ([title], prefix)
        assert admissions.authority and info.profession_oids


def test_create_takes_the_role_and_the_display_message(tmp_path):
    file = tmp_path / "my.card"
    done = cli("create", "hba-g1", file, "--role", "6", "--field", "display-message=Ward 7")
    assert "PIN.AUTO 123456," in done.output
    objects = cardfile.read(file)
    assert role_of(run(objects)) == "D2760000400006"
    assert objects["MF/DF.QES/EF.DM"].body == objects["MF/DF.ESIGN/EF.DM"].body == b"Ward 7  "


@pytest.mark.spec("HPC Part 2 12.1.3")
def test_pin_auto_can_be_issued_with_exactly_five_digits(tmp_path):
    cli("create", "hba-g1", tmp_path / "my.card", "--pin", "PIN.AUTO=12345")
    card = run(cardfile.read(tmp_path / "my.card"))
    play(card, "00 A4 04 0C 06 D27600014603 -> 9000\n 00 20 00 81 08 2512345FFFFFFFFF -> 9000")


@pytest.mark.spec("HPC Part 2 4.3.9, 9.1.3, 12.1.3, 12.1.4; HPC Part 3 7.2.2")
@pytest.mark.parametrize(
    ("name", "puk", "digits"),
    [
        ("hba-g1", "PIN.CH=123456789", "8"),
        ("hba-g1", "PIN.QES=1234567", "8 to 12"),
        ("hba-g1", "PIN.AUTO=1234567", "8"),
        ("hba-g1", "PIN.SO=123456789", "8"),
        ("smc-b-g1", "1234567", "8"),
    ],
)
def test_a_puk_of_another_length_is_refused(tmp_path, name, puk, digits):
    done = cli("create", name, tmp_path / "my.card", "--puk", puk)
    assert done.exit_code == 1 and f"must have {digits} digits" in done.output


@pytest.mark.spec("HPC Part 2 9.1.3 (Table 131)")
def test_the_puk_of_pin_qes_may_have_twelve_digits(tmp_path):
    cli("create", "hba-g1", tmp_path / "my.card", "--puk", "PIN.QES=123456789012")
    card = run(cardfile.read(tmp_path / "my.card"))
    play(card, f"{SELECT_QES}\n 00 2C 01 81 08 2C123456789012FF -> 9000")


@pytest.mark.parametrize(
    ("order", "message"),
    [
        ({"role": "10"}, "'10' is not an access profile"),
        ({"role": "002"}, "'002' is not an access profile"),
        ({"display-message": "123456789"}, "Keep to 8 characters"),
        ({"display-message": "Müller"}, "is in ASCII, which has no 'ü'"),
        ({"qualification": "x" * 129}, "Keep to 128 characters"),
    ],
)
def test_what_does_not_fit_is_refused(order, message):
    with pytest.raises(ViccError, match=message):
        card_for(**order)


@pytest.mark.spec("HPC Part 2 B.5")
def test_the_qes_certificate(hba):
    qes = certificate(hba, SELECT_QES, "90")
    assert qes.version is x509.Version.v3 and 0 < qes.serial_number < 2**159
    assert [part.oid for part in qes.subject] == [
        NameOID.COUNTRY_NAME,
        NameOID.COMMON_NAME,
        NameOID.SERIAL_NUMBER,
    ]
    assert {NameOID.COUNTRY_NAME, NameOID.ORGANIZATION_NAME} <= {part.oid for part in qes.issuer}
    assert {each.oid.dotted_string: each.critical for each in qes.extensions} == {
        **dict.fromkeys(["2.5.29.19", "2.5.29.15"], True),
        **dict.fromkeys(["2.5.29.14", "2.5.29.31", "2.5.29.32", "2.5.29.35"], False),
        **dict.fromkeys(["1.3.6.1.5.5.7.1.1", "1.3.6.1.5.5.7.1.3", "1.3.36.8.3.3"], False),
        "1.3.6.1.4.1.8301.3.5": False,
    }
    assert extension(qes, ExtensionOID.KEY_USAGE).value.public_bytes().hex() == "03020640"
    (policy,) = extension(qes, ExtensionOID.CERTIFICATE_POLICIES).value
    assert policy.policy_identifier.dotted_string == "1.3.36.8.1.1"
    statements, _ = decoder.decode(extension(qes, QC_STATEMENTS).value.public_bytes())
    assert str(statements[0][0]) == "0.4.0.1862.1.1"


@pytest.mark.spec("HPC Part 2 C.2")
def test_the_aut_and_enc_certificates(hba):
    aut, enc = (certificate(hba, SELECT_ESIGN, p1) for p1 in ("81", "82"))
    assert extension(aut, ExtensionOID.KEY_USAGE).value.public_bytes().hex() == "030205a0"
    assert extension(enc, ExtensionOID.KEY_USAGE).value.public_bytes().hex() == "03020430"
    purposes = extension(aut, ExtensionOID.EXTENDED_KEY_USAGE)
    assert [oid.dotted_string for oid in purposes.value] == ["1.3.6.1.5.5.7.3.2"]
    assert not purposes.critical
    for each in (aut, enc):
        assert QC_STATEMENTS not in [found.oid for found in each.extensions]
        (policy,) = extension(each, ExtensionOID.CERTIFICATE_POLICIES).value
        assert not policy.policy_identifier.dotted_string.startswith("1.3.36.8.1")


@pytest.mark.spec("HPC Part 2 B.8")
def test_openssl_verifies_what_export_writes(tmp_path):
    cli("export", "hba-g1", "-o", tmp_path)
    files = sorted(tmp_path.glob("C.HP.*.pem"))
    printed = openssl("verify", "-x509_strict", "-CAfile", tmp_path / "ca-chain.pem", *files)
    assert printed.count(": OK\n") == 3


@pytest.mark.spec("HPC Part 2 B.7")
@pytest.mark.parametrize(("field", "p1"), [("qualification", "81"), ("authorization", "82")])
@pytest.mark.parametrize("text", ["Fachärztin/Facharzt", "ä" * 128], ids=["short", "longest"])
def test_an_attribute_certificate(field, p1, text):
    check_attribute_certificate(card_for(**{field: text}), p1, text, Pki())


@pytest.mark.spec("HPC Part 2 B.7 (Tables 116, 117)")
@pytest.mark.parametrize("state", ["expired", "not-yet-valid", "foreign-pki"])
def test_attribute_certificates_follow_a_base_that_is_signed_anew(state):
    card = card_for(qualification="Oralchirurgie", authorization="Vertragsarzt")
    states.apply(card.objects, [state])
    pki = Pki(Pki().path / "foreign") if state == "foreign-pki" else Pki()
    check_attribute_certificate(card, "81", "Oralchirurgie", pki)
    check_attribute_certificate(card, "82", "Vertragsarzt", pki)


@pytest.mark.spec("HPC Part 2 9.10")
def test_a_state_leaves_what_is_no_attribute_certificate_of_the_cards_own():
    card, path = card_for(qualification="Oralchirurgie"), "MF/DF.QES/EF.C.HP.QES-AC"
    own = card.objects[path + "1"].body
    strangers = card_for(qualification="Sonographie").objects[path + "1"].body
    contents = {"1": own[:200].ljust(1024, b"\x00"), "2": strangers, "3": b"\x30\x02\x30\x00"}
    for number, body in contents.items():
        card.objects.put(replace(card.objects[path + number], body=body))
    states.apply(card.objects, ["expired"])
    assert {number: card.objects[path + number].body for number in contents} == contents


def check_attribute_certificate(card, p1, text, pki):
    base = certificate(card, SELECT_QES, "90")
    content = result(card, f"00 B0 {p1} 00 000000")
    decoded, rest = decoder.decode(content, rfc5652.AttributeCertificateV1())
    assert encoder.encode(decoded) + bytes(len(rest)) == content and len(content) >= 1024
    assert result(card, "00 B0 83 00 01") == b"\x00"

    info, signer = decoded["acInfo"], pki.authority("qes", "rsa").certificate.public_key()
    signature = decoded["signature"].asOctets()
    signer.verify(signature, encoder.encode(info), padding.PKCS1v15(), hashes.SHA256())
    owner = info["subject"]["baseCertificateID"]
    assert owner["serial"] == base.serial_number
    assert encoder.encode(owner["issuer"]).endswith(base.issuer.public_bytes())
    last_moment = info["attCertValidityPeriod"]["notAfterTime"].asDateTime
    assert last_moment == base.not_valid_after_utc

    (attribute,) = info["attributes"]
    assert str(attribute["type"]) == "1.3.36.8.3.3"
    admission = attribute["values"][0].asOctets()
    assert admission.endswith(text.encode()) and b"Test Chamber" in admission
    of_base = {each.oid.dotted_string: each.value.public_bytes() for each in base.extensions}
    required = ("2.5.29.35", "2.5.29.32", "2.5.29.31", "1.3.6.1.5.5.7.1.1", "1.3.6.1.5.5.7.1.3")
    assert {str(each["extnID"]): each["extnValue"].asOctets() for each in info["extensions"]} == {
        oid: of_base[oid] for oid in required
    }


def test_an_attribute_certificate_needs_its_base_first():
    early = """
    ["MF/EF.AC"]
    like = "file"
    fid = "C001"
    body = { fill = "attribute-certificate", key = "PrK.OWN", admission = "x" }
    """
    with pytest.raises(ViccError, match=r"certificate of MF/PrK\.OWN must come first"):
        issued(SMALL + early)


@pytest.mark.spec("HPC Part 2 12.1.5")
def test_an_organisations_own_certificate_goes_into_auto1(hba):
    own = certificate(hba, SELECT_ESIGN, "81").public_bytes(serialization.Encoding.DER)
    credential = Credential(hba.objects["MF/DF.ESIGN/PrK.HP.AUT"].key, own)
    card = card_for(own={"PrK.HP.AUTO": credential})
    play(card, "00 A4 04 0C 06 D27600014603 -> 9000")
    assert result(card, "00 B0 81 00 000000") == own.ljust(1536, b"\x00")
    states.apply(card.objects, ["expired"])
    renewed = result(card, "00 B0 81 00 000000")
    assert len(renewed) == 1536 and not renewed.startswith(own)


@pytest.mark.spec("HPC Part 2 B.2.9.12")
@pytest.mark.parametrize(
    "title",
    [
        *("Apotheker", "Apothekerassistent", "Pharmazieingenieur", "PTA", "PKA/Helferin"),
        *("Apothekenassistent", "Pharmazeutische Assistentin", "Apothekenfacharbeiter"),
        *("Pharmaziepraktikant", "Stud.pharm. oder Famulant", "PTA-Praktikanten", "Azubis"),
    ],
)
def test_the_twelve_professions_of_a_pharmacy(title):
    card = card_for(profession=title)
    assert role_of(card) == "D2760000400003"
    admissions = extension(certificate(card, SELECT_QES, "90"), ExtensionOID.ADMISSIONS).value
    assert admissions[0].profession_infos[0].profession_items == [title]


@pytest.mark.spec("HPC Part 2 B.5 (Table 231)")
def test_the_optional_fields_of_the_qes_certificate():
    fields = {
        "name": "Dr. Test Beispiel",
        "province": "Bayern",
        "email": "test@example.org",
        "birth-date": "12.08.1964",
        "birth-place": "Köln",
        "birth-surname": "Muster",
        "gender": "w",
        "nationality": "de",
        "country": "AT",
        "restriction": "Nur Test",
        "additional-information": "Ein Test",
    }
    qes = certificate(card_for(**fields), SELECT_QES, "90")
    assert "CN=Test Beispiel TEST-ONLY,ST=Bayern" in qes.subject.rfc4514_string()
    encoded = {each.oid.dotted_string: each.value.public_bytes() for each in qes.extensions}
    attributes, _ = decoder.decode(encoded["2.5.29.9"], rfc5280.SubjectDirectoryAttributes())
    values = {str(each["type"]): str(decoder.decode(each["values"][0])[0]) for each in attributes}
    personal = enumerate(("19640812120000Z", "Köln", "F", "DE", "AT"), 1)
    assert values == {"2.5.4.12": "Dr.", "1.3.36.8.3.14": "Muster"} | {
        f"1.3.6.1.5.5.7.9.{number}": value for number, value in personal
    }
    assert encoded["1.3.36.8.3.8"] == b"\x0c\x08Nur Test"
    assert encoded["1.3.36.8.3.15"] == b"\x0c\x08Ein Test"
    assert encoded["2.5.29.17"].endswith(b"test@example.org")
