"""The signers of a test PKI's OCSP responses and trust lists (gemSpec_PKI 5.13, 5.15).

They are derived from its master secret, so each copy of the PKI has the same, even one that cannot
be written. A folder of their own, inside the PKI's, spares later starts the work.
"""

import logging
from collections.abc import Container, Iterator

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from vicc.common import writing
from vicc.common.errors import ViccError
from vicc.issuer import certificates, keygen
from vicc.issuer.certificate_profiles import (
    AUTHORITIES,
    COMMIT,
    ROOT,
    TI_POLICY,
    Attribute,
    AuthorityProfile,
    CertificateProfile,
    gematik_oid,
)
from vicc.issuer.certificates import Authority
from vicc.issuer.folder import Member, PkiFolder
from vicc.issuer.origin import Origin
from vicc.issuer.pki import ALWAYS, X509_KINDS, Pki, dump_key, load_authority

log = logging.getLogger(__name__)

FOLDER = "signers"
TSL = "tsl"
"""The name of the CA above the lists' signers, which is a relying party's trust anchor."""

_TSL_CA = AuthorityProfile("TSL-CA", "TSL-Signer-CA", (TI_POLICY,))  # Tab_PKI_212, 213
_SUBJECT = (
    Attribute(NameOID.COUNTRY_NAME, "DE"),
    Attribute(NameOID.ORGANIZATION_NAME, "{operator}", "NOT-VALID"),
    Attribute(NameOID.COMMON_NAME, "{name}", "TEST-ONLY"),
)
_LIST_SIGNER = CertificateProfile(  # Tab_PKI_252_01
    authority=TSL,
    subject=_SUBJECT,
    usage=COMMIT,
    policies=(gematik_oid(176),),
    purposes=(x509.ObjectIdentifier("0.4.0.2231.3.0"),),
)
_OCSP_SIGNER = CertificateProfile(  # Tab_PKI_253
    authority=ROOT,
    subject=_SUBJECT,
    usage=COMMIT,
    policies=(TI_POLICY,),
    purposes=(ExtendedKeyUsageOID.OCSP_SIGNING,),
    extensions=(x509.OCSPNoCheck(),),
    has_ocsp=False,
)


class Signers:
    """`kind` is "rsa" or "ecc". Each signer comes as an `Authority`: a key and its certificate."""

    def __init__(self, pki: Pki) -> None:
        self._pki = pki
        self._origin = Origin(pki.derive("signers", 32))
        self._members = {name: load_authority(member) for name, member in self._stored().items()}

    def anchor(self, kind: str) -> Authority:
        return self._members[f"{TSL}-ca-{kind}"]

    def of_tsl(self, kind: str) -> Authority:
        return self._members[f"{TSL}-signer-{kind}"]

    def of_qualified_list(self) -> Authority:
        return self._members["vl-signer-rsa"]

    def of_responses(self, authority: str, kind: str) -> Authority:
        """Each CA certifies a signer of its own (A_23142). Those of one kind share a key."""
        return self._members[f"ocsp-{authority}-{kind}"]

    def _stored(self) -> dict[str, Member]:
        path = self._pki.path / FOLDER
        try:
            folder = PkiFolder(path, self._origin)
            if folder.origin != self._origin:
                raise ViccError(f"{path} belongs to another test PKI.")
            if not all(name in folder for name in _names()):
                folder.add(self._missing)
            return {name: folder.read(name) for name in _names()}
        except ViccError:
            if writing.can_write_in(path):
                log.warning("%s is damaged, and is not used. Delete it to have it made anew.", path)
            return dict(self._missing(()))

    def _missing(self, present: Container[str]) -> Iterator[tuple[str, Member]]:
        if all(name in present for name in _names()):  # Another process was first.
            return
        for name, (key, certificate) in self._derive().items():
            if name not in present:
                encoded = certificate.public_bytes(Encoding.DER)
                yield name, {"CERTIFICATE": encoded, "PRIVATE KEY": dump_key(key)}

    def _derive(self) -> dict[str, Authority]:
        roles = (f"{TSL}-ca", f"{TSL}-signer", "ocsp")
        sizes = {f"{role}-{kind}": size for role in roles for kind, size in X509_KINDS.items()}
        keys = keygen.generate(sizes | {"vl-signer-rsa": X509_KINDS["rsa"]}, self._origin)
        made: dict[str, Authority] = {}

        def certify(
            name: str, key_name: str, profile: CertificateProfile, issuer: Authority, title: str
        ) -> None:
            key, fields = keys[key_name], {"operator": self._pki.operator, "name": title}
            certificate = certificates.holder_certificate(
                profile, key.public_key, issuer, fields, ALWAYS, self._origin.serial(name)
            )
            made[name] = Authority(key, certificate)

        for number, kind in enumerate(X509_KINDS, 1):
            name, root = f"{TSL}-ca-{kind}", self._pki.authority(ROOT, kind)
            certificate = certificates.authority_certificate(
                _TSL_CA, keys[name], root, self._pki.operator, ALWAYS, self._origin.serial(name)
            )
            made[name] = anchor = Authority(keys[name], certificate)
            name = f"{TSL}-signer-{kind}"
            certify(name, name, _LIST_SIGNER, anchor, f"TSL Signing Unit {number}")
            for ca, profile in (AUTHORITIES | {TSL: _TSL_CA}).items():
                issuer = anchor if ca == TSL else self._pki.authority(ca, kind)
                title = f"VICC.{profile.usage}{number} OCSP-Signer"
                certify(f"ocsp-{ca}-{kind}", f"ocsp-{kind}", _OCSP_SIGNER, issuer, title)
        name, title = "vl-signer-rsa", "Pseudo German Trusted List Signer"
        certify(name, name, _LIST_SIGNER, made[f"{TSL}-ca-rsa"], title)
        return made


def _names() -> list[str]:
    roles = (f"{TSL}-ca", f"{TSL}-signer", *(f"ocsp-{ca}" for ca in (*AUTHORITIES, TSL)))
    return [*(f"{role}-{kind}" for role in roles for kind in X509_KINDS), "vl-signer-rsa"]
