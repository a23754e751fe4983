"""Faults: a layer that makes the next commands that match go wrong."""

from vicc.layers.faults.fault import Fault, Faults
from vicc.layers.faults.layer import FaultLayer
from vicc.layers.faults.queue import MAX_FAULTS

__all__ = ["MAX_FAULTS", "Fault", "FaultLayer", "Faults"]
