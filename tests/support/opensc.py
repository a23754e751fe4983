"""Drives OpenSC's `pkcs11-tool`, and checks its results against the certificate on the token."""

import hashlib
import sysconfig
from dataclasses import dataclass
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, padding
from cryptography.hazmat.primitives.asymmetric.utils import encode_dss_signature
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

MODULE = f"/usr/lib/{sysconfig.get_config_var('MULTIARCH')}/opensc-pkcs11.so"
MESSAGE = b"a referral"

_DIGEST = hashlib.sha256(MESSAGE).digest()
_DIGEST_INFO = bytes.fromhex("3031300D060960864801650304020105000420") + _DIGEST
_SHA256_OPTIONS = ("--hash-algorithm", "SHA256", "--mgf", "MGF1-SHA256")


def _pss(algorithm):
    return padding.PSS(padding.MGF1(algorithm), algorithm.digest_size), algorithm


# By mechanism: what is handed in, further options, and how MESSAGE's signature is verified.
SIGNATURES = {
    "SHA256-RSA-PKCS": (MESSAGE, (), (padding.PKCS1v15(), hashes.SHA256())),
    "RSA-PKCS": (_DIGEST_INFO, (), (padding.PKCS1v15(), hashes.SHA256())),
    "RSA-PKCS-PSS": (_DIGEST, _SHA256_OPTIONS, _pss(hashes.SHA256())),
    "SHA256-RSA-PKCS-PSS": (MESSAGE, (), _pss(hashes.SHA256())),
    "SHA384-RSA-PKCS-PSS": (MESSAGE, (), _pss(hashes.SHA384())),
    "ECDSA": (_DIGEST, (), (ec.ECDSA(hashes.SHA256()),)),
    "ECDSA-SHA256": (MESSAGE, (), (ec.ECDSA(hashes.SHA256()),)),
}
CIPHERS = {
    "RSA-PKCS": ((), padding.PKCS1v15()),
    "RSA-PKCS-OAEP": (
        _SHA256_OPTIONS,
        padding.OAEP(padding.MGF1(hashes.SHA256()), hashes.SHA256(), None),
    ),
}


@dataclass
class Token:
    """The token with this label, as `pkcs11-tool` sees it from `shell`. Files go to `folder`."""

    shell: object
    folder: Path
    label: str
    pin: str = "123456"

    def tool(self, *arguments, **options):
        return self.shell.run("pkcs11-tool", "--token-label", self.label, *arguments, **options)

    def logged_in(self, *arguments, pin=None, **options):
        return self.tool("--login", "--pin", pin or self.pin, *arguments, **options)

    def certificate(self, key_id):
        file = self.folder / "certificate.der"
        self.tool("--read-object", "--type", "cert", "--id", key_id, "-o", file)
        return x509.load_der_x509_certificate(file.read_bytes())

    def check_signature(self, key_id, mechanism):
        data, options, scheme = SIGNATURES[mechanism]
        signature = self._operate("--sign", key_id, mechanism, data, options)
        if "ECDSA" in mechanism:
            half = len(signature) // 2
            r, s = int.from_bytes(signature[:half]), int.from_bytes(signature[half:])
            signature = encode_dss_signature(r, s)
        self.certificate(key_id).public_key().verify(signature, MESSAGE, *scheme)

    def check_decryption(self, key_id, mechanism):
        options, scheme = CIPHERS[mechanism]
        cryptogram = self.certificate(key_id).public_key().encrypt(MESSAGE, scheme)
        assert self._operate("--decrypt", key_id, mechanism, cryptogram, options) == MESSAGE

    def check_derivation(self, key_id):
        public_key = self.certificate(key_id).public_key()
        peer = ec.generate_private_key(public_key.curve)
        data = peer.public_key().public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
        secret = self._operate("--derive", key_id, "ECDH1-DERIVE", data, ())
        assert secret == peer.exchange(ec.ECDH(), public_key)

    def _operate(self, operation, key_id, mechanism, data, options):
        source, result = self.folder / "input", self.folder / "output"
        source.write_bytes(data)
        result.unlink(missing_ok=True)
        files = ("-i", source, "-o", result)
        self.logged_in(operation, "--id", key_id, "-m", mechanism, *options, *files)
        return result.read_bytes()
