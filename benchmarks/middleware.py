"""Signatures through OpenSC: C_Sign beside SoftHSM2's, and the APDUs of a whole `pkcs11-tool`."""

import json
import os
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from cryptography.hazmat.primitives.asymmetric import padding, rsa
from cryptography.hazmat.primitives.hashes import SHA256
from pkcs11 import MGF, Mechanism

from benchmarks import hba, tokens
from benchmarks.processes import serving, serving_with_floor
from benchmarks.report import Row
from benchmarks.sampling import Effort, Trial, equal_to, interleave, require, timed

_SCHEMES = {
    "PKCS #1 v1.5": (Mechanism.SHA256_RSA_PKCS, None, padding.PKCS1v15()),
    "PSS": (Mechanism.SHA256_RSA_PKCS_PSS, (Mechanism.SHA256, MGF.SHA256, 32), hba.PSS),
}


def measure(effort: Effort, folder: Path, *, reader: str) -> Iterator[Row]:
    card_key, soft_key = hba.public_key(), tokens.new_key(folder / "key.pem")
    tokens.make_soft_token(folder / "key.pem")
    with ExitStack() as stack:
        os.environ.update(stack.enter_context(serving_with_floor(reader)))
        card, idle, soft = (
            tokens.private_key(stack.enter_context(token.open(user_pin=hba.PIN)))
            for token in (*tokens.find(tokens.OPENSC), *tokens.find(tokens.SOFTHSM))
        )
        for scheme in _SCHEMES:  # The parrot's lessons.
            _signing(idle, scheme)()
        for scheme in _SCHEMES:
            ours, theirs, floor = interleave(
                effort.rounds(100),
                _verified(card, scheme, card_key),
                _verified(soft, scheme, soft_key),
                timed(_signing(idle, scheme), equal_to(_signing(idle, scheme)())),
                burst=10,
            )
            work = f"C_Sign, RSA-2048 {scheme}, through OpenSC and `--reader {reader}`"
            yield Row(work, ours, "SoftHSM2", theirs).at_most(2)
            yield Row("floor: the same with a card that does nothing", floor, "SoftHSM2", theirs)


def count_apdus(effort: Effort, folder: Path) -> Iterator[Row]:
    key, trace = hba.public_key(), folder / "trace.jsonl"

    def sent() -> int:
        return [json.loads(line)["event"] for line in trace.read_text().splitlines()].count("apdu")

    def sign(cache: str) -> float:
        before = sent()
        login = ("--pin", hba.PIN, "--id", tokens.KEY_ID.hex())
        done = subprocess.run(
            ["pkcs11-tool", "--module", tokens.OPENSC, *login, "--sign", "-m", "SHA256-RSA-PKCS"],
            env=os.environ | daemon.environment | {"XDG_CACHE_HOME": cache},
            input=hba.MESSAGE,
            capture_output=True,
        )
        require(done.returncode == 0, done.stderr.decode(errors="replace"))
        key.verify(done.stdout, hba.MESSAGE, padding.PKCS1v15(), SHA256())
        return sent() - before

    with serving("hba", "--private", "--trace", str(trace)) as daemon:
        warm, cold = interleave(
            effort.rounds(5),
            partial(sign, str(folder)),
            lambda: sign(tempfile.mkdtemp(dir=folder)),
            unit="APDUs",
        )
    row = Row("`pkcs11-tool --sign` as a whole process", warm, "with OpenSC's cache empty", cold)
    yield row.judged("at most 40 APDUs", warm.median <= 40)


def _signing(key: Any, scheme: str) -> Callable[[], bytes]:
    mechanism, parameters, _ = _SCHEMES[scheme]
    return partial(key.sign, hba.MESSAGE, mechanism=mechanism, mechanism_param=parameters)


def _verified(key: Any, scheme: str, public_key: rsa.RSAPublicKey) -> Trial:
    return timed(
        _signing(key, scheme),
        lambda signature: public_key.verify(signature, hba.MESSAGE, _SCHEMES[scheme][2], SHA256()),
    )
