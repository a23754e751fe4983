"""Authenticates a card management system whose keys the terminal holds.

gemSpec_COS 15 has the protocols of generation 2, and HPC Part 2, 13.2, those of generation 1.
"""

from __future__ import annotations

import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Self

from cos import tlv
from cos.apdu import Command
from cos.crypto import CryptoError, library, symmetric
from cos.crypto import elc as curves
from cos.crypto.algorithms import Algorithm
from cos.crypto.keys import ElcPrivateKey, ElcPublicKey, RsaPrivateKey, RsaPublicKey
from cos.crypto.session_keys import AesSessionKeys
from cos.crypto.shared_keys import AesSharedKey, DesSharedKey, SharedKey
from cos.cvc import ElcCertificate
from vicc.terminal import cams, elc, rights, steps
from vicc.terminal.card import Card, Reasons
from vicc.terminal.chains import Chain, import_chain
from vicc.terminal.errors import TerminalError, checking
from vicc.terminal.kinds import ELC
from vicc.terminal.pki import open_pki
from vicc.terminal.sessions import KeySession

if TYPE_CHECKING:  # `cryptography` is slow to import, and `c2c` mostly does without it.
    from cryptography.hazmat.primitives.asymmetric.ec import EllipticCurvePrivateKey
    from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey, RSAPublicKey


_STEP = "authenticating the administrator"
_SEED_SIZE = 64
_SCENARIO = (0x81, "scenario number")
_LAST_SCENARIO = 0xFFFF
_OWN_SERIAL = bytes(8)
"""Stands for the terminal's iccsn8, which only has to differ from the card's (N084.410a.7)."""
_SYSTEMS = ("cms", "cup", "vsd", "cams")
_DES_KEY, _DES_KEY_SIZE = "SK.CAMS", 24
_REASONS: Reasons = {
    steps.AUTHENTICATION_FAILURE: "the key is not the one that the card expects",
    0x6982: steps.NEEDS_PIN,
    0x6A80: "the card has seen this scenario, or a later one",
}


@dataclass(frozen=True)
class SymmetricKey:
    """The AES keys that a card holds under a name such as SK.CMS.AES128, or 3DES as SK.CAMS."""

    name: str
    enc_key: bytes = field(repr=False)
    mac_key: bytes = field(repr=False)

    def __post_init__(self) -> None:
        sizes = (_DES_KEY_SIZE,) if self.name == _DES_KEY else (16, 24, 32)
        if len(self.enc_key) != len(self.mac_key) or len(self.enc_key) not in sizes:
            choice = " or ".join(", ".join(map(str, sizes)).rsplit(", ", 1))
            raise TerminalError(f"reading {self.name}", f"both keys need {choice} octets")

    @classmethod
    def from_pki(cls, card: Card, name: str | None = None, pki: Path | None = None) -> Self:
        """The keys that the test PKI has derived for this card, by default its CMS's or CAMS's."""
        name = name or next(iter(card.kind.admin_keys), "")
        _reference(card, name)
        size = _DES_KEY_SIZE if name == _DES_KEY else int(name[-3:]) // 8
        folder, iccsn = open_pki(pki, _STEP), steps.iccsn(card)
        keys = (folder.derive(f"{name}/{use}", size, iccsn) for use in ("enc-key", "mac-key"))
        return cls(name, *keys)

    def _authenticate(self, card: Card, asynchronous: bool) -> None:
        reference = bytes([_reference(card, self.name)])
        is_des = self.name == _DES_KEY
        algorithm = Algorithm.DES_SESSIONKEY_4SM if is_des else Algorithm.AES_SESSIONKEY_4SM
        steps.set_external_key(card, reference, algorithm, self.name)
        shared = (DesSharedKey if is_des else AesSharedKey)(self.enc_key, self.mac_key)
        seed = (_transport_seed if asynchronous else _exchange_seed)(card, shared)
        card.start_session(KeySession(shared.session_keys(seed)))


@dataclass(frozen=True)
class AsymmetricKey:
    """A system's private key, and its CV certificates: the CA's first, its own last.

    A CAMS of generation 1 needs none, as the card holds its RSA key. It needs the `root` key of the
    card's certificates instead.
    """

    key: EllipticCurvePrivateKey | RSAPrivateKey = field(repr=False)
    certificates: Sequence[bytes] = field(default=(), repr=False)
    root: RSAPublicKey | None = field(default=None, repr=False)

    @classmethod
    def from_pki(cls, system: str = "cms", pki: Path | None = None) -> Self:
        """The test PKI's "cms", "cup" or "vsd", or for generation 1 its "cams"."""
        if system.lower() not in _SYSTEMS:
            raise TerminalError(_STEP, f"the test PKI has the systems {', '.join(_SYSTEMS)}")
        folder = open_pki(pki, _STEP)
        ca, own = folder.cv("admin-ca"), folder.cv(system.lower())
        if isinstance(own.key, RsaPrivateKey):
            root = folder.cv("rsa-root").key
            assert isinstance(root, RsaPrivateKey)
            return cls(own.key.native, root=root.public_key.native)
        return cls(own.key.native, (bytes(ca.certificate), bytes(own.certificate)))

    def _authenticate(self, card: Card, asynchronous: bool) -> None:
        if card.kind.cams_key:
            cams.authenticate(card, card.kind.cams_key, *self._rsa_keys(), _OWN_SERIAL, _REASONS)
            return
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
        if not isinstance(self.key, library.ec.EllipticCurvePrivateKey):
            raise CryptoError("the private key is not an elliptic curve key of `cryptography`")
        return ElcPrivateKey.from_native(self.key)

    def _rsa_keys(self) -> tuple[RsaPrivateKey, RsaPublicKey]:
        key, root, rsa = self.key, self.root, library.rsa
        if not isinstance(key, rsa.RSAPrivateKey) or not isinstance(root, rsa.RSAPublicKey):
            raise CryptoError('a CAMS needs an RSA key and a root key, as "cams" of a test PKI has')
        return RsaPrivateKey.from_native(key), RsaPublicKey.from_native(root)


def administer(
    card: Card, key: SymmetricKey | AsymmetricKey, *, asynchronous: bool = False
) -> None:
    """Secures all later commands with the administrator's rights, starting in the MF.

    In generation 2 that resets the card's channel; in generation 1, PIN.CH must be verified first.
    If `asynchronous`, the session keys are not agreed on but sent, as the card's next scenario.
    """
    if asynchronous and not card.has_scheme(ELC):
        raise TerminalError(_STEP, "only generation 2 takes scenarios", card=card.name)
    card.end_session()
    if card.has_scheme(ELC):  # No other key may be selected (N085.051).
        card.ask(Command(0x00, 0x70, 0x40, 0x00), "reset").require()
    else:
        card.select()
    with checking(_STEP, card.name):
        key._authenticate(card, asynchronous)


def _reference(card: Card, name: str) -> int:
    if name not in card.kind.admin_keys:
        known = ", ".join(card.kind.admin_keys) or "none"
        reason = f"of this card's symmetric keys the terminal knows {known}"
        raise TerminalError(_STEP, reason, card=card.name)
    return card.kind.admin_keys[name]


def _public_key(chain: Chain) -> ElcPublicKey:
    if not isinstance(chain.leaf, ElcCertificate):
        raise CryptoError(f"the certificate of the {chain.owner} is for RSA")
    return chain.leaf.key


def _exchange_seed(card: Card, key: SharedKey) -> bytes:
    """N084.410."""
    theirs = steps.get_token(card, key.challenge_size)
    ours, share = os.urandom(key.challenge_size) + _OWN_SERIAL, os.urandom(_SEED_SIZE)
    sealed = key.seal(ours + theirs + share)
    command = Command(0x00, 0x82, 0x00, 0x00, sealed, bytes([len(sealed)]))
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
