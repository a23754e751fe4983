"""Finds out what a card is, as a Konnektor does when one is inserted (gemSpec_Kon TUC_KON_001)."""

from contextlib import suppress

from cos import tlv
from cos.apdu import WILDCARD_SHORT, Command
from vicc.terminal.card import NOT_ALLOWED, OK, Card, Link
from vicc.terminal.errors import TerminalError
from vicc.terminal.files import address, read_file
from vicc.terminal.kinds import KINDS, Folder

_ICCSN = 0x5A


def attach(link: Link) -> Card:
    """The card behind anything that has `transmit(apdu) -> response`, with its MF selected."""
    unknown = Card(link)
    for kind in KINDS:
        if all(unknown.transmit(mark).endswith(OK.to_bytes(2)) for mark in kind.marks):
            card = Card(link, kind)
            read_identity(card)
            return card
    return unknown


def read_identity(card: Card) -> None:
    """Reads the ICCSN and the CV certificates, starting and ending in the MF.

    They are read ahead because leaving a folder later on would cost its security status
    (TUC_KON_154). A contactless card tells them only after PACE.
    """
    p1 = 0x80 | sfid if (sfid := address(card, card.kind.gdo, "EF.GDO")) else 0
    reply = card.ask(Command(0x00, 0xB0, p1, 0x00, le=WILDCARD_SHORT), "EF.GDO")
    card.needs_pace = reply.status == NOT_ALLOWED
    if card.needs_pace:
        return
    with suppress(tlv.TlvError):
        tag, value = tlv.read(reply.data)[0]
        card.iccsn = value if tag == _ICCSN else b""
    kind = card.kind
    keys = dict.fromkeys((*kind.role_keys, *kind.session_keys, *kind.module_keys))
    ca_files = dict.fromkeys(key.ca_file for key in keys)
    authorities = {file: _content(card, file, "the CA's certificate") for file in ca_files}
    for key in keys:
        certificate = _content(card, key.certificate_file, f"C.{key.name}", key.folder)
        card.chains[key] = authorities[key.ca_file], certificate


def _content(card: Card, file: int, name: str, folder: Folder | None = None) -> bytes:
    """Empty if the card does not give the file away; whoever needs it then says so."""
    try:
        if folder:
            card.select(*folder)
        return read_file(card, file, name)
    except TerminalError as error:
        if error.status is None:
            raise
        return b""
    finally:
        if folder:
            card.select()
