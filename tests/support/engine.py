"""What tests of the engine need beyond dialogues: rules, sessions and a failing store."""

from cos.access.notation import parse_credential
from cos.crypto.session_keys import AesSessionKeys
from cos.objects import StorageFailure, codec
from cos.security_status import Grant, Session

K_ENC = bytes(range(0x10, 0x20))
K_MAC = bytes(range(0x20, 0x30))


def rules(table):
    """Access rules for the contact interface and the activated state."""
    folder = {"type": "folder", "fid": "0000", "contact": {"activated": table}}
    return codec.read_object("MF", folder).rules


def grant(right, folder="MF"):
    """For a secret key's path, a flag list such as `flagTI.30`, or a role such as `CHA.01`."""
    return Grant(folder, right if right.startswith("MF/") else parse_credential(right))


def start_session(card, proof=None, *, keys=None, pso=None, folder="MF", channel=0):
    """Secure messaging as if it had been agreed on or, given rules for `pso`, a trusted channel."""
    session = Session(
        path=f"{folder}/session keys",
        rules=rules(pso or {}),
        keys=keys or AesSessionKeys(K_ENC, K_MAC),
        grant=proof or grant("flagTI.55"),
        for_secure_messaging=pso is None,
    )
    card.channels[channel].start_session(session)


def full_disk(changes):
    raise StorageFailure("the disk is full")
