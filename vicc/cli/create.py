"""`hba-vicc create`: issues a card file from a profile."""

import os
import shlex
import sys
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import Any

import click

from vicc.cards import opening, states
from vicc.cli.completion import complete_card
from vicc.cli.options import (
    atr_option,
    pki_option,
    refuse_to_replace,
    state_option,
    transport_pin_option,
)
from vicc.cli.output import json_option, print_json, printable
from vicc.cli.parameters import PathType
from vicc.common.errors import ViccError
from vicc.issuer import credentials
from vicc.issuer.order import EVERY, Credential, Order, Validity, read_day
from vicc.issuer.personalisation import issue
from vicc.issuer.pki import Pki
from vicc.storage import cardfile
from vicc.storage.profile import load, locate

_HOLDER_OPTIONS = ("name", "given_name", "surname", "profession", "telematik_id")
_PASSWORD_TRIES = 3
_EXAMPLES = {
    "--field": "city=Berlin",
    "--pin": "654321 or PIN.QES=654321",
    "--puk": "87654321 or PIN.QES=87654321",
    "--key": "PrK.HP.AUT.R2048=key.pem",
    "--cert": "PrK.HP.AUT.R2048=cert.pem",
}


def _read_day(_context: click.Context, option: click.Parameter, text: str | None) -> date | None:
    try:
        return None if text is None else read_day(text, option.opts[0])
    except ViccError as error:
        raise click.UsageError(str(error)) from None


@click.command("create")
@click.argument("profile", shell_complete=complete_card)
@click.argument("file", type=PathType())
@click.option("--name", "--holder", metavar="TEXT", help="The holder: a person or an institution.")
@click.option("--given-name", metavar="TEXT", help="By default --name without its last word.")
@click.option("--surname", metavar="TEXT", help="By default the last word of --name.")
@click.option("--profession", metavar="NAME", help="Such as dentist, pharmacist or hospital.")
@click.option("--role", metavar="PROFILE", help="The rights towards other cards, such as 2A or 8.")
@click.option("--telematik-id", metavar="ID", help="The registration number in the certificates.")
@click.option(
    "--field", multiple=True, metavar="NAME=TEXT", help="Another holder field of the profile."
)
@click.option("--iccsn", metavar="DIGITS", help="The card's serial number, in 20 digits.")
@atr_option
@click.option("--pin", multiple=True, metavar="[NAME=]DIGITS", help="One PIN, or all of them.")
@click.option("--puk", multiple=True, metavar="[NAME=]DIGITS", help="One PIN's PUK, or all.")
@click.option("--can", metavar="DIGITS", help="The card access number, for PACE.")
@transport_pin_option
@click.option(
    "--valid-from", callback=_read_day, metavar="YYYY-MM-DD", help="By default yesterday."
)
@click.option(
    "--valid-until", callback=_read_day, metavar="YYYY-MM-DD", help="By default five years on."
)
@click.option(
    "--key",
    multiple=True,
    metavar="KEY=FILE",
    help="Your own private key (PEM, DER, PKCS #12) for a key such as PrK.HP.AUT.R2048.",
)
@click.option(
    "--cert",
    multiple=True,
    metavar="KEY=FILE",
    help="Its certificate, unless the key's file holds it or the test PKI is to issue one.",
)
@click.option(
    "--password", multiple=True, metavar="TEXT", help="Opens those files; asked for if missing."
)
@state_option
@pki_option
@click.option("--force", is_flag=True, help="Replace FILE if it exists.")
@json_option
def command(
    profile: str, file: Path, pki: Path | None, force: bool, as_json: bool, **options: Any
) -> None:
    """Issue a card from PROFILE into FILE, where it keeps its state.

    \b
    hba-vicc create hba my.card --name "Test Müller" --profession dentist
    hba-vicc create hba my.card --pin PIN.QES=654321 --key PrK.HP.AUT.R2048=me.p12
    """
    if cardfile.is_database(source := locate(profile)):
        raise ViccError(f"{source} is a card file, not a profile. Name one first, such as hba.")
    chosen = load(source)
    keys, certificates = _files("--key", options["key"]), _files("--cert", options["cert"])
    refuse_to_replace(file, [source, *keys.values(), *certificates.values()])
    cardfile.require_vacant(file, overwrite=force)
    order = Order(
        holder=_holder(options),
        access_profile=options["role"],
        iccsn=options["iccsn"],
        atr=options["atr"],
        validity=Validity.of(options["valid_from"], options["valid_until"]),
        pins=_pairs("--pin", options["pin"], unnamed=EVERY),
        puks=_pairs("--puk", options["puk"], unnamed=EVERY),
        can=options["can"],
        transport_pin=options["transport_pin"],
        credentials=_credentials(keys, certificates, options["password"]),
    )
    card = issue(chosen, order, Pki(pki))
    states.apply(card, options["states"], pki)
    cardfile.create(file, card, overwrite=force)
    _report(file, as_json=as_json)


def _pairs(option: str, texts: Iterable[str], unnamed: str = "") -> dict[str, str]:
    """The values by name. A message never repeats a value, which may be secret."""
    pairs: dict[str, str] = {}
    for text in texts:
        name, value = text.split("=", 1) if "=" in text else (unnamed, text)
        if not (name := name.strip()) or not (value or option == "--field"):
            raise click.BadParameter(f"write it as in {_EXAMPLES[option]}.", param_hint=option)
        if name.lower() in map(str.lower, pairs):
            what = "a value without a name" if name == unnamed else repr(name)
            raise click.BadParameter(f"{what} is given twice. Give it once.", param_hint=option)
        pairs[name] = value
    return pairs


def _holder(options: Mapping[str, Any]) -> dict[str, str]:
    named = (
        f"{name.replace('_', '-')}={options[name]}"
        for name in _HOLDER_OPTIONS
        if options[name] is not None
    )
    return _pairs("--field", [*options["field"], *named])


def _credentials(
    keys: Mapping[str, Path], certificates: Mapping[str, Path], given: Iterable[str]
) -> dict[str, Credential]:
    def passwords(path: Path) -> Iterator[str]:
        yield from given
        for _ in range(_PASSWORD_TRIES if sys.stdin and sys.stdin.isatty() else 0):
            yield click.prompt(f"Password for {printable(str(path))}", hide_input=True, err=True)

    by_key = {name.lower(): file for name, file in certificates.items()}
    for name in certificates:
        if name.lower() not in map(str.lower, keys):
            raise ViccError(
                f"--cert {name}=... has no private key. Give both options the name of the card's "
                f"key, as in --key {_EXAMPLES['--key']} --cert {_EXAMPLES['--cert']}."
            )
    return {
        name: credentials.load(file, by_key.get(name.lower()), passwords)
        for name, file in keys.items()
    }


def _files(option: str, texts: Iterable[str]) -> dict[str, Path]:
    """No shell expands ~ after such a name, and pathlib would raise for an unknown user."""
    files = _pairs(option, texts)
    return {name: Path(os.path.expanduser(file)) for name, file in files.items()}  # noqa: PTH111


def _report(file: Path, *, as_json: bool) -> None:
    name = opening.name_of(file)
    with opening.read_card(name) as card:
        attributes, pins = card.card.objects.attributes, card.pins()
    if as_json:
        print_json(
            {
                "file": str(file),
                "profile": attributes.profile,
                "iccsn": attributes.iccsn.hex(),
                "pins": [{"name": pin.name, "pin": pin.digits, "puk": pin.puk} for pin in pins],
            }
        )
        return
    lines = [f"{file}: {card.title}", *(f"  {pin}" for pin in pins)]
    for line in [*lines, f"Serve it with: hba-vicc run {shlex.quote(name)}"]:
        click.echo(printable(line))
