"""Folders and elementary files of an image (gemSpec_COS 8.3)."""

from collections.abc import Iterable

from cos.objects import Structure
from cos.objects.files import MAX_FILE_SIZE
from vicc.common.userfiles import parse_hex
from vicc.storage.image.attributes import Attributes, flag, identifier, number, octets, one_of
from vicc.storage.image.document import Element
from vicc.storage.image.terms import parse_list

_RECORD_STATE = one_of(("ACTIVATED", "DEACTIVATED"), "recordLifeCycleStatus")
_EMPTY_MARK = "-leer-"
"""German for empty. Some of gematik's images have it in the place of a body."""


def folder(source: Attributes) -> None:
    source.description["type"] = "folder"
    source.copy("fid", "fileIdentifier", identifier(2))
    source.copy("aids", "applicationIdentifier", _aids)
    source.copy("shareable", "shareable", flag)


def transparent_file(source: Attributes) -> None:
    source.description["type"] = "transparent-ef"
    _elementary_file(source)
    if _EMPTY_MARK in (source.get("body", str) or ""):
        source.notify(f"body is marked {_EMPTY_MARK} and is not hex; it is left out")
        body = b""
    else:
        body = source.get("body", parse_hex) or b""
    end = source.get("positionLogicalEndOfFile", _size)
    end = len(body) if end is None else end
    if len(body) < end:
        source.notify(f"body has {len(body)} octets; zeros fill it to its logical end at {end}")
    elif any(body[end:]):
        source.notify(f"body has {len(body)} octets; it is cut at its logical end, after {end}")
    source.description["body"] = body[:end].ljust(end, b"\x00").hex()
    source.copy("size", "numberOfOctet", _size)
    source.assume("size", max(end, len(body)), "the file is as large as its body")


def record_file(structure: Structure, source: Attributes) -> None:
    source.description |= {"type": "record-ef", "structure": structure.value}
    _elementary_file(source)
    source.copy("max-records", "maximumNumberOfRecords", _size)
    source.copy("max-record-length", "maximumRecordLength", _size)
    source.copy("record-life-cycle", "flagRecordLifeCycleStatus", flag)
    if structure is Structure.LINEAR_VARIABLE:
        source.copy("size", "numberOfOctet", _size)
    else:
        source.ignore("numberOfOctet")


def add_records(source: Attributes, elements: Iterable[Element]) -> None:
    """The order in the document counts; a record's `id` is only a label."""
    records = source.description["records"] = []
    for position, element in enumerate(elements, start=1):
        record = Attributes(element.children, source.notify)
        try:
            if not (data := record.get("recordValue", octets)):
                raise ValueError("recordValue is missing")
            state = record.get("recordLifeCycleStatus", _RECORD_STATE)
        except ValueError as error:
            raise ValueError(f"record {position}: {error}") from None
        if state == "DEACTIVATED":
            source.description.setdefault("record-life-cycle", True)
        records.append({"deactivated": data} if state == "DEACTIVATED" else data)
        record.name_the_rest()


def _elementary_file(source: Attributes) -> None:
    source.copy("fid", "fileIdentifier", identifier(2))
    source.copy("sfid", "shortFileIdentifier", _sfid)
    source.copy("shareable", "shareable", flag)
    source.copy("transaction-mode", "flagTransactionMode", flag)
    source.copy("checksum", "flagChecksum", flag)


def _aids(text: str) -> list[str]:
    return [octets(str(term)) for term in parse_list(text)]


def _sfid(text: str) -> str | None:
    """Zero is no short file identifier, and so says that there is none."""
    return identifier(1)(text) if number(text) else None


def _size(text: str) -> int:
    if (size := number(text)) > MAX_FILE_SIZE:
        raise ValueError(f"must be at most {MAX_FILE_SIZE:X}")
    return size
