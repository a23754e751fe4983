"""PACE with the card access number, in the terminal's role (gemSpec_COS 15.4.2 and 14.7.2.1)."""

import os

from cos import tlv
from cos.apdu import Command
from cos.crypto import CryptoError, elc, symmetric
from cos.crypto.algorithms import Algorithm
from cos.crypto.keys import ElcPublicKey
from cos.crypto.pace import Suite, map_generator
from cos.crypto.session_keys import AesSessionKeys
from vicc.terminal import steps
from vicc.terminal.card import Card, require_digits
from vicc.terminal.errors import checking
from vicc.terminal.files import read_file
from vicc.terminal.recognition import read_identity
from vicc.terminal.sessions import KeySession

_EF_CARD_ACCESS = 0x1C
_SK_CAN = b"\x02"
_ALGORITHMS = (Algorithm.PACE_128, Algorithm.PACE_192, Algorithm.PACE_256)


def pace(card: Card, can: str) -> None:
    """Selects the MF, and secures all later commands. A wrong CAN costs no try."""
    password = require_digits(can, "the CAN", card, shortest=1).encode()
    card.end_session()
    card.select()
    algorithm = _offered(card)
    choice = tlv.encode(0x80, algorithm.identifier) + tlv.encode(0x83, _SK_CAN)
    card.ask(Command(0x00, 0x22, 0xC1, 0xA4, choice), "SK.CAN").require(
        {0x6A81: "SK.CAN is not of the size that EF.CardAccess names", 0x6A88: "there is no CAN"}
    )
    suite = Suite.of(algorithm)
    with checking("PACE", card.name):
        secret = _agree(card, suite, password)
    card.start_session(KeySession(AesSessionKeys.derive(secret, suite.key_size)))
    if card.needs_pace:
        read_identity(card)


def _offered(card: Card) -> Algorithm:
    """EF.CardAccess is a SET of SEQUENCEs that each begin with an OID (BSI TR-03110-3 A.1)."""
    content = read_file(card, _EF_CARD_ACCESS, "EF.CardAccess")
    with checking("reading EF.CardAccess", card.name):
        offered = [tlv.read(info.value)[0].value for info in tlv.parse(tlv.read(content)[0].value)]
        for algorithm in _ALGORITHMS:
            if algorithm.identifier in offered:
                return algorithm
        raise CryptoError("it offers no PACE with ECDH, generic mapping and AES")


def _agree(card: Card, suite: Suite, password: bytes) -> bytes:
    def swap(tag: int, own: ElcPublicKey, what: str) -> ElcPublicKey:
        point = steps.general_authenticate(
            card, tlv.encode(tag, own.point), f"({what})", expect=(tag + 1, what)
        )
        if point == own.point:
            raise CryptoError("the card has sent the terminal's own key back")
        return ElcPublicKey.parse(suite.curve, point)

    cryptogram = steps.general_authenticate(card, b"", "(start)", expect=(0x80, "encrypted nonce"))
    nonce = suite.decrypt_nonce(password, cryptogram)
    mapping_key = elc.generate(suite.curve, os.urandom)
    generator = map_generator(nonce, mapping_key, swap(0x81, mapping_key.public_key, "mapping key"))
    key = elc.generate(suite.curve, os.urandom)
    own_point = elc.shared_point(key, generator)
    card_point = swap(0x83, own_point, "ephemeral key")
    secret = elc.shared_secret(key, card_point)
    token = steps.general_authenticate(
        card,
        tlv.encode(0x85, suite.token(secret, card_point)),
        "(token)",
        expect=(0x86, "token"),
        last=True,
        reasons={steps.AUTHENTICATION_FAILURE: "the CAN is wrong"},
    )
    symmetric.require_mac(token, suite.token(secret, own_point))
    return secret
