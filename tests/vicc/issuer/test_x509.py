"""Our X.509 certificates against gematik's, against gemSpec_PKI, and through OpenSSL."""

import re
from datetime import date

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import NameOID

from cos import tlv
from tests.support.keys import elc_key, rsa_key
from tests.support.reference import reference
from tests.support.tools import openssl
from vicc.common.errors import ViccError
from vicc.issuer import certificates, professions, throw_away
from vicc.issuer.certificate_profiles import CERTIFICATE_PROFILES
from vicc.issuer.order import Validity
from vicc.issuer.origin import Origin
from vicc.issuer.pki import X509_MEMBERS, Pki
from vicc.storage import image

FIELDS = {
    "name": "Test Müller",
    "given-name": "Test",
    "surname": "Müller",
    "organization": "Test Organisation",
    "pseudonym": "0123456789ABCDEF0123",
    "iccsn": "80276883110000000001",
    "valid-from": "20240304",
    "profession": "physician",
    "telematik-id": "1-TEST-1",
    "chamber": "Test Chamber",
}
FIELD_OF = {
    NameOID.COMMON_NAME: "name",
    NameOID.GIVEN_NAME: "given-name",
    NameOID.SURNAME: "surname",
    NameOID.TITLE: "title",
    NameOID.ORGANIZATION_NAME: "organization",
    NameOID.STREET_ADDRESS: "street",
    NameOID.POSTAL_CODE: "postal-code",
    NameOID.LOCALITY_NAME: "city",
}
PHYSICIANS_POLICY = "1.3.6.1.4.1.42675.1.1"
MARKS = " ?(TEST-ONLY - NOT-VALID|TEST-ONLY|NOT-VALID)$"


def certificate(profile, kind="ecc", validity=None, **fields):
    chosen = CERTIFICATE_PROFILES[profile]
    key = rsa_key() if kind == "rsa" else elc_key()
    issuer = Pki().authority(chosen.authority, kind)
    fields = FIELDS | {name.replace("_", "-"): value for name, value in fields.items()}
    return certificates.holder_certificate(
        chosen, key.public_key, issuer, fields, validity or Validity.of(), Origin().serial("")
    )


def extension(certificate, kind):
    return certificate.extensions.get_extension_for_class(kind).value


def policies(certificate):
    listed = extension(certificate, x509.CertificatePolicies)
    return {policy.policy_identifier.dotted_string for policy in listed}


def attribute(certificate, oid):
    return certificate.subject.get_attributes_for_oid(oid)[0].value


def twin_of(real, profile):
    """Our certificate for the holder and validity of a real one."""
    fields = dict.fromkeys(FIELDS, "")
    for part in real.subject:
        if part.oid in FIELD_OF:
            fields[FIELD_OF[part.oid]] = re.sub(MARKS, "", part.value)
        elif part.oid == NameOID.SERIAL_NUMBER:
            fields["iccsn"] = part.value[-20:]
        elif part.oid == NameOID.ORGANIZATIONAL_UNIT_NAME:
            fields["insurer-id" if part.value.isdigit() else "insurant-id"] = part.value
    fields["pseudonym"] = fields["name"]
    if fields["name"].startswith("80276"):
        fields["iccsn"], _, fields["valid-from"] = fields["name"].partition("-")
    admissions = extension(real, x509.Admissions)
    [info] = admissions[0].profession_infos
    fields["profession"] = info.profession_oids[0].dotted_string
    fields["telematik-id"] = info.registration_number or ""
    if admissions.authority:
        [chamber] = admissions.authority.value.get_attributes_for_oid(NameOID.ORGANIZATION_NAME)
        fields["chamber"] = chamber.value
    if not CERTIFICATE_PROFILES[profile].role:
        fields["profession"] = professions.find(fields["profession"]).name
    kind = "ecc" if hasattr(real.public_key(), "curve") else "rsa"
    validity = Validity(real.not_valid_before_utc.date(), real.not_valid_after_utc.date())
    return certificate(profile, kind, validity, **fields)


def assert_alike(ours, real):
    """They may differ in the keys, the responder, the space before a mark, and orders in a list."""
    assert ours.version == real.version
    assert ours.signature_algorithm_oid == real.signature_algorithm_oid
    assert ours.public_key_algorithm_oid == real.public_key_algorithm_oid
    assert ours.not_valid_before_utc == real.not_valid_before_utc
    assert ours.not_valid_after_utc == real.not_valid_after_utc
    assert {e.oid: e.critical for e in ours.extensions} == {
        e.oid: e.critical for e in real.extensions
    }
    for theirs in real.extensions:
        mine = ours.extensions.get_extension_for_oid(theirs.oid).value
        match theirs.value:
            case x509.CertificatePolicies():
                # gematik gives a dentist the physicians' policy too, against gemSpec_PKI 12.2.
                is_dentist = b"Zahnarzt" in real.tbs_certificate_bytes
                assert policies(ours) == policies(real) - {is_dentist and PHYSICIANS_POLICY}
            case x509.ExtendedKeyUsage():
                assert set(mine) == set(theirs.value)
            case x509.AuthorityInformationAccess():
                assert [a.access_method for a in mine] == [a.access_method for a in theirs.value]
            case x509.SubjectKeyIdentifier() | x509.AuthorityKeyIdentifier():
                assert len(mine.public_bytes()) == len(theirs.value.public_bytes())
            case _:
                assert mine.public_bytes() == theirs.value.public_bytes()


def subject(certificate, without=None):
    """By level, each attribute with its value and the type of its string."""
    levels = (
        {
            (part.oid, re.sub(MARKS, r"\1", part.value), part._type)
            for part in level
            if part.oid != without
        }
        for level in certificate.subject.rdns
    )
    return [level for level in levels if level]


@pytest.mark.spec("gemSpec_PKI 5.2.1, 5.3.4")
@pytest.mark.parametrize("key", ["r2048", "e256"])
@pytest.mark.parametrize(
    ("name", "profile"),
    [
        ("hba-qes", "C.HP.QES"),
        ("hba-aut", "C.HP.AUT"),
        ("hba-enc", "C.HP.ENC"),
        ("smcb-osig", "C.HCI.OSIG"),
        ("smcb-aut", "C.HCI.AUT"),
        ("smcb-enc", "C.HCI.ENC"),
    ],
)
def test_equals_gematiks_field_by_field(name, profile, key):
    real = x509.load_der_x509_certificate(reference(f"x509/{name}-{key}.der").read_bytes())
    ours = twin_of(real, profile)
    assert_alike(ours, real)
    optional = NameOID.SERIAL_NUMBER if name.startswith("smcb") else None  # This one has none.
    assert subject(ours, without=optional) == subject(real)


@pytest.mark.spec("gemSpec_PKI 5.1.3, 5.5.2, 5.6.4, 12.1")
@pytest.mark.parametrize(
    ("card", "profiles"),
    [
        ("egk-g21-129018", {"C.CH.AUT", "C.CH.ENC", "C.CH.AUTN", "C.CH.ENCV"}),
        ("gsmck-g2-000019", {"C.AK.AUT", "C.SAK.AUT", "C.NK.VPN"}),
        ("gsmckt-g21-152716", {"C.SMKT.AUT"}),
        ("hba-g21-205690", {"C.HP.QES", "C.HP.AUT", "C.HP.ENC"}),
    ],
)
def test_equals_those_on_gematiks_other_cards(card, profiles):
    compared = set()
    for obj in image.read(reference(f"images/{card}.xml"))[0]:
        profile = re.sub(r"^EF\.|2?\.\w+$", "", obj.name)
        if profile in profiles and obj.body.startswith(b"\x30"):
            real = x509.load_der_x509_certificate(obj.body[: tlv.read(obj.body)[1]])
            ours = twin_of(real, profile)
            assert_alike(ours, real)
            # Their order of the eGK's two units is not the table's, and this HBA's serial number
            # lacks the prefix that the spec suggests.
            mine, theirs = (subject(each, NameOID.SERIAL_NUMBER) for each in (ours, real))
            assert set().union(*mine) == set().union(*theirs)
            compared.add(profile)
    assert compared == profiles


@pytest.mark.parametrize("kind", ["rsa", "ecc"])
def test_openssl_strictly_verifies_every_profile(tmp_path, kind):
    for profile in CERTIFICATE_PROFILES:
        (tmp_path / f"{profile}.pem").write_bytes(
            certificate(profile, kind).public_bytes(Encoding.PEM)
        )
    pems = {
        name: Pki().authority(name, kind).certificate.public_bytes(Encoding.PEM)
        for name, _ in X509_MEMBERS.values()
    }
    (tmp_path / "root").write_bytes(pems.pop("root"))
    (tmp_path / "cas").write_bytes(b"".join(pems.values()))
    printed = openssl(
        *("verify", "-x509_strict", "-check_ss_sig", "-auth_level", "2"),
        *("-CAfile", tmp_path / "root", "-untrusted", tmp_path / "cas", *tmp_path.glob("*.pem")),
    )
    assert printed.count(": OK\n") == len(CERTIFICATE_PROFILES) == 19


@pytest.mark.parametrize(
    ("profile", "purpose", "fits"),
    [
        ("C.HP.AUT", "sslclient", True),
        ("C.HP.AUT", "smimesign", True),
        ("C.HP.ENC", "smimeencrypt", True),
        ("C.AK.AUT", "sslserver", True),
        ("C.HP.QES", "sslclient", False),
        ("C.HP.AUT", "sslserver", False),
    ],
)
def test_openssl_sees_the_purpose(tmp_path, profile, purpose, fits):
    ours = certificate(profile, "rsa")
    chain = b"".join(ca.public_bytes(Encoding.PEM) for ca in Pki().chain(ours))
    (tmp_path / "chain").write_bytes(chain)
    arguments = ("verify", "-purpose", purpose, "-CAfile", tmp_path / "chain")
    printed = openssl(*arguments, stdin=ours.public_bytes(Encoding.PEM), check=False)
    assert ("stdin: OK" if fits else "certificate purpose") in printed


@pytest.mark.spec("gemSpec_PKI 4.8.1, 5.2.1.3")
def test_the_subject_is_one_sorted_set_of_utf8_strings():
    name = certificate("C.HP.QES").subject.public_bytes()
    printed = openssl("asn1parse", "-inform", "DER", stdin=name)
    assert printed.count("SET") == 2
    assert re.findall(r"(\w+STRING) +:(.*)", printed) == [
        ("PRINTABLESTRING", "DE"),
        ("UTF8STRING", "Test"),
        ("UTF8STRING", "Müller"),
        ("UTF8STRING", "Test Müller TEST-ONLY"),
        ("PRINTABLESTRING", "00.80276883110000000001"),
    ]


@pytest.mark.spec("gemSpec_PKI Tab_PKI_226")
def test_openssl_reads_the_admission():
    admission = extension(certificate("C.HP.AUT"), x509.Admissions).public_bytes()
    printed = openssl("asn1parse", "-inform", "DER", stdin=admission)
    assert re.findall(r"prim: (\w+) +:(.*)", printed) == [
        ("OBJECT", "countryName"),
        ("PRINTABLESTRING", "DE"),
        ("OBJECT", "organizationName"),
        ("UTF8STRING", "Test Chamber"),
        ("UTF8STRING", "Ärztin/Arzt"),
        ("OBJECT", "1.2.276.0.76.4.30"),
        ("PRINTABLESTRING", "1-TEST-1"),
    ]


@pytest.mark.spec("gemSpec_PKI Tab_PKI_270_1")
def test_the_built_in_hba_has_a_qualified_certificate():
    der = throw_away("hba")["MF/DF.QES/EF.C.HP.QES.R2048"].body
    printed = openssl(
        "x509", "-inform", "DER", "-noout", "-text", "-certopt", "ext_parse", stdin=der
    )
    assert re.search(r"Key Usage: critical\s+Non Repudiation\n", printed)
    assert re.findall(r"Policy: (.*)", printed) == [
        *("1.2.276.0.76.4.145", "1.2.276.0.76.4.72", "0.4.0.194112.1.2", PHYSICIANS_POLICY)
    ]
    assert re.findall(r"OBJECT +:(.*)", printed) == [
        *("1.3.6.1.4.1.8301.3.5.1", "0.4.0.1862.1.1", "0.4.0.1862.1.4")
    ]
    assert re.search(r"registrationNumber: 1-\S+", printed)


@pytest.mark.spec("gemSpec_PKI 5.12")
@pytest.mark.parametrize("member", X509_MEMBERS)
def test_a_ca_has_the_fields_of_its_table(member):
    name, kind = X509_MEMBERS[member]
    ca = Pki().authority(name, kind).certificate
    assert re.fullmatch(r"VICC\.(RCA|\w+-q?CA)[12] TEST-ONLY", attribute(ca, NameOID.COMMON_NAME))
    assert attribute(ca, NameOID.ORGANIZATION_NAME).endswith(" NOT-VALID")
    assert extension(ca, x509.BasicConstraints).path_length == (None if name == "root" else 0)
    assert extension(ca, x509.KeyUsage).public_bytes() == bytes.fromhex("03020106")
    expected = {"2.5.29.14", "2.5.29.15", "2.5.29.19", "2.5.29.32", "1.3.6.1.5.5.7.1.1"}
    expected |= {"root": set(), "qes": {"2.5.29.35", "1.3.6.1.4.1.8301.3.5"}}.get(
        name, {"2.5.29.35"}
    )
    assert {e.oid.dotted_string for e in ca.extensions} == expected
    policy = extension(ca, x509.CertificatePolicies)[-1]
    assert (policy.policy_identifier.dotted_string, policy.policy_qualifiers) == (
        ("1.2.276.0.76.4.145", None)
        if name in ("hba", "qes")
        else ("2.5.29.32.0", None)
        if name == "ias"
        else ("1.2.276.0.76.4.163", ["http://www.gematik.de/go/policies"])
    )


@pytest.mark.spec("gemSpec_PKI 4.8.3.5, GS-A_4716")
def test_a_long_name_gives_way_to_the_mark_and_stays_as_an_alternative():
    long = "Test " + "ä" * 70
    ours = certificate("C.HCI.AUT", name=long, organization=long, email="a@example.org")
    assert attribute(ours, NameOID.COMMON_NAME) == "Test " + "ä" * 23 + ":PN TEST-ONLY"
    assert attribute(ours, NameOID.ORGANIZATION_NAME) == "Test " + "ä" * 24 + " NOT-VALID"
    in_full = bytes.fromhex("0C 8191") + long.encode()
    assert list(extension(ours, x509.SubjectAlternativeName)) == [
        x509.RFC822Name("a@example.org"),
        x509.OtherName(NameOID.ORGANIZATION_NAME, in_full),
        x509.OtherName(NameOID.COMMON_NAME, in_full),
    ]


@pytest.mark.spec("gemSpec_PKI Tab_PKI_270_1")
def test_a_qualified_certificate_has_no_alternative_name():
    ours = certificate("C.HP.QES", name="T" * 99, email="a@example.org")
    with pytest.raises(x509.ExtensionNotFound):
        extension(ours, x509.SubjectAlternativeName)


@pytest.mark.spec("RFC 5280 4.1.2.5")
def test_times_change_their_type_in_2050():
    ours = certificate("C.HP.AUT", validity=Validity(date(2049, 12, 31), date(2050, 1, 1)))
    printed = openssl("asn1parse", stdin=ours.public_bytes(Encoding.PEM))
    assert re.findall(r"(\w+TIME) +:(.*)", printed) == [
        ("UTCTIME", "491231000000Z"),
        ("GENERALIZEDTIME", "20500101235959Z"),
    ]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"name": ""}, "needs the holder's name. Give one"),
        ({"surname": "x" * 65}, "too long for a certificate. Keep to 64 characters"),
        ({"telematik_id": "1-Müller"}, "telematik-id '1-Müller' does not fit .* without umlauts"),
        ({"email": "müller@example.org"}, "Give an ASCII e-mail address"),
        ({"ocsp_url": "http://a b"}, "Give an ASCII URL"),
    ],
)
def test_data_that_no_certificate_can_hold(fields, message):
    with pytest.raises(ViccError, match=message):
        certificate("C.HP.AUT", **fields)
