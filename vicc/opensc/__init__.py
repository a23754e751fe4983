"""The layer that makes a card usable from stock OpenSC, through its `myeid` driver."""

from vicc.opensc.config import MYEID_ATR, configuration
from vicc.opensc.layer import OpenscLayer

__all__ = ["MYEID_ATR", "OpenscLayer", "configuration"]
