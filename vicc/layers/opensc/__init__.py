"""The layer that makes a card usable from stock OpenSC, through its `myeid` driver."""

from vicc.layers.opensc.config import MYEID_ATR, configuration
from vicc.layers.opensc.layer import OpenscLayer

__all__ = ["MYEID_ATR", "OpenscLayer", "configuration"]
