"""Blanks for certificates and trust anchors."""

from typing import Any, Literal

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from cos.access.notation import format_credential
from cos.crypto.algorithms import Oid
from cos.crypto.keys import PrivateKey, RsaPrivateKey
from cos.cvc import Chat, ElcCertificate
from cos.cvc.chat import FLAG_OCTETS
from cos.cvc.envelope import CARD_REFERENCE_SIZE
from cos.cvc.rsa import ROLE_SIZE
from cos.objects import formats, key_formats
from vicc.issuer import attribute_certificates, certificates, cv, holder, professions
from vicc.issuer.blanks.base import Blank, Octets, lookup
from vicc.issuer.certificate_profiles import CERTIFICATE_PROFILES
from vicc.issuer.cv import CV_MEMBERS, CvIdentity
from vicc.issuer.job import Place
from vicc.issuer.pki import X509_MEMBERS


class X509(Octets):
    key: str
    profile: str | None = None

    def octets(self, place: Place) -> bytes:
        path = place.key_path(self.key)
        if certificate := self._certificate(place, path):
            place.job.certificates[path] = certificate
        return certificate

    def _certificate(self, place: Place, path: str) -> bytes:
        job = place.job
        if path in job.own_certificates:
            return job.own_certificates[path]
        if self.profile is None:
            return b""
        profile = lookup(CERTIFICATE_PROFILES, "profile", self.profile)
        key = _issued_key(place, path)
        if profile.needs_given_name and job.fields.get("given-name") == "":
            job.warn(
                "The certificates lack the given name that gemSpec_PKI demands. "
                'Give the whole name, such as "Test Beispiel".'
            )
        issuer = job.pki.authority(
            profile.authority, "rsa" if isinstance(key, RsaPrivateKey) else "ecc"
        )
        return certificates.holder_certificate(
            profile,
            key.public_key,
            issuer,
            job.fields,
            job.validity,
            serial=job.origin.serial(place.path),
        ).public_bytes(Encoding.DER)


class AttributeCertificate(Octets):
    key: str
    admission: str

    def octets(self, place: Place) -> bytes:
        job, path = place.job, place.key_path(self.key)
        admission = holder.fill_in(self.admission, job.fields).strip()
        if not admission:
            return b""
        if path not in job.certificates:
            raise ValueError(f"the file with the X.509 certificate of {path} must come first")
        base = x509.load_der_x509_certificate(job.certificates[path])
        issuer, serial = job.pki.authority("qes", "rsa"), job.origin.serial(place.path)
        return attribute_certificates.issue(base, admission, issuer, serial)


class Cvc(Octets):
    key: str
    access: str | None = None
    id: str | None = None

    def octets(self, place: Place) -> bytes:
        job, path = place.job, place.key_path(self.key)
        key = _issued_key(place, path)
        is_rsa = isinstance(key, RsaPrivateKey)
        if self.access:
            roles = dict.fromkeys(professions.ROLES, "") if is_rsa else {}
            lookup(professions.FLAG_LISTS | roles, "access", self.access)
        access = (self.access or self._of_holder(place)).upper()
        key_id = formats.hex_number(2).read(self.id) if self.id else job.key_ids[path]
        issuer = job.pki.cv("rsa-ca" if is_rsa else "elc-ca")
        certificate = cv.certify(
            issuer.key,
            authority=issuer.reference,
            holder=key_id.to_bytes(2) + job.attributes.iccsn,  # gemSpec_PKI GS-A_4630
            key=key.public_key,
            validity=job.validity,
            chat=None if is_rsa else Chat(Oid.CVC_FL_TI, professions.flags(access)),
            role=professions.role(access),
        )
        return bytes(certificate)

    def _of_holder(self, place: Place) -> str:
        place.job.with_role.add(place.path)
        if place.job.access_profile:
            return place.job.access_profile
        if "profession" not in place.job.fields:
            raise ValueError("a cvc needs its access profile, or a profession under [holder]")
        profession = professions.find(place.job.fields["profession"])
        is_g1 = place.job.attributes.dialect == "g1"
        return profession.access_profile_g1 if is_g1 else profession.access_profile


class DeviceCvc(Octets):
    """A card's CV certificate in the format of E-Sign K."""

    key: str
    role: str

    def octets(self, place: Place) -> bytes:
        job, path = place.job, place.key_path(self.key)
        key, issuer = job.keys.get(path), job.pki.cv("ias-ca")
        if not isinstance(key, RsaPrivateKey):
            raise ValueError(f'{path} must be an RSA key, with key = {{ fill = "key" }}')
        certificate = cv.certify(
            issuer.key,
            authority=issuer.reference,
            holder=job.attributes.iccsn8.rjust(CARD_REFERENCE_SIZE, b"\x00"),
            key=key.public_key,
            validity=job.validity,
            role=formats.octets(ROLE_SIZE, ROLE_SIZE).read(self.role),
            is_esign=True,
        )
        return bytes(certificate)


class PkiCertificate(Octets):
    member: str

    def octets(self, place: Place) -> bytes:
        lookup({**CV_MEMBERS, **X509_MEMBERS}, "member", name := self.member.lower())
        if name in CV_MEMBERS:
            return bytes(place.job.pki.cv(name).certificate)
        authority = place.job.pki.authority(*X509_MEMBERS[name])
        return authority.certificate.public_bytes(Encoding.DER)


class PkiReference(Octets):
    member: str

    def octets(self, place: Place) -> bytes:
        return _cv_member(place, self.member).reference


class PkiKey(Blank):
    member: str

    def value(self, place: Place) -> Any:
        return key_formats.PUBLIC.write(_cv_member(place, self.member).key.public_key)


class PkiExpiry(Blank):
    member: str

    def value(self, place: Place) -> Any:
        certificate = _cv_member(place, self.member).certificate
        if not isinstance(certificate, ElcCertificate):
            raise ValueError("RSA CV certificates do not expire")
        return formats.DATE.write(certificate.expiration)


class FlagList(Blank):
    flags: str
    kind: Literal["TI", "CMS"] = "TI"

    def value(self, place: Place) -> Any:
        oid = Oid.CVC_FL_TI if self.kind == "TI" else Oid.CVC_FL_CMS
        return format_credential(Chat(oid, formats.hex_number(FLAG_OCTETS).read(self.flags)))


def _issued_key(place: Place, path: str) -> PrivateKey:
    if path not in place.job.keys:
        raise ValueError(f'{path} has no key to certify; give it key = {{ fill = "key" }}')
    return place.job.keys[path]


def _cv_member(place: Place, name: str) -> CvIdentity:
    lookup(CV_MEMBERS, "member", name)
    return place.job.pki.cv(name.lower())
