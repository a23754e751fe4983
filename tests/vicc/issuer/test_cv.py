"""Our CV certificates against gematik's, against gemSpec_PKI 6, and through OpenSSL."""

import hashlib
from datetime import date

import pytest
from cryptography.hazmat.primitives.asymmetric.utils import encode_dss_signature

from cos import cvc
from tests.support.issuing import SMALL, issued
from tests.support.keys import rsa_key
from tests.support.reference import reference
from tests.support.tools import openssl
from vicc.common.errors import ViccError
from vicc.issuer import professions
from vicc.issuer.cv import CV_MEMBERS
from vicc.issuer.order import Credential, Validity
from vicc.issuer.pki import Pki

BRAINPOOL_KEY = "305A 3014 0607 2A8648CE3D0201 0609 2B2403030208010107 0342 00"
RSA_ROLE = SMALL.replace('key = "PrK.ROLE" }', 'key = "PrK.OWN", id = "0010" }')


def role_certificate(text=SMALL, **order):
    return issued(text, **order)["MF/EF.C.ROLE"].body


def real(pattern):
    [path] = reference("cvc").glob(pattern)
    return path.read_bytes()


def without_particulars(encoded, *more):
    """The octets that remain without the issuer's name, the key and the signature."""
    parsed = cvc.parse(encoded)
    for part in (parsed.authority, parsed.key.point[1:], parsed.signature, *more):
        encoded = encoded.replace(part, bytes(len(part)))
    return encoded


@pytest.mark.spec("gemSpec_PKI 6.4.5.3, Tab_PKI_918")
@pytest.mark.parametrize(
    ("pattern", "keys", "profession"),
    [
        ("ee-role-*117743*", "", "physician"),
        ("ee-role-*152725*", "", "dentist"),
        ("ee-device-*", ', access = "53", id = "0009"', "physician"),
        ("ee-egk-*", ', access = "0", id = "0009"', "physician"),
        ("ee-gsmck-*", ', access = "51", id = "000A"', "physician"),
        ("ee-gsmckt-*", ', access = "54", id = "000A"', "physician"),
    ],
)
def test_a_cards_certificate_equals_gematiks(pattern, keys, profession):
    theirs = cvc.parse(real(pattern))
    ours = role_certificate(
        SMALL.replace('key = "PrK.ROLE"', 'key = "PrK.ROLE"' + keys),
        holder={"profession": profession},
        iccsn=theirs.holder[2:].hex(),
        validity=Validity(cvc.decode_date(theirs.effective), cvc.decode_date(theirs.expiration)),
    )
    assert without_particulars(ours) == without_particulars(real(pattern))


@pytest.mark.spec("gemSpec_PKI 6.4.5.1, Tab_PKI_266")
@pytest.mark.parametrize(
    ("member", "pattern"), [("elc-root", "root-*870222*"), ("elc-ca", "subca-DEGXX130223*")]
)
def test_a_cas_certificate_has_the_form_of_gematiks(member, pattern):
    ours, theirs = Pki().cv(member).certificate, cvc.parse(real(pattern))
    mine, other = (
        without_particulars(bytes(each), each.holder, bytes(each.chat))[:-85]  # up to the dates
        for each in (ours, theirs)
    )
    assert (mine, len(bytes(ours))) == (other, len(bytes(theirs)))
    assert ours.chat.covers(theirs.chat)
    assert ours.holder[:5].isalpha()
    assert (ours.holder[5] >> 4, ours.holder[6]) == (theirs.holder[5] >> 4, theirs.holder[6])


@pytest.mark.spec("gemSpec_PKI Tab_PKI_910, Tab_PKI_911")
def test_a_ca_has_every_flag_that_is_not_reserved():
    reserved = {1, *range(2, 8), 16, 21, 26, *range(35, 39), 48, 50}
    assert set(Pki().cv("elc-ca").certificate.chat.bits) == set(range(56)) - reserved
    assert Pki().cv("admin-ca").certificate.chat.bits == (0, 8, 9, 10, 11)
    bits = [Pki().cv(name).certificate.chat.bits for name in ("cms", "vsd", "cup")]
    assert bits == [(8,), (9,), (10,)]


@pytest.mark.spec("gemSpec_PKI Tab_PKI_919")
def test_the_roles_add_up_to_the_flags_of_a_ca_for_all_hbas_and_smc_bs():
    flags = 0
    for name in ("1", "2A", "2ZA", "3", "4", "5P", "5W", "8", "9", "53", "55"):
        flags |= int.from_bytes(bytes.fromhex(professions.FLAG_LISTS[name]))
    assert flags == 0x00_FF3B_DFE1_FF0C


@pytest.mark.spec("gemSpec_PKI Tab_PKI_906")
def test_openssl_verifies_each_elc_signature(tmp_path):
    pki = Pki()
    chains = [(role_certificate(), "elc-ca")] + [
        (bytes(pki.cv(name).certificate), member.issuer or name)
        for name, member in CV_MEMBERS.items()
        if member.chat
    ]
    for encoded, issuer in chains:
        above = bytes(pki.cv(issuer).certificate)
        assert encoded[14:22] == above[105:113]  # CAR and CHR
        (tmp_path / "key").write_bytes(bytes.fromhex(BRAINPOOL_KEY) + above[37:102])
        r, s = int.from_bytes(encoded[-64:-32]), int.from_bytes(encoded[-32:])
        (tmp_path / "signature").write_bytes(encode_dss_signature(r, s))
        printed = openssl(
            *("dgst", "-sha256", "-keyform", "DER", "-verify", tmp_path / "key"),
            *("-signature", tmp_path / "signature"),
            stdin=encoded[4:-67],
        )
        assert printed == "Verified OK\n"


@pytest.mark.spec("gemSpec_COS 7.1")
@pytest.mark.parametrize(
    ("pattern", "profession"),
    [("rsa-ee-role-hba*", "physician"), ("rsa-ee-role-smcb*", "pharmacist")],
)
def test_an_rsa_certificate_equals_gematiks(pattern, profession):
    theirs = real(pattern)
    ours = role_certificate(
        RSA_ROLE,
        holder={"profession": profession},
        iccsn=theirs[-18:-8].hex(),
        credentials={"PrK.OWN": Credential(rsa_key())},
    )
    assert (len(ours), ours[:10]) == (len(theirs), theirs[:10])
    assert ours[-37:-8] == theirs[-37:-8]  # the exponent, OID, CHA and CHR


@pytest.mark.spec("ISO/IEC 9796-2 scheme 1")
def test_the_rsa_chain_verifies_by_plain_arithmetic():
    pki = Pki()
    card = role_certificate(RSA_ROLE, credentials={"PrK.OWN": Credential(rsa_key())})
    n = pki.cv("rsa-root").key.n
    for encoded, profile in ((bytes(pki.cv("rsa-ca").certificate), 0x21), (card, 0x22)):
        recovered = pow(int.from_bytes(encoded[10:266]), 65537, n)
        block = (recovered if recovered % 16 == 12 else n - recovered).to_bytes(256)
        message = block[1:-33] + encoded[269:]
        assert (block[0], message[0]) == (0x6A, profile)
        assert block[-33:] == hashlib.sha256(message).digest() + b"\xbc"
        n = int.from_bytes(message[1:257])
    assert n == rsa_key().n


@pytest.mark.spec("gemSpec_HBA_ObjSys Card-G2-A_3395")
def test_the_certificate_is_for_the_cards_key_and_days():
    card = issued(SMALL, validity=Validity(date(2031, 2, 3), date(2032, 11, 30)))
    parsed = cvc.parse(card["MF/EF.C.ROLE"].body)
    assert parsed.key == card["MF/PrK.ROLE"].key.public_key
    assert (parsed.effective + parsed.expiration).hex() == "030100020003" + "030201010300"
    assert card.attributes.point_in_time == parsed.effective


@pytest.mark.parametrize(
    ("role", "flags"), [("8", "00400002a00000"), ("chat.2za", "005d20daa08300")]
)
def test_a_role_takes_the_place_of_the_professions(role, flags):
    assert bytes(cvc.parse(role_certificate(access_profile=role)).chat).hex() == flags


def test_a_role_needs_a_certificate_to_go_into():
    with pytest.raises(ViccError, match=r"no CV certificate for a role. Leave the option out"):
        issued(
            SMALL.replace('key = "PrK.ROLE"', 'key = "PrK.ROLE", access = "53"'), access_profile="3"
        )
