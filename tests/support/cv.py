"""A small CV PKI, and a card under it, for the tests of component authentication.

A member's keys follow from its reference. Card keys have a reference of twelve octets.
"""

import hashlib
from dataclasses import replace

from cos.access.notation import format_credential
from cos.crypto import elc
from cos.crypto.algorithms import Oid
from cos.crypto.keys import Curve
from cos.cvc import Chat, RsaCertificate, RsaSubject
from cos.objects import key_formats
from tests.support.apdus import apdu
from tests.support.cards import make_objects, run, send
from tests.support.keys import elc_key, rsa_key
from tests.support.plain_elc import do

h = bytes.fromhex

P256 = Curve.BRAINPOOL_P256R1
CURVES = P256, Curve.BRAINPOOL_P384R1, Curve.BRAINPOOL_P512R1

ROOT, CA = b"ZZTST" + h("800200"), b"ZZTST" + h("100200")
RSA_ROOT, RSA_CA = b"ZZTST" + h("800100"), b"ZZTST" + h("100100")
ICCSN = h("80276883110000000001")
PEER = h("0006 80276883110000000002")
RSA_PEER = h("0010 80276883110000000002")
ICCSN8, PEER8 = ICCSN[-8:], PEER[-8:]

ROOT_FLAGS, CA_FLAGS = "FFFFFFFFFFFFFF", "BFFFFFFFFFFFFF"
FLAG_30, FLAG_54 = "00000002000000", "00000000000002"
TI, CMS = "2A8214004C048118", "2A8214004C048119"
ROLE = h("D27600004000 02")

FILES = """
[card]
point-in-time = "250101"

["MF/EF.FLAG"]
type = "transparent-ef"
fid = "0101"
sfid = "01"
size = 2
body = "F1A6"
contact.activated."READ BINARY" = "AUT(flagTI.30)"

["MF/EF.ROLE"]
type = "transparent-ef"
fid = "0102"
sfid = "02"
size = 2
body = "C4A0"
contact.activated."READ BINARY" = "AUT(CHA.D2760000400002)"

["MF/EF.SECURED"]
type = "transparent-ef"
fid = "0103"
sfid = "03"
size = 2
body = "5EC0"
contact.activated."READ BINARY" = "SmMac AND SmRspEnc"
contact.activated."UPDATE BINARY" = "SmMac AND SmCmdEnc"

["MF/DF.APP"]
type = "folder"
aids = ["D27600000102"]
"""


def allowing(commands, condition="ALWAYS"):
    return {"contact": {"activated": {commands: condition}}}


def anchor(reference=ROOT, key=None, flags=ROOT_FLAGS, expires="341231", **more):
    """The description of a root's key; an RSA one if `flags` is `None`."""
    key = key or (elc_key(P256, reference) if flags else rsa_key(name=reference)).public_key
    table = {
        "type": "public-verification-key",
        "id": reference.hex(),
        "key": key_formats.PUBLIC.write(key),
        "oid": Oid.ECDSA_WITH_SHA256.value if flags else Oid.SIG_RSA_SHA256.value,
        "verification-key-rules": allowing("PSO VERIFY CERTIFICATE"),
        "authentication-key-rules": allowing("EXTERNAL AUTHENTICATE"),
    }
    if flags:
        rights = format_credential(Chat(Oid.CVC_FL_TI, int(flags, 16)))
        table |= {"rights": rights, "expires": expires}
    return table | allowing("PSO VERIFY CERTIFICATE") | more


def _secret_key(kind, algorithms, condition, **fields):
    commands = "INTERNAL AUTHENTICATE, EXTERNAL AUTHENTICATE, GENERAL AUTHENTICATE"
    return {
        "type": kind,
        "id": "09",
        "algorithms": algorithms.split(),
        "session-key-rules": allowing("PSO"),
        **allowing(commands + ", GET SECURITY STATUS KEY", condition),
        **fields,
    }


def own_elc_key(algorithms, curve=P256, condition="ALWAYS", name="card"):
    key = key_formats.ELC_PRIVATE.write(elc_key(curve, name))
    return _secret_key("elc-private-key", algorithms, condition, curve=curve.value, key=key)


def own_rsa_key(algorithms, condition="ALWAYS", name="card"):
    key = key_formats.RSA_PRIVATE.write(rsa_key(name=name))
    return _secret_key("rsa-private-key", algorithms, condition, bits=2048, key=key)


def own_symmetric_key(algorithm, keys=None, condition="ALWAYS"):
    fields = {"enc-key": keys.k_enc.hex(), "mac-key": keys.k_mac.hex()} if keys else {}
    return _secret_key("symmetric-key", algorithm, condition, **fields)


def own_connection_key(algorithm, can="123123", condition="ALWAYS"):
    return _secret_key("connection-key", algorithm, condition, can=can)


def without(table, field):
    return {name: value for name, value in table.items() if name != field}


def card_with(key=None, tables=(), *, options=(), **attributes):
    """A card with `FILES`, the ELC root, `key` as MF/KEY with the reference 09, and `tables`."""
    own = {"MF/PuK.ROOT": anchor()} | ({"MF/KEY": key} if key else {})
    objects = make_objects(FILES, **own | dict(tables))
    objects.attributes = replace(objects.attributes, **attributes)
    return run(objects, **dict(options))


def rsa_card_with(key=None, **attributes):
    return card_with(key, {"MF/PuK.RSA": anchor(RSA_ROOT, flags=None)}, **attributes)


def date(digits):
    return bytes(int(digit, 16) for digit in digits)


def certificate(
    holder=PEER,
    authority=CA,
    flags=FLAG_30,
    dates="240101 291231",
    *,
    curve=P256,
    signer=None,
    kind=TI,
    key_oid=None,
):
    """The data of PSO VERIFY CERTIFICATE, with whatever fields are asked for (Tab_PKI_905)."""
    size = CURVES.index(curve)
    if key_oid is None:
        key_oid = f"2A8648CE3D04030{2 + size}" if len(holder) == 8 else f"2B240305030{1 + size}"
    effective, expiration = map(date, dates.split())
    body = do(
        "7F4E",
        do("5F29", b"\x70")
        + do("42", authority)
        + do("7F49", do("06", h(key_oid)) + do("86", elc_key(curve, holder).public_key.point))
        + do("5F20", holder)
        + do("7F4C", do("06", h(kind)) + do("53", h(flags)))
        + do("5F25", effective)
        + do("5F24", expiration),
    )
    signer = signer or elc_key(P256, authority)
    return body + do("5F37", elc.sign(signer, hashlib.new(signer.curve.hash_name, body).digest()))


def rsa_certificate(holder=RSA_PEER, authority=RSA_CA, role=ROLE, signer=None, key=None):
    subject = RsaSubject(authority, holder, (key or rsa_key(name=holder)).public_key, role)
    return RsaCertificate.issue(signer or rsa_key(name=authority), subject).content


def status(card, header, data, le=""):
    return card.transmit(apdu(header, data, le)).hex().upper()


def verify(card, authority, content):
    """Selects a CA's key, and gives the status word of importing a certificate with it."""
    assert send(card, "00 22 81B6 0A 8308" + authority.hex()) == "9000"
    return status(card, "002A00AE" if content.startswith(h("5F37")) else "002A00BE", content)


def import_ca(card, holder=CA, flags=CA_FLAGS, dates="240101 311231"):
    assert verify(card, ROOT, certificate(holder, ROOT, flags, dates)) == "9000"


def import_peer(card, holder=PEER, **fields):
    import_ca(card)
    assert verify(card, CA, certificate(holder, **fields)) == "9000"
    return card


def import_rsa_peer(card, holder=RSA_PEER, key=None):
    assert verify(card, RSA_ROOT, rsa_certificate(RSA_CA, RSA_ROOT, b"")) == "9000"
    assert verify(card, RSA_CA, rsa_certificate(holder, key=key)) == "9000"
    return card


def let_time_pass(card, day):
    """Moves pointInTime the way it moves in the field: by a newer certificate."""
    import_ca(card, b"ZZNEW" + h("100200"), dates=f"{day} 341231")


def has_flags(card, flags, kind=TI):
    answer = send(card, f"80 82 8000 16 7F4C13 0608 {kind} 5307 {flags}")
    return {"9000": True, "63CF": False}[answer]


def challenge(card, size=16):
    return card.transmit(bytes([0x00, 0x84, 0x00, 0x00, size]))[:-2]


def assert_module_holds(module, keys):
    """Checks a trusted channel's session keys against those of `plain_sessions` or OpenPACE."""
    ssc = keys.first_ssc + 1
    padded = b"PIN\x80".ljust(keys.size, b"\x00")
    cryptogram = "01" + keys.encrypt(ssc, padded).hex().upper()
    assert status(module, "002A8680", b"PIN", "00") == cryptogram + "9000"
    flag = b"\x00" if keys.size == 16 else b""  # With AES, enciphering has moved the counter.
    mac = keys.authenticate(ssc, b"header").hex().upper()
    assert status(module, "002A8E80", flag + b"header", "00") == mac + "9000"
