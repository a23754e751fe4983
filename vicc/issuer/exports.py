"""What can be taken out of a card in public: certificates, public keys, and the CAs above them."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from enum import StrEnum
from typing import NamedTuple

from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from cos import cvc, tlv
from cos.objects import CardObject, ObjectSystem, PrivateKeyObject, TransparentEf
from vicc.common.certificates import common_name, in_file
from vicc.issuer import addressing, pem
from vicc.issuer.pki import Pki

CHAIN = "ca-chain"

_CV_ROOTS = (
    ("C.RCA.CS.E256", "elc-ca", "elc-root"),
    ("C.RCA.CS.R2048", "rsa-ca", "rsa-root"),
    ("C.RCA.AUT", "ias-ca", "ias-root"),
)


class Kind(StrEnum):
    CERTIFICATE = "certificate"
    CV_CERTIFICATE = "CV certificate"
    PUBLIC_KEY = "public key"
    AUTHORITY = "CA certificate"
    CHAIN = "CA chain"
    TRUST = "trust file"


class Export(NamedTuple):
    """`name` is safe as a file name. Only the chain has more than one of `parts`, each in DER."""

    name: str
    kind: Kind
    parts: tuple[bytes, ...]
    remark: str = ""

    @property
    def is_anchor(self) -> bool:
        return self.kind in (Kind.AUTHORITY, Kind.CHAIN)

    def file(self, *, der: bool) -> tuple[str, bytes]:
        """Name and content. PEM has no form for a CV certificate, and DER none for a chain."""
        if self.kind is Kind.TRUST:
            return self.name, self.parts[0]
        if self.kind is Kind.CV_CERTIFICATE:
            return f"{self.name}.cvc", self.parts[0]
        if der and self.kind is not Kind.CHAIN:
            return f"{self.name}.der", self.parts[0]
        label = "PUBLIC KEY" if self.kind is Kind.PUBLIC_KEY else "CERTIFICATE"
        return f"{self.name}.pem", "".join(pem.encode(label, part) for part in self.parts).encode()


def collect(card: ObjectSystem, pki: Pki | None) -> tuple[list[Export], list[str]]:
    """All exports, and the names of the X.509 certificates that `pki` did not issue."""
    found = [(obj.parent, export) for obj in card for export in _of_object(obj)]
    authorities: dict[bytes, str] = {}
    foreign = []
    for _, export in found:
        if export.kind is Kind.CERTIFICATE and (certificate := in_file(export.parts[0])):
            chain = addressing.chain(pki, certificate) if pki else []
            authorities |= {ca.public_bytes(Encoding.DER): common_name(ca) for ca in chain}
            if not chain:
                foreign.append(export.name)
    above = [
        Export(name.split()[0], Kind.AUTHORITY, (der,), name) for der, name in authorities.items()
    ]
    if pki:
        above += _cv_roots([export for _, export in found], pki)
    exports = list(_with_unique_names(found + [("PKI", export) for export in above]))
    if authorities:
        exports.append(Export(CHAIN, Kind.CHAIN, tuple(authorities), "all the X.509 CAs"))
    return exports, foreign


def _cv_roots(exports: list[Export], pki: Pki) -> Iterator[Export]:
    """A card holds its CA's certificate, but of the root only the key (gemSpec_PKI 6.1)."""
    on_card = {export.parts[0] for export in exports}
    for name, ca, root in _CV_ROOTS:
        if bytes(pki.cv(ca).certificate) in on_card:
            yield _cv_export(name, bytes(pki.cv(root).certificate))


def _cv_export(name: str, encoded: bytes) -> Export:
    certificate = cvc.parse(encoded)  # That of E-Sign K shows only who has signed it.
    field, value = (
        ("CHR", certificate.holder) if certificate.holder else ("CAR", certificate.authority)
    )
    return Export(name, Kind.CV_CERTIFICATE, (encoded,), f"{field} {value.hex().upper()}")


def _of_object(obj: CardObject) -> Iterator[Export]:
    if isinstance(obj, PrivateKeyObject) and obj.key:
        public = obj.key.public_key.native
        der = public.public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
        private, prefix = ("SK.", "PK.") if obj.name.startswith("SK.") else ("PrK.", "PuK.")
        yield Export(prefix + obj.name.removeprefix(private), Kind.PUBLIC_KEY, (der,))
    elif isinstance(obj, TransparentEf):
        with suppress(ValueError):  # Most files hold something else.
            name, encoded = obj.name.removeprefix("EF."), obj.body[: tlv.read(obj.body)[1]]
            if certificate := in_file(encoded):
                yield Export(name, Kind.CERTIFICATE, (encoded,), common_name(certificate))
            else:
                yield _cv_export(name, encoded)


def _with_unique_names(found: list[tuple[str, Export]]) -> Iterator[Export]:
    """A name that two folders share gets the folder's in front, and failing that a number."""
    uses = Counter(export.name for _, export in found)
    taken = {CHAIN}
    for folder, export in found:
        prefix = f"{folder.rpartition('/')[2]}." if uses[export.name] > 1 else ""
        name = stem = re.sub(r"^[.-]|[^\w.-]|^$", "_", prefix + export.name, flags=re.ASCII)[:200]
        number = 1
        while name.lower() in taken:
            number += 1
            name = f"{stem}.{number}"
        taken.add(name.lower())
        yield export._replace(name=name)
