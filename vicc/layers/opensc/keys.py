"""The driver's MSE, in which a file identifier names the key, and the operation that follows."""

import re
from dataclasses import replace
from typing import NamedTuple

from cos import tlv
from cos.apdu import CHAINING, WILDCARD_EXTENDED, Command, Header
from cos.card import Card
from cos.commands.key_access import refusing
from cos.commands.raw import raw_ecdh, raw_rsa
from cos.crypto import elc, rsa
from cos.crypto.algorithms import Algorithm
from cos.crypto.keys import RsaPrivateKey
from cos.status import Refusal, Status
from vicc.common.der import integer, sequence
from vicc.layers.opensc.handover import Handover
from vicc.layers.opensc.replies import OK, require_ok
from vicc.layers.opensc.token import DECIPHER, SIGN, Token, TokenKey

_FOR_SIGNING, _FOR_DECIPHERING, _FOR_AGREEING = 0xB6, 0xB8, 0xA4
# By the P2 of an MSE: INS, P1 and P2 of the command that then uses the key.
_OPERATIONS = {_FOR_SIGNING: SIGN[1:], _FOR_DECIPHERING: DECIPHER[1:], _FOR_AGREEING: (0x86, 0, 0)}
_TEMPLATE = re.compile(rb"\x80\x01(?P<algorithm>.)\x81\x02(?P<file>..)(\x84\x01.)?", re.DOTALL)
_ALGORITHM, _KEY_REFERENCE = 0x80, 0x84
_RAW, _PKCS1, _ELLIPTIC = b"\x00", b"\x02", b"\x04"
_FIRST_HALF, _SECOND_HALF = 0x81, 0x82  # In the place of the padding indicator.
_HALF_SIZE = 128
_LEAST_PKCS1_PADDING = 8
_MAX_INPUT = 1024


class _Choice(NamedTuple):
    use: int
    key: TokenKey
    algorithm: bytes


class _Input(NamedTuple):
    """An operation is under way, and this much of its data has come."""

    data: bytes = b""


class Keys:
    """Uses the card's own algorithm where the key has it, and otherwise raw RSA or ECDH."""

    def __init__(self, card: Card, handover: Handover) -> None:
        self._card = card
        self._handover = handover
        self._choice: _Choice | None = None

    def forget(self) -> None:
        self._choice = None

    def choose(self, command: Command, token: Token) -> bytes | None:
        """MSE; `None` for the card's own forms, which have no DO 81."""
        use, template = command.p2, _TEMPLATE.fullmatch(command.data)
        if command.p1 != 0x41 or use not in _OPERATIONS or template is None:
            return None
        earlier, self._choice = self._choice, None
        key = token.key_at(self._card.channels[0].folder, int.from_bytes(template["file"]))
        if key is None:
            raise Refusal(Status.KEY_NOT_FOUND, "no key belongs to this file")
        choice = _Choice(use, key, template["algorithm"])
        # To sign a block of 2048 bits, the driver goes on as if it wanted that deciphered.
        if (
            choice == (_FOR_DECIPHERING, key, _RAW)
            and earlier
            and earlier[:2] == (_FOR_SIGNING, key)
            and self._handover.received(_Input)
        ):
            choice = earlier
        elif not _is_offered(choice):
            raise Refusal(Status.UNSUPPORTED_FUNCTION, f"{key.obj.name} cannot do this")
        self._choice, self._handover.left = choice, _Input()
        return OK

    def operate(self, command: Command) -> bytes | None:
        """The result of an operation or of a part of it; `None` if it is not the driver's."""
        so_far = self._handover.received(_Input)
        link = self._link(command, so_far)
        if link is None or self._choice is None:
            return None
        data = so_far.data + link.data if so_far else link.data
        if len(data) > _MAX_INPUT:
            raise Refusal(Status.WRONG_LENGTH, f"a chain holds at most {_MAX_INPUT} octets")
        if link.chained:
            self._handover.left = _Input(data)
            return b""
        use, key, algorithm = self._choice
        if use == _FOR_SIGNING:
            return self._sign(key, algorithm, data)
        if use == _FOR_DECIPHERING:
            return self._decipher(key, algorithm, data)
        return self._agree(key, data)

    def meaning(self, command: Command) -> Command | None:
        left = self._handover.left
        return self._link(command, left if isinstance(left, _Input) else None)

    def _link(self, command: Command, so_far: _Input | None) -> Command | None:
        """The driver's command as a link in an ordinary chain of PSO commands.

        A last link looks like the card's own command, so it counts only within an operation.
        """
        if self._choice is None:
            return None
        use, key, algorithm = self._choice
        operation, data = (command.ins, command.p1, command.p2), command.data
        if operation == DECIPHER[1:] and len(data) == 1 + _HALF_SIZE and use != _FOR_AGREEING:
            if data[0] == _FIRST_HALF and not command.le:
                indicator = b"\x00" if use == _FOR_DECIPHERING else b""
                return Command(CHAINING, *_OPERATIONS[use], indicator + data[1:])
            if data[0] == _SECOND_HALF and so_far and len(so_far.data) - _HALF_SIZE in (0, 1):
                return Command(0x00, *_OPERATIONS[use], data[1:], command.le)
        if operation != _OPERATIONS[use]:
            return None
        if command.chained:
            return None if use == _FOR_AGREEING else command
        if so_far is None:
            return None
        if use == _FOR_AGREEING:
            return replace(command, **DECIPHER._asdict())
        if (use, algorithm) == (_FOR_SIGNING, _RAW) and isinstance(key.material, RsaPrivateKey):
            return command if len(so_far.data) + len(data) == key.material.size else None
        return command

    def _sign(self, key: TokenKey, algorithm: bytes, data: bytes) -> bytes:
        assert key.signing is not None
        header = key.signing.header
        if not isinstance(key.material, RsaPrivateKey):
            size = key.material.curve.size
            digest = elc.fitted(data, size)
            signature = self._own(key, _FOR_SIGNING, Algorithm.SIGN_ECDSA, digest)
            r, s = int.from_bytes(signature[:size]), int.from_bytes(signature[size:])
            return sequence(integer(r), integer(s))
        if algorithm == _RAW:
            return self._raw(key, header, data)
        fits_own_command = header == SIGN and len(data) <= rsa.max_digest_info(key.material)
        if fits_own_command and Algorithm.SIGN_PKCS1_V1_5 in key.obj.algorithms_in(1):
            return self._own(key, _FOR_SIGNING, Algorithm.SIGN_PKCS1_V1_5, data)
        padding = key.material.size - 3 - len(data)
        if padding < _LEAST_PKCS1_PADDING:
            raise Refusal(Status.WRONG_LENGTH, "the data leaves no room for the padding")
        return self._raw(key, header, b"\x00\x01" + b"\xff" * padding + b"\x00" + data)

    def _decipher(self, key: TokenKey, algorithm: bytes, data: bytes) -> bytes:
        if algorithm == _PKCS1 and Algorithm.RSA_DECIPHER_PKCS1_V1_5 in key.obj.algorithms_in(1):
            return self._own(key, _FOR_DECIPHERING, Algorithm.RSA_DECIPHER_PKCS1_V1_5, data)
        block = self._raw(key, DECIPHER, data[1:])  # A padding indicator leads the cryptogram.
        if algorithm == _RAW:
            return block
        with refusing(Status.WRONG_CIPHERTEXT):
            return rsa.unpad_pkcs1(block)

    def _own(self, key: TokenKey, use: int, algorithm: Algorithm, data: bytes) -> bytes:
        reference = tlv.encode(_KEY_REFERENCE, bytes([key.obj.reference]))
        template = reference + tlv.encode(_ALGORITHM, algorithm.identifier)
        require_ok(self._card.transmit(bytes(Command(0x00, 0x22, 0x41, use, template))))
        command = Command(0x00, *_OPERATIONS[use], data, WILDCARD_EXTENDED)
        return require_ok(self._card.transmit(bytes(command)))

    def _raw(self, key: TokenKey, header: Header, block: bytes) -> bytes:
        command = Command(*header, block, WILDCARD_EXTENDED)
        return require_ok(self._card.perform(command, raw_rsa(key.obj.reference)))

    def _agree(self, key: TokenKey, data: bytes) -> bytes:
        (template,) = tlv.expect(data, 0x7C)
        (point,) = tlv.expect(template, 0x85)
        command = Command(*DECIPHER, point, WILDCARD_EXTENDED)
        return require_ok(self._card.perform(command, raw_ecdh(key.obj.reference)))


def _is_offered(choice: _Choice) -> bool:
    use, key, algorithm = choice
    if not (key.signing if use == _FOR_SIGNING else key.deciphering):
        return False
    if isinstance(key.material, RsaPrivateKey):
        return use != _FOR_AGREEING and algorithm in (_RAW, _PKCS1)
    return use != _FOR_DECIPHERING and algorithm == _ELLIPTIC
