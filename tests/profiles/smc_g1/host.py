"""The host's side of HPC Part 3, and a partner card made of plain arithmetic."""

import secrets
from functools import cache

from cos.objects import ObjectSystem
from tests.profiles.cards import new_card, ordered
from tests.support.apdus import result
from tests.support.cards import play, run
from tests.support.cv import rsa_certificate
from tests.support.keys import rsa_key
from tests.support.plain_elc import do, take, xor
from tests.support.plain_sessions import Des, ds1_recover, ds1_sign, pad
from vicc.issuer.pki import Pki

h = bytes.fromhex

PIN = "26 123456FFFFFFFF"
SELECT_SMA = "00 A4 04 0C 06 D27600004003 -> 9000"
SELECT_ESIGN = "00 A4 04 0C 0A A000000167455349474E -> 9000"
SE_2 = "00 22 F3 02 -> 9000"

PHYSICIAN, EGK, SMC_K, HBA, PIN_SENDER, PIN_RECEIVER = "02", "00", "33", "35", "36", "37"


@cache
def _ordered(profile, role, fields):
    return ordered(profile, access_profile=role, holder=dict(fields))


def card_to_order(profile, role=None, **fields):
    issued = _ordered(profile, role, tuple(fields.items()))
    return run(ObjectSystem(issued.attributes, issued))


def iccsn8(card):
    """A host reads it once (6.5.1), and so needs no APDU in the middle of a protocol."""
    return card.objects.attributes.iccsn[-8:]


def has_role(card, role):
    """Part 2, Table 66."""
    answer = card.transmit(h(f"80 82 80 00 0A 5F4C07 D27600004000 {role}"))
    return {"9000": True, "63cf": False}[answer.hex()]


class Certificate:
    """An RSA CV certificate (Part 2, Tables 17 and 19)."""

    def __init__(self, content):
        self.content, self.authority = content, content[-8:]
        self.holder, self.role = content[-20:-8], content[-27:-20]

    @classmethod
    def on(cls, card, sfid):
        return cls(take("7F21", result(card, f"00 B0 {0x80 | sfid:02X} 00 000000"))[0])

    def public_key(self, n, e):
        """Checks the signature under the issuer's key, and gives the holder's."""
        signature, rest = take("5F37", self.content)
        m2 = take("5F38", rest)[0]
        message = ds1_recover(n, e, signature, m2) + m2
        return int.from_bytes(message[1:257]), int.from_bytes(message[257:261])


def public_key(card, sfid):
    """An SMC's key, by the chain from the root."""
    root = Pki().cv("rsa-root").key
    return Certificate.on(card, sfid).public_key(
        *Certificate.on(card, 3).public_key(root.n, root.e)
    )


def import_chain(card, *certificates):
    """Part 2, Tables 47 to 54."""
    for certificate in certificates:
        play(card, f"00 22 81 B6 0A 8308 {certificate.authority.hex()} -> 9000")
        result(card, "002A00AE", certificate.content)


def introduce(card, other, ca_sfid, sfid):
    """Imports one of the other card's keys, and gives its reference in hex."""
    certificate = Certificate.on(other, sfid)
    import_chain(card, Certificate.on(other, ca_sfid), certificate)
    return certificate.holder.hex()


class Partner:
    """Another card with the given role, whose key the SMC has imported (gemSpec_COS 15)."""

    def __init__(self, smc, role):
        self._smc, self._key = smc, rsa_key(name="partner")
        holder = h(f"0010 802768831100000000{role}")
        self.reference, self.iccsn8 = holder.hex(), holder[-8:]
        ca = Pki().cv("rsa-ca")
        own = rsa_certificate(holder, ca.reference, h("D27600004000" + role), ca.key, self._key)
        import_chain(smc, Certificate(ca.certificate.content), Certificate(own))
        self._smc_iccsn8 = iccsn8(smc)
        self.share = secrets.token_bytes(64)
        self.token = secrets.token_bytes(8) + self.iccsn8

    def signature(self, challenge):
        m1 = secrets.token_bytes(158) + self.share
        return ds1_sign(self._key.n, self._key.d, m1, challenge + self._smc_iccsn8)

    def enciphered_signature(self, challenge, smc_key):
        n, e = smc_key
        return pow(int.from_bytes(self.signature(challenge)), e, n).to_bytes(256)

    def session_keys(self, answer, smc_key):
        """From the SMC's answer to `token`."""
        signature = pow(int.from_bytes(answer), self._key.d, self._key.n).to_bytes(256)
        share = ds1_recover(*smc_key, signature, self.token)[-64:]
        return Des.derived(xor(share, self.share))

    def authorise(self):
        """Tables 27 to 32."""
        play(self._smc, f"00 22 81 A4 11 830C {self.reference} 80011E -> 9000")
        result(self._smc, "00820000", self.signature(result(self._smc, "00 84 00 00 08")))

    def open_channel(self, key_id="11", sfid=5):
        """Tables 3 and 5 to 10, for an SMC that is in SE#2."""
        smc, smc_key = self._smc, public_key(self._smc, sfid)
        play(smc, f"00 22 C1 A4 11 830C {self.reference} 8401 {key_id} -> 9000")
        result(smc, "00820000", self.enciphered_signature(result(smc, "00 84 00 00 08"), smc_key))
        return self.session_keys(result(smc, "00880000", self.token, "00"), smc_key)


class FarEnd:
    """The partner's end of a trusted channel: each MAC and each cryptogram moves its counter."""

    def __init__(self, keys):
        self._keys, self._ssc = keys, keys.first_ssc

    def mac(self, data):
        self._ssc += 1
        return self._keys.authenticate(self._ssc, data)

    def cryptogram(self, plain):
        return b"\x01" + self._keys.encrypt(self._ssc, pad(plain, 8))


def in_channel(profile="smc-a-g1"):
    """An SMC with a trusted channel to a stand-in for an HBA, and the far end of it."""
    smc = new_card(profile)
    play(smc, SE_2)
    return smc, FarEnd(Partner(smc, HBA).open_channel())


class _ThroughModule:
    """A card whose APDUs an SMC secures. It takes short APDUs on channel 0, and fits `play`."""

    def __init__(self, smc, card):
        self.smc, self.card = smc, card
        self.last_command = b""

    def transmit(self, apdu):
        header = bytes([apdu[0] | 0x0C]) + apdu[1:4]
        data, le = (apdu[5 : 5 + apdu[4]], apdu[5 + apdu[4] :]) if apdu[5:] else (b"", apdu[4:])
        body = self.secure(apdu, header, data, do("97", le) if le else b"")
        lengths = (len(body).to_bytes(3), bytes(2)) if le else (bytes([len(body)]), bytes(1))
        self.last_command = header + lengths[0] + body + lengths[1]
        response = self.card.transmit(self.last_command)
        return (self.open(response[:-2]) if response[:-2] else b"") + response[-2:]


class ByPso(_ThroughModule):
    """6.6.1.2 and 6.6.1.3."""

    def secure(self, apdu, header, data, le_object):
        body = (do("87", result(self.smc, "002A8680", data, "00")) if data else b"") + le_object
        covered = pad(header, 8) + body if body else header
        return body + do("8E", result(self.smc, "002A8E80", covered, "00"))

    def open(self, objects):
        result(self.smc, "002A00A2", do("80", objects[:-10]) + objects[-10:])
        if objects[0] == 0x87:
            return result(self.smc, "002A8086", take("87", objects)[0], "0000")
        return take("81", objects)[0] if objects[0] == 0x81 else b""


class ByEnvelope(_ThroughModule):
    """6.6.1.4 and 6.6.1.5."""

    def secure(self, apdu, header, data, le_object):
        wanted = h("7D06 BA04 8700 8E00" if data else "7D04 BA02 8E00")
        made = take("7D", result(self.smc, "00C30000", do("52", apdu) + wanted, "00"))[0]
        return made[:-10] + le_object + made[-10:]

    def open(self, objects):
        if objects[0] == 0x87:
            opened = result(self.smc, "00C30000", do("7D", objects + h("BA02 8000")), "0000")
            return take("80", take("7D", opened)[0])[0]
        result(self.smc, "00C30000", do("7D", objects))
        return take("81", objects)[0] if objects[0] == 0x81 else b""


def prove(prover, checker):
    """One half of an RSA authentication between two cards; gives the checker's status word."""
    proof = result(prover, "00880000", result(checker, "00 84 00 00 08") + iccsn8(checker), "0100")
    return checker.transmit(h("00 82 00 00 000100") + proof).hex().upper()
