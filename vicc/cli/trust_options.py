"""The options that say where the trust services are found, and which CAs they list."""

import re
from pathlib import Path

import click

from vicc.cli.parameters import PathType, all_of

MAX_URL = 100

_URL = re.compile(
    r"(?:(?P<scheme>https?)://)?"
    r"(?P<host>[\w.-]+|\[[0-9a-f:.]+\])(?P<port>:[1-9][0-9]{0,4})?(?P<path>(?:/[\w.~-]+)*)/?",
    re.ASCII | re.IGNORECASE,
)


def _parse_url(_context: click.Context, _option: click.Parameter, text: str | None) -> str | None:
    if text is None:
        return None
    found = _URL.fullmatch(text.strip())
    if not found or len(text) > MAX_URL or int((found["port"] or ":1")[1:]) >> 16:
        raise click.BadParameter(
            f"give a base URL of up to {MAX_URL} characters, as in http://127.0.0.1:4743."
        )
    origin = f"{found['scheme'] or 'http'}://{found['host']}{found['port'] or ''}"
    return origin.lower() + found["path"].removesuffix("/ocsp")


def _read_cas(
    context: click.Context, _option: click.Parameter, files: tuple[Path, ...]
) -> list[bytes]:
    if not files or context.resilient_parsing:
        return []
    from vicc.trust.own_cas import read  # Loads the X.509 code.

    return [certificate for file in files for certificate in read(file)]


trust_url_option = click.option(
    "--trust-url",
    callback=_parse_url,
    metavar="URL",
    help="The address of the trust services that certificates and lists are to name.",
)

trust_options = all_of(
    trust_url_option,
    click.option(
        "--trust-ca",
        "trust_cas",
        multiple=True,
        type=PathType(),
        callback=_read_cas,
        metavar="FILE",
        help="List the CAs in this file too.",
    ),
)
