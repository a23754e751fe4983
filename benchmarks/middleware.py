"""C_Sign in one PKCS#11 client, through OpenSC to an HBA and in SoftHSM2."""

import os
import subprocess
import sysconfig
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pkcs11
from cryptography.hazmat.primitives.asymmetric import padding, rsa
from cryptography.hazmat.primitives.hashes import SHA256
from pkcs11 import MGF, Attribute, KeyType, Mechanism, ObjectClass

from benchmarks import hba
from benchmarks.processes import serving
from benchmarks.report import Row
from benchmarks.sampling import Effort, Trial, interleave, timed

_OPENSC = f"/usr/lib/{sysconfig.get_config_var('MULTIARCH')}/opensc-pkcs11.so"
_SOFTHSM = "/usr/lib/softhsm/libsofthsm2.so"
_KEY_ID = b"\x02"
_SCHEMES = {
    "PKCS #1 v1.5": (Mechanism.SHA256_RSA_PKCS, None, padding.PKCS1v15()),
    "PSS": (Mechanism.SHA256_RSA_PKCS_PSS, (Mechanism.SHA256, MGF.SHA256, 32), hba.PSS),
}


def measure(effort: Effort, folder: Path, *, reader: str) -> Iterator[Row]:
    with serving("hba", "--private", "--reader", reader) as daemon:
        os.environ.update(daemon.environment)
        token = pkcs11.lib(_OPENSC).get_token(token_label="HBA (PIN.CH)")
        with (
            token.open(user_pin=hba.PIN) as opensc,
            _soft_token(folder).open(user_pin=hba.PIN, rw=True) as softhsm,
        ):
            softhsm.generate_keypair(KeyType.RSA, 2048, id=_KEY_ID, store=True)
            for scheme in _SCHEMES:
                trials = (_signing(session, scheme) for session in (opensc, softhsm))
                ours, theirs = interleave(effort.rounds(150), *trials, burst=10)
                work = f"C_Sign, RSA-2048 {scheme}, through OpenSC and `--reader {reader}`"
                yield Row(work, ours, "SoftHSM2", theirs).at_most(2.5)


def _soft_token(folder: Path) -> Any:
    configuration = folder / "softhsm2.conf"
    (tokens := folder / "tokens").mkdir()
    configuration.write_text(f"directories.tokendir = {tokens}\nlog.level = ERROR\n")
    os.environ["SOFTHSM2_CONF"] = str(configuration)
    options = ("--free", "--label", "baseline", "--pin", hba.PIN, "--so-pin", hba.PIN)
    subprocess.check_output(["softhsm2-util", "--init-token", *options])
    return pkcs11.lib(_SOFTHSM).get_token(token_label="baseline")


def _signing(session: Any, scheme: str) -> Trial:
    mechanism, parameters, check = _SCHEMES[scheme]
    key = session.get_key(ObjectClass.PRIVATE_KEY, id=_KEY_ID)
    public = session.get_key(ObjectClass.PUBLIC_KEY, id=_KEY_ID)
    e, n = (int.from_bytes(public[part]) for part in (Attribute.PUBLIC_EXPONENT, Attribute.MODULUS))
    public_key = rsa.RSAPublicNumbers(e, n).public_key()
    return timed(
        partial(key.sign, hba.MESSAGE, mechanism=mechanism, mechanism_param=parameters),
        lambda signature: public_key.verify(signature, hba.MESSAGE, check, SHA256()),
    )
