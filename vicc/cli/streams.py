"""Makes the standard streams safe to use, whatever they lead to."""

import codecs
import errno
import io
import os
import sys
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

_LENIENT = "hba-vicc"


def prepare() -> None:
    """What goes to a closed stream is dropped. A failed write to standard output is an error."""
    # Else the next file, such as a card, would get a closed stream's number. No child inherits it.
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        pass
    os.close(descriptor)

    codecs.register_error(_LENIENT, _encode_somehow)
    if sys.stderr is None:
        sys.stderr = io.TextIOWrapper(io.FileIO(2, "w", closefd=False), errors=_LENIENT)
    if sys.stdout is sys.__stdout__:
        sys.stdout = io.TextIOWrapper(
            io.BufferedWriter(_StandardOutput(1, "w", closefd=False)),
            encoding=sys.stdout.encoding if sys.stdout else None,
            errors=_LENIENT,
            line_buffering=True,
        )


class _StandardOutput(io.FileIO):
    _has_failed = False

    def write(self, content: "ReadableBuffer", /) -> int:
        if self._has_failed:  # Python tries again as it exits.
            return memoryview(content).nbytes
        try:
            return super().write(content)
        except OSError as error:
            self._has_failed = True
            if error.errno == errno.EPIPE:  # As after `| head`, which needs no message.
                raise
            raise click.ClickException(
                f"Cannot write to standard output: {error.strerror}. Send it elsewhere."
            ) from None


def _encode_somehow(error: UnicodeError) -> tuple[str | bytes, int]:
    """A file's name gets back the bytes that it came as. Any other character is spelled out."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    try:
        return codecs.lookup_error("surrogateescape")(error)
    except UnicodeError:
        return codecs.backslashreplace_errors(error)
