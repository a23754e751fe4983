"""The test PKI as a source of the terminal's own keys. The issuer is loaded only for that."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from vicc.terminal.errors import TerminalError

if TYPE_CHECKING:  # The issuer is slow to import.
    from vicc.issuer.pki import Pki


def open_pki(path: Path | None, step: str) -> Pki:
    from vicc.issuer.pki import Pki

    if path is not None and not Path(path).is_dir():  # A new PKI would fit no card.
        raise TerminalError(step, f"there is no test PKI in {path}")
    return Pki(None if path is None else Path(path))
