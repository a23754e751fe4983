import pytest

from tests.support.cards import play, send
from tests.support.echo_card import EchoCard
from vicc.common.errors import ViccError
from vicc.common.presence import CardPulled
from vicc.layers.faults import MAX_FAULTS, Fault, FaultLayer, Faults


class Bench(FaultLayer):
    def __init__(self, *faults):
        self.card, self.faults, self.pauses = EchoCard(), Faults(), []
        for fault in faults:
            self.faults.add(fault)
        super().__init__(self.card, self.faults, self.pauses.append)


@pytest.mark.parametrize(
    ("pattern", "hit", "miss"),
    [
        ("sign", "002A9E9A01AA00", "002A808601AA00"),
        ("Decipher", "002A808601AA00", "002A9E9A01AA00"),
        ("pso-compute-digital-signature", "012A9E9A01AA00", "002A00BE01AA"),
        ("PSO: Decipher", "0C2A808601AA00", "0C2A9E9A01AA00"),
        ("read_binary", "63B0000000", "00B2010400"),
        ("verify", "0020000101AA", "00200001"),
        ("get pin status", "00200001", "0020000101AA"),
        ("get pin status", "80200001", "80"),
        ("verify p2=81", "0020008101AA", "0020000101AA"),
        ("sign, mse", "002241B601AA", "00A4040C"),
        ("00b0", "00B0810000", "01B0810000"),
        ("0x00 ?? 81", "00B081", "00B0"),
        ("00:A4:02:0C:02:2F:02", "00A4020C022F02", "00A4020C022F01"),
    ],
)
def test_patterns(pattern, hit, miss):
    bench = Bench(Fault.parse("status", "6581", on=pattern))
    assert [send(bench, apdu) for apdu in (miss, hit, hit)] == ["9000", "6581", "9000"]
    assert bench.card.commands == [bytes.fromhex(miss), bytes.fromhex(hit)]


def test_faults_take_turns_and_count():
    bench = Bench(
        Fault.parse("status", "6A82", skip=1, count=2), Fault.parse("status", "6F00", on="select")
    )
    answers = [send(bench, apdu) for apdu in ["00B00000"] + ["00A4040C"] * 4]
    assert answers == ["9000", "6A82", "6A82", "6F00", "9000"]
    assert bench.faults.waiting == ()


def test_an_endless_fault_outlasts_a_reset_until_it_is_cleared():
    bench = Bench(Fault.parse("status", "6F00", count=None))
    play(bench, "00A4040C -> 6F00 \n reset \n 00A4040C -> 6F00")
    bench.faults.clear()
    play(bench, "00A4040C -> 9000")


def test_a_delay_comes_on_top_of_another_fault():
    bench = Bench(
        Fault.parse("status", "6581"), Fault.parse("delay", "2,5"), Fault.parse("delay", "300ms")
    )
    assert (send(bench, "00A4040C"), bench.pauses) == ("6581", [2.5])
    assert (send(bench, "00A4040C"), bench.pauses) == ("9000", [2.5, 0.3])


def test_corruption_hits_the_data_or_else_the_status_word():
    bench = Bench(Fault.parse("corrupt", count=2))
    play(bench, "00EE0102 -> 00EE01FD 9000 \n 00A4040C -> 6FFF")
    assert len(bench.card.commands) == 2


@pytest.mark.parametrize(("effect", "links_run"), [("remove-before", 2), ("remove-after", 4)])
def test_a_chain_is_one_command(effect, links_run):
    bench = Bench(Fault.parse(effect, on="sign", skip=1))
    chain = "102A9E9A01AA -> 9000 \n 002A9E9A01BB00 -> 9000"
    play(bench, chain)
    with pytest.raises(CardPulled):
        play(bench, chain)
    assert len(bench.card.commands) == links_run


def test_hex_reaches_into_a_chain():
    bench = Bench(Fault.parse("status", "6300", on="00 86"))
    play(bench, "1086000001AA -> 9000 \n 0086000001BB -> 6300")


def test_a_pin_in_a_pattern_is_not_shown():
    fault = Fault.parse("status", "63 c2", on="002000010826123456", count=2, skip=1)
    assert str(fault) == "status 63C2 on 00 20 00 01 ..., 2 times, after letting 1 pass"


@pytest.mark.parametrize(
    ("words", "options", "complaint"),
    [
        (["explode"], {}, "Choose from: status, delay"),
        (["status"], {}, "four hex digits"),
        (["status", "69820"], {}, "four hex digits"),
        (["delay", "nan"], {}, "0 to 3600 seconds"),
        (["delay", -1], {}, "0 to 3600 seconds"),
        (["delay", "1e9"], {}, "0 to 3600 seconds"),
        (["corrupt", "sign"], {}, "`on` names a command"),
        (["corrupt"], {"on": "sing"}, "neither a command nor"),
        (["corrupt"], {"on": "00B"}, "neither a command nor"),
        (["corrupt"], {"on": ""}, "neither a command nor"),
        (["corrupt"], {"on": "00" * 101}, "at most 200"),
        (["corrupt"], {"count": 0}, "at least once"),
    ],
)
def test_mistakes_are_named(words, options, complaint):
    with pytest.raises(ViccError, match=complaint):
        Fault.parse(*words, **options)


def test_the_queue_has_an_end():
    with pytest.raises(ViccError, match="64 faults are waiting"):
        Bench(*[Fault.parse("corrupt")] * (MAX_FAULTS + 1))
