"""What a test can choose about its readers and cards."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

import msgspec

from vicc.common.errors import ViccError
from vicc.control.operations import Configure
from vicc.control.values import Kind, Timing
from vicc.issuer.folder import location
from vicc.readers.config import MAX_SLOTS

DEFAULT_COUNT = 2


@dataclass(frozen=True, kw_only=True)
class Settings:
    """They come from markers and ini files too, so their types are checked."""

    count: int = DEFAULT_COUNT
    kind: Kind | None = None
    strict: bool = False
    pki: str | os.PathLike[str] | None = None
    timing: Timing = "fast"
    show_secrets: bool = False
    deck: str | os.PathLike[str] | None = None
    trust: bool = False

    def __post_init__(self) -> None:
        is_count = type(self.count) is int and 1 <= self.count <= MAX_SLOTS
        kinds = "t1 or pinpad or vpcd. For a network terminal, give sicct"
        checks = {
            "count": (is_count, f"1 to {MAX_SLOTS}"),
            "kind": (self.kind in (None, *get_args(Kind)), kinds),
            "strict": (isinstance(self.strict, bool), "True or False"),
            "pki": (isinstance(self.pki, str | os.PathLike | None), "the path of a folder"),
            "deck": (isinstance(self.deck, str | os.PathLike | None), "the path of a file"),
            "timing": (self.timing in get_args(Timing), " or ".join(get_args(Timing))),
            "show_secrets": (isinstance(self.show_secrets, bool), "True or False"),
            "trust": (isinstance(self.trust, bool), "True or False"),
        }
        for name, (holds, expected) in checks.items():
            if not holds:
                raise ViccError(f"{name} cannot be {getattr(self, name)!r}. Give {expected}.")

    def pki_folder(self) -> Path:
        """By this process's environment and working folder as they are now."""
        return location(Path(self.pki).absolute() if self.pki else None)

    def deck_file(self) -> str | None:
        return str(Path(self.deck).absolute()) if self.deck else None

    def configure(self) -> Configure:
        needs_pki = self.pki or self.trust or self.kind == "sicct"
        pki = str(self.pki_folder()) if needs_pki else None
        return msgspec.convert(vars(self) | {"pki": pki, "deck": self.deck_file()}, Configure)
