"""Makes a key known to a card through CV certificates (gemSpec_COS 14.8.7; TUC_KON_005)."""

from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from operator import and_
from typing import Self

from cos import cvc, tlv
from cos.apdu import Command
from cos.crypto import CryptoError
from cos.cvc import Chat, ElcCertificate, RsaCertificate
from cos.cvc.envelope import name_of
from vicc.terminal.card import NEEDS_PACE, OK, Card
from vicc.terminal.errors import TerminalError, checking
from vicc.terminal.kinds import CvKey

Certificate = ElcCertificate | RsaCertificate

_VERIFY_P2 = {ElcCertificate: 0xBE, RsaCertificate: 0xAE}
_KEY_NOT_FOUND = 0x6A88


@dataclass(frozen=True)
class Chain:
    """Certificates from the one that a root has signed to that of `owner`."""

    owner: str
    certificates: Sequence[Certificate]

    @classmethod
    def parse(cls, owner: str, encoded: Iterable[bytes]) -> Self:
        with checking(f"reading the certificates of the {owner}"):
            certificates = [cvc.parse(certificate) for certificate in encoded]
            if not certificates:
                raise CryptoError("there are none")
        return cls(owner, certificates)

    @classmethod
    def of(cls, card: Card, key: CvKey) -> Self:
        encoded = card.chains.get(key)
        if not encoded or not all(encoded):
            reason = NEEDS_PACE if card.needs_pace else "the card has none"
            raise TerminalError(f"reading the certificates for {key.name}", reason, card=card.name)
        return cls.parse(card.name, encoded)

    @property
    def leaf(self) -> Certificate:
        return self.certificates[-1]

    @property
    def flags(self) -> Chat:
        """What is left of the owner's flags once they are ANDed down the chain (N095.900b.10)."""
        flags = [link.chat for link in self.certificates if isinstance(link, ElcCertificate)]
        if len(flags) < len(self.certificates):
            raise TerminalError(f"reading the certificates of the {self.owner}", "one is for RSA")
        return reduce(and_, flags)

    def expiry(self, certificate: Certificate | None = None) -> str:
        """The reason for KeyExpired. A card's date is that of the newest certificate it saw."""
        certificate = certificate or self.leaf
        day = ""
        if isinstance(certificate, ElcCertificate):
            with suppress(CryptoError):
                day = f" on {cvc.decode_date(certificate.expiration)}"
        return f"the certificate expired{day}, and the card has seen a later date"


def import_chain(card: Card, chain: Chain, cross_certificates: Iterable[bytes] = ()) -> None:
    """Has `card` check and store each key of the chain.

    It always starts at a root: a CA key that the card remembers may be another of the same name.
    """
    with checking("reading a cross certificate"):
        known = [cvc.parse(certificate) for certificate in cross_certificates]
    crossing = _path_from_anchor(card, chain, known)
    titles = ["cross"] * len(crossing) + ["CA"] * (len(chain.certificates) - 1) + [chain.owner]
    for position, certificate in enumerate([*crossing, *chain.certificates]):
        if position:  # The search has selected the first key.
            _select(card, certificate.authority, "CA", required=True)
        command = Command(0x00, 0x2A, 0x00, _VERIFY_P2[type(certificate)], certificate.content)
        issuer = name_of(certificate.authority)
        card.ask(command, f"({titles[position]})").require(
            {
                0x6983: chain.expiry(certificate),
                0x6A80: f"the certificate is forged, or the card knows another key as {issuer}",
            }
        )


def _path_from_anchor(card: Card, chain: Chain, known: list[Certificate]) -> list[Certificate]:
    """The fewest cross certificates from a key that the card has, which is left selected."""
    root = chain.certificates[0].authority
    paths: dict[bytes, list[Certificate]] = {root: []}
    waiting = deque([root])
    while waiting:
        name = waiting.popleft()
        if _select(card, name, "root"):
            return paths[name]
        for cross in known:
            if cross.holder == name and cross.authority not in paths:
                paths[cross.authority] = [cross, *paths[name]]
                waiting.append(cross.authority)
    raise TerminalError(
        f"MSE root {name_of(root)}",
        f"the {chain.owner} is under a foreign root, and no cross certificate leads to it",
        card=card.name,
        status=_KEY_NOT_FOUND,
    )


def _select(card: Card, name: bytes, title: str, *, required: bool = False) -> bool:
    command = Command(0x00, 0x22, 0x81, 0xB6, tlv.encode(0x83, name))
    reply = card.ask(command, f"{title} {name_of(name)}")
    if required or reply.status != _KEY_NOT_FOUND:
        reply.require({_KEY_NOT_FOUND: "the certificate does not name the CA that comes with it"})
    return reply.status == OK
