"""A card of every built-in profile, with secrets that occur nowhere else by chance."""

import random
from dataclasses import replace
from functools import cache

from cos.access.rules import Interface
from cos.apdu import Command
from cos.card import Card
from cos.objects import ConnectionKeyObject, ObjectSystem, RegularPassword
from vicc.issuer import throw_away
from vicc.storage import profile

PIN, PUK, CAN = "83920571", "46017395", "705918"


def command(header, data=b"", le=""):
    return Command(*bytes.fromhex(header), data, bytes.fromhex(le))


@cache
def editions():
    """Each profile with each interface that it has rules for."""
    return [
        (name, interface)
        for name in profile.builtin_names()
        for interface in Interface
        if any(interface in table for table in profile.load(name).objects.values())
    ]


def with_secrets(obj, pin, puk, can):
    """What is issued empty stays so."""
    if isinstance(obj, RegularPassword):
        secret = (pin * 2)[: min(max(len(pin), obj.min_length), obj.max_length)]
        return replace(obj, secret=obj.secret and secret, puk=obj.puk and puk)
    if isinstance(obj, ConnectionKeyObject):
        return replace(obj, can=obj.can and can)
    return obj


@cache
def specimen(name):
    """Not to be run or changed: `copy_of` gives one that may be."""
    return copy_of(throw_away(name), lambda obj: with_secrets(obj, PIN, PUK, CAN))


def copy_of(objects, change=lambda obj: obj):
    return ObjectSystem(objects.attributes, map(change, objects))


class Loaded(Card):
    """A card with loaded dice: its random octets follow from `seed`, which is set for each APDU.

    So a recorded authentication succeeds again, whatever other commands come in between.
    """

    def __init__(self, objects, interface, **options):
        self.seed = self._draws = 0
        super().__init__(objects, self._draw, interface=interface, **options)

    def load(self, seed):
        self.seed, self._draws = seed, 0

    def _draw(self, size):
        self._draws += 1
        return random.Random(f"{self.seed} {self._draws}").randbytes(size)
