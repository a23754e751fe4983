"""Reads a user's own keys and certificates: PEM, DER, bare Base64, PKCS #12 and PKCS #7."""

import binascii
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TypeVar

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.types import PrivateKeyTypes
from cryptography.hazmat.primitives.serialization import pkcs7, pkcs12

from cos import tlv
from cos.crypto import CryptoError
from cos.crypto.keys import PrivateKey, private_key_of
from vicc.common import userfiles
from vicc.common.errors import ViccError, reported
from vicc.issuer import keygen, pem
from vicc.issuer.order import Credential, WishError, blaming
from vicc.issuer.origin import KeySize
from vicc.issuer.wishes import MAX_FILE_SIZE

MAX_KEYS = 64
"""That are looked for in one PKCS #12 file."""

_SEQUENCE = b"\x30"
_CV_CERTIFICATE = b"\x7f\x21"
_PKCS12_VERSION = bytes.fromhex("020103")
# The types keyBag and pkcs8ShroudedKeyBag (RFC 7292 4.2), before their value
_KEY_BAG = re.compile(re.escape(bytes.fromhex("060B 2A864886F70D010C0A01")) + b"[\x01\x02](?=\xa0)")
_UNREADABLE = (ValueError, UnsupportedAlgorithm, x509.InvalidVersion)

_T = TypeVar("_T")


Passwords = Callable[[Path], Iterable[str]]
"""The passwords to try on a file. Each is drawn only when those before it have failed."""


class _Locked(Exception):
    """The content is encrypted, and there is no password to try."""


class _WrongPassword(Exception):
    """None of the passwords opens the content."""


class _Unusual(Exception):
    """The content is understood as far as to say why it cannot be used, and what to do."""


@dataclass
class Content:
    keys: list[PrivateKeyTypes] = field(default_factory=list)
    certificates: list[x509.Certificate] = field(default_factory=list)


def load(
    key_file: Path,
    certificate_file: Path | None = None,
    passwords: Passwords = lambda _: (),
    size: KeySize | None = None,
) -> Credential:
    """The key in `key_file`, with its certificate from `certificate_file` or else from beside it.

    Of several keys, the one of this `size` is taken, and of those the one that `certificate_file`
    is for. Of a chain, the certificate that fits the key is taken.
    """
    content = read(key_file, passwords)
    keys, certificates = _fitting(content.keys, size, key_file), content.certificates
    if certificate_file:
        with blaming("cert"):
            certificates = read(certificate_file, passwords).certificates
        if not certificates:
            raise WishError(
                "cert",
                f"{certificate_file} holds no X.509 certificate. "
                "Name a PEM, DER, PKCS #7 or PKCS #12 file that does.",
            )
    found = [Credential(key, _certificate_of(key, certificates)) for key in keys]
    if certificate_file:
        found = [each for each in found if each.certificate] or found[:1]
    if len(found) > 1:
        raise ViccError(
            f"{key_file} holds {len(found)} private keys that fit. "
            "Name the certificate of the one you mean, or a file that holds it alone."
        )
    # In a file of several keys, the certificates may all be those of the others.
    if certificates and not found[0].certificate and (certificate_file or len(content.keys) == 1):
        raise ViccError(
            f"The key in {key_file} does not match the certificate in "
            f"{certificate_file or key_file}. Name the certificate that was issued for this key."
        )
    return found[0]


def _fitting(keys: list[PrivateKeyTypes], size: KeySize | None, path: Path) -> list[PrivateKey]:
    """A lone key is left for the issuer to judge, which can say more about it."""
    if not keys:
        raise ViccError(
            f"{path} holds no private keys. Name a PEM, DER or PKCS #12 file that holds one."
        )
    if len(keys) == 1:
        with reported(CryptoError, f"No card can hold the key in {path}", "Name another key."):
            return [private_key_of(keys[0])]
    usable = []
    for key in keys:
        with suppress(CryptoError):
            usable.append(private_key_of(key))
    fitting = [key for key in dict.fromkeys(usable) if size in (None, keygen.size_of(key))]
    if not fitting:
        wanted = keygen.describe(size) if size else "one for a card"
        raise ViccError(
            f"{path} holds {len(keys)} private keys, but none is {wanted}. Name another file."
        )
    return fitting


def _certificate_of(key: PrivateKey, certificates: Iterable[x509.Certificate]) -> bytes | None:
    for certificate in certificates:
        with suppress(*_UNREADABLE):
            if certificate.public_key() == key.public_key.native:
                return certificate.public_bytes(serialization.Encoding.DER)
    return None


def read(path: Path, passwords: Passwords) -> Content:
    content, raw = Content(), userfiles.read_bytes(path, MAX_FILE_SIZE)
    if not raw.strip():
        raise ViccError(f"{path} is empty. Name a PEM, DER or PKCS #12 file.")
    try:
        with warnings.catch_warnings(action="ignore"):  # about BER, which Windows writes
            for encoded in _parts(raw):
                if encoded.startswith(_CV_CERTIFICATE):
                    raise ViccError(
                        f"{path} is a CV certificate. Give the key alone: the test PKI issues "
                        "these, so that the other cards trust them."
                    )
                secrets = (text.encode(errors="surrogateescape") for text in passwords(path))
                _add(content, encoded, secrets)
    except _Locked:
        raise WishError(
            "password",
            f"{path} needs a password that was not given, or is damaged. "
            "Give its password, or save the file without encryption.",
        ) from None
    except _WrongPassword:
        raise WishError(
            "password",
            f"The password for {path} is wrong, unless the file is damaged. "
            "Give the right one, or save the file without encryption.",
        ) from None
    except _Unusual as unusual:
        raise ViccError(f"{path} {unusual}") from None
    except UnsupportedAlgorithm as error:
        raise ViccError(
            f"{path} uses what hba-vicc cannot read: {str(error).rstrip('.')}. "
            "Name an RSA key, or one on the curve that the card's key has."
        ) from None
    except _UNREADABLE:
        raise ViccError(
            f"{path} is damaged, or holds neither keys nor certificates that a card can use. "
            "Save it as PEM, DER or PKCS #12."
        ) from None
    return content


def _parts(raw: bytes) -> Iterator[bytes]:
    """Each key and certificate as DER; only OpenSSL's older encrypted keys need to stay PEM."""
    if (
        raw.startswith((_SEQUENCE, _CV_CERTIFICATE))
        and not raw.isascii()
        and b"-----BEGIN" not in raw
    ):
        yield raw
        return
    text = userfiles.decode_text(raw)
    sections = pem.sections(text)
    if not sections:
        yield binascii.a2b_base64("".join(text.split()), strict_mode=True)
    for label, body in sections:
        if label.startswith("OPENSSH"):
            raise _Unusual("is an OpenSSH key. Convert a copy with `ssh-keygen -p -m PKCS8 -f`.")
        if "DEK-Info" in body:
            *headers, digits = body.split(maxsplit=4)
            lines = [" ".join(headers[:2]), " ".join(headers[2:]), "", *digits.split()]
            yield "\n".join([f"-----BEGIN {label}-----", *lines, f"-----END {label}-----"]).encode()
        elif label.endswith(("PRIVATE KEY", "CERTIFICATE", "PKCS7", "PKCS12")):
            yield binascii.a2b_base64("".join(body.split()), strict_mode=True)


def _add(content: Content, encoded: bytes, passwords: Iterable[bytes]) -> None:
    if encoded.startswith(_SEQUENCE):
        if encoded[1:2] == b"\x80":  # BER, of indefinite length
            body = encoded[2:]
        else:
            outer, end = tlv.read(encoded)
            body, encoded = outer.value, encoded[:end]  # Files read off a card may be padded.
        if body.startswith(_PKCS12_VERSION):
            bundle, password = _open_pkcs12(encoded, passwords)
            content.keys += [bundle.key] if bundle.key else []
            content.keys += _further_keys(encoded, password)
            bags = [bundle.cert, *bundle.additional_certs]
            content.certificates += [bag.certificate for bag in bags if bag]
            return
        with suppress(ValueError):
            content.certificates.append(x509.load_der_x509_certificate(encoded))
            return
        with suppress(ValueError):
            content.certificates += pkcs7.load_der_pkcs7_certificates(encoded)
            return
    content.keys.append(_open_key(encoded, passwords))


def _open_pkcs12(
    encoded: bytes, passwords: Iterable[bytes]
) -> tuple[pkcs12.PKCS12KeyAndCertificates, bytes]:
    """Its content, and the password that has opened it."""
    for no_password in (None, b""):
        with suppress(ValueError), _naming_the_cause():
            return pkcs12.load_pkcs12(encoded, no_password), b""
    return _unlock(lambda password: (pkcs12.load_pkcs12(encoded, password), password), passwords)


def _further_keys(bundle: bytes, password: bytes) -> Iterator[PrivateKeyTypes]:
    """`cryptography` gives only the first. Bags of keys lie in the open, each encrypted alone."""
    for bag in islice(_KEY_BAG.finditer(bundle), 1, MAX_KEYS):
        with suppress(tlv.TlvError, _WrongPassword, _Unusual, *_UNREADABLE):
            yield _open_key(tlv.read(bundle[bag.end() :])[0].value, [password])


def _open_key(encoded: bytes, passwords: Iterable[bytes]) -> PrivateKeyTypes:
    is_der = encoded.startswith(_SEQUENCE)
    parse = serialization.load_der_private_key if is_der else serialization.load_pem_private_key
    with suppress(TypeError), _naming_the_cause():  # raised for a key that is encrypted
        return parse(encoded, None)
    return _unlock(partial(parse, encoded), passwords)


def _unlock(open_with: Callable[[bytes], _T], passwords: Iterable[bytes]) -> _T:
    failure: type[Exception] = _Locked
    for password in passwords:
        with suppress(ValueError, TypeError), _naming_the_cause():  # TypeError: empty, or no UTF-8
            return open_with(password)
        failure = _WrongPassword
    raise failure


@contextmanager
def _naming_the_cause() -> Iterator[None]:
    """`cryptography` tells these from a wrong password by its message alone."""
    try:
        yield
    except ValueError as error:
        if re.search("unknown (cipher|key encryption)", str(error), re.IGNORECASE):
            raise _Unusual(
                "is encrypted in a way that hba-vicc cannot read, such as with Camellia or ARIA. "
                "Save it anew with `openssl pkey -aes256`."
            ) from None
        if str(error) == "Invalid key":
            raise _Unusual(
                "holds an RSA key with more than two primes, which no card takes, or a damaged "
                "key. Name another key."
            ) from None
        raise
