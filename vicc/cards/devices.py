"""What the cards of a terminal and a Konnektor mean to those devices."""

import hashlib
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import NamedTuple

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec, rsa

from cos.card import Card
from cos.channel import Channel
from cos.objects import (
    Folder,
    ObjectSystem,
    PrivateKeyObject,
    RegularPassword,
    TransparentEf,
    is_within,
)
from vicc.common.certificates import in_file

_ALIASES = {"PIN.HBA": "PIN.CH"}  # As a Konnektor's prompts call it.


class TlsIdentity(NamedTuple):
    certificate: x509.Certificate
    key: ec.EllipticCurvePrivateKey | rsa.RSAPrivateKey
    key_id: int


def application(card: ObjectSystem, aid: bytes) -> Folder | None:
    return next(iter(card.applications(aid)), None)


def tls_identities(card: ObjectSystem, aid: bytes) -> dict[str, TlsIdentity]:
    """For "ecc" and "rsa", the application's first certificate whose private key it has too."""
    if (folder := application(card, aid)) is None:
        return {}
    keys = [
        (each.key.native, each.id)
        for each in card.children(folder.path, PrivateKeyObject)
        if each.key
    ]
    found: dict[str, TlsIdentity] = {}
    for file in card.children(folder.path, TransparentEf):
        if (certificate := in_file(file.body)) is None:
            continue
        with suppress(ValueError, UnsupportedAlgorithm):
            for key, key_id in keys:
                if key.public_key() == certificate.public_key():
                    kind = "rsa" if isinstance(key, rsa.RSAPrivateKey) else "ecc"
                    found.setdefault(kind, TlsIdentity(certificate, key, key_id))
    return found


def sessions_of(module: Card) -> tuple[str, ...]:
    """A digest for each of its trusted channels, which tells nothing of the keys."""
    sessions = [channel.status.trusted_channel for channel in list(module.channels.values())]
    return tuple(_digest(session.keys.k_mac) for session in sessions if session)


def far_end(sessions: Collection[str], card: Card) -> Channel | None:
    """The channel of `card` that has agreed on the keys of one of these sessions."""
    for channel in list(card.channels.values()):
        if (session := channel.status.secure_messaging) and _digest(session.keys.k_mac) in sessions:
            return channel
    return None


def _digest(key: bytes) -> str:
    return hashlib.sha256(key).hexdigest()


def remote_digits(channel: Channel, prompt: str) -> Sequence[str]:
    """The PIN or PUK that the prompt names, or else the one nearest to the selected folder."""
    words = prompt.upper().replace("PUK.", "PIN.")
    for alias, name in _ALIASES.items():
        words = words.replace(alias, name)
    passwords = channel.objects.all(RegularPassword)
    named = [password for password in passwords if password.name.upper() in words]
    near = [password for password in passwords if is_within(channel.folder, password.parent)]
    if not named and not near:
        return ()
    chosen = max(named or near, key=lambda password: len(password.parent))
    return (chosen.puk if "PUK" in prompt.upper() else chosen.secret,)
