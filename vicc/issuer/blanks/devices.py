"""The blank for a card's CV certificate in the format of E-Sign K."""

from cos.crypto.keys import RsaPrivateKey
from cos.cvc.envelope import CARD_REFERENCE_SIZE
from cos.cvc.rsa import ROLE_SIZE
from cos.objects import formats
from vicc.issuer import cv
from vicc.issuer.blanks.base import Octets
from vicc.issuer.job import Place


class DeviceCvc(Octets):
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
