"""Card files that differ from a built-in card in one thing, mostly a fault in a CV certificate."""

import os
from dataclasses import replace
from datetime import date

from cos.crypto import elc
from cos.crypto.algorithms import Oid
from cos.crypto.keys import Curve
from cos.cvc import Chat, ElcCertificate
from cos.objects import TransparentEf
from tests.support.apdus import spoiled
from vicc.cards.opening import read_card
from vicc.issuer.pki import Pki
from vicc.storage import cardfile

ALWAYS = {"effective": date(2000, 1, 1), "expiration": date(2099, 12, 31)}
EXPIRED = {"effective": date(2001, 1, 1), "expiration": date(2002, 2, 2)}


def new_key():
    return elc.generate(Curve.BRAINPOOL_P256R1, os.urandom)


FOREIGN_ROOT, FOREIGN_NAME = new_key(), b"XXFOR\x80\x02\x00"


def reissue(certificate, signer, **changes):
    kept = {name: getattr(certificate, name) for name in ("authority", "holder", "key", "chat")}
    return bytes(ElcCertificate.issue(signer, **kept | ALWAYS | changes))


def cross_certificates():
    """Both ways between the test PKI's root and the foreign one."""
    root = Pki().cv("elc-root")
    return [
        reissue(root.certificate, root.key, holder=FOREIGN_NAME, key=FOREIGN_ROOT.public_key),
        reissue(root.certificate, FOREIGN_ROOT, authority=FOREIGN_NAME),
    ]


def _own(change):
    """Changes the card's own certificates, and leaves its CA's."""
    return lambda c: change(c, Pki().cv("elc-ca").key) if len(c.holder) == 12 else bytes(c)


FAULTS = {
    "forged": _own(lambda c, ca: spoiled(bytes(c), -1)),
    "expired": _own(lambda c, ca: reissue(c, ca, **EXPIRED)),
    "rightless": _own(lambda c, ca: reissue(c, ca, chat=Chat(Oid.CVC_FL_TI, 0))),
    "impostor": _own(lambda c, ca: reissue(c, ca, key=new_key().public_key)),
    "foreign": lambda c: (
        bytes(c) if len(c.holder) == 12 else reissue(c, FOREIGN_ROOT, authority=FOREIGN_NAME)
    ),
}


def write(path, profile, fault=None, changes=None):
    """`changes` holds new attributes by the path of an object."""
    objects = read_card(profile).card.objects
    for file in objects.all(TransparentEf) if fault else ():
        if file.body.startswith(b"\x7f\x21") and file.name.endswith("E256"):
            objects.put(replace(file, body=FAULTS[fault](ElcCertificate.parse(file.body))))
    for object_path, attributes in (changes or {}).items():
        objects.put(replace(objects[object_path], **attributes))
    objects.commit()
    cardfile.create(path, objects)
    return path


def faulty(folder, fault, profile):
    """Made once for each folder."""
    path = folder / f"{fault}-{profile}.card"
    return path if path.exists() else write(path, profile, fault)
