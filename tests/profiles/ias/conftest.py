from tests.profiles.ias.fixtures import card, card_file, own_card  # noqa: F401
from tests.vicc.terminal.conftest import bench  # noqa: F401
