"""What a Konnektor shows in its handshakes. The issuer is loaded only when it is used."""

from pathlib import Path
from typing import Self

from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from cos.objects import PrivateKeyObject, TransparentEf
from vicc.readers.sicct.settings import Identity
from vicc.terminal.errors import TerminalError
from vicc.terminal.pki import open_pki

STEP = "reading the Konnektor's identity"

_OBJECTS = {
    "ecc": ("EF.C.SAK.AUT2.XXXX", "PrK.SAK.AUT.E256"),
    "rsa": ("EF.C.SAK.AUT.R2048", "PrK.SAK.AUT.R2048"),
}


class KonnektorIdentity(Identity):
    """A C.SAK.AUT and its private key."""

    @classmethod
    def from_pki(cls, kind: str = "ecc", pki: Path | None = None) -> Self:
        """That of the test PKI's throw-away `gsmc-k`, in "ecc" or "rsa"."""
        from vicc.issuer import pem, throw_away

        if kind not in _OBJECTS:
            raise TerminalError(STEP, f"a gSMC-K has the kinds {' and '.join(_OBJECTS)}")
        if pki is not None:
            open_pki(pki, STEP)
        card = throw_away("gsmc-k", pki=None if pki is None else Path(pki))
        file, held = (card[f"MF/DF.SAK/{name}"] for name in _OBJECTS[kind])
        assert isinstance(file, TransparentEf)
        assert isinstance(held, PrivateKeyObject)
        assert held.key
        key = held.key.native.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
        return cls(pem.encode("CERTIFICATE", file.body), key.decode())
