"""A session with a paired terminal (gemSpec_Kon TUC_KON_050 and TUC_KON_053)."""

import hashlib
import hmac
import secrets
from contextlib import suppress

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa
from cryptography.hazmat.primitives.asymmetric.utils import encode_dss_signature

from cos import tlv
from cos.apdu import WILDCARD_SHORT, Command
from vicc.common.addresses import Address
from vicc.common.certificates import UNREADABLE, is_issued_by
from vicc.readers.sicct import tls
from vicc.readers.sicct.certificates import SMKT_AUT, flaw_of
from vicc.readers.sicct.protocol.memory import SECRET_SIZE
from vicc.readers.sicct.protocol.objects import TERMINAL, Instruction, Mode, Sw, Tag, session_object
from vicc.readers.sicct.settings import Identity
from vicc.terminal.card import Reasons, Reply
from vicc.terminal.errors import TerminalError
from vicc.terminal.sicct.identity import STEP
from vicc.terminal.sicct.line import Line
from vicc.terminal.sicct.words import REASONS, command

_CHALLENGE_SIZE = 16
_QUESTION = b"MIT KON:hba-vicc \x0bPAIREN OK?"
_DELETE = "at the terminal, as with `hba-vicc pairings --delete`"


class Session:
    """It is open, and its pairing validated, from its creation until it is closed."""

    def __init__(
        self,
        address: Address,
        identity: Identity,
        *,
        cas: str | None,
        secret: bytes | None,
        pair: bool,
        timeout: float,
        heartbeat: float,
    ) -> None:
        own, authorities = _read_identity(identity), None if cas is None else _read_cas(cas)
        if secret is not None and len(secret) != SECRET_SIZE:
            raise TerminalError(STEP, f"a shared secret has {SECRET_SIZE} octets")
        self._session = b""
        for may_pair in (pair, False):  # A Konnektor works on a new connection once it has paired.
            self.line = Line(address, own, timeout, heartbeat)
            try:
                self._certificate = _read_certificate(self.line.certificate, authorities)
                self.secret = secret = secret or _derive_secret(own, self.line.certificate)
                self._session = self.require(
                    command(Instruction.INIT_CT_SESSION, 0, 0, session_object(), WILDCARD_SHORT)
                )
                if self._validate(may_pair):
                    return
                self._pair()
            except BaseException:
                self.line.close()
                raise
            self.close()

    def ask(self, order: Command, about: str = "") -> Reply:
        step = Instruction(order.cla << 8 | order.ins).name.replace("_", " ") + about
        answer = self.line.exchange(TERMINAL, bytes(order))
        if len(answer) < 2:
            raise TerminalError(step, "it sent no status word", card="terminal")
        return Reply("terminal", step, answer[:-2], int.from_bytes(answer[-2:]))

    def require(self, order: Command, about: str = "") -> bytes:
        return _data(self.ask(order, about))

    def close(self) -> None:
        """The terminal resets its cards (TIP1-A_3258)."""
        try:
            if self.line.is_idle:
                with suppress(TerminalError):
                    self.ask(command(Instruction.CLOSE_CT_SESSION, 0, 0, self._session))
        finally:
            self.line.close()

    def _authenticate(self, mode: Mode, about: str, data: bytes, le: bytes = b"") -> Reply:
        order = command(Instruction.EHEALTH_TERMINAL_AUTHENTICATE, 0, mode, data, le)
        return self.ask(order, f" ({about})")

    def _proof(self, challenge: bytes) -> bytes:
        return hashlib.sha256(challenge + self.secret).digest()

    def _validate(self, may_pair: bool) -> bool:
        challenge = secrets.token_bytes(_CHALLENGE_SIZE)
        data = tlv.encode(Tag.CHALLENGE, challenge)
        reply = self._authenticate(Mode.VALIDATE, "validate", data, b"\x20")
        if may_pair and reply.status == Sw.NOT_ALLOWED:
            return False
        proof = _data(reply, {Sw.NOT_ALLOWED: "it is not paired with this Konnektor"})
        if not hmac.compare_digest(proof, self._proof(challenge)):
            reason = (
                "this Konnektor's key was paired under another secret, or with another gSMC-KT. "
                f"To pair anew, delete that pairing {_DELETE}"
            )
            raise TerminalError(reply.step, reason, card=reply.card)
        return True

    def _pair(self) -> None:
        """If the terminal has the secret, the key joins that pairing (gemSpec_KT 2.5.2.4)."""
        data = tlv.encode(Tag.SECRET, self.secret) + tlv.encode(Tag.LABEL, _QUESTION)
        created = self._authenticate(Mode.CREATE, "create", data, WILDCARD_SHORT)
        if created.status != Sw.NOT_ALLOWED:
            if not _is_signed(self._certificate, self.secret, _data(created)):
                reason = "the signature is not that of its certificate"
                raise TerminalError(created.step, reason, card=created.card)
            return
        challenge = _data(self._authenticate(Mode.CHALLENGE, "add", b"", bytes([_CHALLENGE_SIZE])))
        data = tlv.encode(Tag.CHALLENGE_RESPONSE, self._proof(challenge))
        added = self._authenticate(Mode.ADD, "add", data)
        if added.status == Sw.EXECUTION_ERROR:
            raise created.refusal({Sw.NOT_ALLOWED: f"its pairings are full; delete one {_DELETE}"})
        _data(added)


def _data(reply: Reply, reasons: Reasons | None = None) -> bytes:
    """SW2 may qualify a success."""
    if reply.status >> 8 != Sw.OK >> 8:
        raise reply.refusal({**REASONS, **(reasons or {})})
    return reply.data


def _derive_secret(identity: tls.Identity, certificate: bytes) -> bytes:
    """It needs no storing, and a terminal with another gSMC-KT cannot prove it."""
    form = serialization.Encoding.DER, serialization.PrivateFormat.PKCS8
    key = identity.key.private_bytes(*form, serialization.NoEncryption())
    return hmac.digest(key, b"ShS.KT.AUT" + certificate, "sha256")[:SECRET_SIZE]


def _read_identity(identity: Identity) -> tls.Identity:
    try:
        certificate = x509.load_pem_x509_certificate(identity.certificate.encode())
        key = serialization.load_pem_private_key(identity.key.encode(), None)
        if isinstance(key, tls.PrivateKey) and key.public_key() == certificate.public_key():
            return tls.Identity(certificate, key)
    except UNREADABLE:
        pass
    raise TerminalError(STEP, "it takes a certificate and its unencrypted ECC or RSA key, in PEM")


def _read_cas(pem: str) -> list[x509.Certificate]:
    try:
        return x509.load_pem_x509_certificates(pem.encode())
    except UNREADABLE:
        raise TerminalError("reading the terminal's CAs", "they must be in PEM") from None


def _read_certificate(der: bytes, authorities: list[x509.Certificate] | None) -> x509.Certificate:
    """TUC_KON_050, step 3, which asks no OCSP responder."""
    step = "checking the terminal's certificate"
    try:
        certificate = x509.load_der_x509_certificate(der)
        certificate.public_key()
        if authorities is not None:
            if not any(is_issued_by(certificate, authority) for authority in authorities):
                raise TerminalError(step, "none of the given CAs has issued it")
            if flaw := flaw_of(certificate, SMKT_AUT):
                raise TerminalError(step, f"it {flaw}")
    except UNREADABLE:
        raise TerminalError(step, "it is no C.SMKT.AUT") from None
    return certificate


def _is_signed(certificate: x509.Certificate, secret: bytes, signature: bytes) -> bool:
    """SEQ_KT_0001-01, steps 7 and 8."""
    key, sha256, half = certificate.public_key(), hashes.SHA256(), len(signature) // 2
    with suppress(InvalidSignature):
        if isinstance(key, rsa.RSAPublicKey):
            key.verify(signature, secret, padding.PSS(padding.MGF1(sha256), 32), sha256)
            return True
        if isinstance(key, ec.EllipticCurvePublicKey):
            r, s = int.from_bytes(signature[:half]), int.from_bytes(signature[half:])
            key.verify(encode_dss_signature(r, s), secret, ec.ECDSA(sha256))
            return True
    return False
