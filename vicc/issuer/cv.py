"""The CV side of the test PKI: who its members are, and how they certify keys."""

from typing import NamedTuple

from cos.crypto.algorithms import Oid
from cos.crypto.keys import (
    Curve,
    ElcPrivateKey,
    ElcPublicKey,
    PrivateKey,
    PublicKey,
    RsaPrivateKey,
    RsaPublicKey,
)
from cos.cvc import Chat, ElcCertificate, EsignCertificate, EsignSubject, RsaCertificate, RsaSubject
from vicc.issuer.order import Validity
from vicc.issuer.origin import KeySize

_ROOT_FLAGS = 0xFF_FFFF_FFFF_FFFF
# Flag lists are ANDed down a chain, so a CA has every flag that is not RFU (Tab_PKI_910, 911).
_TI_CA = Chat(Oid.CVC_FL_TI, 0x80_FF7B_DFE1_FF5F)
_ADMIN_CA = Chat(Oid.CVC_FL_CMS, 0x80_F000_0000_0000)


class CvMember(NamedTuple):
    """`reference` is a CHR in hex, in which `{operator}` stands for five letters."""

    issuer: str | None
    size: KeySize
    reference: str
    chat: Chat | None = None
    role: bytes = b""
    is_esign: bool = False
    """Whether its certificate has the format of E-Sign K."""


_E256 = Curve.BRAINPOOL_P256R1


def _administrator(key_id: str, bit: int) -> CvMember:
    """A system that looks after cards, with one flag of gemSpec_PKI Tab_PKI_911."""
    reference = f"{key_id} 80276883110000000000"
    return CvMember("admin-ca", _E256, reference, Chat.of_bits(Oid.CVC_FL_CMS, bit))


def _of_ias(issuer: str | None, reference: str, role: str) -> CvMember:
    """The roles are those of the DNIe's certificates: 22 for a CA, 02 for a terminal."""
    return CvMember(issuer, 1024, reference, None, bytes.fromhex("A00000016745" + role), True)


# The references follow Tab_PKI_266. An issuer comes before those it certifies.
CV_MEMBERS = {
    "elc-root": CvMember(None, _E256, "{operator} 80 02 00", Chat(Oid.CVC_FL_TI, _ROOT_FLAGS)),
    "elc-ca": CvMember("elc-root", _E256, "{operator} 10 02 00", _TI_CA),
    "rsa-root": CvMember(None, 2048, "{operator} 80 01 00"),
    "rsa-ca": CvMember("rsa-root", 2048, "{operator} 10 01 00"),
    # The object systems fix the name of PuK.RCA.ADMINCMS.CS.E256.
    "admin-root": CvMember(None, _E256, "0000000000000013", Chat(Oid.CVC_FL_CMS, _ROOT_FLAGS)),
    "admin-ca": CvMember("admin-root", _E256, "{operator} 11 02 00", _ADMIN_CA),
    "cms": _administrator("0001", 8),
    "vsd": _administrator("0002", 9),
    "cup": _administrator("0003", 10),
    # HPC Part 2, Table 25, fixes the name and the role of PuK.CAMS_HPC.AUT_CVC.
    "cams": CvMember("rsa-ca", 2048, f"{0x13:024X}", role=bytes.fromhex("D2760001460001")),
    # The security environments of an IAS card state its root's name, so that is fixed: ZZIAS.
    "ias-root": _of_ias(None, "5A5A494153 80 03 00", "22"),
    "ias-ca": _of_ias("ias-root", "5A5A494153 10 03 00", "22"),
    "ias-terminal": _of_ias("ias-ca", "00000000 2000000000000001", "02"),
}


class CvIdentity(NamedTuple):
    """A private key with its certificate; a root has signed its own."""

    key: PrivateKey
    certificate: ElcCertificate | RsaCertificate

    @property
    def reference(self) -> bytes:
        return self.certificate.holder


def certify(
    signer: PrivateKey,
    *,
    authority: bytes,
    holder: bytes,
    key: PublicKey,
    validity: Validity,
    chat: Chat | None = None,
    role: bytes = b"",
    is_esign: bool = False,
) -> ElcCertificate | RsaCertificate:
    """An ELC certificate takes `chat` and `validity`; an RSA one `role`, or none for a CA."""
    if isinstance(signer, RsaPrivateKey) and isinstance(key, RsaPublicKey):
        if is_esign:
            return EsignCertificate.issue(signer, EsignSubject(authority, holder, key, role))
        return RsaCertificate.issue(signer, RsaSubject(authority, holder, key, role))
    if isinstance(signer, ElcPrivateKey) and isinstance(key, ElcPublicKey) and chat:
        return ElcCertificate.issue(
            signer,
            authority=authority,
            holder=holder,
            key=key,
            chat=chat,
            effective=validity.first_day,
            expiration=validity.last_day,
        )
    raise ValueError("a CV CA certifies only keys of its own kind")


def operator_name(identity: str) -> bytes:
    """Five letters for a PKI. ZZ is a code of ISO 3166 that no country has."""
    return b"ZZ" + bytes(ord("A") + octet % 26 for octet in bytes.fromhex(identity)[:3])
