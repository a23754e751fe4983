"""The terminal's commands, by literal octets. Slot 1 has an HBA, 2 is empty, 3 has the gSMC-KT."""

import pytest

from tests.support.sicct import (
    INIT,
    INIT_ADMIN,
    SELECT_MF,
    VERIFY_PIN,
    Bench,
    field,
    label,
)

ATR = "5F410B3BD097FF81B1FE451FC7EB"


@pytest.fixture
def bench():
    return Bench().begin()


@pytest.mark.spec("SICCT 5.4.2, 5.8 to 5.25")
@pytest.mark.parametrize(
    ("command", "answer"),
    [
        ("", "6700"),
        ("2013004600", "6E00"),
        ("80200001", "6D00"),  # SELECT CT MODE, TIP1-A_3012
        ("80210000", "6D00"),
        ("81130046", "6D00"),
        ("80270080 06 6804 04020001", "6200"),  # TIP1-A_3264
        ("801300", "6700"),
        ("80130046 05 00", "6700"),
        ("80130046", "6C00"),
        ("80130046 10", "6C00"),
        ("80130446 00", "6A00"),
        ("80130047 00", "6A00"),
        ("80130080 00", "8003 030003 9000"),
        ("80130080 000000", "8003 030003 9000"),
        ("80130280 00", "8001 00 9000"),
        ("80130081 00", "810A 0001 0002 0003 4000 5000 9000"),
        ("80130063 00", "6315 810A 0001 0002 0003 4000 5000 8003 030003 0402 FFFF 9000"),
        ("8013FF80 04 84020003 00", "8001 03 9000"),
        ("8013FFFF 06 84020001 8000 00", "8001 03 9000"),
        ("8013FF80 00", "6A88"),
        ("8013FF80 04 84020009 00", "6A00"),
        ("8013FF80 03 840100 00", "6A80"),
        ("8013FF80 08 84020001 84020001 00", "6A89"),
        ("80130080 02 8405 00", "6A80"),
        ("801340 85 00", "8501 00 9000"),
        ("8013506A 00", "6A15 80010A 810100 820101 830101 840100 850101 860100 9000"),
        ("80130366 00", "6619 800101 810100 820157 830101 840143 850100 860100 8702FFF5 9000"),
        ("801301A1 00", "A10C 130A 49434320534C4F542031 9000"),
        ("80230000 05 A103 130141", "6900"),
        ("80240000 00", "6900"),
        ("80110000", "9000"),
        ("80110002 00", "6305 8003 030003 9000"),
        ("80110080", "6A00"),
        ("80110101 00", ATR + "9001"),
        ("80110101", "9001"),
        ("80110102 00", "5F5200 9001"),
        ("80110104 00", "5304 FF119779 9001"),
        ("80110124 06 5304 FF1111FF 00", "5304 FF1111FF 9001"),
        ("80110124 06 5304 FF111100 00", "6A80"),
        ("80110124 05 5303 FF00FF 00", "6F00"),
        ("80110120", "6A88"),
        (
            "80110110 00",
            "6530 800400000002 810400000FA0 820400000200 830400000040 8404000000FF"
            "8604000000FE 8704000000FE 8A0400000000 9001",
        ),
        ("80110181 00", "64A2"),
        ("80110201 00", "64A1"),
        ("80120101 00", ATR + "9001"),
        ("8012FF01 0E A20C 84020001 84024000 84025000 00", ATR + "9001"),
        ("8012FF01 0A A208 84020001 84020002 00", "6A00"),
        ("80120201 00", "6200"),
        ("80120103 00", "6A00"),
        ("80120100 06 800101 800101", "6A89"),
        ("80150100", "6200"),
        ("80150102", "9000"),
        ("80150200", "9001"),
        ("80150100 00", "6C00"),
        ("80174000", "6A88"),
        ("80174001", "9000"),
        ("80174000 08 A006 850130 040141", "6942"),
        ("80174000 0B 500141 A006 850100 040141", "6A80"),
        ("80174000 83 508180" + "41" * 128, "6A80"),
        ("80165000", "9000"),
        ("80165000 04", "6401"),
        (VERIFY_PIN, "64A2"),
        ("801802D0 08 5206 02 06 00200001", "64A1"),
        ("80180151 08 5206 02 06 00200001", "6A00"),
        ("801801D0 03 500141", "6A88"),
        ("801801D0 08 5206 00 06 00200001", "6A80"),  # TIP1-A_3013-01
        ("801801D0 08 5206 32 06 00200001", "6A80"),
        ("801801D0 08 5206 02 06 00D60000", "6A80"),  # It would write the PIN into a file.
        ("801801D0 08 5206 02 06 002A9E9A", "6A80"),
        ("801803D0 08 5206 02 06 002A8480 00", "6A80"),
        ("801803D0 16 5214 02 0A 002A86800C A00A 8008 FFFFFFFFFFFFFFFF 00 00", "6A80"),  # A_22871
        ("801903D0 09 5207 02 06 0E 002A8680", "6A80"),
        ("801801D0 08 5206 02 02 00200001", "6A80"),
        ("801801D0 11 520F 02 07 0020000108 FFFFFFFFFFFFFFFF", "6A80"),
        ("801901D0 09 5207 02 06 07 00240001", "6A80"),
        ("801801D0 03 520102", "6A80"),
        ("801801D0 08 5206 02 06 00200001 08", "6C00"),
    ],
)
def test_answers(bench, command, answer):
    assert bench(command) == answer.replace(" ", "")


@pytest.mark.spec("gemSpec_KT 3.7.7")
def test_the_manufacturer_object_names_interface_version_1(bench):
    answer = bytes.fromhex(bench("8013004600"))
    assert answer[:2] == b"\x46\x44"
    assert answer[7:12] == b"0130 "
    assert answer[17:30] == b"\xd7\x33  1  0  0KT"


@pytest.mark.spec("SICCT 5.10, 5.11")
def test_sessions():
    bench = Bench()
    assert bench("8013008000") == "6900"
    assert bench(INIT_ADMIN.replace("6E 1300", "6F 1300")) == "6400"
    assert bench("80280000 09 6907 1300 1300 130141 00") == "6403"
    opened = bench(INIT)
    assert (opened[:16], len(opened), opened[-4:]) == ("691213001300130C", 44, "9000")
    assert bench(INIT) == "6900"
    assert bench("80290000 08 6906 1300 1300 1300") == "6403"
    assert bench("80290000 14" + opened[:-4]) == "9000"
    assert bench("80290000 14" + opened[:-4]) == "6900"
    assert bench(INIT_ADMIN).startswith("6917130561646D696E1300130C")
    assert bench("80230100 05 A103 130141") == "9000"
    assert bench("801301A100") == "A1031301419000"
    assert bench("8024000000") == bench("80250000 02 7300 00") == bench("8026000000") == "6900"
    assert bench("80290000 0D 690B 1305 61646D696E 1300 1300") == "6403"
    assert bench(INIT_ADMIN.replace("8028", "8029")[:-3]) == "9000"
    opened = bench(INIT_ADMIN)[:-4]
    assert bench("80290000 1C 691A 1304 75736572 1304 75736572" + opened[-28:]) == "6400"
    assert bench(field("80290000", opened)) == "9000"


@pytest.mark.spec("SICCT 5.11.1, 5.12.1, TIP1-A_3258")
@pytest.mark.parametrize("ending", ["80110000", "80150102", "connection"])
def test_a_verified_pin_does_not_outlast(ending):
    bench = Bench().begin(1)
    assert bench(VERIFY_PIN) == bench("80200001", 1) == "9000"
    if ending == "connection":
        bench.connect(bench.connection.link.konnektor).begin()
    else:
        assert bench(ending) == "9000"
    assert bench.ports[0].heard[-1] == "cold"
    assert bench(SELECT_MF, 1) == "64A2"
    assert bench("80120100") == "9001"
    assert bench("80200001", 1) == "63C3"


@pytest.mark.spec("SICCT 5.12, 5.13")
def test_an_active_card_is_reset_only_by_reset(bench):
    assert bench("80110140") == "9001"
    assert bench("8013018000") == "80010D9000"
    assert bench("8012010100") == ATR + "6201"
    assert bench("80110180") == "9001"
    assert bench("8013018000") == "8001159000"
    assert bench.ports[0].heard == ["cold", "warm"]


@pytest.mark.spec("SICCT 5.5.10.14")
@pytest.mark.parametrize(
    ("atr", "expected"),
    [
        pytest.param("3B 90 97 81 1F C7 5E", "8604 00000020", id="TA3 of T=15 is no IFSC"),
        pytest.param("3B 80 80 81 11 FE 6E", "8604 000000FE", id="the IFSC in TA4"),
        pytest.param("3B 80 90 00 01 11", "8004 00000001", id="TA2 fixes T=0"),
    ],
)
def test_the_interface_status_follows_the_atr(bench, monkeypatch, atr, expected):
    monkeypatch.setattr(type(bench.ports[0]), "atr", bytes.fromhex(atr))
    assert expected.replace(" ", "") in bench("8011011000")


@pytest.mark.spec("SICCT 5.13, 5.14")
def test_waits_for_a_card_to_go_and_come(bench):
    port = bench.ports[0]
    ejecting = bench.send("80150100 03 80010A")
    bench.wait(9)
    assert bench.answer(ejecting) is None
    port.card = None
    bench.wait()
    assert bench.answer(ejecting) == "9001"

    late = bench.send("80120100 03 800105")
    bench.wait(5)
    assert bench.answer(late) == "6200"
    cancelled = bench.send("801201F0 03 800105")
    bench.press("cancel")
    assert bench.answer(cancelled) == "6401"

    requesting = bench.send(field("80120101", label("Karte!") + "800105") + "00")
    port.card = port
    bench.wait()
    assert bench.answer(requesting) == ATR + "9001"
    assert bench.shown[-3:] == ["Bitte Karte entnehmen", "Bitte Karte einführen", "Karte!"]
    assert [event for event in bench.events if event != "80020000"] == ["85020001", "84020001"]


@pytest.mark.spec("SICCT 5.6.1")
@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (label("Gr}~e \x0b{|[\\]\r\nb\x07\x1b"), "Grüße äöÄÖÜ\nb "),
        ("5002 41E4", "A "),
        ("A007 850101 0402 7BE4", "{ä"),
        ("A008 850120 0403 E282AC", "€"),
        ("5000", ""),
    ],
)
def test_output(bench, text, shown):
    assert bench(field("80174000", text)) == "9000"
    assert bench.device.display.text == shown


@pytest.mark.spec("SICCT 5.17")
def test_input(bench):
    bench.user("4711")
    assert bench("8016500000") == "343731319000"
    assert bench.happenings[-1].answer_secret == range(4)
    bench.user("wait")
    asking = bench.send("8016500100")
    bench.press("129", "clear")
    assert bench.device.display == ("Bitte Dateneingabe", "INPUT: ", "12", False)
    bench.press("ok")
    assert bench.answer(asking) == "31329000"
    for p2, answer in (("02", "31329000"), ("82", "6400")):
        asking = bench.send(f"801650{p2}02")
        bench.press("123")
        assert bench.device.display.entry == "**"
        bench.wait(5)
        assert bench.answer(asking) == answer


@pytest.mark.parametrize(
    ("command", "refusal"),
    [
        ("8013006700", "6A00"),
        (field("80174000", label("a" * 49)), "6A80"),
        (VERIFY_PIN + "00", "6C00"),
    ],
)
def test_what_only_a_strict_terminal_refuses(command, refusal):
    bench = Bench().begin(1)
    assert bench(command).endswith("9000")
    assert "tolerated" in bench.happenings[-1].text
    assert Bench(strict=True).begin(1)(command) == refusal


@pytest.mark.spec("SICCT 5.14.6")
def test_ejecting_with_a_waiting_time():
    bench = Bench().begin(1, 3)
    bench.user("wait")
    bench.send(VERIFY_PIN)
    assert bench("80150300 03 800105") == "6941"
    assert bench(SELECT_MF, 3) == "9000"
    bench.press("cancel")
    for p2, answer in (("00", "6401"), ("02", "9000")):
        ejecting = bench.send(f"801503{p2} 03 800105")
        bench.press("cancel")
        assert bench.answer(ejecting) == answer
