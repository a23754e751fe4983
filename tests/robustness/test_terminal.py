"""Whatever a card answers, the terminal goes on or raises a `ViccError`."""

from dataclasses import replace

from tests.robustness.chance import Chance, rounds
from tests.robustness.plays import plays, recognised
from tests.robustness.specimens import Loaded, copy_of, specimen
from vicc import terminal
from vicc.common.errors import ViccError

_STATUS_WORDS = ("9000", "6100", "6282", "63C0", "6982", "6A82", "6A88", "6C00", "0000")


class Liar(Loaded):
    """Changes some responses: on the wire, or beneath secure messaging, with the right MAC."""

    def __init__(self, name, interface, chance):
        super().__init__(copy_of(specimen(name)), interface)
        self._chance, self._rate = chance, chance.one_of(0.02, 0.1, 0.2)
        self.lies = []

    def transmit(self, apdu):
        chance = self._chance
        self.load(self.seed + 1)
        answer = super().transmit(apdu)
        if chance.at(self._rate / 10):
            status = bytes.fromhex(chance.choice(_STATUS_WORDS))
            answer = chance.one_of(chance.octets(answer), answer[:-2] + status, status)
            self.lies.append(f"{apdu.hex()} -> {answer.hex()}")
        return answer

    def _run(self, command, *more):
        response = super()._run(command, *more)
        if self._chance.at(self._rate * (2 if response.data else 0.1)):
            response = replace(response, data=self._chance.data_objects(response.data))
            self.lies.append(f"{bytes(command).hex()} -> {bytes(response).hex()}")
        return response


def test_the_terminal_withstands_cards_that_lie():
    chance, outcomes = Chance("terminal"), set()
    for _ in rounds(150):
        play = chance.choice(plays())
        liars = [Liar(*edition, chance) for edition in play.cast]
        try:
            cards = [terminal.attach(liar) for liar in liars]
            if [card.kind for card in cards] == [recognised(e).kind for e in play.cast]:
                play.act(*cards)
                outcomes.add("done")
        except ViccError as error:
            outcomes.add("refused" if str(error) else "mute")
        except Exception as error:
            error.add_note(f"{play.title} with {play.cast}, after {[liar.lies for liar in liars]}")
            raise
    assert outcomes == {"done", "refused"}
