"""A card's certificates, and the CAs of the test PKI above them."""

from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from cos.objects import ObjectSystem
from vicc.cards.states.certificates import FOREIGN_FOLDER
from vicc.common.errors import ViccError
from vicc.issuer import addressing
from vicc.issuer.exports import Export, Kind, collect
from vicc.issuer.folder import is_absent, location
from vicc.issuer.pki import Pki


def exports(card: ObjectSystem, pki: Path | None) -> tuple[list[Export], list[str]]:
    """As `collect`. It makes no PKI."""
    return collect(card, None if is_absent(pki) else Pki(pki))


def certificates(card: ObjectSystem) -> dict[str, bytes]:
    """The X.509 certificates in DER, by name."""
    found = collect(card, None)[0]
    return {each.name: each.parts[0] for each in found if each.kind is Kind.CERTIFICATE}


def above(certificate: bytes, name: str, pki: Path | None) -> list[bytes]:
    """From its issuer to the root, in this test PKI or in its foreign one."""
    own, loaded = location(pki), x509.load_der_x509_certificate(certificate)
    for folder in (own, own / FOREIGN_FOLDER):
        if not is_absent(folder) and (chain := addressing.chain(Pki(folder), loaded)):
            return [authority.public_bytes(Encoding.DER) for authority in chain]
    raise ViccError(
        f"The test PKI in {own} did not issue {name}. If another one did, name it as pki."
    )
