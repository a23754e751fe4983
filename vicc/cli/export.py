"""`hba-vicc export`: certificates, public keys and the CA chain of a card."""

import os
import re
import sys
from pathlib import Path

import click

from vicc.cards.deck import Deck
from vicc.cli.asking import Remote, daemon_options, slot_option
from vicc.cli.completion import complete_card
from vicc.cli.looking import is_card, look_at
from vicc.cli.options import deck_option, pki_of, pki_option
from vicc.cli.output import json_option, notice, print_json, print_table
from vicc.cli.parameters import option
from vicc.cli.trust_options import trust_options
from vicc.common.errors import ViccError
from vicc.control import operations
from vicc.control.handlers import carry_out
from vicc.control.values import Exported
from vicc.daemon import Stock
from vicc.issuer.exports import CHAIN, Export, Kind


@click.command("export")
@click.argument("card", required=False, shell_complete=complete_card)
@click.argument("names", nargs=-1)
@option("-o, --out DIR", "Write one file for each into this folder.", "folder")
@option("--der", "Write DER instead of PEM.")
@option("--force", "Replace files that hold something else.")
@option("--trust", "The trust lists, their anchors, and the CRLs.")
@trust_options
@deck_option
@pki_option
@slot_option("that of CARD")
@daemon_options
@json_option
def command(
    card: str | None,
    names: tuple[str, ...],
    folder: Path | None,
    der: bool,
    force: bool,
    trust: bool,
    trust_url: str | None,
    trust_cas: list[bytes],
    deck: Deck | None,
    pki: Path | None,
    slot: operations.Slot | None,
    daemon: Remote,
    as_json: bool,
) -> None:
    """Get certificates, public keys and the CA chain out of CARD.

    Inside exec, or in a shell that points at a daemon, CARD is the card being served. With --slot,
    CARD can be left out. The default is hba.

    \b
    List them:       hba-vicc export hba
    Print one:       hba-vicc export hba C.HP.AUT.R2048
    Save them all:   hba-vicc export hba -o certs
                     openssl verify -CAfile certs/ca-chain.pem certs/C.*.pem
    Trust lists:     hba-vicc export --trust -o lists
    """
    if card is not None and (_is_trust_file(card) or (slot is not None and _is_name(card, daemon))):
        names = card, *names
        card = None
    trust = trust or bool(trust_url or trust_cas) or any(map(_is_trust_file, names))
    exports = []
    if not trust or card is not None or slot is not None:
        found = look_at(card, slot, daemon, deck=deck, pki=pki)(
            operations.Export(pki=str(pki) if pki else None)
        )
        exports = _exports(found.exports)
        if found.foreign and (not names or CHAIN in map(_bare, names)):
            notice(
                f"the test PKI in {found.pki} did not issue {', '.join(found.foreign)}, "
                "so their CAs are left out. If another test PKI did, name it with --pki."
            )
    if trust:
        own = pki_of(deck, pki)
        wanted = operations.TrustFiles(
            str(own) if own else None, trust_url, tuple(ca.hex() for ca in trust_cas)
        )
        taken = {export.file(der=der)[0] for export in exports}
        exports += [each for each in _trust_files(wanted, daemon) if each.name not in taken]
    if names:
        exports = [_find(name, exports) for name in names]
    if folder:
        _save(folder, dict(export.file(der=der) for export in exports), force=force)
    if as_json:
        print_json([_as_json(export, folder, der=der) for export in exports])
    elif names and not folder:
        _print(exports, der=der)
    else:
        rows = [
            (folder / each.file(der=der)[0] if folder else each.name, each.kind, each.remark)
            for each in exports
        ]
        print_table(("FILE" if folder else "NAME", "KIND", "HOLDER"), rows)


def _exports(listed: list[Exported]) -> list[Export]:
    return [
        Export(each.name, Kind(each.kind), tuple(map(bytes.fromhex, each.hex)), each.holder)
        for each in listed
    ]


def _is_name(text: str, daemon: Remote) -> bool:
    """Rather than a CARD, which may be one of the daemon's deck."""
    first = text.partition(",")[0].casefold()
    return not is_card(text) and first not in map(str.casefold, daemon.dealt())


def _is_trust_file(name: str) -> bool:
    pattern = r"(tsl|tsl-rsa|bnetza-vl)(\.(xml|sha2|sig|ocsp))?|(tsl-ca|tsl-rsa-ca|crls)(\.pem)?"
    return bool(re.fullmatch(pattern, name, re.IGNORECASE))


def _trust_files(wanted: operations.TrustFiles, daemon: Remote) -> list[Export]:
    """Those of the daemon that the shell points at, if there is one."""
    if daemon.socket:
        with daemon.if_running():
            return _exports(daemon(wanted))
    return _exports(carry_out(Stock(), wanted))


def _bare(name: str) -> str:
    """The name of an export, from that of its file on the card or on disk."""
    return re.sub(r"^ef\.|\.(pem|der|cvc)$", "", name.lower())


def _find(name: str, exports: list[Export]) -> Export:
    spellings = _bare(name), *(name.lower() + suffix for suffix in ("", ".pem", ".xml"))
    for export in exports:
        if export.name.lower() in spellings:
            return export
    known = ", ".join(export.name for export in exports) or "nothing"
    raise ViccError(f"There is no {name!r} to export. Name what this card has: {known}.")


def _print(exports: list[Export], *, der: bool) -> None:
    content = b"".join(export.file(der=der)[1] for export in exports)
    if sys.stdout.isatty() and not content.isascii():
        raise ViccError("That is binary data. Redirect it to a file, or name a folder with -o.")
    click.echo(content, nl=False)


def _as_json(export: Export, folder: Path | None, *, der: bool) -> dict[str, object]:
    return {
        "name": export.name,
        "kind": export.kind,
        "holder": export.remark,
        "file": str(folder / export.file(der=der)[0]) if folder else None,
        "hex": [part.hex().upper() for part in export.parts],
    }


def _save(folder: Path, contents: dict[str, bytes], *, force: bool) -> None:
    """Writes nothing if a file is in the way. One that has the right content already is not."""
    try:
        for name, content in contents.items():
            path = folder / name
            if not force and os.path.lexists(path) and not _holds(path, content):
                raise ViccError(f"{path} already exists. Name another folder, or use --force.")
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in contents.items():
            (folder / name).write_bytes(content)
    except OSError as error:
        raise ViccError(
            f"Cannot write {error.filename or folder}: {error.strerror}. Name another folder."
        ) from error


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content
