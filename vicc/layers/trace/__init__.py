"""Traces: what passed between reader and card, decoded, with the secrets masked."""

from vicc.layers.trace.entries import Entry, Event, Message, Note, Octets, Sink, Transmission
from vicc.layers.trace.layer import TraceLayer

__all__ = ["Entry", "Event", "Message", "Note", "Octets", "Sink", "TraceLayer", "Transmission"]
