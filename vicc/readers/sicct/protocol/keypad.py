"""What goes on between display and keypad (5.7, 7.2)."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from vicc.readers.sicct.protocol.call import Call, Steps, Text, Wait, no_card
from vicc.readers.sicct.protocol.device import Bay, Key
from vicc.readers.sicct.protocol.objects import Refused, Sw
from vicc.readers.t1.pinblocks import PadRefusal, PadStatus

# The standard texts of table 36.
INSERT_CARD = "Bitte Karte einführen"
REMOVE_CARD = "Bitte Karte entnehmen"
ENTER_PIN = "Bitte Geheimzahl eingeben"
SUCCESS = "Aktion erfolgreich"
WRONG_PIN = "Geheimzahl falsch/gesperrt"
ENTER_NEW_PIN = "Neue Geheimzahl eingeben"
REPEAT = "Eingabe wiederholen"
PINS_DIFFER = "Geheimzahl nicht gleich. Abbruch"
CONFIRM = "Bitte Eingabe bestätigen"
ENTER_DATA = "Bitte Dateneingabe"
ABORT = "Abbruch"
PROMPT = "INPUT: "

_ENDINGS = {
    PadStatus.TIMEOUT: (Sw.EXECUTION_ERROR, "the user has not finished in time"),
    PadStatus.CANCELLED: (Sw.CANCELLED, "the user has cancelled"),
    PadStatus.MISMATCH: (Sw.PINS_DIFFER, "the new PIN and its repetition differ"),
    # The pad does not take OK then (TIP1-A_3091), so the time runs out.
    PadStatus.WRONG_PIN_LENGTH: (Sw.EXECUTION_ERROR, "the digits are too few or too many"),
}


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One prompt's rules."""

    lengths: range
    timers: list[int]
    """Seconds until the first key, until each further one, and in all."""
    echo: Callable[[str], str] = lambda digits: "*" * len(digits)
    needs_ok: bool = True
    """If not, a pause after the last of `lengths` digits does as well."""
    bay: Bay | None = None
    """Its card has to stay."""

    def read(self, call: Call) -> Steps[str]:
        """Waits for the keys. Raises `PadRefusal` if the user gives up."""
        device, digits = call.device, ""
        first, further, overall = self.timers
        card = self.bay and self.bay.card
        deadline, end = device.clock() + first, device.clock() + overall
        while True:
            key = yield Wait(min(deadline, end), takes_keys=True)
            if self.bay and self.bay.card is not card:
                raise no_card(self.bay)
            if key is None:
                if device.clock() < min(deadline, end):
                    continue
                if not self.needs_ok and len(digits) == self.lengths[-1]:
                    return digits
                raise PadRefusal(PadStatus.TIMEOUT)
            if key == Key.CANCEL:
                raise PadRefusal(PadStatus.CANCELLED)
            if key == Key.OK and len(digits) in self.lengths:
                return digits
            if key == Key.CLEAR:
                digits = digits[:-1]
            elif key.isdigit():
                digits = (digits + key)[: self.lengths[-1]]
            deadline = device.clock() + further
            device.display = device.display._replace(entry=self.echo(digits))


def pause(call: Call, seconds: int, until: Callable[[], bool] = bool) -> Steps[None]:
    """Waits so long at most, unless the user cancels."""
    deadline = call.device.clock() + seconds
    while not until() and call.device.clock() < deadline:
        if (yield Wait(deadline, takes_keys=True)) == Key.CANCEL:
            raise PadRefusal(PadStatus.CANCELLED)


@contextmanager
def dialogue(call: Call, abort: Text | None, mismatch: Text | None = None) -> Iterator[None]:
    """Turns the user's giving up into a status word, and shows the text for it."""
    try:
        yield
    except (PadRefusal, Refused) as ending:
        is_mismatch = ending.status is PadStatus.MISMATCH
        if text := mismatch if is_mismatch else abort:
            call.device.show(text[0])
        if isinstance(ending, Refused):
            raise
        raise Refused(*_ENDINGS[ending.status]) from None
