"""No APDU upsets the dialect, and none opens the patient's file by luck."""

import random

import pytest

from tests.profiles.netlink.dialogues.common import VERIFY
from tests.support.cards import play, run
from vicc.cards.opening import read_card


@pytest.mark.parametrize("name", ["netlink-hpc", "netlink-pdc"])
def test_random_commands_get_a_status_word(name):
    card, pick = run(read_card(name).card.objects), random.Random(0)
    leads = (VERIFY, "0084000008", "00A4040005A000000073", "00A4000002D401", "00B0000000")
    words = set()
    for _ in range(3000):
        ins = pick.choice((0x20, 0x24, 0x2C, 0x82, 0x84, 0x88, 0xA4, 0xB0, 0xD6))
        data = pick.randbytes(pick.choice((0, 2, 8, 16)))
        header = bytes([0, ins, pick.choice((0, 0, 0, 4)), pick.choice((0, 1, 1, 16, 0x81))])
        apdu = header + (bytes([len(data)]) + data if data else b"") + pick.choice((b"", b"\0"))
        for command in (bytes.fromhex(pick.choice(leads)), apdu):
            response = card.transmit(command)
            assert b"TEST-ONLY" not in response
            words.add(response[-2:].hex().upper())
    assert {"6300", "6700", "6982", "6985", "6A88"} <= words
    assert "6F00" not in words


@pytest.mark.parametrize(
    ("command", "answer", "refusal"),
    [
        ("00 A4 00 0C 02 3F00", "9000", "6A86"),
        ("00 A4 00 0C 02 2F02", "9000", "6A86"),
        ("00 A4 00 00", "9000", "6700"),
        ("00 A4 00 04 02 3F00 00", "62 0A 820178 83023F00 8A0105 9000", "6A86"),
        ("00 A4 00 00 02 2F02 01", "6F 9000", "6700"),
        ("00 20 00 01", "63C3", "6700"),
    ],
)
def test_only_a_strict_card_refuses_the_forms_of_iso(command, answer, refusal):
    objects = read_card("netlink-hpc").card.objects
    play(run(objects), f"{command} -> {answer}")
    play(run(objects, strict=True), f"{command} -> {refusal}")
