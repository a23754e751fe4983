"""The options that say whose card it is, and with which keys and PINs."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import click

from vicc.cli.output import printable
from vicc.cli.parameters import all_of, option
from vicc.common.errors import ViccError
from vicc.issuer import wishes
from vicc.issuer.order import EVERY, read_day

_PASSWORD_TRIES = 3
_PLAIN = (
    *("name", "given_name", "surname", "profession", "role", "telematik_id", "insurance_data"),
    *("iccsn", "can", "valid_from", "valid_until", "password"),
)
_EXAMPLES = {
    "field": "city=Berlin",
    "pin": "654321 or PIN.QES=654321",
    "puk": "87654321 or PIN.QES=87654321",
    "key": "PrK.HP.AUT.R2048=key.pem",
    "cert": "PrK.HP.AUT.R2048=cert.pem",
}


def _day(flag: str, text: str) -> str:
    try:
        return read_day(text, flag).isoformat()
    except ViccError as error:
        raise click.UsageError(str(error)) from None


holder_options = all_of(
    option("--name, --holder TEXT", "The holder: a person or an institution."),
    option("--given-name TEXT", "By default taken from --name."),
    option("--surname TEXT", "By default taken from --name."),
    option("--profession NAME", "Such as dentist, Apotheke or an OID."),
    option("--role PROFILE", "The rights towards other cards, such as 2A or 8."),
    option("--telematik-id ID", "The registration number in the certificates."),
    option("--field NAME=TEXT", "Another holder field of the profile.", multiple=True),
    option(
        "--insurance-data FILE",
        "Your own XML for an eGK's EF.PD, EF.VD or EF.GVD.",
        multiple=True,
        type=str,
    ),
    option("--iccsn DIGITS", "The card's serial number, in 20 digits."),
    option("--pin [NAME=]DIGITS", "One PIN, or all of them.", multiple=True),
    option("--puk [NAME=]DIGITS", "One PIN's PUK, or all.", multiple=True),
    option("--can DIGITS", "The card access number, for PACE."),
    option("--valid-from YYYY-MM-DD", "By default yesterday.", parse=partial(_day, "--valid-from")),
    option(
        "--valid-until YYYY-MM-DD",
        "By default five years on.",
        parse=partial(_day, "--valid-until"),
    ),
    option(
        "--key KEY=FILE",
        "Your own private key (PEM, DER, PKCS #12) for a key such as PrK.HP.AUT.R2048.",
        multiple=True,
    ),
    option(
        "--cert KEY=FILE",
        "Its certificate, unless the key's file holds it or the test PKI is to issue one.",
        multiple=True,
    ),
    option("--password TEXT", "Opens those files; asked for if missing.", multiple=True),
)
"""Passes keywords, from which `wishes_of` picks its own."""


def wishes_of(options: Mapping[str, Any], base: Path) -> dict[str, Any]:
    """Normalised, and empty if no option is given. A terminal is asked for missing passwords."""
    given = {name: options[name] for name in _PLAIN}
    given |= {name: _pairs(name, options[name]) for name in _EXAMPLES}
    for name in given["field"]:
        if (plain := name.lower().replace("-", "_")) in _PLAIN and given[plain] not in (None, ()):
            raise click.UsageError(f"{plain.replace('_', '-')!r} is given twice. Give it once.")
    wanted = wishes.normalise(given, base)
    if "key" in wanted and sys.stdin and sys.stdin.isatty():
        files = [file for key, file in wishes.files(wanted) if key in _EXAMPLES]
        wanted["password"] = _passwords(files, wanted.get("password", []))
    return wanted


def _pairs(key: str, texts: Iterable[str]) -> dict[str, str]:
    """The values by name. A message never repeats a value, which may be secret."""
    pairs: dict[str, str] = {}
    flag, unnamed = f"--{key}", EVERY if key in ("pin", "puk") else ""
    for text in texts:
        name, value = text.split("=", 1) if "=" in text else (unnamed, text)
        if not (name := name.strip()) or not (value or key == "field"):
            raise click.BadParameter(f"write it as in {_EXAMPLES[key]}.", param_hint=flag)
        if name.lower() in map(str.lower, pairs):
            what = "a value without a name" if name == unnamed else repr(name)
            raise click.BadParameter(f"{what} is given twice. Give it once.", param_hint=flag)
        pairs[name] = value
    return pairs


def _passwords(files: Iterable[Path], given: list[str]) -> list[str]:
    from vicc.issuer import credentials  # X.509 would slow down every `insert`.

    known = list(given)

    def passwords(path: Path) -> Iterator[str]:
        yield from known
        shown = printable(str(path).removeprefix(f"{Path.cwd()}/"))
        for _ in range(_PASSWORD_TRIES):
            typed = click.prompt(f"Password for {shown}", hide_input=True, err=True)
            known.append(typed)
            yield typed

    for file in files:
        credentials.read(file, passwords)
    return known
