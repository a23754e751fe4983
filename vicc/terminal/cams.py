"""The terminal as the CAMS of an HBA of generation 1, with an RSA key (HPC Part 2, 13.2.1)."""

import os

from cos.apdu import Command
from cos.commands.authentication.agreement import SHARE_SIZE
from cos.commands.authentication.rsa_sessions import TRANSPORT
from cos.crypto import CryptoError, symmetric
from cos.crypto.algorithms import Algorithm
from cos.crypto.keys import RsaPrivateKey, RsaPublicKey
from cos.crypto.session_keys import DesSessionKeys
from cos.cvc import RsaCertificate
from vicc.terminal import rsa, steps
from vicc.terminal.card import Card, Reasons
from vicc.terminal.chains import Chain
from vicc.terminal.kinds import CvKey
from vicc.terminal.sessions import KeySession

_REFERENCE = (0x13).to_bytes(12)  # Table 208


def authenticate(
    card: Card,
    card_key: CvKey,
    key: RsaPrivateKey,
    root: RsaPublicKey,
    serial: bytes,
    reasons: Reasons,
) -> None:
    """Tables 206 to 215. `serial` stands for the iccsn8 of the CAMS."""
    theirs = _verified_key(Chain.of(card, card_key), root)
    if key.size != theirs.size:
        raise CryptoError(f"the private key must have {theirs.bits} bits")
    algorithm = Algorithm.RSA_SESSIONKEY_4SM
    steps.set_private_key(card, card_key, algorithm)
    steps.set_external_key(card, _REFERENCE, algorithm, "PuK.CAMS_HPC.AUT_CVC")

    token = os.urandom(rsa.CHALLENGE_SIZE) + serial
    command = Command(0x00, 0x88, 0x00, 0x00, token, rsa.SIGNATURE_LE)
    sealed = card.ask(command, "(challenge)", "signature").require(reasons)
    try:
        their_share = TRANSPORT.unseal(key, theirs, sealed, token)
    except CryptoError:
        raise CryptoError(
            "the card's answer is replayed, or the key is not the one that the card expects"
        ) from None

    token, share = steps.get_token(card, rsa.CHALLENGE_SIZE), os.urandom(SHARE_SIZE)
    sealed = TRANSPORT.seal(key, theirs, share, token, os.urandom)
    card.ask(Command(0x00, 0x82, 0x00, 0x00, sealed), "(signature)").require(reasons)
    card.start_session(KeySession(DesSessionKeys.derive(symmetric.xor(share, their_share))))


def _verified_key(chain: Chain, signer: RsaPublicKey) -> RsaPublicKey:
    """A key is inside its certificate's signature, so it takes the root's key to get at it."""
    for certificate in chain.certificates:
        if not isinstance(certificate, RsaCertificate):
            raise CryptoError("one of the card's certificates is not for RSA")
        try:
            signer = certificate.verify(signer).key
        except CryptoError:
            raise CryptoError("the card's certificates are forged, or under another root") from None
    return signer
