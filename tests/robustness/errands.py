"""Short dialogues that are right, or nearly so, made up from a card's own objects and dialect."""

import json
from contextlib import suppress

from cos import load_payload, pin_block, tlv
from cos.apdu import Command
from cos.commands.table import Le
from cos.crypto import elc
from cos.crypto.algorithms import Algorithm
from cos.objects import (
    ROOT,
    ElementaryFile,
    Folder,
    Password,
    RecordEf,
    SecretKeyObject,
    TransparentEf,
    codec,
    lineage,
)
from cos.status import Refusal
from tests.robustness.key_errands import KeyErrands
from tests.robustness.specimens import PIN, PUK, command
from tests.support.keys import elc_key

_LIFE_CYCLE = ("44", "44", "04", "04", "E4", "E8")


class Errands:
    """Each method yields commands. They know the PIN and PUK of a specimen, and no key."""

    def __init__(self, card, chance):
        self._card, self._objects, self._chance = card, card.objects, chance
        self._is_ascii = card.objects.attributes.dialect == "netlink"
        self._keys = KeyErrands(card, chance)
        # No command table offers a listing of itself, as the product has no use for one.
        self._instructions = [each for same in card.commands._by_ins.values() for each in same]
        self._instructions += {each.handler: each for each in card.commands._tolerated}.values()

    def words(self):
        """The card's identifiers and other octets that mean something to it."""
        words = [algorithm.identifier for algorithm in Algorithm]
        for obj in self._objects:
            for _, _, value in obj.identifiers():
                words.append(value if isinstance(value, bytes) else tlv.minimal_octets(value))
            words += map(tlv.minimal_octets, getattr(obj, "tags", ()))
        return words

    def any(self, *, travel=True):
        """Goes to one object, mostly verifies the PINs in reach, and works with it."""
        chance = self._chance
        objects = list(self._objects)
        if not travel:
            here = self._card.channels[0].folder
            objects = [obj for obj in objects if obj.folder in (here, ROOT)]
        kind = chance.choice(list(dict.fromkeys(map(type, objects))))
        obj = chance.choice([each for each in objects if type(each) is kind])
        if travel:
            yield from self._select(self._objects[obj.folder])
            if chance.at(0.2):
                yield command(f"0022F3{chance.randint(1, 6):02X}")
        if chance.at(0.7):
            for folder in lineage(obj.folder):
                for password in self._objects.children(folder, Password)[:3]:
                    yield command(f"002000{password.reference:02X}", self._block(PIN))
        for _ in range(chance.randint(1, 3)):
            for each in self._work_with(obj):
                if self._is_known(each) or chance.at(0.05):
                    yield each

    def from_table(self, words):
        """One of the dialect's instructions in its right form, with any parameters and data."""
        chance, instruction = self._chance, self._chance.choice(self._instructions)
        header = [chance.octet() if fixed is None else fixed for fixed in instruction.mode]
        tagged = (tlv.encode(chance.octet(), chance.choice(words)) for _ in range(2))
        offers = [chance.choice(words), b"".join(tagged), chance.noise()]
        chance.shuffle(offers)
        size = next(n for n in range(65536) if n in instruction.data)
        data = next((d for d in offers if len(d) in instruction.data), chance.randbytes(size))
        return Command(*header, data, b"" if instruction.le is Le.ABSENT else chance.le())

    def _is_known(self, candidate):
        with suppress(Refusal):
            return bool(self._card.commands.find(candidate))

    def _block(self, digits):
        return (pin_block.encode_ascii if self._is_ascii else pin_block.encode)(digits)

    def _select(self, file):
        aids, fid = getattr(file, "aids", ()), file.fid and file.fid.to_bytes(2)
        if isinstance(file, Folder) and not aids and file.path != ROOT:
            yield from self._select(self._objects[file.parent])
        forms = [("04", aids[0])] if aids else [("04", b"")] * (file.path == ROOT)
        if fid and not aids:
            forms += [("00", fid), ("09", fid), ("01" if isinstance(file, Folder) else "02", fid)]
        answers = (("0C", ""), ("04", "00"), ("00", "00"), ("08", "00"))
        offers = [command(f"00A4{p1}{p2}", d, le) for p1, d in forms for p2, le in answers]
        if self._is_ascii:
            offers = [command(f"00A4{p1}00", data) for p1, data in forms if data]
        if known := list(filter(self._is_known, offers)):
            yield self._chance.choice(known)

    def _work_with(self, obj):
        chance = self._chance
        if isinstance(obj, ElementaryFile):
            yield from self._select(obj)
            work, state = self._records if isinstance(obj, RecordEf) else self._binary, "0000"
        elif isinstance(obj, Folder):
            work, state = self._folder, "0000"
        elif isinstance(obj, Password):
            work, state = self._password, f"10{obj.reference:02X}"
        elif isinstance(obj, SecretKeyObject):
            work, state = self._keys.with_secret_key, f"20{obj.reference:02X}"
        else:
            work, state = self._keys.with_named_key, "2100"
        yield from work(obj)
        if chance.at(0.2):
            name = tlv.encode(0x83, obj.id) if state == "2100" else b""
            yield command(f"00{chance.choice(_LIFE_CYCLE)}{state}", name)
            yield from work(obj)

    def _binary(self, ef):
        chance = self._chance
        for ins in ("00B0", chance.one_of("00D6", "00D6", "000E", "800E", "00D0"), "00B0"):
            offset = max(0, chance.one_of(0, 0, len(ef.body), ef.size) - chance.one_of(0, 1, 9))
            by_sfid = ef.sfid and offset < 256 and chance.at(0.5)
            p1p2 = 0x8000 | ef.sfid << 8 | offset if by_sfid else offset & 0x7FFF
            data = chance.noise() or b"\0" if ins in ("00D6", "00D0") else b""
            le = chance.le().hex() or "00" if ins == "00B0" else ""
            yield command(f"{ins}{p1p2:04X}", data, le)
        yield command("802A9000")
        if ef.tags:
            yield from self._data_objects(ef)

    def _data_objects(self, ef):
        chance, tag = self._chance, self._chance.choice(ef.tags)
        name = tlv.minimal_octets(tag)
        inner = bytes.fromhex(chance.one_of("5A00", "5B04", "800100", "7F4902 8100 B680 9E00"))
        listed = tlv.encode(0x4D, name + chance.one_of(b"\0", b"\x80", tlv.encode(1, inner)[1:]))
        where = chance.one_of(0, 0x3FFF, ef.fid, ef.sfid or 0)
        yield command(f"00CA{chance.one_of(0, tag & 0xFFFF):04X}", le="00")
        for data in (tlv.encode(0x5C, name), listed, listed + bytes.fromhex("8100 5F3800 5A00")):
            yield command(f"00CB{where:04X}", data, "0000")
        yield command("802A90AC", listed)

    def _records(self, ef):
        chance = self._chance
        data = chance.randbytes(chance.one_of(ef.max_record_length, ef.max_record_length, 1))
        changing = chance.one_of("00DC", "00E2", "00E2", "0006", "0008", "000C", "800C")
        for ins in (changing, "00B2", "00A2"):
            number = chance.one_of(1, 1, len(ef.records), len(ef.records) + 1)
            p2 = chance.one_of(0, ef.sfid or 0) << 3
            place = f"00{p2:02X}" if ins == "00E2" else f"{number:02X}{p2 | 4:02X}"
            field = {"00DC": data, "00E2": data, "00A2": b"\0"}.get(ins, b"")
            yield command(ins + place, field, "00" if ins in ("00B2", "00A2") else "")

    def _password(self, password):
        chance = self._chance
        right, puk = self._block(PIN), self._block(PUK)
        pin = chance.one_of(right, right, self._block("111111"))
        new = chance.one_of(right, right, self._block("1" * chance.randint(1, 8)))
        forms = [
            *(("002000", pin), ("002000", b""), ("802000", b""), ("002400", pin + new)),
            *(("002401", new), ("002600", pin), ("002601", b""), ("002800", pin)),
            *(("002801", b""), ("002C00", puk + new), ("002C01", puk), ("002C01", pin)),
            *(("002C02", new), ("002C03", b"")),
        ]
        for start, data in chance.sample(forms, 4):
            yield command(f"{start}{password.reference:02X}", data)

    def _folder(self, folder):
        chance, digest, key = self._chance, self._chance.randbytes(32), elc_key()
        yield from chance.one_of(self._loading, self._keys.with_certificate)()
        signed = (
            key.curve.oid.encoded,
            digest,
            tlv.encode(0x7F49, tlv.encode(0x86, key.public_key.point)),
            elc.sign(key, digest),
        )
        flags = tlv.encode(0x06, bytes.fromhex("2A8214004C048118")) + tlv.encode(0x53, bytes(7))
        others = [
            command("002A00A8", b"".join(map(tlv.encode, (0x06, 0x90, 0x9C, 0x9E), signed))),
            command(
                "002A8680",
                tlv.encode(0xA0, self._keys.receiver(), tlv.encode(0x80, digest)),
                "0000",
            ),
            command(
                "80828000", chance.one_of(tlv.encode(0x7F4C, flags), tlv.encode(0x5F4C, bytes(7)))
            ),
            command("80FA0000", digest * 4, "00"),
            command("80840000", le=chance.le().hex()),
            command("80CA0100", le=chance.le().hex()),
            command(chance.one_of("00A4030C", "00A4040E")),
            command("0022C1B4", b"\x83\x01\x9e"),
            command("0022C1B8", b"\x83\x01\x9f"),
            command("00700000", le="01"),
            command(chance.one_of("00704000", "00704001", "00708000", "00E60000", "00FE0000")),
        ]
        yield from chance.sample(others, 4)

    def _loading(self):
        """A folder with copies of some of the card's objects, whose description may be mutated."""
        chance, name = self._chance, f"DF.{self._chance.randrange(3)}"
        rules = {"activated": {"ALL": "ALWAYS"}}
        folder = {"type": "folder", "aids": [f"F0{chance.randrange(4):02X}"], "contact": rules}
        small = [o for o in self._objects if not isinstance(o, TransparentEf) or len(o.body) < 99]
        tables = {name: folder} | {
            f"{name}/{obj.name}": codec.describe(obj) | {"contact": rules, "contactless": rules}
            for obj in chance.sample(small, min(2, len(small)))
            if not isinstance(obj, Folder)
        }
        if chance.at(0.5):
            tables = chance.tree(json.loads(json.dumps(tables)))
        yield from load_payload.commands(load_payload.encode(tables), 900)[:8]
