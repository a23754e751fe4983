"""The errands that work with keys."""

from dataclasses import replace
from functools import cache
from hashlib import sha256

from cos import tlv
from cos.crypto import elc, iso9796, rsa
from cos.crypto.algorithms import Algorithm
from cos.crypto.keys import RsaPrivateKey
from cos.cvc import ElcCertificate, EsignSubject
from cos.objects import PrivateKeyObject
from tests.robustness.specimens import command
from tests.support.keys import elc_key, rsa_key
from vicc.issuer.order import EARLIEST_DAY, LATEST_DAY
from vicc.issuer.pki import Pki

SHA256_PREFIX = bytes.fromhex("3031300D060960864801650304020105000420")


class KeyErrands:
    def __init__(self, card, chance):
        self._objects, self._chance = card.objects, chance
        self._names_key_in_p2 = card.objects.attributes.dialect == "netlink"

    def with_secret_key(self, obj):
        chance, reference = self._chance, bytes([obj.reference])
        offered = [each for listed in obj.algorithms.values() for each in listed]
        algorithm = chance.choice(offered if offered and chance.at(0.9) else list(Algorithm))
        tag = 0x84 if isinstance(obj, PrivateKeyObject) else 0x83
        choice = tlv.encode(tag, reference) + tlv.encode(0x80, algorithm.identifier)
        if "ecipher" in algorithm or "SharedSecret" in algorithm:
            yield command("002241B8", choice)
            yield from self._deciphering(getattr(obj, "key", None), algorithm)
        elif algorithm.startswith("sign") and chance.at(0.8):
            yield command("002241B6", choice)
            yield from self._signing(algorithm)
        elif algorithm.startswith("id-PACE"):
            yield command("0022C1A4", choice)
            yield from self._pace("PCD" in algorithm)
        else:
            yield command(f"0022{chance.one_of('41', '41', '81')}A4", choice)
            yield from self._authenticating(obj.reference if self._names_key_in_p2 else 0)
        if tag == 0x83:
            yield command("80828000", tlv.encode(0x83, reference))
        elif chance.at(0.3):
            mode = chance.one_of("80", "81", "C0", "84", "C4")
            yield command(
                f"0046{mode}{chance.one_of(0, obj.reference):02X}", le="0000" * (mode[1] != "4")
            )
            yield command("002241A4", tlv.encode(0x84, b"\x83"))
            yield command("00460200")

    def _signing(self, algorithm):
        chance, digest = self._chance, self._chance.randbytes(32)
        if algorithm is Algorithm.SIGN_9796_2_DS2:
            yield command(
                "002A9EAC", tlv.encode(0x80, chance.noise()) + tlv.encode(0x90, digest), "0000"
            )
            return
        state = tlv.encode(0x90, digest[: chance.one_of(20, 32)] + (512).to_bytes(8))
        message = tlv.encode(0x80, chance.noise())
        if chance.at(0.4):
            yield command("002241AA", tlv.encode(0x80, bytes([chance.one_of(0x10, 0x20, 0x40)])))
            yield command("102A9080", digest)
            yield command("002A9080", digest, "00")
            yield command(
                "002A90A0", chance.one_of(tlv.encode(0x90, digest), state + message, message)
            )
            yield command("002A9E9A", le="0000")
        data = chance.one_of(
            digest, digest, digest[:20], digest + digest[:16], SHA256_PREFIX + digest
        )
        yield command("002A9E9A", data, "0000")

    def _deciphering(self, key, algorithm):
        chance, message = self._chance, self._chance.randbytes(32)
        if isinstance(key, RsaPrivateKey):
            encrypt = rsa.encrypt_oaep if "Oaep" in algorithm else rsa.encrypt_pkcs1
            cryptogram = b"\0" + encrypt(key.public_key, message)
            template = tlv.encode(0xA6, tlv.encode(0x86, cryptogram))
        else:
            receiver = (key or elc_key()).public_key
            template = cryptogram = bytes(elc.encipher(receiver, message, chance.randbytes))
        yield command("002A8086", cryptogram, "0000")
        for cla in ("00", "80"):
            yield command(cla + "2A86B8", template + tlv.encode(0xA0, self.receiver()), "0000")

    def receiver(self):
        if self._chance.at(0.5):
            point, oid = elc_key().public_key.point, elc_key().curve.oid.encoded
            return (
                b"\x80\x01\x0b"
                + tlv.encode(0x06, oid)
                + tlv.encode(0x7F49, tlv.encode(0x86, point))
            )
        numbers = tlv.encode(0x81, rsa_key().n.to_bytes(256)) + tlv.encode(0x82, b"\1\0\1")
        return tlv.encode(0x80, self._chance.one_of(b"\1", b"\5")) + tlv.encode(0x7F49, numbers)

    def _pace(self, as_terminal):
        def point(tag):
            return tlv.encode(
                tag, elc.generate(elc_key().curve, self._chance.randbytes).public_key.point
            )

        nonce = tlv.encode(0x80, bytes(16)) + tlv.encode(0xC0, b"123123")
        steps = (
            [b"", nonce, point(0x82), point(0x84)]
            if as_terminal
            else [b"", point(0x81), point(0x83)]
        )
        for data in steps:
            yield command("10860000", tlv.encode(0x7C, data), "00" * (data is not nonce))
        token = tlv.encode(0x86 if as_terminal else 0x85, bytes(8))
        yield command("00860000", tlv.encode(0x7C, token), "00" * (not as_terminal))

    def _authenticating(self, p2):
        chance = self._chance
        yield command("00840000", le=chance.one_of("08", "10"))
        yield command(f"008800{p2:02X}", chance.randbytes(chance.one_of(8, 16, 24, 32)), "0000")
        yield command("00840000", le=chance.one_of("08", "10"))
        proof = chance.randbytes(chance.one_of(8, 16, 64, 104, 120, 256))
        yield command(f"008200{p2:02X}", proof, chance.one_of("", "00"))

    def with_named_key(self, obj):
        offered = obj.algorithms if isinstance(obj.algorithms, tuple) else obj.algorithms_in(1)
        identifier = self._chance.choice(offered or list(Algorithm)).identifier
        choice = tlv.encode(0x83, obj.id) + (identifier and tlv.encode(0x80, identifier))
        yield command("002281" + ("A4" if identifier else "B6"), choice)
        yield from self._authenticating(0)
        yield command("002281B8", choice)
        yield command("002A8680", self._chance.noise() or b"\0", "0000")

    def with_certificate(self):
        """Brings in a key whose certificate a trusted CA has signed after it was mutated."""
        chance = self._chance
        ca, subject = chance.choice(_certified(self._objects.attributes.dialect))
        is_elc = isinstance(subject, ElcCertificate)
        message = subject.body if is_elc else bytes(subject)
        if chance.at(0.7):
            message = chance.data_objects(message) if is_elc else chance.octets(message)
        if is_elc:
            forged = message + tlv.encode(0x5F37, elc.sign(ca.key, sha256(message).digest()))
        else:
            is_esign = isinstance(subject, EsignSubject)
            signature, rest = iso9796.sign_ds1(ca.key, message, "sha1" if is_esign else "sha256")
            forged = replace(ca.certificate, signature=signature, remainder=rest).content
            forged = forged[:-8] + ca.reference if is_esign else forged
        for signer, content in (
            (ca.certificate.authority, ca.certificate.content),
            (ca.reference, forged),
        ):
            yield command("002281B6", tlv.encode(0x83, signer))
            yield command("002A00" + ("BE" if is_elc else "AE"), content)
        theirs = tlv.encode(0x83, subject.holder)
        for key in _some(chance, self._objects.all(PrivateKeyObject)):
            ours = tlv.encode(0x84, bytes([key.reference]))
            algorithm = tlv.encode(0x80, bytes([chance.one_of(0x00, 0x54, 0x74, 0x94, 0xD4, 0xF4)]))
            yield command("002241A4", ours + algorithm)
            yield command("002281A4", theirs + algorithm)
            yield command("0022C1A4", theirs + ours)
            yield command("10860000", tlv.encode(0x7C, tlv.encode(0xC3, subject.holder)), "00")
            yield command(
                "00860000", tlv.encode(0x7C, tlv.encode(0x85, elc_key().public_key.point))
            )
            yield command("00880000", bytes(8) + subject.holder[-8:], "0000")
            yield from self._authenticating(0)


def _some(chance, objects):
    return chance.sample(objects, min(2, len(objects)))


@cache
def _certified(dialect):
    """CAs of the test PKI, each with a statement of the kind that it signs."""
    pki = Pki()
    if dialect == "esign-k":
        return [(pki.cv("ias-ca"), pki.cv("ias-terminal").certificate.subject)]
    rsa_ca, elc_ca, system = pki.cv("rsa-ca"), pki.cv("elc-ca"), pki.cv("cms").certificate
    role = ElcCertificate.issue(
        elc_ca.key,
        authority=elc_ca.reference,
        holder=system.holder,
        key=system.key,
        chat=replace(elc_ca.certificate.chat, flags=2**48 - 1),
        effective=EARLIEST_DAY,
        expiration=LATEST_DAY,
    )
    cams = replace(pki.cv("cams").certificate.verify(rsa_ca.key.public_key), holder=b"\1" * 12)
    return [(rsa_ca, cams), (elc_ca, role), (pki.cv("admin-ca"), system)]
