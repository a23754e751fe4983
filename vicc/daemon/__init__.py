"""The daemon: readers with cards in them."""

from vicc.daemon.backends import ReaderKind
from vicc.daemon.core import Daemon
from vicc.daemon.reader import Reader
from vicc.daemon.stock import Stock

__all__ = ["Daemon", "Reader", "ReaderKind", "Stock"]
