"""The driver's MSE and PSO commands, in which a file identifier names the key."""

from cryptography.hazmat.primitives.asymmetric.utils import encode_dss_signature

from cos import tlv
from cos.apdu import WILDCARD_EXTENDED, Command, Header
from cos.card import Card
from cos.commands.key_access import refusing
from cos.commands.raw_rsa import raw_rsa
from cos.crypto import elc, rsa
from cos.crypto.algorithms import Algorithm
from cos.crypto.keys import RsaPrivateKey
from cos.status import Refusal, Status
from vicc.layers.opensc.replies import OK, require_ok
from vicc.layers.opensc.token import DECIPHER, SIGN, Token, TokenKey

_FOR_SIGNING, _FOR_DECIPHERING = 0xB6, 0xB8
_ALGORITHM, _KEY_FILE, _KEY_REFERENCE = 0x80, 0x81, 0x84
_RAW, _PKCS1, _ECDSA = b"\x00", b"\x02", b"\x04"
_LEAST_PKCS1_PADDING = 8
_MAX_INPUT = 1024


class Keys:
    """Uses the card's own algorithm where the key has it, and otherwise raw RSA."""

    def __init__(self, card: Card) -> None:
        self._card = card
        self._choices: dict[int, tuple[TokenKey, bytes]] = {}
        self._input = b""

    def choose(self, command: Command, token: Token) -> bytes | None:
        """MSE; `None` for the card's own form, which has no DO 81."""
        if command.p1 != 0x41 or command.p2 not in (_FOR_SIGNING, _FOR_DECIPHERING):
            return None
        self._choices.pop(command.p2, None)
        self._input = b""
        fields = tlv.fields(command.data)
        if _KEY_FILE not in fields:
            return None
        key = token.key_at(self._card.channels[0].folder, int.from_bytes(fields[_KEY_FILE]))
        if key is None:
            raise Refusal(Status.KEY_NOT_FOUND, "no key belongs to this file")
        algorithm = fields.get(_ALGORITHM, _RAW)
        is_rsa, is_signing = isinstance(key.material, RsaPrivateKey), command.p2 == _FOR_SIGNING
        offered = (_RAW, _PKCS1) if is_rsa else (_ECDSA,) if is_signing else ()
        if algorithm not in offered or not (key.signing if is_signing else key.deciphering):
            raise Refusal(Status.UNSUPPORTED_FUNCTION, f"{key.obj.name} cannot do this")
        self._choices[command.p2] = key, algorithm
        return OK

    def operate(self, command: Command) -> bytes | None:
        """The result of a PSO or of a link of its chain; `None` unless the driver chose a key."""
        use = {SIGN[2:]: _FOR_SIGNING, DECIPHER[2:]: _FOR_DECIPHERING}.get((command.p1, command.p2))
        if use not in self._choices:
            return None
        data, self._input = self._input + command.data, b""
        if len(data) > _MAX_INPUT:
            raise Refusal(Status.WRONG_LENGTH, f"a chain holds at most {_MAX_INPUT} octets")
        if command.chained:
            self._input = data
            return b""
        operation = self._sign if use == _FOR_SIGNING else self._decipher
        return operation(*self._choices[use], data)

    def _sign(self, key: TokenKey, algorithm: bytes, data: bytes) -> bytes:
        assert key.signing is not None
        header = key.signing.header
        if not isinstance(key.material, RsaPrivateKey):
            size = key.material.curve.size
            digest = elc.fitted(data, size)
            signature = self._own(key, _FOR_SIGNING, Algorithm.SIGN_ECDSA, SIGN, digest)
            return encode_dss_signature(*map(int.from_bytes, (signature[:size], signature[size:])))
        if algorithm == _RAW:
            return self._raw(key, header, data)
        fits_own_command = header == SIGN and len(data) <= rsa.max_digest_info(key.material)
        if fits_own_command and Algorithm.SIGN_PKCS1_V1_5 in key.obj.algorithms_in(1):
            return self._own(key, _FOR_SIGNING, Algorithm.SIGN_PKCS1_V1_5, SIGN, data)
        padding = key.material.size - 3 - len(data)
        if padding < _LEAST_PKCS1_PADDING:
            raise Refusal(Status.WRONG_LENGTH, "the data leaves no room for the padding")
        return self._raw(key, header, b"\x00\x01" + b"\xff" * padding + b"\x00" + data)

    def _decipher(self, key: TokenKey, algorithm: bytes, data: bytes) -> bytes:
        if algorithm == _PKCS1 and Algorithm.RSA_DECIPHER_PKCS1_V1_5 in key.obj.algorithms_in(1):
            return self._own(
                key, _FOR_DECIPHERING, Algorithm.RSA_DECIPHER_PKCS1_V1_5, DECIPHER, data
            )
        block = self._raw(key, DECIPHER, data[1:])  # A padding indicator leads the cryptogram.
        if algorithm == _RAW:
            return block
        with refusing(Status.WRONG_CIPHERTEXT):
            return rsa.unpad_pkcs1(block)

    def _own(
        self, key: TokenKey, use: int, algorithm: Algorithm, header: Header, data: bytes
    ) -> bytes:
        reference = tlv.encode(_KEY_REFERENCE, bytes([key.obj.reference]))
        template = reference + tlv.encode(_ALGORITHM, algorithm.identifier)
        require_ok(self._card.transmit(bytes(Command(0x00, 0x22, 0x41, use, template))))
        return require_ok(self._card.transmit(bytes(Command(*header, data, WILDCARD_EXTENDED))))

    def _raw(self, key: TokenKey, header: Header, block: bytes) -> bytes:
        command = Command(*header, block, WILDCARD_EXTENDED)
        return require_ok(self._card.perform(command, raw_rsa(key.obj.reference)))
