"""TLS 1.2 as a terminal and a Konnektor speak it (gemSpec_KT 2.4.4 and 3.10).

The standard library's `ssl` cannot offer the four curves, nor go on with a client that it does
not trust. Importing this module without pyOpenSSL raises `ViccError`.
"""

import socket
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec, rsa

from vicc.common import platform
from vicc.common.errors import ViccError

try:
    from OpenSSL import SSL, crypto
except ImportError as error:
    raise ViccError(
        "SICCT needs the package pyOpenSSL. Install it with: pip install 'hba-vicc[sicct]'"
    ) from error

ECC_SUITES = "ECDHE-ECDSA-AES128-GCM-SHA256:ECDHE-ECDSA-AES256-GCM-SHA384"
RSA_SUITES = "ECDHE-RSA-AES128-GCM-SHA256:ECDHE-RSA-AES256-GCM-SHA384"
CURVES = "brainpoolP256r1:brainpoolP384r1:P-256:P-384"
MAX_RECORD = 16384
HANDSHAKE_TIME = 10

_HASHES = "SHA256", "SHA384", "SHA512"
_ECC_SIGNATURES = ":".join(f"ECDSA+{name}" for name in _HASHES)
_RSA_SIGNATURES = ":".join(f"{kind}+{name}" for kind in ("RSA", "RSA-PSS") for name in _HASHES)
_MAX_HELLO = 32768

Error = SSL.Error
PrivateKey = ec.EllipticCurvePrivateKey | rsa.RSAPrivateKey


class Identity(NamedTuple):
    certificate: x509.Certificate
    key: PrivateKey

    @property
    def is_ecc(self) -> bool:
        return isinstance(self.key, ec.EllipticCurvePrivateKey)


def context(
    identity: Identity | None,
    suites: str = f"{ECC_SUITES}:{RSA_SUITES}",
    signatures: str = f"{_ECC_SIGNATURES}:{_RSA_SIGNATURES}",
) -> SSL.Context:
    """For either side. It takes any certificate whose key the peer has: judge that later."""
    made = SSL.Context(SSL.TLS_METHOD)
    made.set_min_proto_version(SSL.TLS1_2_VERSION)
    made.set_max_proto_version(SSL.TLS1_2_VERSION)
    made.set_cipher_list(suites.encode())
    made.set_options(SSL.OP_NO_RENEGOTIATION | SSL.OP_NO_TICKET | SSL.OP_NO_COMPRESSION)
    made.set_session_cache_mode(SSL.SESS_CACHE_OFF)
    made.set_verify(SSL.VERIFY_PEER, lambda *_: True)
    # pyOpenSSL has no methods for these two, though it has the bindings.
    library, handle = vars(SSL)["_lib"], made._context
    has_curves = library.SSL_CTX_set1_curves_list(handle, CURVES.encode())
    if not has_curves or not library.SSL_CTX_set1_sigalgs_list(handle, signatures.encode()):
        raise ViccError("This OpenSSL lacks the brainpool curves. Install cryptography's wheel.")
    if identity:
        made.use_certificate(identity.certificate)
        made.use_privatekey(identity.key)
    return made


class Channel:
    """A TLS connection over a socket that never blocks. One thread uses it."""

    def __init__(self, made: SSL.Context, connection: socket.socket) -> None:
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket = connection
        self.tls = SSL.Connection(made, connection)

    @property
    def peer_certificate(self) -> bytes:
        """In DER, or empty."""
        shown = self.tls.get_peer_certificate()
        return crypto.dump_certificate(crypto.FILETYPE_ASN1, shown) if shown else b""

    def shake_hands(self, deadline: float) -> None:
        while True:
            try:
                return self.tls.do_handshake()
            except SSL.WantReadError:
                _await_data(self.socket, deadline)
            except SSL.WantWriteError:
                _back_off(deadline)

    def receive(self) -> bytes:
        """A record's content, or nothing if none has come whole. Raises `EOFError` at the end."""
        try:
            return self.tls.recv(MAX_RECORD)
        except (SSL.WantReadError, SSL.WantWriteError):
            return b""
        except (SSL.ZeroReturnError, SSL.SysCallError):
            raise EOFError from None

    def send(self, data: bytes, patience: float) -> None:
        """Raises `TimeoutError` if the peer takes nothing for so long."""
        deadline = None
        while data:
            try:
                data, deadline = data[self.tls.send(data) :], None
            except (SSL.WantReadError, SSL.WantWriteError):
                _back_off(deadline := deadline or time.monotonic() + patience)

    def say_goodbye(self) -> None:
        with suppress(SSL.Error):
            self.tls.shutdown()


class Acceptor:
    """The terminal's side of the handshake. It prefers ECC, as a Konnektor does."""

    def __init__(self, identities: Sequence[Identity]) -> None:
        ordered = sorted(identities, key=lambda identity: not identity.is_ecc)
        self._contexts = [(identity, _server_context(identity)) for identity in ordered]

    def accept(self, connection: socket.socket) -> tuple[Channel, Identity]:
        deadline = time.monotonic() + HANDSHAKE_TIME
        identity, made = next(
            (each for each in self._contexts[:-1] if _suits(each[1], connection, deadline)),
            self._contexts[-1],
        )
        channel = Channel(made, connection)
        channel.tls.set_accept_state()
        channel.shake_hands(deadline)
        return channel, identity


def _server_context(identity: Identity) -> SSL.Context:
    """The request for a certificate names the suite's type alone (A_22454).

    OpenSSL takes that from the signature algorithms. Yet the other type must not end the handshake
    (A_22455), so a context with all of them takes over once the request is written.
    """
    suites = ECC_SUITES if identity.is_ecc else RSA_SUITES
    asking = context(identity, suites, _ECC_SIGNATURES if identity.is_ecc else _RSA_SIGNATURES)
    taking = context(identity, suites)

    def follow(connection: SSL.Connection, _where: int, _result: int) -> None:
        if connection.get_state_string().endswith(b"write server done"):
            connection.set_context(taking)

    asking.set_info_callback(follow)
    return asking


def _suits(made: SSL.Context, connection: socket.socket, deadline: float) -> bool:
    """Lets the library try the ClientHello, which stays in the socket."""
    _await_data(connection, deadline)
    while hello := connection.recv(_MAX_HELLO, socket.MSG_PEEK):
        trial = SSL.Connection(made)
        trial.set_accept_state()
        trial.bio_write(hello)
        try:
            trial.do_handshake()
        except SSL.WantReadError:
            with suppress(SSL.WantReadError):
                return bool(trial.bio_read(1))
        except SSL.Error:
            break
        _back_off(deadline)  # The rest of it is still to come.
    return False


def _await_data(connection: socket.socket, deadline: float) -> None:
    left = deadline - time.monotonic()
    if left <= 0 or not platform.is_readable(connection, left):
        raise TimeoutError("timed out")


def _back_off(deadline: float) -> None:
    if time.monotonic() > deadline:
        raise TimeoutError("timed out")
    time.sleep(0.005)


def explain(error: Exception) -> str:
    """OpenSSL's reasons, without its codes."""
    if type(error) is SSL.Error and error.args and isinstance(error.args[0], list):
        return ", ".join(reason for *_, reason in error.args[0])
    return str(error.args[-1]) if error.args else "the peer has closed the connection"
