"""Traces: what passed between reader and card, decoded, with the secrets masked."""

from vicc.layers.trace.entries import Entry, Event, Message, Octets, Sink, Transmission
from vicc.layers.trace.layer import TraceLayer

__all__ = ["Entry", "Event", "Message", "Octets", "Sink", "TraceLayer", "Transmission"]
