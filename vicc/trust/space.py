"""The trust space: which CAs there are, and who signs for them."""

from collections.abc import Iterable
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import Encoding

from cos import tlv
from vicc.common.certificates import common_name
from vicc.common.der import signed_fields
from vicc.common.errors import ViccError
from vicc.issuer.addressing import Addressed, Place
from vicc.issuer.certificate_profiles import ROOT
from vicc.issuer.certificates import Authority
from vicc.issuer.pki import X509_KINDS, Pki
from vicc.issuer.register import Issued, issuer_of
from vicc.issuer.signers import TSL, Signers
from vicc.trust import own_cas

MAX_OWN_CAS = 256
OWN = "own"
"""In the place of a name, for the CAs that a user adds."""


class Ca(NamedTuple):
    name: str
    kind: str
    certificate: x509.Certificate
    responder: Authority
    """Signs the OCSP responses about what it has issued."""
    signer: Authority | None
    """Signs its CRL. A user's own CA has none."""

    @property
    def issuer(self) -> str:
        """As the register names it."""
        return issuer_of(self.certificate.subject.public_bytes())

    @property
    def public_key(self) -> bytes:
        """The octets that a CertID hashes, as the certificate has them (RFC 6960 4.1.1)."""
        key_info = signed_fields(self.certificate.public_bytes(Encoding.DER))[5]
        return tlv.parse(key_info.value)[1].value[1:]


class Space:
    """A test PKI, as it is published at `url`."""

    def __init__(self, pki: Pki, url: str) -> None:
        self.pki, self.url = pki, url
        self.addressed = Addressed(pki, url)
        self.signers = signers = Signers(pki)
        anchors = {(TSL, kind): signers.anchor(kind) for kind in X509_KINDS}
        # The anchors name no address, so that they are installed once for all daemons.
        published = {place: anchor.certificate for place, anchor in anchors.items()}
        published |= {place: self.addressed.authority(place) for place in self.addressed.originals}
        self.members: dict[Place, Ca] = {
            place: Ca(*place, published[place], signers.of_responses(*place), signer)
            for place, signer in (self.addressed.originals | anchors).items()
        }
        self.own: tuple[Ca, ...] = ()
        self.tsl_signers = {
            kind: self._below_anchor(signers.of_tsl(kind), kind) for kind in X509_KINDS
        }
        self.vl_signer = self._below_anchor(signers.of_qualified_list(), "rsa")

    @property
    def cas(self) -> list[Ca]:
        return [*self.members.values(), *self.own]

    def certificates(self) -> list[Issued]:
        """Those of all its CAs and signers, with and without the address."""
        found = [signer.certificate for signer in (*self.tsl_signers.values(), self.vl_signer)]
        for ca in self.members.values():
            assert ca.signer
            found += [ca.certificate, ca.signer.certificate, ca.responder.certificate]
        return [Issued.parse(common_name(each), each.public_bytes(Encoding.DER)) for each in found]

    def add(self, certificates: Iterable[bytes]) -> None:
        """Adds a user's CAs, all or none. The root's responder answers for them."""
        loaded = dict.fromkeys(map(own_cas.load, certificates))
        if None in loaded:
            raise ViccError("One of the certificates is damaged, or is not a CA's. Leave it out.")
        known = {ca.certificate for ca in self.cas}
        added = [ca for ca in loaded if ca and ca not in known]
        if len(self.own) + len(added) > MAX_OWN_CAS:
            raise ViccError(f"The lists take {MAX_OWN_CAS} CAs of your own. Add fewer.")
        for certificate in added:
            kind = "rsa" if isinstance(certificate.public_key(), rsa.RSAPublicKey) else "ecc"
            self.own += (Ca(OWN, kind, certificate, self.members[ROOT, kind].responder, None),)

    def _below_anchor(self, signer: Authority, kind: str) -> Authority:
        anchor = self.signers.anchor(kind)
        return signer._replace(
            certificate=self.addressed.reissue(signer.certificate, (TSL, kind), anchor)
        )
