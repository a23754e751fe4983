"""PSO COMPUTE DIGITAL SIGNATURE on an HBA in this process, beside `cryptography` with its key."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.utils import Prehashed, encode_dss_signature
from cryptography.hazmat.primitives.hashes import SHA256

from benchmarks import hba
from benchmarks.report import Row
from benchmarks.sampling import Effort, interleave, require, timed
from cos.card import Card
from cos.crypto import rsa
from cos.objects import ElcPrivateKeyObject, RsaPrivateKeyObject
from vicc.cards.opening import open_card

_BASELINE = "the bare `cryptography` call"


def measure(effort: Effort, folder: Path) -> Iterator[Row]:
    with open_card("hba") as opened:
        _send(opened.card, hba.VERIFY)
        _send(opened.card, hba.SELECT_ESIGN)
        pss, raw = _rsa(opened.card, effort)
        yield pss.at_most(1.2)
        yield _ecdsa(opened.card, effort).at_most(1.2)
        yield raw.at_most(1.3)


def _rsa(card: Card, effort: Effort) -> tuple[Row, Row]:
    obj = card.objects["MF/DF.ESIGN/PrK.HP.AUT.R2048"]
    assert isinstance(obj, RsaPrivateKeyObject) and obj.key
    key, scheme = obj.key.native, (hba.PSS, Prehashed(SHA256()))
    public_key = key.public_key()

    def verify(signature: bytes) -> None:
        public_key.verify(signature, hba.DIGEST, *scheme)

    block = rsa.public_operation(obj.key.public_key, key.sign(hba.DIGEST, *scheme))
    _send(card, hba.CHOOSE_PSS)
    ours, bare, raw = interleave(
        effort.rounds(300),
        timed(partial(card.transmit, hba.SIGN), lambda response: verify(_data(response))),
        timed(partial(key.sign, hba.DIGEST, *scheme), verify),
        timed(partial(rsa.private_operation, obj.key, block), verify),
        burst=10,
    )
    return (
        Row("RSA-2048 PSS signature APDU, in process", ours, _BASELINE, bare),
        Row("raw RSA-2048 on a PSS block, as OpenSC asks for it", raw, _BASELINE, bare),
    )


def _ecdsa(card: Card, effort: Effort) -> Row:
    obj = card.objects["MF/DF.ESIGN/PrK.HP.AUT.E256"]
    assert isinstance(obj, ElcPrivateKeyObject) and obj.key
    key, scheme = obj.key.native, ec.ECDSA(Prehashed(SHA256()))
    public_key = key.public_key()

    def verify(signature: bytes) -> None:
        public_key.verify(signature, hba.DIGEST, scheme)

    def verify_response(response: bytes) -> None:
        plain = _data(response)
        verify(encode_dss_signature(int.from_bytes(plain[:32]), int.from_bytes(plain[32:])))

    _send(card, hba.CHOOSE_ECDSA)
    ours, bare = interleave(
        effort.rounds(300),
        timed(partial(card.transmit, hba.SIGN), verify_response),
        timed(partial(key.sign, hba.DIGEST, scheme), verify),
        burst=10,
    )
    return Row("ECDSA brainpoolP256r1 signature APDU, in process", ours, _BASELINE, bare)


def _send(card: Card, apdu: bytes) -> None:
    _data(card.transmit(apdu))


def _data(response: bytes) -> bytes:
    require(response.endswith(hba.OK), f"the card answers {response.hex()}")
    return response.removesuffix(hba.OK)
