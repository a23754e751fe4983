"""Authenticates a card management system whose keys the terminal holds (gemSpec_COS 15)."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Self

from cos import tlv
from cos.apdu import WILDCARD_SHORT, Command
from cos.crypto import CryptoError, symmetric
from cos.crypto import elc as curves
from cos.crypto.algorithms import Algorithm
from cos.crypto.keys import ElcPrivateKey, ElcPublicKey
from cos.crypto.session_keys import AesSessionKeys
from cos.crypto.shared_keys import AesSharedKey, SharedKey
from cos.cvc import ElcCertificate
from vicc.terminal import elc, rights, steps
from vicc.terminal.card import Card, Reasons
from vicc.terminal.chains import Chain, import_chain
from vicc.terminal.errors import TerminalError, checking
from vicc.terminal.kinds import ELC
from vicc.terminal.sessions import KeySession

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.ec import EllipticCurvePrivateKey

    from vicc.issuer.pki import Pki

_STEP = "authenticating the administrator"
_SEED_SIZE = 64
_SCENARIO = (0x81, "scenario number")
_LAST_SCENARIO = 0xFFFF
_OWN_SERIAL = bytes(8)
"""Stands for the terminal's iccsn8, which only has to differ from the card's (N084.410a.7)."""
_SYSTEMS = ("cms", "cup", "vsd")
_REASONS: Reasons = {
    steps.AUTHENTICATION_FAILURE: "the key is not the one that the card expects",
    0x6A80: "the card has seen this scenario, or a later one",
}


@dataclass(frozen=True)
class SymmetricKey:
    """The AES keys that a card holds under a name such as SK.CMS.AES128."""

    name: str
    enc_key: bytes = field(repr=False)
    mac_key: bytes = field(repr=False)

    def __post_init__(self) -> None:
        if len(self.enc_key) != len(self.mac_key) or len(self.enc_key) not in (16, 24, 32):
            raise TerminalError(f"reading {self.name}", "both keys need 16, 24 or 32 octets")

    @classmethod
    def from_pki(cls, card: Card, name: str = "SK.CMS.AES128", pki: Path | None = None) -> Self:
        """The keys that the test PKI has derived for this card."""
        _reference(card, name)
        size, folder, iccsn = int(name[-3:]) // 8, _open(pki), steps.iccsn(card)
        keys = (folder.derive(f"{name}/{use}", size, iccsn) for use in ("enc-key", "mac-key"))
        return cls(name, *keys)

    def _authenticate(self, card: Card, asynchronous: bool) -> None:
        reference = bytes([_reference(card, self.name)])
        steps.set_external_key(card, reference, Algorithm.AES_SESSIONKEY_4SM, self.name)
        shared = AesSharedKey(self.enc_key, self.mac_key)
        seed = (_transport_seed if asynchronous else _exchange_seed)(card, shared)
        card.start_session(KeySession(shared.session_keys(seed)))


@dataclass(frozen=True)
class AsymmetricKey:
    """A system's private key, and its CV certificates: the CA's first, its own last."""

    key: EllipticCurvePrivateKey = field(repr=False)
    certificates: Sequence[bytes] = field(repr=False)

    @classmethod
    def from_pki(cls, system: str = "cms", pki: Path | None = None) -> Self:
        """The test PKI's "cms", "cup" or "vsd"."""
        if system.lower() not in _SYSTEMS:
            raise TerminalError(_STEP, f"the test PKI has the systems {', '.join(_SYSTEMS)}")
        folder = _open(pki)
        ca, own = folder.cv("admin-ca"), folder.cv(system.lower())
        assert isinstance(own.key, ElcPrivateKey)
        return cls(own.key.native, (bytes(ca.certificate), bytes(own.certificate)))

    def _authenticate(self, card: Card, asynchronous: bool) -> None:
        card_key = next((key for key in card.kind.session_keys if key.scheme == ELC), None)
        if card_key is None:
            raise CryptoError("the card has no elliptic curve key for this")
        key, chain = self._private_key(), Chain.parse("administrator", self.certificates)
        if _public_key(chain) != key.public_key:
            raise CryptoError("the last certificate is not that of the private key")
        theirs = _public_key(Chain.of(card, card_key))
        import_chain(card, chain)
        if asynchronous:  # N085.068
            steps.set_private_key(card, card_key, Algorithm.ELC_ASYNCHRON_ADMIN)
            seed = os.urandom(_SEED_SIZE)
            message = _next_scenario(elc.first_step(card, chain, _SCENARIO))
            message += bytes(curves.encipher(theirs, seed, os.urandom))
            digest = hashlib.new(key.curve.hash_name, message).digest()
            _send_scenario(card, message + curves.sign(key, digest))
        else:  # The terminal computes what a module would (N085.056c).
            steps.set_private_key(card, card_key, Algorithm.ELC_SESSIONKEY_4SM)
            point = ElcPublicKey.parse(key.curve, elc.first_step(card, chain))
            ephemeral = curves.generate(key.curve, os.urandom)
            elc.second_step(card, ephemeral.public_key.point)
            seed = curves.shared_secret(ephemeral, theirs) + curves.shared_secret(key, point)
        card.start_session(KeySession(AesSessionKeys.derive(seed, key.curve.aes_key_size)))
        rights.granted(card, chain.flags)  # The first MAC shows that the card has its key.

    def _private_key(self) -> ElcPrivateKey:
        from cryptography.hazmat.primitives.asymmetric.ec import EllipticCurvePrivateKey

        if not isinstance(self.key, EllipticCurvePrivateKey):
            raise CryptoError("the private key is not an elliptic curve key of `cryptography`")
        return ElcPrivateKey.from_native(self.key)


def administer(
    card: Card, key: SymmetricKey | AsymmetricKey, *, asynchronous: bool = False
) -> None:
    """Resets the card's channel, and secures all later commands with the administrator's rights.

    If `asynchronous`, the session keys are not agreed on but sent, as the card's next scenario.
    """
    card.end_session()
    # No other key may be selected (N085.051).
    card.ask(Command(0x00, 0x70, 0x40, 0x00), "reset").require()
    with checking(_STEP, card.name):
        key._authenticate(card, asynchronous)


def _reference(card: Card, name: str) -> int:
    if name not in card.kind.admin_keys:
        known = ", ".join(card.kind.admin_keys) or "none"
        reason = f"of this card's symmetric keys the terminal knows {known}"
        raise TerminalError(_STEP, reason, card=card.name)
    return card.kind.admin_keys[name]


def _open(path: Path | None) -> Pki:
    from vicc.issuer.pki import Pki

    if path is not None and not Path(path).is_dir():  # A new PKI would fit no card.
        raise TerminalError(_STEP, f"there is no test PKI in {path}")
    return Pki(None if path is None else Path(path))


def _public_key(chain: Chain) -> ElcPublicKey:
    if not isinstance(chain.leaf, ElcCertificate):
        raise CryptoError(f"the certificate of the {chain.owner} is for RSA")
    return chain.leaf.key


def _exchange_seed(card: Card, key: SharedKey) -> bytes:
    """N084.410."""
    theirs = steps.get_challenge(card, key.challenge_size)
    ours, share = os.urandom(key.challenge_size) + _OWN_SERIAL, os.urandom(_SEED_SIZE)
    command = Command(0x00, 0x82, 0x00, 0x00, key.seal(ours + theirs + share), WILDCARD_SHORT)
    answer = key.unseal(card.ask(command, "(mutual)", "cryptogram").require(_REASONS))
    if answer[:-_SEED_SIZE] != theirs + ours:
        raise CryptoError("the card's answer belongs to another challenge")
    return symmetric.xor(share, answer[-_SEED_SIZE:])


def _transport_seed(card: Card, key: SharedKey) -> bytes:
    """N085.060 and N085.062."""
    current = steps.general_authenticate(card, tlv.encode(0x81), "(start)", expect=_SCENARIO)
    seed = os.urandom(_SEED_SIZE)
    message = _next_scenario(current) + key.encipher(seed)
    _send_scenario(card, message + key.checksum(message))
    return seed


def _next_scenario(current: bytes) -> bytes:
    """NumberPrecondition and NumberScenario (gemSpec_COS 22.4)."""
    number = int.from_bytes(current)
    if number >= _LAST_SCENARIO:
        raise CryptoError("the key has used up its scenario numbers")
    return number.to_bytes(2) + (number + 1).to_bytes(2)


def _send_scenario(card: Card, data: bytes) -> None:
    steps.general_authenticate(
        card, tlv.encode(0x82, data), "(session keys)", last=True, reasons=_REASONS
    )
