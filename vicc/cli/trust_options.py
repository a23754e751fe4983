"""The options that say where the trust services are found, and which CAs they list.

A start without them imports nothing of `vicc.trust`.
"""

from pathlib import Path

from vicc.cli.parameters import all_of, option


def _parse_url(text: str) -> str:
    from vicc.trust import urls

    return urls.parse(text)


def _read_cas(files: tuple[Path, ...]) -> list[bytes]:
    if not files:
        return []
    from vicc.trust.own_cas import read

    return [certificate for file in files for certificate in read(file)]


trust_url_option = option(
    "--trust-url URL",
    "The address of the trust services that certificates and lists are to name.",
    parse=_parse_url,
)

trust_options = all_of(
    trust_url_option,
    option(
        "--trust-ca FILE",
        "List the CAs in this file too.",
        "trust_cas",
        multiple=True,
        parse=_read_cas,
    ),
)
