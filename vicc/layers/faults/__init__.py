"""Faults: a layer that makes the next commands that match go wrong."""

from vicc.layers.faults.fault import MAX_FAULTS, Fault, Faults
from vicc.layers.faults.layer import FaultLayer

__all__ = ["MAX_FAULTS", "Fault", "FaultLayer", "Faults"]
