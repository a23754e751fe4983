"""The command tables of HPC Part 2, chapters 4 to 13. Each one's response table follows it."""

import pytest

_BY_HEADER = {
    "00 20 00 01": [35],
    "00 20 00 81": [127],
    "00 20 00 ??": [188],
    "00 22 41 A4": [57, 68, 78, 88, 97, 153, 198, 206],
    "00 22 41 B6": [135, 157, 202],
    "00 22 41 B8": [161, 165],
    "00 22 81 A4": [55, 70, 80, 90, 208, 216],
    "00 22 81 B6": [47, 51],
    "00 22 F3 02": [121],
    "00 24 00 01": [37],
    "00 24 00 81": [129],
    "00 24 00 ??": [190],
    "00 2A 00 AE": [49, 53],
    "00 2A 80 86": [163],
    "00 2A 9E ??": [137, 159, 204],
    "00 2C 01 81": [131],
    "00 2C ?? 01": [39],
    "00 2C ?? ??": [192],
    "00 70 00 00": [43],
    "00 70 80 00": [45],
    "00 82 00 00": [61, 76, 86, 94, 214, 220],
    "00 84 00 00": [59, 74, 84, 212, 218],
    "00 88 00 00": [63, 72, 82, 92, 99, 155, 200, 210],
    "00 A4 04 0C": [27, 103, 119, 149, 176, 186],
    "00 B0 84 00": [123],
    "00 B0 ?? 00": [29, 178],
    "00 B0 ?? ??": [33, 105, 139, 151, 194],
    "00 B2 ?? ??": [31],
    "00 D6 84 00": [125],
    "00 D6 ?? ??": [107, 141, 196],
    "00 E2 00 F0": [224],
    "00 EA 00 00": [222],
    "80 20 00 01": [41],
    "80 20 00 81": [133],
    "80 2A 86 B8": [167],
    "80 82 80 00": [66],
}
HEADERS = {number: header for header, numbers in _BY_HEADER.items() for number in numbers}

PREFIX = "HPC Part 2 Table "


def tables(*numbers):
    """Marks a test. The fixture `hba` fails it unless the card has accepted each such command."""
    return pytest.mark.spec(PREFIX + ", ".join(map(str, numbers)))


def named_by(marks):
    clauses = [mark.args[0] for mark in marks if mark.name == "spec"]
    lists = [clause.removeprefix(PREFIX) for clause in clauses if clause.startswith(PREFIX)]
    return {int(number) for listed in lists for number in listed.split(", ")}
