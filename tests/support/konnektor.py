"""A Konnektor's card service, from gemSpec_Kon 4.1.5 and gemSpec_COS. It shares no product code."""

import copy
import secrets
import subprocess
import sys
from contextlib import contextmanager

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.utils import Prehashed, encode_dss_signature

from tests.support.plain_elc import do, take
from tests.support.plain_sessions import pad

# libpcsclite keeps to one pcscd for the life of a process, so pyscard gets a process of its own.
_RELAY = """
import sys
from smartcard.scard import SCARD_RESET_CARD, SCARD_SHARE_EXCLUSIVE
from smartcard.System import readers

cards = [reader.createConnection() for reader in readers()[: int(sys.argv[1])]]
for card in cards:
    card.connect(mode=SCARD_SHARE_EXCLUSIVE)
for index, request in map(str.split, sys.stdin):
    card = cards[int(index)]
    if request == "reset":
        card.reconnect(mode=SCARD_SHARE_EXCLUSIVE, disposition=SCARD_RESET_CARD)
        print(bytes(card.getATR()).hex(), flush=True)
    else:
        data, sw1, sw2 = card.transmit(list(bytes.fromhex(request)))
        print(bytes([*data, sw1, sw2]).hex(), flush=True)
"""


@contextmanager
def card_terminal(shell, slots):
    """A `Card` for each of the first readers that `shell` sees."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", _RELAY, str(slots)]
    with subprocess.Popen(command, env=shell.env, **pipes) as relay:
        yield [Card(relay, index) for index in range(slots)]


class Card:
    """Commands are given in pieces, each in hex or as octets. Status words come back in hex."""

    def __init__(self, relay, index):
        self._relay, self._index = relay, index
        self.channel = 0
        self.iccsn = self.ca_cvc = None
        self.cvcs = {}
        """By key reference. TUC_KON_154 wants them read before they are needed."""

    def _request(self, text):
        print(self._index, text, file=self._relay.stdin, flush=True)
        answer = self._relay.stdout.readline()
        assert answer, "pyscard has failed"
        return bytes.fromhex(answer)

    def reset(self):
        """Returns the ATR."""
        return self._request("reset")

    def open_channel(self):
        """The same card on another logical channel."""
        session = copy.copy(self)
        (session.channel,) = self.ask("00 70 00 00 01")
        return session

    def on_channel(self, command):
        return bytes([command[0] | self.channel]) + command[1:]

    def exchange(self, *pieces):
        response = self._request(self.on_channel(_joined(pieces)).hex())
        return response[:-2], response[-2:].hex().upper()

    def status(self, *pieces):
        return self.exchange(*pieces)[1]

    def ask(self, *pieces):
        data, status = self.exchange(*pieces)
        assert status == "9000", f"{_joined(pieces).hex(' ')} got {status}"
        return data

    def select(self, aid):
        self.ask("00 A4 04 0C", sized(aid))

    def read(self, fid):
        """TUC_KON_202, in blocks that the smallest buffer allowed can hold."""
        self.ask("00 A4 02 0C 02", fid)
        content = b""
        while True:
            data, status = self.exchange("00 B0", len(content).to_bytes(2), "00 0400")
            assert status in ("9000", "6282", "6B00"), f"READ BINARY of {fid} got {status}"
            content += data
            if status != "9000":
                return content

    def certificate(self, fid):
        """TUC_KON_216."""
        return x509.load_der_x509_certificate(self.read(fid))


def _joined(pieces):
    return b"".join(bytes.fromhex(piece) if isinstance(piece, str) else piece for piece in pieces)


def sized(*pieces):
    """A short Lc and the data."""
    data = _joined(pieces)
    return bytes([len(data)]) + data


def extended(*pieces):
    """An extended Lc, the data, and an extended wildcard for Le."""
    data = _joined(pieces)
    return len(data).to_bytes(3) + data + bytes(2)


def fields(octets):
    """Data objects with tags of one or two octets, by their tags in hex."""
    found = {}
    while octets:
        tag = octets[: 2 if octets[0] & 0x1F == 0x1F else 1].hex().upper()
        found[tag], octets = take(tag, octets)
    return found


def check_ecdsa(public_key, signature, digest):
    r, s = int.from_bytes(signature[:32]), int.from_bytes(signature[32:])
    public_key.verify(encode_dss_signature(r, s), digest, ec.ECDSA(Prehashed(hashes.SHA256())))


class Cvc:
    """A CV certificate on brainpoolP256r1 (gemSpec_PKI 6.4)."""

    def __init__(self, octets):
        self.content = fields(octets)["7F21"]
        self._body, self._signature = fields(self.content).values()
        body = fields(self._body)
        self.car, self.chr = body["42"], body["5F20"]
        self.public_key = ec.EllipticCurvePublicKey.from_encoded_point(
            ec.BrainpoolP256R1(), fields(body["7F49"])["86"]
        )

    def check_issuer(self, issuer):
        assert self.car == issuer.chr
        digest = hashes.Hash.hash(hashes.SHA256(), do("7F4E", self._body))
        check_ecdsa(issuer.public_key, self._signature, digest)


def introduce(card, key, partner):
    """Has `partner` import the public half of `card`'s key, and returns its reference there."""
    for cvc in (card.ca_cvc, card.cvcs[key]):
        partner.ask("00 22 81 B6 0A 83 08", cvc.car)
        partner.ask("00 2A 00 BE", sized(cvc.content))
    return card.cvcs[key].chr


def prove_role(source, target):
    """TUC_KON_005, "einseitig". Returns the first status word that is not 9000, or the last."""
    target.ask("00 22 81 A4 11 83 0C", introduce(source, "06", target), "80 01 00")
    source.ask("00 22 41 A4 06 84 01 06 80 01 00")
    challenge = target.ask("00 84 00 00 10")
    signature, status = source.exchange("00 88 00 00 18", challenge, target.iccsn[-8:], "00")
    return target.status("00 82 00 00 40", signature) if status == "9000" else status


def check_genuine(egk, source, cv_root):
    """TUC_KON_005, variant for the eGK, steps d to h: the Konnektor judges the answer itself."""
    egk.ca_cvc.check_issuer(cv_root)
    egk.cvcs["09"].check_issuer(egk.ca_cvc)
    egk.ask("00 22 41 A4 06 84 01 09 80 01 00")
    token = secrets.token_bytes(16) + source.iccsn[-8:]
    signature = egk.ask("00 88 00 00 18", token, "00")
    check_ecdsa(egk.cvcs["09"].public_key, signature, bytes(7) + token + b"\x00")  # N086.900a


class TrustedChannel:
    """TUC_KON_005, "gegenseitig+TC" (gemSpec_COS 15.4.4). The keys stay in the two cards."""

    def __init__(self, module, module_key, card):
        self._module, self._card = module, card
        module_name, card_name = introduce(module, module_key, card), introduce(card, "09", module)
        module.ask("00 22 41 A4 06 84 01", module_key, "80 01 D4")
        card.ask("00 22 41 A4 06 84 01 09 80 01 54")
        from_module = module.ask("10 86 00 00 10 7C 0E C3 0C", card_name, "00")
        from_card = card.ask("10 86 00 00 10 7C 0E C3 0C", module_name, "00")
        module.ask("00 86 00 00 45", from_card)
        card.ask("00 86 00 00 45", from_module)

    def exchange(self, header, data, le=""):
        """gemSpec_COS 13.2 and 13.3, with the module's PSO commands. `header` begins with 0C."""
        module, header = self._module, self._card.on_channel(bytes.fromhex(header))
        body = do("87", module.ask("00 2A 86 80", sized(_joined([data])), "00"))
        body += do("97", bytes.fromhex(le)) if le else b""
        body += do("8E", module.ask("00 2A 8E 80", sized("00", pad(header, 16), body), "00"))
        secured = (extended(body),) if le else (sized(body), "00")

        response, status = self._card.exchange(header, *secured)
        module.ask("00 2A 00 A2", _case_3(do("80", response[:-10]) + response[-10:]))
        answer = fields(response)
        assert answer.pop("99") == bytes.fromhex(status)
        assert "81" not in answer, "the response came in the clear"
        return module.ask("00 2A 80 86", extended(answer["87"])) if "87" in answer else b"", status


def _case_3(data):
    return sized(data) if len(data) < 256 else extended(data)[:-2]
