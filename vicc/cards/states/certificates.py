"""Certifies a card's keys anew: for other days, under another PKI, or to name trust services."""

import logging
import warnings
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import Encoding

from cos import cvc, tlv
from cos.crypto.keys import RsaPrivateKey
from cos.objects import ObjectSystem, PublicKeyObject, TransparentEf
from vicc.cards.states.names import StateName
from vicc.common.certificates import UNREADABLE, in_file, is_authority
from vicc.common.errors import ViccError
from vicc.issuer import attribute_certificates, cv, register
from vicc.issuer.addressing import Addressed
from vicc.issuer.certificate_profiles import ROOT
from vicc.issuer.certificates import Authority, reissued
from vicc.issuer.folder import PkiFolder
from vicc.issuer.order import Validity, today
from vicc.issuer.pki import X509_MEMBERS, Pki

log = logging.getLogger(__name__)

FOREIGN_FOLDER = "foreign"
"""Where, inside a test PKI's folder, its foreign PKI lives."""

_MARGIN = timedelta(days=30)


def certify_anew(objects: ObjectSystem, states: Collection[StateName], pki: Path | None) -> None:
    signing = own = Pki(pki)
    if StateName.FOREIGN_PKI in states:
        signing = Pki(PkiFolder(own.path / FOREIGN_FOLDER, own.origin.below("foreign")).path)
    validity, label = None, "valid"
    if StateName.EXPIRED in states:
        validity, label = Validity.of(last_day=today() - _MARGIN), StateName.EXPIRED
    elif StateName.NOT_YET_VALID in states:
        validity, label = Validity.of(first_day=today() + _MARGIN), StateName.NOT_YET_VALID

    renewal = _Renewal(own, signing, validity, label)
    files = objects.all(TransparentEf)
    bodies = [(ef, renewal.of(ef)) for ef in files]
    bodies += [(ef, renewal.of_attribute_certificate(ef.body)) for ef in files]
    renewed = [(ef, body) for ef, body in bodies if body and body != ef.body]
    if not renewed:
        raise ViccError("This card has no certificate that the state could apply to. Leave it out.")
    for ef, body in renewed:
        _put(objects, ef, body)
    if signing is not own:
        for key in objects.all(PublicKeyObject):
            objects.put(renewal.trust_anchor(key))
    register.enter(register.on_card(objects))


def name_trust_services(objects: ObjectSystem, addressed: Addressed) -> None:
    """Has the certificates that the PKI has issued name its trust services, and stores nothing."""
    files, qualified = objects.all(TransparentEf), addressed.originals["qes", "rsa"]
    origin = addressed.pki.origin
    for ef in files:
        old = in_file(ef.body)
        if old and (new := addressed.of_holder(old)):
            _put(objects, ef, new.public_bytes(Encoding.DER))
            for other in files if old.issuer == qualified.certificate.subject else ():
                if body := attribute_certificates.reissue(other.body, old, new, qualified, origin):
                    _put(objects, other, body)
    objects.commit()


def _put(objects: ObjectSystem, ef: TransparentEf, body: bytes) -> None:
    if tlv.read(ef.body)[1] < len(ef.body):  # A file that was filled up stays so.
        body = body.ljust(len(ef.body), b"\x00")
    objects.put(replace(ef, body=body, size=max(ef.size, len(body))))


class _Renewal:
    """What `own` has signed, the same CA of `signing` signs. Without `validity`, the days stay."""

    def __init__(self, own: Pki, signing: Pki, validity: Validity | None, label: str) -> None:
        self._validity = validity
        self._label = label
        self._origin = signing.origin
        self._x509 = {
            member: (own.authority(*member), signing.authority(*member))
            for member in X509_MEMBERS.values()
        }
        self._cv = [(own.cv(name), signing.cv(name)) for name in cv.CV_MEMBERS]
        self._of_holder: list[tuple[x509.Certificate, x509.Certificate]] = []

    def of(self, ef: TransparentEf) -> bytes | None:
        """The new content of a file, or `None` if it is to stay. Most hold no certificate."""
        if old := in_file(ef.body):
            # The warnings are about others' departures from RFC 5280.
            with suppress(*UNREADABLE), warnings.catch_warnings(action="ignore"):
                renewed = self._of_x509(old)
                return renewed.public_bytes(Encoding.DER) if renewed else None
            log.warning("The certificate in %s cannot be read, so it stays as it is.", ef.name)
        with suppress(ValueError):
            return self._of_cv(cvc.parse(ef.body[: tlv.read(ef.body)[1]]))
        return None

    def of_attribute_certificate(self, body: bytes) -> bytes | None:
        """It names its base by issuer and serial number, so it follows `of` (HPC Part 2, B.7)."""
        _, issuer = self._x509["qes", "rsa"]
        for old, new in self._of_holder:
            if renewed := attribute_certificates.reissue(body, old, new, issuer, self._origin):
                return renewed
        return None

    def trust_anchor(self, obj: PublicKeyObject) -> PublicKeyObject:
        for own, new in self._cv:
            if obj.key == own.key.public_key:
                return replace(obj, key=new.key.public_key, id=new.reference)
        return obj

    def _of_x509(self, old: x509.Certificate) -> x509.Certificate | None:
        for own, new in self._x509.values():
            if old == own.certificate:
                return new.certificate
        if is_authority(old):
            return None

        serial = self._origin.serial(f"{self._label}/{old.serial_number}")
        renewed = reissued(old, self._issuer_for(old), serial, validity=self._validity)
        self._of_holder.append((old, renewed))
        return renewed

    def _issuer_for(self, old: x509.Certificate) -> Authority:
        """The same CA as before. A stranger's certificate goes to the first CA of its kind."""
        for own, new in self._x509.values():
            if old.issuer == own.certificate.subject:
                return new
        wanted = "rsa" if isinstance(old.public_key(), rsa.RSAPublicKey) else "ecc"
        return next(
            new for (name, kind), (_, new) in self._x509.items() if kind == wanted and name != ROOT
        )

    def _of_cv(self, old: cvc.ElcCertificate | cvc.RsaCertificate) -> bytes | None:
        """A stranger's stays: it has to go on matching the card's CA certificate and root key."""
        for own, new in self._cv:
            if old == own.certificate:
                return bytes(new.certificate)
        for own, new in self._cv:
            if old.authority != own.reference:
                continue
            if isinstance(old, cvc.RsaCertificate):  # It has no dates.
                if not (isinstance(own.key, RsaPrivateKey) and isinstance(new.key, RsaPrivateKey)):
                    return None
                subject = replace(old.verify(own.key.public_key), authority=new.reference)
                return bytes(type(old).issue(new.key, subject))
            days = map(cvc.decode_date, (old.effective, old.expiration))
            return bytes(
                cv.certify(
                    new.key,
                    authority=new.reference,
                    holder=old.holder,
                    key=old.key,
                    chat=old.chat,
                    validity=self._validity or Validity(*days),
                )
            )
        return None
