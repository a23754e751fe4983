"""Issues a deck's cards ahead of their use: side by side, and saying how far it is."""

import os
import sys
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace

import click

from vicc.cards.layered import LayeredCard
from vicc.cards.opening import needs_issuing, read_card
from vicc.cards.request import CardRequest, Conduct
from vicc.cli.output import notice, printable


def issue_ahead(requests: Sequence[CardRequest]) -> None:
    """So a mistake in a holder is also met now, and not when its card is first inserted."""
    missing = [each for each in requests if _is_missing(each)]
    if len(missing) < 2:
        for request in missing:
            _issue(request)
        return
    is_live = sys.stderr.isatty()
    notice(f"issuing {len(missing)} cards, which later starts take from the cache.")
    pool = ThreadPoolExecutor(os.cpu_count())
    try:
        jobs = {pool.submit(_issue, request): request for request in missing}
        for done, job in enumerate(as_completed(jobs), start=1):
            job.result()
            line = printable(f"{done} of {len(missing)}: {jobs[job].label}")
            if is_live:
                click.echo(f"\r\x1b[K{line}", err=True, nl=False, color=True)
            elif done % 10 == 0 or done == len(missing):
                notice(line)
    finally:
        if is_live:
            click.echo("\r\x1b[K", err=True, nl=False, color=True)
        pool.shutdown(cancel_futures=True)


def try_marks(requests: Iterable[CardRequest]) -> None:
    """So a state that does not fit a card is met now too."""
    for request in requests:
        if request.marks:
            LayeredCard(replace(request, copy=True, quiet=True), Conduct()).loaded.close()


def _issue(request: CardRequest) -> None:
    with request.blamed():
        read_card(request.name, request.options).close()


def _is_missing(request: CardRequest) -> bool:
    with request.blamed():
        return needs_issuing(request.name, request.options)
