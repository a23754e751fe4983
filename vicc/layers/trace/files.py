"""Writes a trace to a file, entry by entry, so that a killed daemon leaves a whole one."""

import json
import logging
import os
import threading
from pathlib import Path

from vicc.common.errors import ViccError, reported
from vicc.layers.trace import pcap, records
from vicc.layers.trace.entries import Entry

_CAPTURE_SUFFIXES = (".pcap", ".pcapng")
_JSON_START = b'{"format": '

log = logging.getLogger(__name__)


class TraceFile:
    """A `Sink`. It replaces an earlier trace, but no other file."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()
        is_capture = path.suffix.lower() in _CAPTURE_SUFFIXES
        self._encode = pcap.packets if is_capture else _json_line
        with reported(OSError, f"Cannot write the trace to {path}", "Name another file."):
            _require_no_other_content(path)
            descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
        self._descriptor: int | None = descriptor
        if is_capture:
            self._write(pcap.header())

    def __call__(self, entry: Entry) -> None:
        self._write(self._encode(entry))

    def close(self) -> None:
        with self._lock:
            if self._descriptor is not None:
                os.close(self._descriptor)
                self._descriptor = None

    def _write(self, content: bytes) -> None:
        try:
            with self._lock:
                while content and self._descriptor is not None:
                    content = content[os.write(self._descriptor, content) :]
        except OSError as error:
            log.error("The trace in %s ends here: %s.", self._path, error.strerror)
            self.close()


def _require_no_other_content(path: Path) -> None:
    """A slip such as `--trace my.card` must not cost a card."""
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(len(pcap.header()))
        if start and not start.startswith((_JSON_START, pcap.header())):
            raise ViccError(f"{path} exists and is not a trace. Name another file for the trace.")


def _json_line(entry: Entry) -> bytes:
    return json.dumps(records.as_record(entry)).encode() + b"\n"
