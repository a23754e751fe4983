"""The layer runs on a clock that stands still, so each pause is a command's whole time."""

import pytest

from tests.support.cards import play, send
from vicc import terminal
from vicc.cards.opening import CardOptions, read_card
from vicc.layers.opensc import OpenscLayer
from vicc.layers.timing.pacing import PacingLayer
from vicc.layers.timing.reference import reference_ms, transmission_ms

pytestmark = pytest.mark.spec("gemSpec_COS 18.5")

ESIGN = "00A4040C0AA000000167455349474E -> 9000"
LOG_IN = f"002000010826123456FFFFFFFF -> 9000 \n {ESIGN}"


class Paced(PacingLayer):
    """Keeps each command's INS and its milliseconds, less those of the transmission."""

    def __init__(self, name="hba", clock=lambda: 0.0, **options):
        card = read_card(name, CardOptions(**options)).card
        self.pauses, self.times = [], []
        super().__init__(OpenscLayer(card), card, self.pauses.append, clock)
        self._cycles = 372 if options else 8
        send(self, "00A4040C")

    def transmit(self, apdu):
        response = super().transmit(apdu)
        on_the_line = transmission_ms(len(apdu), len(response), self._cycles)
        self.times.append((apdu[1], round(1000 * self.pauses[-1] - on_the_line, 3)))
        return response

    def total(self, ins):
        return sum(ms for used, ms in self.times if used == ins)


def test_the_transmission_follows_n108_700():
    # 5 octets in one block and 258 in two: 11 * (9 + 270) + 22 * (1 + 1) etu, at 625 kBd.
    assert transmission_ms(5, 258, 8) == pytest.approx(3113 / 625)


def test_a_benchmark_can_look_times_up():
    assert reference_ms("PSO DECIPHER", "RSA3072") == 900
    assert reference_ms("UPDATE BINARY", octets=500) == 90


@pytest.mark.parametrize(
    ("before", "command", "ms"),
    [
        pytest.param("", "00A4040C", 10, id="select"),
        pytest.param("reset", "00A4040C", 60, id="first after a reset"),
        pytest.param("", "002000010826654321FFFFFFFF", 60, id="a wrong PIN"),
        pytest.param("", "002000070826654321FFFFFFFF", 10, id="a refusal"),
        pytest.param("", "00A4", 10, id="no APDU"),
        pytest.param("", "0022F301", 5, id="MSE restore"),
        pytest.param(ESIGN, "00B08100C8", 12, id="200 octets read"),
        pytest.param(
            f"{LOG_IN} \n 002241B606840182800105 -> 9000",
            f"002A9E9A20{'AA' * 32}00",
            200,
            id="RSA signature",
        ),
        pytest.param(
            f"{LOG_IN} \n 002241B606840186800100 -> 9000",
            f"002A9E9A20{'AA' * 32}00",
            100,
            id="ECDSA signature",
        ),
        pytest.param(
            f"00A4040C0CA000000063504B43532D3135 -> 9000 \n {LOG_IN}\n"
            "002241B60A8001048102C506840100 -> 9000",
            f"002A9E9A20{'AA' * 32}00",
            110,
            id="OpenSC's signature, which is MSE and PSO to the card",
        ),
    ],
)
def test_a_command_takes_its_reference_time(before, command, ms):
    card = Paced()
    play(card, before)
    send(card, command)
    assert card.times[-1][1] == ms


def test_the_steps_of_a_protocol_share_its_time():
    card = Paced(contactless=True)
    terminal.pace(terminal.attach(card), "123123")
    assert card.total(0x86) == 750

    module, card = Paced("gsmc-kt"), Paced()
    terminal.trusted_channel(terminal.attach(module), terminal.attach(card))
    assert (module.total(0x86), card.total(0x86)) == (400, 400)


def test_our_own_time_counts():
    card = Paced(clock=iter([0, 1, 2, 2.004]).__next__)
    send(card, "00A4040C")
    assert card.pauses[0] == 0
    assert card.times[1][1] == 6
