"""Small cards for engine tests, described in the vocabulary of profiles, and APDU dialogues."""

import random
import tomllib

from cos.card import Card
from cos.objects import ObjectSystem, codec

ATTRIBUTES = {"atr": "3B D0 97 FF 81 B1 FE 45 1F C7 EB", "iccsn": "80 276 88311 0000000001"}
ROOT = {"type": "folder", "fid": "3F00", "aids": ["D27600014601"]}


def _reraise(error):
    raise AssertionError("the card met an unforeseen exception") from error


def make_objects(text="", *extra, **tables):
    """An object system from TOML tables (by path, [card], [conditions]) and further objects."""
    tables = {"MF": ROOT} | tomllib.loads(text) | tables
    attributes = codec.read_attributes(ATTRIBUTES | tables.pop("card", {}))
    conditions = tables.pop("conditions", {})
    return ObjectSystem(attributes, [*codec.read_objects(tables, conditions), *extra])


def run(objects, *, seed=0, **options):
    """A card with seeded randomness, on which an unforeseen exception fails the test."""
    return Card(objects, random.Random(seed).randbytes, **{"on_error": _reraise} | options)


def make_card(text="", *extra, **options):
    return run(make_objects(text, *extra), **options)


def send(card, command):
    """The response to a command in hex, as upper-case hex without spaces."""
    return card.transmit(bytes.fromhex(command)).hex().upper()


def play(card, dialogue):
    """Checks lines of the form `00 B0 81 02 00 -> CC DD 9000  # comment`; ?? is any octet.

    A line `reset` resets the card. Returns the data of the last response.
    """
    __tracebackhide__ = True
    response = ""
    for line in dialogue.splitlines():
        step = line.partition("#")[0].strip()
        if step == "reset":
            card.reset()
        elif step:
            command, expected = ("".join(side.split()).upper() for side in step.split("->"))
            response = send(card, command)
            masked = "".join(
                "?" if wanted == "?" else got
                for wanted, got in zip(expected, response, strict=False)
            )
            assert (masked, len(response)) == (expected, len(expected)), (
                f"{line.strip()}\n  got {response}"
            )
    return bytes.fromhex(response[:-4])
