"""Dialogues for the commands on files, in which a failed command must change no object."""

import random

import pytest

from cos import secure_messaging
from cos.apdu import Command
from cos.crypto.session_keys import AesSessionKeys
from cos.objects import codec
from cos.security_status import Grant, Session
from tests.support.cards import make_objects, play, run

ANYTHING = {
    "contact": {state: {"ALL": "ALWAYS"} for state in ("activated", "deactivated", "terminated")}
}
PIN = {"type": "password", "id": "01", "secret": "123456", "min-length": 6, "max-length": 8}
SYMMETRIC_KEY = {
    "type": "symmetric-key",
    "id": "03",
    "algorithms": ["aesSessionkey4SM"],
    "enc-key": "11" * 16,
    "mac-key": "22" * 16,
}


def case(clause, name, *values):
    return pytest.param(*values, id=name, marks=pytest.mark.spec(f"gemSpec_COS {clause}"))


def described(kind, **keys):
    """A description with underscores for hyphens, which allows anything unless it has rules."""
    return {"type": kind} | ANYTHING | {key.replace("_", "-"): keys[key] for key in keys}


def allowing(commands, condition="ALWAYS"):
    return {"activated": {commands: condition}}


def card_of(tables, **options):
    return run(make_objects(**tables), **options)


def stored_state(card):
    return card.objects.attributes, {obj.path: codec.describe(obj) for obj in card.objects}


def converse(card, dialogue):
    """Like `play`, with `;` as another separator. Only 9000 may go with a change to the objects."""
    __tracebackhide__ = True
    for line in dialogue.splitlines():
        for step in line.partition("#")[0].split(";"):
            before = stored_state(card)
            play(card, step)
            if "->" in step and not step.strip().endswith("9000"):
                assert stored_state(card) == before, f"{step} has changed the card"


def start_secure_messaging(card, key_path):
    """Gives the basic channel session keys, and returns `send(hex) -> hex` for the other end."""
    key, secrets = card.objects[key_path], random.Random(0).randbytes(32)
    ours, theirs = (AesSessionKeys(secrets[:16], secrets[16:]) for _ in range(2))
    session = Session.agreed(key, Grant.of(key), theirs, secure_messaging=True)
    card.channels[0].start_session(session)

    def send(command):
        secured = secure_messaging.protect_command(ours, Command.parse(bytes.fromhex(command)))
        response = card.transmit(bytes(secured))
        if len(response) == 2:
            return f"unsecured {response.hex().upper()}"
        return secure_messaging.unprotect_response(ours, response).hex().upper()

    return send
