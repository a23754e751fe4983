"""What can be taken out of a card in public: certificates, public keys, and the CAs above them."""

import re
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from enum import StrEnum
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from cryptography.x509.oid import NameOID

from cos import cvc, tlv
from cos.objects import CardObject, ObjectSystem, PrivateKeyObject, TransparentEf
from vicc.issuer import pem
from vicc.issuer.pki import Pki

CHAIN = "ca-chain"


class Kind(StrEnum):
    CERTIFICATE = "certificate"
    CV_CERTIFICATE = "CV certificate"
    PUBLIC_KEY = "public key"
    AUTHORITY = "CA certificate"
    CHAIN = "CA chain"


class Export(NamedTuple):
    """`name` is safe as a file name. Only the chain has more than one of `parts`, each in DER."""

    name: str
    kind: Kind
    parts: tuple[bytes, ...]
    remark: str = ""

    def file(self, *, der: bool) -> tuple[str, bytes]:
        """Name and content. PEM has no form for a CV certificate, and DER none for a chain."""
        if self.kind is Kind.CV_CERTIFICATE:
            return f"{self.name}.cvc", self.parts[0]
        if der and self.kind is not Kind.CHAIN:
            return f"{self.name}.der", self.parts[0]
        label = "PUBLIC KEY" if self.kind is Kind.PUBLIC_KEY else "CERTIFICATE"
        return f"{self.name}.pem", "".join(pem.encode(label, part) for part in self.parts).encode()


def collect(card: ObjectSystem, pki: Pki) -> tuple[list[Export], list[str]]:
    """All exports, and the names of the X.509 certificates that `pki` did not issue."""
    found = [(obj, export) for obj in card for export in _of_object(obj)]
    exports = list(_with_unique_names(found))
    authorities: dict[x509.Certificate, None] = {}
    foreign = []
    for export in exports:
        if export.kind is Kind.CERTIFICATE:
            chain = pki.chain(_load(export.parts[0]))
            authorities |= dict.fromkeys(chain)
            if not chain:
                foreign.append(export.name)
    encoded = tuple(authority.public_bytes(Encoding.DER) for authority in authorities)
    for authority, der in zip(authorities, encoded, strict=True):
        name = _common_name(authority)
        exports.append(Export(name.split()[0], Kind.AUTHORITY, (der,), name))
    if encoded:
        exports.append(Export(CHAIN, Kind.CHAIN, encoded, "all the CA certificates"))
    return exports, foreign


def _of_object(obj: CardObject) -> Iterator[Export]:
    if isinstance(obj, PrivateKeyObject) and obj.key:
        public = obj.key.public_key.native
        der = public.public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
        yield Export("PuK." + obj.name.removeprefix("PrK."), Kind.PUBLIC_KEY, (der,))
    elif isinstance(obj, TransparentEf):
        with suppress(ValueError, x509.InvalidVersion):  # Most files hold something else.
            first, end = tlv.read(obj.body)
            name, encoded = obj.name.removeprefix("EF."), obj.body[:end]
            if first.tag == 0x30:
                yield Export(name, Kind.CERTIFICATE, (encoded,), _common_name(_load(encoded)))
            else:
                holder = cvc.parse(encoded).holder.hex().upper()
                yield Export(name, Kind.CV_CERTIFICATE, (encoded,), f"CHR {holder}")


def _with_unique_names(found: list[tuple[CardObject, Export]]) -> Iterator[Export]:
    """A name that two folders share gets the folder's in front, and failing that a number."""
    uses = Counter(export.name for _, export in found)
    taken = {CHAIN}
    for obj, export in found:
        prefix = f"{obj.parent.rpartition('/')[2]}." if uses[export.name] > 1 else ""
        name = stem = re.sub(r"^[.-]|[^\w.-]|^$", "_", prefix + export.name, flags=re.ASCII)[:200]
        number = 1
        while name.lower() in taken:
            number += 1
            name = f"{stem}.{number}"
        taken.add(name.lower())
        yield export._replace(name=name)


def _load(der: bytes) -> x509.Certificate:
    with warnings.catch_warnings(action="ignore"):  # about others' departures from RFC 5280
        return x509.load_der_x509_certificate(der)


def _common_name(certificate: x509.Certificate) -> str:
    with warnings.catch_warnings(action="ignore"):
        names = certificate.subject.get_attributes_for_oid(NameOID.COMMON_NAME)
    return str(names[0].value) if names else ""
