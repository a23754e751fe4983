"""Every profile, on each of its interfaces, withstands every visitor. `watch.py` says how."""

import pytest

from cos.access.rules import Interface
from tests.robustness import driver
from tests.robustness.chance import Chance, rounds
from tests.robustness.plays import Step, recordings
from tests.robustness.specimens import editions
from tests.robustness.visits import Visit, Visitor
from vicc.layers.opensc.token import Token

APDUS_PER_VISIT = 125

every_edition = pytest.mark.parametrize(("name", "interface"), editions())


@every_edition
@pytest.mark.parametrize("layered", [False, True], ids=["strict", "opensc"])
def test_a_card_withstands_every_visitor(name, interface, layered, tmp_path):
    for number in rounds(1):
        for visitor in Visitor:
            chance = Chance(f"{name} {interface} {layered} {visitor.name} {number}")
            visit = Visit(name, interface, visitor, chance, layered=layered)
            visit.stay(APDUS_PER_VISIT)
            if number or visitor is (Visitor.TINKERER if layered else Visitor.OWNER):
                visit.check_card_file(tmp_path / "visited.card")


@every_edition
def test_a_recording_gets_as_far_again(name, interface):
    """Or else its mutations would all end at the first authentication."""
    for steps, words in recordings()[name, interface][:4]:
        visit = Visit(name, interface, Visitor.HOLDER, Chance(name))
        assert [int.from_bytes(visit.send(step)[-2:]) for step in steps] == words


def test_the_drivers_dialogue_gets_to_use_each_key():
    chance = Chance("driver")
    visit = Visit("hba-g2.1", Interface.CONTACT, Visitor.HOLDER, chance, layered=True)
    keys = Token(visit.card.objects, Interface.CONTACT).keys
    unused = {key.obj.path for key in keys} - {"MF/DF.ESIGN/PrK.HP.ENC.E256"}  # It has no ECDH.
    assert unused
    visit.card.observers.append(
        lambda seen: (
            seen.command.ins == 0x2A and seen.response.data and unused.discard(seen.subject.path)
        )
    )
    while unused and visit.sent < 5000:
        for command in driver.session(visit.card, chance):
            visit.send(Step(command))
    assert not unused
