"""`hba-vicc import`: turns an XML image into a card file."""

import os
import shlex
from pathlib import Path

import click

from vicc.cards import opening
from vicc.cli.options import refuse_to_replace
from vicc.cli.output import Report, notice, printable, reporting
from vicc.cli.parameters import PathType, option
from vicc.common.errors import ViccError
from vicc.storage import cardfile, image, profile


@click.command("import")
@click.argument("source", metavar="IMAGE", type=PathType())
@click.argument("file", type=PathType())
@option("--force", "Replace FILE if it exists.")
@reporting
def command(source: Path, file: Path, force: bool) -> Report:
    """Turn a gematik XML card IMAGE into the card FILE, which keeps its state.

    Whatever is not taken over as it is written is named on standard error.
    """
    # The image is looked at first, lest swapped arguments earn the advice to replace it.
    refuse_to_replace(file, [source])
    if cardfile.is_database(source):
        raise ViccError(
            f"{source} is not an XML image. Name the image first. A card file needs no import."
        )
    if source.suffix.lower() == ".toml" or (
        profile.builtin_path(str(source)) and not os.path.lexists(source)
    ):
        raise ViccError(f"{source} is a profile, not an XML image. Use `hba-vicc create`.")
    objects, notices = image.read(source)
    cardfile.create(file, objects, overwrite=force)
    for line in notices:
        notice(f"{source}: {line}")
    attributes, count = objects.attributes, len(list(objects))
    imported = {
        "file": str(file),
        "title": attributes.title,
        "iccsn": attributes.iccsn.hex().upper(),
        "objects": count,
        "notices": notices,
    }
    return imported, [
        printable(f"{file}: {opening.title_of(attributes)}, {count} objects"),
        printable(f"Serve it with: hba-vicc run {shlex.quote(opening.name_of(file))}"),
    ]
