"""`hba-vicc profiles`: the built-in card types."""

from typing import Any

import click

from vicc.cli.output import Report, reporting, table
from vicc.common.userfiles import parse_hex
from vicc.storage import profile


@click.command("profiles")
@reporting
def command() -> Report:
    """List the built-in card types. Each name and alias is a CARD."""
    listed = list(map(_describe, profile.builtin_names()))
    rows = [(entry["name"], entry["alias"] or "", entry["title"]) for entry in listed]
    return listed, table(("Profile", "Alias", "Card"), rows)


def _describe(name: str) -> dict[str, Any]:
    path = profile.locate(name)
    header = profile.header(path)
    return {
        "name": name,
        "alias": next((alias for alias, meant in profile.ALIASES.items() if meant == name), None),
        "title": header.get("title", ""),
        "atr": parse_hex(header["atr"]).hex().upper(),
        "file": str(path),
    }
