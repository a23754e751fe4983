"""Seeded runs of mangled envelopes and commands, with keys, cards and time in between."""

import random
from contextlib import suppress

import pytest

from cos import tlv
from cos.apdu import Command
from tests.support.sicct import (
    INIT,
    INIT_ADMIN,
    KONNEKTOR,
    SELECT_MF,
    VERIFY_PIN,
    Bench,
    create,
    validate,
)
from vicc.readers.sicct.protocol.discovery import Description, Enquiry

SEEDS = [
    *(INIT, INIT_ADMIN, create(), validate(), "81AA000310", "81AA0004 22 D620" + "00" * 32),
    INIT_ADMIN.replace("8028", "8029")[:-3],
    *("8013006300", "8013FFFF 06 84020001 A100 00", "80230000 05 A103 130141", "8024000000"),
    *("80110001 00", "80110134 06 5304 FF1111FF 00", "80110182 00", "80120101 00", "80120300"),
    "8012FF01 11 A20C 84020002 84024000 84025000 800102 00",
    *("80150100 06 500141 800102", "80174000 0B A006 850120 040141 800101", "80165001 04"),
    *(VERIFY_PIN, "801803D0 08 5206 02 06 002A8680 00", "801901D0 09 5207 66 06 0E 00240001"),
    *("80270080", SELECT_MF),
]
OWN_USE = ("00A4040C", "002241B6", "002A9E9A", "80840000")


def mangled(chance, octets):
    octets = bytearray(octets)
    for _ in range(chance.choice((1, 1, 2, 4))):
        at = chance.randrange(len(octets) + 1)
        new = chance.choice((chance.randbytes(1), bytes([chance.choice(b"\0\1\2\x7f\x80\xff")])))
        octets[at : at + chance.choice((0, 1, 1, 1, 3))] = new * chance.choice((0, 1, 1, 1, 9))
    return bytes(octets)


def some_command(chance):
    """Whole, or mangled as octets, or within an APDU and data objects whose lengths hold."""
    apdu, way = bytes.fromhex(chance.choice(SEEDS)), chance.randrange(5)
    command = Command.parse(apdu)
    if way == 2:
        return mangled(chance, apdu)
    if way == 3:
        command.p1, command.p2 = mangled(chance, apdu[2:4]).ljust(2)[:2]
    if way == 4:
        pool = tlv.parse(command.data) + tlv.parse(
            Command.parse(bytes.fromhex(chance.choice(SEEDS))).data * chance.randrange(2)
        )
        command.data = b"".join(
            tlv.encode(tag, mangled(chance, value) if chance.randrange(3) else value)
            for tag, value in pool
        )
    return bytes(command)


def play(bench, chance, konnektor, steps, check):
    errand = []
    for _ in range(steps):
        if bench.connection.ending or not chance.randrange(200):
            bench.connect(konnektor)(INIT)
        port, roll = chance.choice(bench.ports), chance.randrange(40)
        if errand:
            bench.send(*errand.pop(0))
        elif roll == 5:  # Chance alone seldom gets so far.
            errand = [(apdu, 0) for apdu in (INIT, create(), validate(), "80120100", VERIFY_PIN)]
            errand = [*chance.sample(errand, 2), *errand[chance.randrange(4) :], (SELECT_MF, 1)]
        elif roll == 0:
            bench.press(*chance.choices(["123456", "7", "ok", "ok", "clear", "cancel"], k=4))
        elif roll == 1:
            bench.wait(chance.choice((1, 6, 31)))
        elif roll == 2 and port is bench.ports[0]:
            port.card = None if port.card else port
            bench.wait()
        elif roll == 3:
            bench.user(chance.choice(("right", "wait", "cancel", "123456,1234")))
        elif roll == 4:
            bench.write(mangled(chance, bytes.fromhex("6B 0001 0001 00 00000004" + SELECT_MF)))
            bench.wait(6)
        else:
            number = bench.send(some_command(chance).hex(), chance.choice((0,) * 9 + (1, 2, 3)))
            assert number in bench.answers or bench.connection.takes_keys
        check()


@pytest.mark.parametrize("seed", range(3))
def test_every_command_is_answered_and_no_unit_stays_held(seed, caplog):
    bench = Bench().begin(1, 3)

    def check():
        if not bench.connection.ending:
            assert bench.connection.takes_keys == bool(bench.connection.link.claimed)

    play(bench, random.Random(seed), KONNEKTOR, 3000, check)
    assert caplog.text == ""
    assert len({answer[-4:] for answer in bench.answers.values()}) > 15
    assert any(apdu.startswith("0020") for apdu in bench.ports[0].heard)


@pytest.mark.parametrize(
    ("konnektor", "strict"), [(None, False), (KONNEKTOR, False), (KONNEKTOR, True)]
)
def test_no_sequence_reaches_a_card_without_a_pairing(konnektor, strict, caplog):
    """Only the terminal itself uses the gSMC-KT, for the pairing."""
    bench, chance = Bench(konnektor, strict=strict), random.Random(1)
    keeper, was_admitted, admissions = bench.device.keeper, False, 0

    def check():
        nonlocal was_admitted, admissions
        heard = [[a for a in port.heard if a != "cold"] for port in bench.ports]
        if not was_admitted:
            assert heard[0] == []
            assert all(konnektor and apdu.startswith(OWN_USE) for apdu in heard[2])
        for port in bench.ports:
            port.heard.clear()
        if not chance.randrange(60):
            keeper.keep(keeper.memory.without_pairing(None))
        pairing = keeper.memory.pairing_of(KONNEKTOR.key)
        was_admitted = pairing and (not strict or bench.connection.link.validated == pairing.secret)
        admissions += bool(was_admitted and heard[0])

    play(bench, chance, konnektor, 4000, check)
    assert caplog.text == ""
    assert bool(admissions) == bool(konnektor)


@pytest.mark.parametrize(
    ("kind", "packet"),
    [
        (Enquiry, "A00E 80020114 81047F000001 82021286"),
        (Description, "A11E 80020114 81047F000001 8306020000000001 840141 82021286 A3038A0130"),
    ],
)
def test_a_discovery_packet_is_read_or_refused(kind, packet):
    chance, read = random.Random(0), 0
    for _ in range(2000):
        with suppress(ValueError):
            found = kind.parse(mangled(chance, bytes.fromhex(packet)))
            assert kind.parse(bytes(found))[:2] == found[:2]
            read += 1
    assert 0 < read < 2000
