"""The two PKCS#11 modules, OpenSC and SoftHSM2, and a client's use of them."""

import os
import subprocess
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

import pkcs11
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from benchmarks import hba

OPENSC = f"/usr/lib/{sysconfig.get_config_var('MULTIARCH')}/opensc-pkcs11.so"
SOFTHSM = "/usr/lib/softhsm/libsofthsm2.so"
LABEL = "HBA (PIN.CH)"
KEY_ID = b"\x02"
"""That of `PrK.HP.AUT.R2048` in OpenSC."""


def new_key(file: Path) -> rsa.RSAPublicKey:
    key = rsa.generate_private_key(65537, 2048)
    form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    file.write_bytes(key.private_bytes(*form, serialization.NoEncryption()))
    return key.public_key()


def make_soft_token(key_file: Path) -> None:
    """In a new folder beside the key. It is the only one that SoftHSM2 will see from now on."""
    configuration = key_file.with_name("softhsm2.conf")
    tokens = tempfile.mkdtemp(dir=key_file.parent)
    configuration.write_text(f"directories.tokendir = {tokens}\nlog.level = ERROR\n")
    os.environ["SOFTHSM2_CONF"] = str(configuration)
    for action in (
        ("--init-token", "--free", "--label", LABEL, "--so-pin", hba.PIN),
        ("--import", str(key_file), "--token", LABEL, "--label", "key", "--id", KEY_ID.hex()),
    ):
        subprocess.check_output(["softhsm2-util", *action, "--pin", hba.PIN])


def find(module: str) -> list[Any]:
    """The tokens with the `LABEL`, in the order of their readers, as a new client finds them."""
    library = pkcs11.lib(module)
    library.reinitialize()
    return list(library.get_tokens(token_label=LABEL))


def private_key(session: Any) -> Any:
    return session.get_key(pkcs11.ObjectClass.PRIVATE_KEY, id=KEY_ID)
