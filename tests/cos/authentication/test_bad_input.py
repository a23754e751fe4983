"""Whatever is chosen and whatever is sent, the answer is a status word and never a crash."""

import random

import pytest

from cos.channel import KeyChoice, KeyUse
from cos.commands.authentication import external, general, internal
from tests.support import cv
from tests.support.apdus import apdu
from tests.support.keys import elc_key
from tests.support.plain_elc import do
from tests.support.plain_sessions import Aes

pytestmark = pytest.mark.spec("gemSpec_COS 14.7")

ALGORITHMS = sorted({*external.CHECKERS, *internal.PROVERS, *general.FIRST_STEPS})
POINT = elc_key(name="ephemeral").public_key.point
STEPS = [
    b"",
    do("C3", cv.PEER),
    do("C3", cv.RSA_PEER),
    do("81", b""),
    do("80", bytes(16)) + do("C0", b"1"),
    *(do(tag, value) for tag in ("81", "82", "83", "84", "85", "86") for value in (POINT, b"1")),
]
KEYS = {
    "ELC": cv.own_elc_key,
    "RSA": cv.own_rsa_key,
    "symmetric": lambda name: cv.own_symmetric_key(name, Aes(bytes(32), bytes(32))),
    "connection": cv.own_connection_key,
}


@pytest.mark.parametrize("kind", KEYS)
def test_any_algorithm_on_any_kind_of_key(kind):
    """A profile may list any algorithm for any key. The card fails the test if it crashes."""
    draw, words = random.Random(kind), set()
    for algorithm in ALGORITHMS:
        card = cv.import_rsa_peer(cv.import_peer(cv.rsa_card_with(KEYS[kind](algorithm))))
        channel = card.channels[0]
        for _ in range(60):
            peer = draw.choice([b"\x09", cv.PEER, cv.RSA_PEER])
            channel.choose_key(KeyUse.INTERNAL_AUTHENTICATE, KeyChoice(b"\x09", algorithm, "MF"))
            channel.choose_key(KeyUse.EXTERNAL_AUTHENTICATE, KeyChoice(peer, algorithm, "MF"))
            cv.challenge(card, draw.choice([8, 16]))
            data = draw.randbytes(draw.choice([1, 16, 24, 64, 104, 120, 256]))
            commands = [apdu("00820000", data, draw.choice(["", "0000"]))]
            commands += [apdu("00880000", data, "0000")]
            for choices in STEPS[:4], STEPS, STEPS:
                header, le = draw.choice([("10860000", "00"), ("10860000", "00"), ("00860000", "")])
                commands.append(apdu(header, do("7C", draw.choice(choices)), le))
            words |= {card.transmit(command)[-2:].hex().upper() for command in commands}
    assert {"9000", "6A80", "6A81"} <= words
    assert words <= {"9000", "6300", "6700", "6883", "6985", "6A80", "6A81"}
