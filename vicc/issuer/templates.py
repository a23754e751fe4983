"""Text with `{field}` placeholders. A field's value is inserted as it is, and never expanded."""

import re
from collections.abc import Callable

_PLACEHOLDER = re.compile(r"\{\{|\}\}|\{([^{}]*)\}")
MAX_LENGTH = 65_535


def first_field(template: str) -> str:
    """Whom to blame for a text that does not fit."""
    return next(filter(None, _PLACEHOLDER.findall(template)), "field")


def expand(template: str, value_of: Callable[[str], str]) -> str:
    """Replaces each `{field}`; `{{` and `}}` stand for single braces.

    Raises `ValueError` if the fields add up to more than `MAX_LENGTH` characters.
    """
    inserted = 0

    def replacement(found: re.Match[str]) -> str:
        nonlocal inserted
        text = found[0][0] if found[1] is None else value_of(found[1])
        inserted += len(text)
        if inserted > MAX_LENGTH:
            raise ValueError(f"a template grows beyond the limit of {MAX_LENGTH:,} characters")
        return text

    return _PLACEHOLDER.sub(replacement, template)
