"""What a user may have meant."""

from collections.abc import Iterable


def closest(word: str, choices: Iterable[str], cutoff: float = 0.6) -> list[str]:
    """The most similar choice, if any is similar enough."""
    from difflib import get_close_matches  # Only a mistake needs it, and every start would pay.

    return get_close_matches(word, list(choices), n=1, cutoff=cutoff)
