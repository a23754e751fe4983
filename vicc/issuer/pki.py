"""The test PKI that a user's cards share."""

from collections.abc import Container, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.kdf.hkdf import HKDFExpand

from cos import cvc
from cos.crypto.keys import Curve, PrivateKey, RsaPrivateKey, private_key_of
from vicc.common.certificates import is_issued_by
from vicc.issuer import certificates, cv, keygen
from vicc.issuer.certificate_profiles import AUTHORITIES, ROOT
from vicc.issuer.certificates import Authority
from vicc.issuer.cv import CV_MEMBERS, CvIdentity
from vicc.issuer.folder import Member, PkiFolder
from vicc.issuer.order import EARLIEST_DAY, LATEST_DAY, Validity
from vicc.issuer.origin import KeySize

# Whatever validity a card is ordered with, its CAs are valid throughout.
ALWAYS = Validity(EARLIEST_DAY, LATEST_DAY)
X509_KINDS: dict[str, KeySize] = {"rsa": 2048, "ecc": Curve.BRAINPOOL_P256R1}
_MASTER_SECRET = "master-secret"

X509_MEMBERS = {f"x509-{name}-{kind}": (name, kind) for name in AUTHORITIES for kind in X509_KINDS}
_KEY_SIZES = {name: X509_KINDS[kind] for name, (_, kind) in X509_MEMBERS.items()} | {
    f"cv-{name}": member.size for name, member in CV_MEMBERS.items()
}


class Pki:
    """The test PKI in `path`, or the user's own.

    Opening it makes all the members that it lacks, so that a copy of the folder stays the same PKI.
    A `background` executor makes them while the caller goes on, until it needs one.
    """

    def __init__(self, path: Path | None = None, background: Executor | None = None) -> None:
        self._opened = PkiFolder(path)
        self.path = self._opened.path
        self.identity = self._opened.identity
        self.operator = f"hba-vicc {self.identity[:8]}"
        self.origin = self._opened.origin
        """Gives every member its key and its serial number, by its name."""
        self._completed = None
        if all(name in self._opened for name in (*_KEY_SIZES, _MASTER_SECRET)):
            return
        if background:
            self._completed = background.submit(Pki, self.path)
        else:
            self._opened.add(self._missing_members)

    @property
    def _folder(self) -> PkiFolder:
        return self._completed.result()._folder if self._completed else self._opened

    def authority(self, name: str, kind: str) -> Authority:
        """An X.509 CA of `AUTHORITIES`, of the kind "rsa" or "ecc"."""
        return load_authority(self._folder.read(f"x509-{name}-{kind}"))

    def chain(self, certificate: x509.Certificate) -> list[x509.Certificate]:
        """The CAs from the one that signed `certificate` to its root; none for another PKI's."""
        for name, kind in X509_MEMBERS.values():
            issuer = self._certificate(name, kind)
            if is_issued_by(certificate, issuer):
                return [issuer] if name == ROOT else [issuer, self._certificate(ROOT, kind)]
        return []

    def cv(self, name: str) -> CvIdentity:
        """A member of `CV_MEMBERS`, such as "elc-ca" or "cms"."""
        member = self._folder.read(f"cv-{name}")
        key, certificate = _load_key(member), cvc.parse(member["CV CERTIFICATE"])
        if isinstance(certificate, cvc.EsignCertificate):  # Its holder is inside the signature.
            issuer = CV_MEMBERS[name].issuer
            signer = self.cv(issuer).key if issuer else key
            assert isinstance(signer, RsaPrivateKey)
            certificate = replace(certificate, subject=certificate.verify(signer.public_key))
        return CvIdentity(key, certificate)

    def derive(self, label: str, size: int, iccsn: bytes = b"") -> bytes:
        """A symmetric key of `size` octets: one card's own, or without `iccsn` one for all.

        It is HKDF-Expand with SHA-256 of the master secret, with the info "label/size/" || ICCSN.
        """
        info = f"{label}/{size}/".encode() + iccsn
        return HKDFExpand(hashes.SHA256(), size, info).derive(
            self._folder.read(_MASTER_SECRET)["MASTER SECRET"]
        )

    def _certificate(self, name: str, kind: str) -> x509.Certificate:
        member = self._folder.read(f"x509-{name}-{kind}")
        return x509.load_der_x509_certificate(member["CERTIFICATE"])

    def _missing_members(self, present: Container[str]) -> Iterator[tuple[str, Member]]:
        """Yields issuers first; each member is stored before the next is made."""
        wanted = {name: size for name, size in _KEY_SIZES.items() if name not in present}
        for name, key in keygen.generate(wanted, self.origin).items():
            if name in X509_MEMBERS:
                member = {"CERTIFICATE": self._x509_certificate(*X509_MEMBERS[name], key)}
            else:
                member = {"CV CERTIFICATE": self._cv_certificate(name.removeprefix("cv-"), key)}
            yield name, member | {"PRIVATE KEY": dump_key(key)}
        if _MASTER_SECRET not in present:
            yield _MASTER_SECRET, {"MASTER SECRET": self.origin.octets(_MASTER_SECRET, 32)}

    def _x509_certificate(self, name: str, kind: str, key: PrivateKey) -> bytes:
        root = None if name == ROOT else self.authority(ROOT, kind)
        serial = self.origin.serial(f"x509-{name}-{kind}")
        certificate = certificates.authority_certificate(
            AUTHORITIES[name], key, root, self.operator, ALWAYS, serial
        )
        return certificate.public_bytes(serialization.Encoding.DER)

    def _cv_certificate(self, name: str, key: PrivateKey) -> bytes:
        member = CV_MEMBERS[name]
        operator = cv.operator_name(self.identity)
        holder = bytes.fromhex(member.reference.format(operator=operator.hex()))
        issuer = self.cv(member.issuer) if member.issuer else None
        certificate = cv.certify(
            issuer.key if issuer else key,
            authority=issuer.reference if issuer else holder,
            holder=holder,
            key=key.public_key,
            validity=ALWAYS,
            chat=member.chat,
            role=member.role,
            is_esign=member.is_esign,
        )
        return bytes(certificate)


def dump_key(key: PrivateKey) -> bytes:
    return key.native.private_bytes(
        serialization.Encoding.DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )


def load_authority(member: Member) -> Authority:
    return Authority(_load_key(member), x509.load_der_x509_certificate(member["CERTIFICATE"]))


def _load_key(member: Member) -> PrivateKey:
    # The folder's digest vouches for the key, and testing its primes again would take long.
    der, load = member["PRIVATE KEY"], serialization.load_der_private_key
    return private_key_of(load(der, None, unsafe_skip_rsa_key_validation=True))
