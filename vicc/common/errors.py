"""The error that users see, and the report of one that they should never meet."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager


class ViccError(Exception):
    """A problem that the user can mend. The message names the cause and the cure."""


@contextmanager
def reported(kind: type[Exception], problem: str, cure: str) -> Iterator[None]:
    """Turns an error of that kind into a `ViccError`, as "problem: cause. cure"."""
    try:
        yield
    except kind as error:
        raise ViccError(f"{problem}: {getattr(error, 'strerror', None) or error}. {cure}") from None


def whereabouts(error: BaseException) -> str:
    """The traceback of an unforeseen exception, without its messages, which may quote a secret."""
    chain: list[BaseException] = []
    link: BaseException | None = error
    while link and link not in chain:
        chain.insert(0, link)
        link = link.__cause__ or link.__context__
    return "\n".join(
        "Traceback (most recent call last):\n"
        + "".join(traceback.format_tb(link.__traceback__))
        + type(link).__name__
        for link in chain
    )
