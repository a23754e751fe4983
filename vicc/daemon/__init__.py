"""The daemon: cards in virtual readers, and the control socket that puts them in and out."""

from vicc.daemon.backends import ReaderKind, VpcdAddress
from vicc.daemon.core import Daemon
from vicc.daemon.reader import Reader

__all__ = ["Daemon", "Reader", "ReaderKind", "VpcdAddress"]
