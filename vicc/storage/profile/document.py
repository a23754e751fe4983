"""One file of a profile, as TOML."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from vicc.common import toml
from vicc.common.errors import ViccError, reported
from vicc.common.toml import Table

FORMAT = 1

_HEX_KEYS = {
    *("id", "fid", "sfid", "aids", "password-reference", "tag", "tags", "flags", "role", "access"),
    *("atr", "warm-atr", "contactless-atr", "security-attribute", "body", "records", "content"),
    *("enc-key", "mac-key"),
}


class Source(NamedTuple):
    path: Path
    text: str


def fault(path: Path | str, place: str, cause: object) -> ViccError:
    """The error for a mistake in a profile."""
    return ViccError(f"{path}: {place}: {cause}. Correct the profile.")


def parse(source: Source) -> Table:
    """All but `format`, which is checked."""
    path, text = source
    if text.lstrip().startswith("<"):
        raise ViccError(
            f"{path} is XML, not a profile. Name a profile, such as hba, "
            "or give an image to `hba-vicc import`."
        )
    if not text.strip():
        raise ViccError(f"{path} is empty. A profile begins with `format = {FORMAT}`.")
    document = _parse_toml(path, text)
    version = document.pop("format", None)
    if type(version) is int and version > FORMAT:
        raise ViccError(f"{path} is a profile of format {version}. Upgrade hba-vicc to read it.")
    if type(version) is not int or version != FORMAT:
        raise ViccError(f"{path} is not a card profile. One begins with `format = {FORMAT}`.")
    return document


def _parse_toml(path: Path, text: str) -> Table:
    with reported(ValueError, str(path), "Correct the profile."):
        document = toml.parse(text)
    if re.search(r"[=,\[]\s*0x", text):
        # TOML forgets how a number was written, but a second reading with a digit more tells.
        with suppress(ValueError):
            document = _with_hex(document, toml.parse(text.replace("0x", "0x1")))
    return document


def _with_hex(value: Any, longer: Any, key: str = "") -> Any:
    """Makes hex text of each number such as 0xD001 that stands for an identifier or octets."""
    if isinstance(value, dict):
        pairs = zip(value.items(), longer.values(), strict=True)
        return {name: _with_hex(each, other, name) for (name, each), other in pairs}
    if isinstance(value, list):
        return [_with_hex(each, other, key) for each, other in zip(value, longer, strict=True)]
    if key in _HEX_KEYS and type(value) is int and value != longer:
        digits = f"{longer:X}"[1:]
        return "0" * (len(digits) % 2) + digits
    return value
