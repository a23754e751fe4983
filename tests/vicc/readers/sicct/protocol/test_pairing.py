"""EHEALTH TERMINAL AUTHENTICATE and the states of a client (gemSpec_KT 3.7.2, 3.11)."""

import pytest

from tests.support.sicct import (
    INIT,
    KONNEKTOR,
    SECRET,
    SELECT_MF,
    VERIFY_PIN,
    Bench,
    create,
    proof,
    validate,
)
from vicc.common.errors import ViccError
from vicc.readers.sicct.protocol.memory import Konnektor

OTHERS = [Konnektor(bytes([number]), f"CN={number}") for number in range(4)]


def opened(*arguments, **options):
    bench = Bench(*arguments, **options)
    assert bench(INIT).endswith("9000")
    return bench


def blocks(bench):
    return [list(pairing.konnektors) for pairing in bench.device.keeper.memory.pairings]


def add(bench, konnektor, secret=SECRET, between=lambda: None):
    bench.connect(konnektor)(INIT)
    challenge = bench("81AA000320")
    assert (len(challenge), challenge[-4:]) == (68, "9000")
    between()
    return bench("81AA0004 22 D620" + proof(challenge[:-4], secret))


@pytest.mark.parametrize(("konnektor", "ehealth"), [(None, "6901"), (KONNEKTOR, "6900")])
def test_what_a_client_without_a_pairing_may_do(konnektor, ehealth):
    bench = opened(konnektor)
    assert bench("8013008000") == "80030300039000"
    for command in ("80110100", "80120100", "80150100", "80174001", "80165000", "80270000"):
        assert bench(command) == "6900"
    assert bench(VERIFY_PIN) == bench(SELECT_MF, 1) == bench(SELECT_MF, 3) == "6900"
    assert bench(validate()) == ehealth
    assert not any(port.heard for port in bench.ports)


def test_a_pairing_that_has_served_cards_counts_only_while_it_lasts():
    for strict in (False, True):
        bench = Bench(strict=strict).begin(1)
        keeper = bench.device.keeper
        assert bench(validate()) == proof() + "9000"
        assert bench("80120100") == "6201"
        keeper.keep(keeper.memory.without_pairing(None))
        assert bench("80120100") == "6900"
        assert bench(create("FF" * 16)).endswith("9000")
        assert bench("80120100") == ("6900" if strict else "6201")


def test_a_strict_terminal_wants_each_connection_validated():
    for strict, answer in ((False, "9001"), (True, "6900")):
        bench = Bench(strict=strict).begin(1).connect(KONNEKTOR)
        bench(INIT)
        assert bench("80120100") == answer
        assert bench(validate()) == proof() + "9000"
        assert bench("80120300") == "9001"


@pytest.mark.parametrize(
    ("user", "command", "answer"),
    [
        ("cancel", create(), "6401"),
        ("timeout", create(), "6400"),
        ("right", f"81AA0001 12 D410 {SECRET} 00", "6A88"),
        ("right", "81AA0001 03 500141 00", "6A88"),
        ("right", f"81AA0001 16 D411 {SECRET}00 500141 00", "6A80"),
        ("right", create()[:-3], "6C00"),
        ("right", create()[:-3] + "20", "6C00"),
        ("right", "81AA0005", "6A00"),
        ("right", "81AA0002 11 D50F" + "00" * 15 + "20", "6A80"),
        ("right", "81AA0002 03 500141 20", "6A88"),
        ("right", "81AA0003 0F", "6C00"),
        ("right", "81AA0004 22 D620" + "00" * 32, "6900"),
    ],
)
def test_refusals_leave_no_pairing(user, command, answer):
    bench = opened()
    bench.user(user)
    assert bench(command) == answer
    assert blocks(bench) == []


def test_a_person_confirms():
    bench = opened()
    bench.user("wait")
    late = bench.send(create())
    bench.wait(60)
    assert bench.answer(late) == "6400"
    asking = bench.send(create())
    bench.press("5")
    assert (bench.device.display.text, blocks(bench)) == ("OK?", [])
    bench.press("ok")
    assert len(bench.answer(asking)) == 2 * 66
    assert blocks(bench) == [[KONNEKTOR]]


def test_pairing_again_moves_the_key_until_the_blocks_run_out():
    bench = Bench().begin()
    assert bench(create()) == "6900"
    for number in range(15):
        assert bench(create(f"{number:032X}")).endswith("9000")
    assert blocks(bench) == [[]] * 15 + [[KONNEKTOR]]
    assert bench(validate()) == proof(secret=f"{14:032X}") + "9000"
    assert bench(create("FF" * 16)) == "6900"
    bench.device.keeper.keep(bench.device.keeper.memory.without_pairing(3))
    assert bench(create("FF" * 16)).endswith("9000")
    assert blocks(bench)[2] == [KONNEKTOR]


def test_adding_keys_displaces_the_oldest():
    bench = Bench().begin()
    for konnektor in (*OTHERS[:2], OTHERS[0], OTHERS[2]):
        assert add(bench, konnektor) == "9000"
    assert blocks(bench) == [OTHERS[:3]]
    assert bench("80120100") == "9001"
    assert bench(create("FF" * 16)).endswith("9000")
    assert add(bench, OTHERS[0], "FF" * 16) == "9000"
    assert blocks(bench) == [[OTHERS[1]], [OTHERS[2], OTHERS[0]]]


@pytest.mark.spec("TIP1-A_3113, TIP1-A_3115")
def test_a_challenge_is_good_once_and_at_once():
    bench = Bench().begin()
    assert add(bench, OTHERS[0], "FF" * 16) == "6400"
    assert bench("81AA0004 22 D620" + "00" * 32) == "6900"
    assert add(bench, OTHERS[0], between=lambda: bench("8013008000")) == "6900"
    assert add(bench, OTHERS[0], between=lambda: bench.wait(31)) == "6900"
    assert blocks(bench) == [[KONNEKTOR]]


def test_a_pairing_that_cannot_be_stored_is_not_confirmed(caplog):
    def fail(_):
        raise ViccError("The disk is full.")

    bench = opened()
    bench.device.keeper.keep = fail
    assert bench(create()) == "6400"
    assert bench(validate()) == "6900"
    assert "The disk is full." in caplog.text


@pytest.mark.spec("TIP1-A_3113")
def test_a_command_that_overtakes_the_challenge_spoils_it():
    bench = Bench().begin()
    bench.ports[2].is_slow = True
    asking = bench.send("81AA000310")
    bench("8013008000")
    bench.ports[2].jobs.pop()()
    bench.wait()
    assert bench("81AA0004 22 D620" + proof(bench.answer(asking)[:-4])) == "6900"


def test_an_awaited_card_is_not_activated_once_the_pairing_is_deleted():
    bench = Bench().begin()
    port = bench.ports[0]
    port.card = None
    bench.wait()
    requesting = bench.send("80120101 03 800105 00")
    bench.device.keeper.keep(bench.device.keeper.memory.without_pairing(None))
    port.card = port
    bench.wait()
    assert (bench.answer(requesting), port.heard) == ("6900", [])
