"""`hba-vicc create`: issues a card file from a profile."""

import shlex
import sys
from collections.abc import Iterable
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from vicc.cli.options import atr_option, pki_option
from vicc.cli.output import json_option, print_json, printable
from vicc.errors import ViccError

if TYPE_CHECKING:
    from vicc.issuer.order import Credential

_DAY = click.DateTime(["%Y-%m-%d", "%d.%m.%Y"])
_HOLDER_OPTIONS = ("name", "given_name", "surname", "profession", "telematik_id")


@click.command("create")
@click.argument("profile")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--name", "--holder", metavar="TEXT", help="The holder: a person or an institution.")
@click.option("--given-name", metavar="TEXT", help="By default --name without its last word.")
@click.option("--surname", metavar="TEXT", help="By default the last word of --name.")
@click.option("--profession", metavar="NAME", help="Such as dentist, pharmacist or hospital.")
@click.option("--telematik-id", metavar="ID", help="The registration number in the certificates.")
@click.option(
    "--field", multiple=True, metavar="NAME=TEXT", help="Another holder field of the profile."
)
@click.option("--iccsn", metavar="DIGITS", help="The card's serial number, in 20 digits.")
@atr_option
@click.option("--pin", multiple=True, metavar="[NAME=]DIGITS", help="One PIN, or all of them.")
@click.option("--puk", multiple=True, metavar="[NAME=]DIGITS", help="One PIN's PUK, or all.")
@click.option("--can", metavar="DIGITS", help="The card access number, for PACE.")
@click.option("--transport-pin", is_flag=True, help="The PINs must be changed before first use.")
@click.option("--valid-from", type=_DAY, metavar="YYYY-MM-DD", help="By default yesterday.")
@click.option("--valid-until", type=_DAY, metavar="YYYY-MM-DD", help="By default five years on.")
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
    from vicc.issuer.order import EVERY, Order, Validity
    from vicc.issuer.personalisation import issue
    from vicc.issuer.pki import Pki
    from vicc.storage import cardfile
    from vicc.storage.profile import load

    cardfile.require_vacant(file, overwrite=force)
    chosen = load(profile)
    order = Order(
        holder=_pairs("--field", options["field"])
        | {name: options[name] for name in _HOLDER_OPTIONS if options[name] is not None},
        iccsn=options["iccsn"],
        atr=options["atr"],
        validity=Validity.of(_day(options["valid_from"]), _day(options["valid_until"])),
        pins=_pairs("--pin", options["pin"], unnamed=EVERY),
        puks=_pairs("--puk", options["puk"], unnamed=EVERY),
        can=options["can"],
        transport_pin=options["transport_pin"],
        credentials=_credentials(options["key"], options["cert"], list(options["password"])),
    )
    cardfile.create(file, issue(chosen, order, Pki(pki)), overwrite=force)
    _report(file, as_json=as_json)


def _day(moment: datetime | None) -> date | None:
    return moment.date() if moment else None


def _pairs(option: str, texts: Iterable[str], unnamed: str = "") -> dict[str, str]:
    """The values by name. A message never repeats a value, which may be secret."""
    pairs: dict[str, str] = {}
    for text in texts:
        name, value = text.split("=", 1) if "=" in text else (unnamed, text)
        if not (name := name.strip()):
            raise click.BadParameter("write a name, then = and the value.", param_hint=option)
        if name.lower() in map(str.lower, pairs):
            what = "a value without a name" if name == unnamed else repr(name)
            raise click.BadParameter(f"{what} is given twice.", param_hint=option)
        pairs[name] = value
    return pairs


def _credentials(
    keys: Iterable[str], certificates: Iterable[str], passwords: list[str]
) -> "dict[str, Credential]":
    key_files = _pairs("--key", keys)
    certificate_files = {
        name.lower(): Path(file).expanduser()
        for name, file in _pairs("--cert", certificates).items()
    }
    for name in certificate_files.keys() - map(str.lower, key_files):
        raise ViccError(
            f"--cert {name}=... has no private key. Give both options the name of the card's "
            "key, as in --key PrK.HP.AUT.R2048=key.pem --cert PrK.HP.AUT.R2048=cert.pem."
        )
    return {
        name: _open(Path(file).expanduser(), certificate_files.get(name.lower()), passwords)
        for name, file in key_files.items()
    }


def _open(key_file: Path, certificate_file: Path | None, passwords: list[str]) -> "Credential":
    from vicc.issuer import credentials

    try:
        return credentials.load(key_file, certificate_file, passwords)
    except credentials.PasswordNeeded as locked:
        if not sys.stdin.isatty():
            raise
        prompt = f"Password for {printable(str(locked.path))}"
    passwords.append(click.prompt(prompt, hide_input=True, err=True))
    return credentials.load(key_file, certificate_file, passwords)


def _report(file: Path, *, as_json: bool) -> None:
    from vicc import cards
    from vicc.storage.profile import builtin_path

    # A file that is named like a profile has to be given as a path.
    name = f"./{file}" if builtin_path(str(file)) else str(file)
    with cards.read_card(name) as card:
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
