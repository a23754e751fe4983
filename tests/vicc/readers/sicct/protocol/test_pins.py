"""PIN entry at the pad (SICCT 5.19, 5.20). The HBA in slot 1 has the PIN 123456."""

import pytest

from tests.support.sicct import SELECT_MF, VERIFY_PIN, Bench, field, label

RIGHT, NEW = "26123456FFFFFFFF", "26654321FFFFFFFF"


@pytest.fixture
def bench():
    return Bench().begin(1)


def verify(order, before=""):
    return field("801801D0", before + field("52", order))


def modify(order, before=""):
    return field("801901D0", before + field("52", order))


@pytest.mark.parametrize(
    ("user", "command", "sent", "answer"),
    [
        ("right", VERIFY_PIN, "0020000108" + RIGHT, "9000"),
        ("right", verify("02 06 00200001"), "0020000108" + RIGHT, "9000"),
        ("right", verify("62 08 00200001 000008" + "00" * 8), "0020000108" + RIGHT, "9000"),
        ("654321", VERIFY_PIN, "0020000108" + NEW, "63C2"),
        ("123456789012", VERIFY_PIN, "00200001082C123456789012FF", "63C2"),
        ("cancel", VERIFY_PIN, None, "6401"),
        ("timeout", VERIFY_PIN, None, "6400"),
        ("123", VERIFY_PIN, None, "6400"),
        ("right", verify("82 06 00200001"), None, "6400"),
        ("right,654321", modify("02 06 0E 00240001"), "0024000110" + RIGHT + NEW, "9000"),
        ("right,654321", modify("66 0E 06 00240001"), "0024000110" + NEW + RIGHT, "63C2"),
        ("right,654321", modify("76 06 0E 00240001"), None, "6400"),
        ("right,654321,654320", modify("02 06 0E 00240001"), None, "6402"),
        ("right,cancel", modify("02 06 0E 00240001"), None, "6401"),
        (
            "654321",
            modify("02 00 0E 0024000110" + RIGHT + "FF" * 8),
            "0024000110" + RIGHT + NEW,
            "9000",
        ),
    ],
)
def test_what_reaches_the_card(bench, user, command, sent, answer):
    bench.user(user)
    assert bench(command) == answer
    assert bench.ports[0].heard[1:] == ([sent] if sent else [])


def test_unblocks_with_and_without_a_new_pin(bench):
    for order, pin in ((verify("02 06 002C0101"), RIGHT), (modify("02 06 0E 002C0001"), NEW)):
        bench.user("000000")
        assert [bench(VERIFY_PIN) for _ in range(4)] == ["63C2", "63C1", "63C0", "6983"]
        bench.user("right,654321")
        assert bench(order) == "9000"
        assert bench("0020000108" + pin, 1) == "9000"


def test_shows_the_clients_texts_or_the_standard_ones(bench):
    start = len(bench.shown)
    texts = label("Alt\x0fPIN.CH:") + label("gut") + label("falsch") + label("Neu\x0fPIN:")
    assert bench(modify("02 06 0E 00240001", texts)) == "9000"
    bench.user("000000")
    assert bench(verify("02 06 00200001", label("a") + label("b") + label("c"))) == "63C2"
    bench.user("right,111111,222222")
    assert bench(modify("02 06 0E 00240001")) == "6402"
    assert bench.shown[start:] == [
        *("Alt | PIN.CH:", "Neu | PIN:", "Eingabe wiederholen | INPUT: ", "gut"),
        *("a | INPUT: ", "c"),
        *("Bitte Geheimzahl eingeben | INPUT: ", "Neue Geheimzahl eingeben | INPUT: "),
        *("Eingabe wiederholen | INPUT: ", "Geheimzahl nicht gleich. Abbruch"),
    ]


@pytest.mark.spec("gemSpec_KT 3.8")
def test_a_person_at_the_keys(bench):
    bench.user("wait")
    asking = bench.send(VERIFY_PIN)
    bench.press("123", "ok")  # Too short to be taken.
    bench.wait(29)
    bench.press("459", "clear", "6")
    assert bench.device.display == ("Bitte Geheimzahl eingeben", "INPUT: ", "******", True)
    assert bench.answer(asking) is None
    bench.press("ok")
    assert bench.answer(asking) == "9000"
    assert bench.device.display == ("Aktion erfolgreich", "", "", False)
    assert not bench.connection.takes_keys


@pytest.mark.spec("TIP1-A_3086, TIP1-A_3087, SICCT 5.7")
@pytest.mark.parametrize(
    ("timers", "pauses"),
    [("", [30]), ("", [20, 30]), ("80010F", [15]), ("80011E 800105 800107", [4, 3])],
)
def test_timers(bench, timers, pauses):
    bench.user("wait")
    asking = bench.send(verify("02 06 00200001", timers))
    for seconds in pauses[:-1]:
        bench.wait(seconds)
        bench.press("1")
    bench.wait(pauses[-1] - 0.5)
    assert bench.answer(asking) is None
    bench.wait(0.5)
    assert bench.answer(asking) == "6400"
    assert bench.device.display.text == "Abbruch"


@pytest.mark.spec("SICCT 6.2.4.3, 6.3.1")
def test_what_goes_on_while_a_pin_is_awaited(bench):
    bench.user("wait")
    asking = bench.send(VERIFY_PIN)
    assert bench("8013008000") == "80031500039000"
    assert bench("80120300") == "9001"
    assert bench(SELECT_MF, 3) == "9000"
    assert bench("80120200") == "6200"
    assert bench(SELECT_MF, 1) == bench("80174001") == bench("80110000") == "6941"
    assert bench.device.display.is_secure
    bench.ports[0].card = None
    bench.wait()
    assert bench.answer(asking) == "64A1"
    assert bench("80174001") == "9000"


def test_a_pin_does_not_reach_the_card_once_the_pairing_is_deleted(bench):
    bench.user("wait")
    asking = bench.send(VERIFY_PIN)
    bench.device.keeper.keep(bench.device.keeper.memory.without_pairing(None))
    bench.press("123456", "ok")
    assert bench.answer(asking) == "6900"
    assert bench.ports[0].heard == ["cold"]
