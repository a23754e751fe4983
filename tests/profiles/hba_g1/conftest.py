import pytest

from cos.access.modes import AccessMode
from tests.profiles.cards import new_card
from tests.profiles.hba_g1 import tables


@pytest.fixture
def hba(request):
    card, accepted = new_card("hba-g1"), []
    card.observers.append(lambda seen: seen.response.word == 0x9000 and accepted.append(seen))
    yield card
    for number in tables.named_by(request.node.iter_markers()) & tables.HEADERS.keys():
        mode = AccessMode.parse(tables.HEADERS[number])
        assert any(mode.matches(seen.command) for seen in accepted), (
            f"Table {number} was not played"
        )


@pytest.fixture
def egk():
    return new_card("egk-g1")
