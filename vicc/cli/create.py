"""`hba-vicc create`: issues a card file from a profile."""

import shlex
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from vicc.cards import opening, revocation, states
from vicc.cards.states.certificates import name_trust_services
from vicc.cli.completion import complete_card
from vicc.cli.holder_options import holder_options, wishes_of
from vicc.cli.options import (
    atr_option,
    pki_option,
    refuse_to_replace,
    state_option,
    transport_pin_option,
)
from vicc.cli.output import Report, notice, printable, reporting
from vicc.cli.parameters import PathType, option
from vicc.cli.trust_options import trust_url_option
from vicc.common.errors import ViccError
from vicc.issuer import wishes
from vicc.issuer.addressing import Addressed
from vicc.issuer.identity import holder_of
from vicc.issuer.order import WishError
from vicc.issuer.ordering import order_of
from vicc.issuer.personalisation import issue
from vicc.issuer.pki import Pki
from vicc.storage import cardfile
from vicc.storage.profile import load, locate


@click.command("create")
@click.argument("profile", shell_complete=complete_card)
@click.argument("file", type=PathType())
@holder_options
@atr_option
@transport_pin_option
@state_option
@trust_url_option
@pki_option
@option("--force", "Replace FILE if it exists.")
@reporting
def command(profile: str, file: Path, pki: Path | None, force: bool, **options: Any) -> Report:
    """Issue a card from PROFILE into FILE, where it keeps its state.

    \b
    hba-vicc create hba my.card --name "Test Müller" --profession dentist
    hba-vicc create hba my.card --pin PIN.QES=654321 --key PrK.HP.AUT.R2048=me.p12
    """
    if cardfile.is_database(source := locate(profile)):
        raise ViccError(f"{source} is a card file, not a profile. Name one first, such as hba.")
    chosen = load(source)
    try:
        wanted = wishes_of(options, Path())
        refuse_to_replace(file, [source, *(named for _, named in wishes.files(wanted))])
        cardfile.require_vacant(file, overwrite=force)
        order, authorities = order_of(wanted, chosen), Pki(pki)
        order = replace(
            order,
            atr=options["atr"],
            transport_pin=options["transport_pin"],
            label=file.stem if authorities.origin.secret else "",
        )
        card = issue(chosen, order, authorities, notice)
    except WishError as error:
        if error.key == "password":  # The issuer's messages name no flag.
            raise ViccError(str(error).replace(", or save", " with --password, or save")) from None
        if error.key == "cert":
            raise ViccError(f"--cert: {error}") from None
        raise
    states.apply(card, options["states"], pki)
    if options["trust_url"]:
        name_trust_services(card, Addressed(authorities, options["trust_url"]))
    annexes = revocation.annexes(card, options["states"])
    cardfile.create(file, card, overwrite=force, annexes=annexes)
    revocation.Revocations(file).publish()
    return _report(file)


def _report(file: Path) -> Report:
    name = opening.name_of(file)
    with opening.read_card(name) as card:
        attributes, pins = card.card.objects.attributes, card.pins()
        holder = holder_of(card.card.objects)
    created = {
        "file": str(file),
        "profile": attributes.profile,
        "iccsn": attributes.iccsn.hex(),
        "holder": holder.as_json(),
        "pins": [{"name": pin.name, "pin": pin.digits, "puk": pin.puk} for pin in pins],
    }
    lines = [f"{file}: {card.title}", *(f"  {each}" for each in (holder, *pins) if str(each))]
    return created, map(printable, [*lines, f"Serve it with: hba-vicc run {shlex.quote(name)}"])
