"""`hba-vicc import`: turns an XML image into a card file."""

import shlex
from contextlib import suppress
from pathlib import Path

import click

from vicc.cli.output import json_option, notice, print_json, printable
from vicc.errors import ViccError

_PATH = click.Path(path_type=Path, readable=False)


@click.command("import")
@click.argument("source", metavar="IMAGE", type=_PATH)
@click.argument("file", type=_PATH)
@click.option("--force", is_flag=True, help="Replace FILE if it exists.")
@json_option
def command(source: Path, file: Path, force: bool, as_json: bool) -> None:
    """Turn a gematik XML card IMAGE into the card FILE, which keeps its state.

    Whatever is not taken over as it is written is named on standard error.
    """
    from vicc import cards
    from vicc.storage import cardfile, image

    with suppress(OSError):
        if file.samefile(source):
            raise ViccError(f"{file} is the image itself. Choose another name for the card file.")
    cardfile.require_vacant(file, overwrite=force)
    if cardfile.is_database(source):
        raise ViccError(f"{source} is not an XML image. A card file needs no import; copy it.")
    objects, notices = image.read(source)
    cardfile.create(file, objects, overwrite=force)
    for line in notices:
        notice(printable(f"{source}: {line}"))
    attributes, count = objects.attributes, len(list(objects))
    if as_json:
        print_json(
            {
                "file": str(file),
                "title": attributes.title,
                "iccsn": attributes.iccsn.hex().upper(),
                "objects": count,
                "notices": notices,
            }
        )
    else:
        click.echo(printable(f"{file}: {cards.title_of(attributes)}, {count} objects"))
        click.echo(printable(f"Serve it with: hba-vicc run {shlex.quote(cards.name_of(file))}"))
