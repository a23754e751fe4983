"""A trace entry as a JSON object, in files and on the control socket."""

from datetime import UTC, datetime
from typing import Any

from vicc.layers.trace.entries import Entry, Event, Message, Note, Octets, Transmission

FORMAT = 1

_APDU = "apdu"


def as_record(entry: Entry) -> dict[str, Any]:
    record: dict[str, Any] = {
        "format": FORMAT,
        "time": datetime.fromtimestamp(entry.time, UTC).isoformat(timespec="microseconds"),
        "reader": entry.reader,
        "card": entry.card,
    }
    if isinstance(entry, Event):
        record |= {"event": entry.event, "atr": entry.atr.hex().upper() or None}
    elif isinstance(entry, Note):
        record |= {
            "event": entry.event,
            "text": entry.text,
            "refused": entry.is_refusal,
            "request": entry.request and str(entry.request),
            "answer": entry.answer and str(entry.answer),
        }
    elif isinstance(entry, Transmission):
        record |= {
            "event": _APDU,
            **_message_as_record(entry),
            "seconds": round(entry.duration, 6),
            "secured": entry.secured,
            "inside": list(map(_message_as_record, entry.inside)),
        }
    return record


def from_record(record: dict[str, Any]) -> Entry:
    """The inverse of `as_record`, to the microsecond."""
    origin = {
        "time": datetime.fromisoformat(record["time"]).timestamp(),
        "reader": record["reader"],
        "card": record["card"],
    }
    if "text" in record:
        return Note(
            **origin,
            event=record["event"],
            text=record["text"],
            is_refusal=record["refused"],
            request=None if record["request"] is None else Octets.parse(record["request"]),
            answer=None if record["answer"] is None else Octets.parse(record["answer"]),
        )
    if record["event"] != _APDU:
        return Event(**origin, event=record["event"], atr=bytes.fromhex(record["atr"] or ""))
    return Transmission(
        **origin,
        **vars(_message_from_record(record)),
        duration=record["seconds"],
        secured=record["secured"],
        inside=tuple(map(_message_from_record, record["inside"])),
    )


def _message_as_record(message: Message) -> dict[str, Any]:
    return {
        "channel": message.channel,
        "name": message.name,
        "object": message.subject or None,
        "command": str(message.command),
        "response": str(message.response),
        "status": None if message.status is None else f"{message.status:04X}",
        "status_name": message.status_name or None,
        "reason": message.reason or None,
        **({"tolerated": True} if message.tolerated else {}),
    }


def _message_from_record(record: dict[str, Any]) -> Message:
    return Message(
        channel=record["channel"],
        name=record["name"],
        subject=record["object"] or "",
        command=Octets.parse(record["command"]),
        response=Octets.parse(record["response"]),
        status=None if record["status"] is None else int(record["status"], 16),
        status_name=record["status_name"] or "",
        reason=record["reason"] or "",
        tolerated=record.get("tolerated", False),
    )
