"""Cards for tests: in readers of a private pcscd, or in the test's own process.

The names exported here are the public API; docs/pytest.md describes them.
"""

from vicc.common.errors import ViccError
from vicc.control.errors import CardRemoved
from vicc.testing.card import VirtualCard, in_process_card
from vicc.testing.readers import CardReader, CardReaders, start
from vicc.testing.terminal import CardTerminal
from vicc.testing.trust import TrustServices
from vicc.testing.values import Apdu, Snapshot

__all__ = [
    "Apdu",
    "CardReader",
    "CardReaders",
    "CardRemoved",
    "CardTerminal",
    "Snapshot",
    "TrustServices",
    "ViccError",
    "VirtualCard",
    "in_process_card",
    "start",
]
