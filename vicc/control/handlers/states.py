"""The cards that can be inserted, and the states that one can be put into while it is in use."""

from functools import cache

from vicc.cards import states
from vicc.common.errors import ViccError
from vicc.control import operations as ops
from vicc.control.handlers.cards import status_of
from vicc.control.handlers.registry import handler
from vicc.control.handlers.targets import card_for
from vicc.control.values import CardStatus, KnownCard
from vicc.daemon import Stock
from vicc.layers.trace import Note
from vicc.storage import profile


@handler
def list_cards(operation: ops.ListCards, stock: Stock) -> list[KnownCard]:
    seats = stock.deck.seats.values() if stock.deck else ()
    own = [KnownCard(seat.request.label, _title(seat.request.name), True) for seat in seats]
    names = [name for name in profile.all_names() if not (stock.deck and stock.deck.find(name))]
    return own + [KnownCard(name, _title(name), False) for name in names]


@cache
def _title(name: str) -> str:
    path = profile.builtin_path(name)
    return str(profile.header(path).get("title", "")) if path else ""


@handler
def set_state(operation: ops.SetState, stock: Stock) -> CardStatus:
    wanted = [states.State.parse(word) for word in states.words(operation.states)]
    if other := next((state for state in wanted if state.name not in states.OF_PINS), None):
        raise ViccError(
            f"A card in use takes only the states of PINs: {', '.join(states.OF_PINS)}. "
            f"For {other.name}, insert a card in that state."
        )
    card = card_for(operation, stock)
    if card.loaded.persistent:
        raise ViccError(
            f"{card.request.label} is a card file, and a state could not be undone in it. "
            "Insert it in that state, which serves a copy."
        )
    with card.at_rest() as objects:
        try:
            states.apply(objects, operation.states)
        except ViccError:
            objects.roll_back()
            raise
    status, text = status_of(card), f"put into the state {', '.join(map(str, wanted))}"
    stock.report(
        lambda _: Note(reader=card.trace.reader, card=status.label, event="state", text=text)
    )
    return status
