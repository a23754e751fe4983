"""Device authentication with an IAS card: key transport (eEpoch D3.1, Functional Mapping 3.2.3)."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Self

from cos import tlv
from cos.apdu import WILDCARD_SHORT, Command
from cos.crypto import CryptoError, library, symmetric
from cos.crypto.key_transport import ESIGN
from cos.crypto.keys import RsaPrivateKey, RsaPublicKey
from cos.crypto.session_keys import EsignSessionKeys
from cos.cvc import EsignCertificate, RsaSubject
from cos.cvc.envelope import name_of
from vicc.terminal import steps
from vicc.terminal.card import Card
from vicc.terminal.errors import TerminalError, checking
from vicc.terminal.files import read_file
from vicc.terminal.kinds import DF_IAS, IAS
from vicc.terminal.pki import open_pki
from vicc.terminal.sessions import KeySession

if TYPE_CHECKING:  # `cryptography` is slow to import, and `c2c` mostly does without it.
    from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey, RSAPublicKey

_STEP = "device authentication"
_SK_ICC_AUT = b"\x83"
_CARDS_CHAIN = {"EF.C.CA_ICC.CS-AUT": 0x05, "EF.C.ICC.AUT": 0x03}
_EF_DM = 0x04
_CHALLENGE_SIZE = _SERIAL_SIZE = 8
_ENVIRONMENTS = range(1, 255)


class _Keys(EsignSessionKeys):
    extends_le = True  # A secured signature of 2048 bits does not fit a short response.


@dataclass(frozen=True)
class DeviceKey:
    """A terminal's private key, its CV certificates (its own last), and the cards' root key."""

    key: RSAPrivateKey = field(repr=False)
    certificates: Sequence[bytes] = field(repr=False)
    root: RSAPublicKey = field(repr=False)

    @classmethod
    def from_pki(cls, pki: Path | None = None) -> Self:
        """The test PKI's terminal."""
        folder = open_pki(pki, _STEP)
        root, ca, own = (folder.cv(f"ias-{name}") for name in ("root", "ca", "terminal"))
        assert isinstance(own.key, RsaPrivateKey) and isinstance(root.key, RsaPrivateKey)
        certificates = bytes(ca.certificate), bytes(own.certificate)
        return cls(own.key.native, certificates, root.key.public_key.native)


def authenticate_device(card: Card, key: DeviceKey, *, environment: int = 3) -> bytes:
    """Enters DF.IAS in a security environment, and secures all later commands.

    Returns the display message, by which the holder can tell that the terminal is trusted.
    """
    if card.kind is not IAS:
        raise TerminalError(_STEP, "it is not an IAS card", card=card.name)
    if environment not in _ENVIRONMENTS:
        raise TerminalError(_STEP, "security environments are numbered 1 to 254", card=card.name)
    with checking("reading the terminal's key"):
        own, root = _numbers(key)
        certificates = [EsignCertificate.parse(encoded) for encoded in key.certificates]
        terminal = _follow(root, certificates)
        if terminal.key != own.public_key:
            raise CryptoError("the last certificate is not that of the private key")

    card.end_session()
    card.select(*DF_IAS)
    restore = Command(0x00, 0x22, 0xF3, environment)
    card.ask(restore, f"RESTORE SE#{environment}").require({0x6A88: "the card has no such SE"})
    with checking("checking the card's certificates", card.name):
        files = (read_file(card, sfid, name) for name, sfid in _CARDS_CHAIN.items())
        device = _follow(root, map(EsignCertificate.parse, files))
    _present(card, certificates)
    keys = tlv.encode(0x83, terminal.holder) + tlv.encode(0x84, _SK_ICC_AUT)
    card.ask(Command(0x00, 0x22, 0xC1, 0xA4, keys), "PK.IFD.AUT, SK.ICC.AUT").require()
    with checking(_STEP, card.name):
        card.start_session(KeySession(_transport_keys(card, own, terminal, device)))
    message = card.ask(Command(0x00, 0xB0, 0x80 | _EF_DM, 0x00, le=WILDCARD_SHORT), "EF.DM")
    return message.require({0x6982: "the terminal's role does not open the display message"})


def _numbers(key: DeviceKey) -> tuple[RsaPrivateKey, RsaPublicKey]:
    rsa = library.rsa
    if not (isinstance(key.key, rsa.RSAPrivateKey) and isinstance(key.root, rsa.RSAPublicKey)):
        raise CryptoError("key and root must be a private and a public RSA key of `cryptography`")
    return RsaPrivateKey.from_native(key.key), RsaPublicKey.from_native(key.root)


def _follow(root: RsaPublicKey, chain: Iterable[EsignCertificate]) -> RsaSubject:
    """The device at the end of a chain in which each certificate is from the CA before it."""
    subject = None
    for certificate in chain:
        if subject and not subject.is_ca:
            raise CryptoError("a device has signed a certificate")
        try:
            subject = certificate.verify(subject.key if subject else root)
        except CryptoError as error:
            issuer = name_of(certificate.authority)
            raise CryptoError(
                f"one is forged, or its {issuer} is of another PKI ({error})"
            ) from None
    if subject is None or subject.is_ca:
        raise CryptoError("the chain does not end in a device's certificate")
    return subject


def _present(card: Card, certificates: Sequence[EsignCertificate]) -> None:
    for certificate in certificates:
        issuer = name_of(certificate.authority)
        choice = Command(0x00, 0x22, 0x81, 0xB6, tlv.encode(0x83, certificate.authority))
        card.ask(choice, issuer).require({0x6A88: "the terminal is under a foreign root"})
        card.ask(Command(0x00, 0x2A, 0x00, 0xAE, certificate.content)).require(
            {0x6A80: f"the card knows another key as {issuer}"}
        )


def _transport_keys(
    card: Card, own: RsaPrivateKey, terminal: RsaSubject, device: RsaSubject
) -> EsignSessionKeys:
    """Table 3. Each side's serial number is the end of the name in its certificate."""
    ours = os.urandom(_CHALLENGE_SIZE)
    token = ours + terminal.holder[-_SERIAL_SIZE:]
    reply = card.ask(Command(0x00, 0x88, 0x00, 0x00, token, WILDCARD_SHORT), returns="cryptogram")
    their_share = ESIGN.unseal(own, device.key, reply.require(), token)

    theirs = steps.get_challenge(card, _CHALLENGE_SIZE)
    share, token = os.urandom(ESIGN.share_size), theirs + device.holder[-_SERIAL_SIZE:]
    proof = ESIGN.seal(own, device.key, share, token, os.urandom)
    card.ask(Command(0x00, 0x82, 0x00, 0x00, proof)).require(
        {steps.AUTHENTICATION_FAILURE: "the card does not accept the terminal's proof"}
    )
    return _Keys.agreed(symmetric.xor(share, their_share), theirs, ours)
