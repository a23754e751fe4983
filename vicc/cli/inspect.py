"""`hba-vicc inspect`: a card's tree, counters and certificates."""

from collections.abc import Iterator
from typing import Any

import click

from vicc.cli.asking import daemon_options, slot_option
from vicc.cli.completion import complete_card
from vicc.cli.looking import look_at
from vicc.cli.options import deck_option, pki_option, transport_pin_option
from vicc.cli.output import json_option, notice, print_json, printable, styled
from vicc.cli.parameters import option
from vicc.control.operations import Describe, Inspect
from vicc.storage.summary import Summary


@click.command("inspect")
@click.argument("card", required=False, shell_complete=complete_card)
@option("--rules", "Show each object's access rules too.")
@deck_option
@pki_option
@transport_pin_option
@slot_option("that of CARD")
@daemon_options
@json_option
def command(rules: bool, as_json: bool, **which: Any) -> None:
    """Show the objects, counters and certificates of CARD, but no PIN or key.

    Inside exec, or in a shell that points at a daemon, CARD is the card being served. A card file
    may be in use meanwhile, and is not changed. The default is hba.
    """
    ask = look_at(**which)
    report = ask(Inspect(rules=rules))
    if as_json:
        print_json(report)
        return
    status = ask(Describe())
    for line in report["notices"]:
        notice(f"{status.name}: {line}")
    click.echo(styled(printable(status.title), bold=True))
    if status.whose:
        click.echo(printable(status.whose))
    click.echo(_listed(_card_facts(report)) + "\n")
    click.echo("\n".join(_tree(report["objects"])))


def _tree(entries: list[Summary]) -> Iterator[str]:
    """The entries come each folder before its children."""
    youngest = {entry["path"].rpartition("/")[0]: entry["path"] for entry in entries}
    stems: dict[str, str] = {}
    for entry in entries:
        path = entry["path"]
        parent = path.rpartition("/")[0]
        branch, stem = ("`-- ", "    ") if youngest[parent] == path else ("|-- ", "|   ")
        stems[path] = stems[parent] + stem if parent else ""
        name = styled(printable(entry["name"]), bold=True)
        yield f"{stems[parent] + branch if parent else ''}{name}  {_listed(_facts(entry))}"
        indent = stems[path] + ("|   " if path in youngest else "    ")
        for detail in _details(entry):
            yield indent + printable(detail)


def _listed(facts: Iterator[object]) -> str:
    return printable(", ".join(str(fact) for fact in facts if fact))


def _card_facts(card: Summary) -> Iterator[object]:
    yield card["source"]
    yield f"ATR {card['atr']}"
    yield card["warm_atr"] != card["atr"] and f"warm ATR {card['warm_atr']}"
    yield f"{card['channels']} logical channel{'s' * (card['channels'] > 1)}"
    yield card["life_cycle"] != "activated" and card["life_cycle"].upper()


def _facts(entry: Summary) -> Iterator[object]:
    yield entry.get("structure") or entry["type"].removesuffix("-ef").replace("-", " ")
    yield entry["life_cycle"] != "activated" and entry["life_cycle"].upper()
    for key, label in (("fid", "FID"), ("sfid", "SFID"), ("reference", "reference")):
        yield entry.get(key) and f"{label} {entry[key]}"
    yield from (f"AID {aid}" for aid in entry.get("aids", ()))
    if "size" in entry:
        yield f"{entry['used']} of {entry['size']} octets"
    if "records" in entry:
        yield f"{entry['records']} of {entry['max_records']} records"
    if "retries_left" in entry:
        yield from _password_facts(entry)
    yield entry.get("curve") or entry.get("oid") or ("bits" in entry and f"{entry['bits']} bits")
    yield entry.get("available") is False and "not set"
    yield entry.get("expires") and f"expires {entry['expires']}"
    yield from dict.fromkeys(name for se in entry.get("algorithms", {}).values() for name in se)


def _password_facts(entry: Summary) -> Iterator[object]:
    yield entry["secret_of"] != entry["path"] and f"shares {entry['secret_of']}"
    yield not entry["enabled"] and "disabled"
    yield entry["transport_status"] != "regularPassword" and entry["transport_status"]
    yield not entry["retries_left"] and "BLOCKED"
    yield f"{entry['retries_left']} of {entry['max_retries']} tries left"
    yield f"PUK uses left {entry['puk_uses_left']}"
    for se, uses in entry["uses_per_verification"].items():
        where = "" if se == "any" else f" in SE#{se.removeprefix('se')}"
        yield uses != "unlimited" and f"good for {uses}{where}"


def _details(entry: Summary) -> Iterator[str]:
    if certificate := entry.get("certificate"):
        holder = f" of {certificate['subject']}" if certificate["subject"] else ""
        yield f"{certificate['format']} certificate{holder}"
        yield f"issued by {certificate['issuer']}"
        if certificate["valid_until"]:
            yield f"valid from {certificate['valid_from']} until {certificate['valid_until']}"
    for interface, situations in entry.get("rules", {}).items():
        for situation, table in situations.items():
            for mode, conditions in table.items():
                for condition in conditions if isinstance(conditions, list) else [conditions]:
                    yield f"{interface}.{situation}  {mode}: {condition}"
