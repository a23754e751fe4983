"""The options that say where the trust services are found, and which CAs they list.

A start without them imports nothing of `vicc.trust`.
"""

from pathlib import Path

import click

from vicc.cli.parameters import PathType, all_of


def _parse_url(_context: click.Context, _option: click.Parameter, text: str | None) -> str | None:
    if text is None:
        return None
    from vicc.trust import urls

    return urls.parse(text)


def _read_cas(
    context: click.Context, _option: click.Parameter, files: tuple[Path, ...]
) -> list[bytes]:
    if not files or context.resilient_parsing:
        return []
    from vicc.trust.own_cas import read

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
