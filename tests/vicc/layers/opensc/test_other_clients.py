"""Whatever OpenSC has done, the next client meets a bare card that did the same work."""

from collections import Counter

import pytest

from cos import pin_block, tlv
from cos.access.rules import Interface
from cos.apdu import Command
from cos.crypto import rsa
from cos.crypto.keys import RsaPrivateKey
from tests.robustness.chance import Chance, rounds
from tests.robustness.errands import Errands
from tests.robustness.specimens import PIN, PUK, Loaded, command, copy_of, specimen
from tests.support.keys import elc_key
from vicc.layers.opensc import OpenscLayer, pkcs15
from vicc.layers.opensc.token import Token

CARDS = ["hba-g2.1", "smc-b-g2.1", "egk-g2.1", "hba-g1", "ias", "netlink-hpc"]
CONNECT = "00A404000CA000000063504B43532D313500", "00CA01A014", "00CA01AA0C"
LOGICAL_RESETS = "00704000", "00704001"
# The card's own commands that can take nothing from the one before them.
OPENINGS = "00B0820000", "00B2010400", "0084000008", "80200001", "01B0000000", "0070000001", "00"
# Those that the driver sends too, within a sequence.
SEQUELS = (
    *("00B0000000", "00B0000008", "00B0010008", "00200001", "00200081", "00200083"),
    *("002000010826123456AAFFFFFF", "00200081080000000000000000"),
    *(f"002A9E9A20{'5A' * 32}00", f"002A9E9A33{'5A' * 51}00", f"002A808600010100{'01' * 256}0000"),
    *(f"00860000457C438541{elc_key().public_key.point.hex()}", "00C0000000"),
)
OTHER_OWN_FORMS = (
    *("00A4000C023F00", "00A40000023F0000", "00A40000022F0000", "00A4000C025015", "00A4020C025034"),
    *("00A4040C", "00A4030C", "002241B606840182800105", "002241B803840183", "00708001"),
    *(f"102A9E9AFF{'00' * 255}", f"002A80868181{'00' * 128}", f"002A80868182{'00' * 128}00"),
)
DRIVERS_FORMS = (
    *("00CA01A014", "00A40800022F0000", "002E0000", "008400000A"),
    *("002241B60A8001048102C506840100", f"0020000108{pin_block.encode_ascii(PIN).hex()}"),
)


class Shadowed(Loaded):
    """A card whose `twin`, while there is one, does all the work that the card is given."""

    twin = None

    def transmit(self, apdu):
        if self.twin:
            self.twin.transmit(apdu)
        return super().transmit(apdu)

    def perform(self, command, handler):
        if self.twin:
            self.twin.perform(command, handler)
        return super().perform(command, handler)


class Driver:
    """Each method yields the commands that OpenSC sends for one thing, in one transaction."""

    def __init__(self, card, chance):
        self._token, self._chance = Token(card.objects, card.interface), chance

    def any(self):
        chance, keys = self._chance, self._token.keys
        yield from map(bytes.fromhex, CONNECT)
        for _ in range(chance.randint(1, 3) if keys else 0):
            key = chance.choice(keys)
            steps = [self._log_in] * chance.at(0.8) + [self._use] * chance.at(0.7)
            others = self._read_directory, self._read_certificate, self._manage_pin, self._others
            for step in steps + [chance.choice(others)] * chance.at(0.5):
                yield from map(bytes, step(key))

    def each(self):
        """For each key, a login and then each kind of work."""
        for key in self._token.keys:
            for step in self._use, self._read_directory, self._read_certificate:
                yield [*map(bytes, self._log_in(key)), *map(bytes, step(key))]

    def _select(self, path, fid=b"", p2="0C", le=""):
        full = b"\x50\x15\x50\x00" + self._token.file_path(path)[2:] + fid
        return command(f"00A408{p2}", full, le)

    def _read(self, content):
        for offset in range(0, len(content), 256):
            yield command(f"00B0{offset:04X}", le=f"{min(len(content) - offset, 256) % 256:02X}")

    def _read_directory(self, _):
        fid, content = self._chance.choice(list(pkcs15.directory(self._token).files.items()))
        yield command("00A40800", b"\x50\x15" + fid.to_bytes(2), "00")
        yield from self._read(content)

    def _read_certificate(self, key):
        yield self._select(key.file.path, p2="00", le="00")
        yield from self._read(key.file.body)

    def _on_pin(self, key, ins, *secrets):
        if password := key.password:
            is_local = password.parent != "MF"
            yield self._select(password.parent) if is_local else command("00A4080C", b"\x50\x15")
            blocks = b"".join(map(pin_block.encode_ascii, secrets))
            yield command(f"00{ins}00{password.reference:02X}", blocks)

    def _log_in(self, key):
        yield from self._on_pin(key, "20", PIN)

    def _manage_pin(self, key):
        forms = [("20",), ("20", "000000"), ("24", PIN, PIN), ("2C", PUK, PIN)]
        yield from self._on_pin(key, *self._chance.choice(forms))

    def _others(self, _):
        yield bytes.fromhex(self._chance.one_of("002E0000", "008400000A", "00A40800022F0000"))

    def _use(self, key):
        fid, digest = key.file.fid.to_bytes(2), self._chance.randbytes(32)

        def choose(use, algorithm):
            return command(f"002241{use}", bytes.fromhex(f"8001{algorithm}8102{fid.hex()}840100"))

        yield self._select(key.obj.parent, fid)
        if not isinstance(key.material, RsaPrivateKey):
            point = tlv.encode(0x7C, tlv.encode(0x85, elc_key().public_key.point))
            yield choose("B6" if key.signing else "A4", "04")
            yield (
                command("002A9E9A", digest, "00")
                if key.signing
                else command("00860000", point, "20")
            )
        elif key.signing and self._chance.at(0.5):
            yield from (choose("B6", "02"), command("002A9E9A", digest, "00"))
        else:
            block = rsa.encrypt_pkcs1(key.material.public_key, digest)
            yield from [choose("B6", "00")] if key.signing else []
            yield choose("B8", "00" if key.signing else self._chance.one_of("00", "02"))
            yield command("002A8086", b"\x81" + block[:128])
            yield command("002A8086", b"\x82" + block[128:], "00")


class Meeting:
    """One card behind the layer, and a bare one."""

    def __init__(self, name, chance):
        self.chance, self.log, self.results = chance, [], Counter()
        self.card = Shadowed(copy_of(specimen(name)), Interface.CONTACT)
        self.bare = Loaded(copy_of(specimen(name)), Interface.CONTACT)
        self.layer = OpenscLayer(self.card)

    def opensc(self, apdus=None, *, killed=False):
        apdus = apdus or list(Driver(self.card, self.chance).any())
        self.card.twin = self.bare
        for apdu in apdus[: self.chance.randint(1, len(apdus))] if killed else apdus:
            answer = self._send(apdu)
            self.results[apdu[1]] += len(answer) > 2
        self.card.twin = None

    def compare(self, apdu):
        ours, theirs = self._send(apdu), self.bare.transmit(apdu)
        if apdu[1:2] in (b"\x2a", b"\x86", b"\x88"):  # OpenSSL draws some of the random numbers.
            ours, theirs = ((len(answer), answer[-2:]) for answer in (ours, theirs))
        assert ours == theirs, "\n".join(self.log)

    def other_client(self, forms):
        for apdu in self.chance.choices(forms, k=4):
            self.compare(bytes.fromhex(apdu))
        for each in list(Errands(self.bare, self.chance).any(travel=self.chance.at(0.5))):
            if _is_comparable(each):
                self.compare(bytes(each))

    def _send(self, apdu):
        seed = self.chance.random()
        self.card.load(seed)
        self.bare.load(seed)
        answer = self.layer.transmit(apdu)
        self.log.append(f"{apdu.hex()} -> {answer.hex()}")
        return answer


def _is_comparable(each: Command):
    """Not a generation of keys, nor a form that only the woken layer takes."""
    is_long_challenge = each.ins == 0x84 and each.ne not in (8, 16)
    return each.ins != 0x46 and not is_long_challenge


def meetings(name, test):
    for number in rounds(8):
        yield Meeting(name, Chance(f"{test} {name} {number}"))


@pytest.mark.parametrize("name", CARDS)
def test_after_any_dialogue(name):
    results = Counter()
    for meeting in meetings(name, "whole"):
        for _ in range(4):
            meeting.opensc()
            meeting.compare(bytes.fromhex(meeting.chance.choice(SEQUELS)))
            meeting.other_client(OPENINGS + SEQUELS + OTHER_OWN_FORMS)
        results += meeting.results
    assert name == "netlink-hpc" or (results[0x2A] and results[0xB0])
    assert not name.endswith("g2.1") or results[0x86]


@pytest.mark.parametrize("name", ["hba-g2.1", "ias"])
def test_each_sequel_right_after_each_kind_of_work(name):
    meeting = Meeting(name, Chance(name))
    for apdus in Driver(meeting.card, meeting.chance).each():
        past_the_end = f"00B0{sum(apdu[4] or 256 for apdu in apdus if apdu[1] == 0xB0):04X}01"
        for sequel in (*SEQUELS, past_the_end):
            meeting.opensc(apdus)
            meeting.compare(bytes.fromhex(sequel))


@pytest.mark.parametrize("name", CARDS)
def test_after_a_dialogue_that_breaks_off(name):
    for meeting in meetings(name, "killed"):
        for _ in range(3):
            meeting.opensc(killed=True)
            meeting.compare(bytes.fromhex(meeting.chance.choice(OPENINGS)))
            meeting.other_client(SEQUELS + OTHER_OWN_FORMS)


@pytest.mark.parametrize("name", CARDS[:3])
def test_after_a_logical_reset_not_even_the_drivers_forms_pass(name):
    for meeting in meetings(name, "reset"):
        meeting.opensc(killed=meeting.chance.at(0.5))
        meeting.compare(bytes.fromhex(meeting.chance.choice(LOGICAL_RESETS)))
        meeting.other_client(DRIVERS_FORMS + SEQUELS)
