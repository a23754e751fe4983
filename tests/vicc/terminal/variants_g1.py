"""Card files of generation 1 whose RSA CV certificates differ from those of a built-in card."""

from dataclasses import replace

from cos.cvc import RsaCertificate
from cos.cvc.rsa import RsaSubject
from cos.objects import TransparentEf
from tests.support.apdus import spoiled
from vicc.cards.opening import read_card
from vicc.issuer.pki import Pki
from vicc.storage import cardfile

FOREIGN_NAME = b"XXFOR\x80\x01\x00"


def _stranger():
    """A key that no card has, and that need not be generated."""
    return Pki().cv("cams").key


def _reissue(certificate, signer=None, **changes):
    issuer = Pki().cv("rsa-root" if certificate.is_ca else "rsa-ca").key
    subject = replace(certificate.verify(issuer.public_key), **changes)
    return bytes(RsaCertificate.issue(signer or issuer, subject))


def cross_certificate():
    """From the test PKI's root to the foreign one."""
    root = Pki().cv("rsa-root")
    subject = RsaSubject(root.reference, FOREIGN_NAME, _stranger().public_key)
    return bytes(RsaCertificate.issue(root.key, subject))


def _changed(certificate, fault):
    if certificate.is_ca:
        foreign = fault == "foreign"
        return _reissue(certificate, _stranger(), authority=FOREIGN_NAME) if foreign else None
    if fault == "forged":  # Another role, under the CA's signature for the true one.
        return spoiled(bytes(certificate), -21)
    if fault == "impostor":
        return _reissue(certificate, key=_stranger().public_key)
    if fault.startswith("role-"):
        return _reissue(certificate, role=certificate.role[:-1] + bytes.fromhex(fault[5:]))
    return None


def faulty(folder, fault, profile):
    """`fault` is forged, foreign, impostor, or role-XX for another role in every certificate."""
    path = folder / f"{fault}-{profile}.card"
    if not path.exists():
        objects = read_card(profile).card.objects
        for file in objects.all(TransparentEf):
            is_rsa = file.body.startswith(b"\x7f\x21\x82\x01") and file.body[5:7] == b"\x5f\x37"
            if is_rsa and (body := _changed(RsaCertificate.parse(file.body), fault)):
                objects.put(replace(file, body=body))
        objects.commit()
        cardfile.create(path, objects)
    return path
