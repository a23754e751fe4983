"""Has certificates name a responder and a CRL that can be reached, and keeps their keys.

The outcome depends on nothing but the certificate and the address. So no such certificate needs to
be stored, and the CAs above a card follow from the address in its own certificates.
"""

import hashlib
from contextlib import suppress
from functools import lru_cache

from cryptography import x509

from vicc.issuer import certificates
from vicc.issuer.certificate_profiles import ROOT, crl_at
from vicc.issuer.certificates import Authority
from vicc.issuer.pki import X509_MEMBERS, Pki

OCSP_PATH = "/ocsp"

Place = tuple[str, str]
"""A CA, by its name and its kind."""


def crl_path(place: Place) -> str:
    return "/crl/{}-{}.crl".format(*place)


class Addressed:
    """A test PKI whose certificates point to the trust services at `url`."""

    def __init__(self, pki: Pki, url: str) -> None:
        self.pki = pki
        self.url = url
        self.originals = {place: pki.authority(*place) for place in X509_MEMBERS.values()}
        self._authorities: dict[Place, x509.Certificate] = {}

    def authority(self, place: Place) -> x509.Certificate:
        if place not in self._authorities:
            old, root = self.originals[place].certificate, (ROOT, place[1])
            self._authorities[place] = self.reissue(old, root, self.originals[root])
        return self._authorities[place]

    def of_holder(self, old: x509.Certificate) -> x509.Certificate | None:
        """`None` for another PKI's, one that names a responder, and one that must name none."""
        for place, issuer in self.originals.items():
            if place[0] != ROOT and old.issuer == issuer.certificate.subject:
                # A gSMC-KT's must have neither extension (Tab_PKI_241). IAS has no such rule.
                nowhere = [] if place[0] == "ias" else [certificates.OCSP_URL]
                if _responders(old) == nowhere and self.pki.chain(old):
                    return self.reissue(old, place, issuer)
        return None

    def reissue(self, old: x509.Certificate, place: Place, issuer: Authority) -> x509.Certificate:
        """It gets a serial number of its own, as no CA may use one twice (RFC 5280 4.1.2.2)."""
        digest = hashlib.sha256(f"{old.serial_number} {self.url}".encode()).digest()
        serial = int.from_bytes(digest[:8]) >> 1 or 1
        responder = certificates.responder_at(self.url + OCSP_PATH)
        crl = crl_at(self.url + crl_path(place))
        return certificates.reissued(old, issuer, serial, responder, crl)


def chain(pki: Pki, certificate: x509.Certificate) -> list[x509.Certificate]:
    """As `Pki.chain`, with CAs that name the same trust services as `certificate`."""
    above = pki.chain(certificate)
    url = url_in(certificate) if above else None
    if url is None:
        return above
    addressed = _addressed(pki, url)
    places = {ca.certificate: place for place, ca in addressed.originals.items()}
    return [addressed.authority(places[ca]) for ca in above]


_addressed = lru_cache(1)(Addressed)


def url_in(certificate: x509.Certificate) -> str | None:
    """That of the trust services which a certificate of the test PKI names."""
    with suppress(x509.ExtensionNotFound):
        points = certificate.extensions.get_extension_for_class(x509.CRLDistributionPoints).value
        for responder in _responders(certificate):
            url = responder.removesuffix(OCSP_PATH)
            names = (str(name.value) for point in points for name in point.full_name or ())
            if url != responder and any(name.startswith(f"{url}/crl/") for name in names):
                return url
    return None


def _responders(certificate: x509.Certificate) -> list[str]:
    with suppress(x509.ExtensionNotFound):
        found = certificate.extensions.get_extension_for_class(x509.AuthorityInformationAccess)
        return [str(each.access_location.value) for each in found.value]
    return []
