"""Seeded choices, and the mutations that all property tests share."""

import os
import random
import re
from dataclasses import replace

from cos import tlv

EFFORT = float(os.environ.get("ROBUSTNESS_EFFORT", 1))
"""Multiplies the number of inputs of every property test."""
SEED = os.environ.get("ROBUSTNESS_SEED", "0")

_EDGE_OCTETS = bytes.fromhex("00 01 02 04 0C 10 1E 1F 20 3F 40 7F 80 81 82 83 84 FE FF")
_EDGE_SIZES = (0, 1, 2, 7, 8, 9, 12, 15, 16, 17, 24, 32, 33, 64, 65, 127, 128, 255, 256, 257, 900)
_LE_FIELDS = ("", "", "00", "00", "0000", "01", "08", "10", "FF", "0001", "0100", "0101", "FFFF")
_ODD_TEXTS = (
    *("", " ", "\0", "\n", "/", "..", "MF", "MF/", "card", "00", "FF" * 40, "-1", "9" * 5000),
    *("ß", "İ", "٣", "²", "\ud800", "\U0001f4b3", "{", "{0}", "{name.x}", "%s", "(", "'", '"'),
)
_ODD_VALUES = (None, True, False, 0, 1, -1, 255, 256, 65536, 10**30, 1.5, 1e308, [], [[]], {})


def rounds(usual):
    return range(max(1, round(usual * EFFORT)))


def withstands(judge, refusal, seeds, mutate, count=1000):
    """Calls `judge` on mutations of the seeds. It must take some of them, and refuse some."""
    chance, outcomes = Chance(judge.__qualname__), set()
    for _ in rounds(count):
        value = chance.choice(seeds)
        for _ in range(chance.one_of(0, 1, 1, 1, 1, 2, 2, 4)):
            value = mutate(chance, value)
        try:
            judge(value)
            outcomes.add("taken")
        except refusal:
            outcomes.add("refused")
        except Exception as error:
            error.add_note(f"The input was {value!r}")
            raise
    assert outcomes == {"taken", "refused"}


class Chance(random.Random):
    """The same choices for the same name and ROBUSTNESS_SEED."""

    def __init__(self, name):
        super().__init__(f"{SEED} {name}")

    def at(self, probability):
        return self.random() < probability

    def one_of(self, *options):
        return self.choice(options)

    def octet(self):
        return self.choice(_EDGE_OCTETS) if self.at(0.6) else self.randrange(256)

    def noise(self):
        size = self.choice(_EDGE_SIZES) if self.at(0.5) else self.randrange(40)
        return self.randbytes(size) if self.at(0.8) else bytes([self.octet()]) * size

    def le(self):
        return bytes.fromhex(self.choice(_LE_FIELDS))

    def octets(self, data, words=()):
        """`data` with one change, which may bring in one of the `words`."""
        start = self.randrange(len(data) or 1)
        end = min(start + self.one_of(1, 1, 2, 8, 16, len(data)), len(data))
        word = self.choice(words) if words and self.at(0.7) else self.noise()
        match self.randrange(9):
            case 0 if data:
                middle = bytes([data[start] ^ 1 << self.randrange(8)])
                return data[:start] + middle + data[start + 1 :]
            case 1 | 2:
                return data[:start] + bytes([self.octet()]) + data[start + 1 :]
            case 3:
                return data[:start] + data[end:]
            case 4:
                return data[:end] + data[start:]
            case 5:
                return data[:start] + word + data[start:]
            case 6:
                return (data[:start] + word + data[start + len(word) :])[: len(data)]
            case 7:
                return self.one_of(b"", data[:-1], data + b"\0", bytes(len(data)))
        return word

    def data_objects(self, data, words=()):
        """Like `octets`, but if `data` is TLV, the lengths around the change mostly stay right."""
        try:
            objects = tlv.parse(data)
        except (tlv.TlvError, IndexError):  # A planted fault is for the card to meet, not for us.
            objects = []
        if not objects or self.at(0.15):
            return self.octets(data, words)
        index = self.randrange(len(objects))
        tag, value = objects[index]
        match self.randrange(10):
            case 0:
                del objects[index]
            case 1:
                objects.insert(index, self.choice(objects))
            case 2:
                objects[index] = tlv.Tlv(self.one_of(tag ^ 1, tag ^ 7, self.octet()), value)
            case 3:
                objects[index] = tlv.Tlv(tag, bytes(objects[index]))
            case _:
                objects[index] = tlv.Tlv(tag, self.data_objects(value, words))
        return b"".join(map(bytes, objects))

    def command(self, command, words=()):
        if command.data and self.at(0.65):
            return replace(command, data=self.data_objects(command.data, words)[:60_000])
        match self.randrange(8):
            case 0:
                return replace(command, cla=command.cla ^ 1 << self.randrange(8))
            case 1:
                return replace(command, ins=self.one_of(command.ins ^ 2, self.randrange(256)))
            case 2 | 3:
                return replace(command, p1=self.one_of(command.p1 ^ 1, self.octet()))
            case 4 | 5:
                return replace(command, p2=self.one_of(command.p2 ^ 1, self.octet()))
            case 6:
                return replace(command, le=self.le())
        return replace(command, data=self.octets(command.data, words)[:60_000])

    def text(self, text, words=()):
        """`text` with one word or sign dropped, doubled or replaced."""
        parts = re.findall(r"\w+|\W", text) or [""]
        index = self.randrange(len(parts))
        known = self.choice(words or parts)
        parts[index] = self.one_of("", parts[index] * 2, known, known, self.choice(_ODD_TEXTS))
        return "".join(parts)

    def tree(self, tree):
        """A copy of nested tables and lists with one change, which may reuse another part."""
        parts = list(_parts(tree))
        keys = [key for part in parts if isinstance(part, dict) for key in part]
        return self._changed(tree, parts, keys or [""])

    def _changed(self, value, parts, keys):
        if isinstance(value, dict) and value and self.at(0.95):
            key = self.choice(list(value))
            match self.randrange(12):
                case 0:
                    return {name: each for name, each in value.items() if name != key}
                case 1:
                    new = self.one_of(self.text(key), self.choice(keys))
                    return {new if name == key else name: each for name, each in value.items()}
                case 2:
                    donor = self.choice([part for part in parts if isinstance(part, dict) and part])
                    return value | dict([self.choice(list(donor.items()))])
            return value | {key: self._changed(value[key], parts, keys)}
        if isinstance(value, list) and value and self.at(0.8):
            index = self.randrange(len(value))
            new = [self._changed(value[index], parts, keys)] * self.one_of(0, 1, 1, 1, 2)
            return value[:index] + new + value[index + 1 :]
        if isinstance(value, str) and self.at(0.6):
            alike = [part for part in parts if isinstance(part, str)]
            return self.one_of(self.text(value), self.choice(alike), self.choice(_ODD_TEXTS))
        if type(value) is int and self.at(0.6):
            return self.one_of(value - 1, value + 1, value * 2, 0, 1)
        return self.choice(self.one_of(_ODD_VALUES, _ODD_TEXTS, parts))


def _parts(value):
    yield value
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    for each in inner:
        yield from _parts(each)
