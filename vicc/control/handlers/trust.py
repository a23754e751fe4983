"""Revocations, and the trust services' faults, CAs and files."""

from pathlib import Path
from typing import TYPE_CHECKING

from vicc.cards import revocation
from vicc.cards.deck import resolve
from vicc.cards.layered import LayeredCard
from vicc.common.addresses import Address
from vicc.common.errors import ViccError, reported
from vicc.common.userfiles import parse_hex
from vicc.control import operations as ops
from vicc.control.handlers.registry import handler
from vicc.control.handlers.targets import card_for
from vicc.control.values import Exported, Revocation, TrustStatus, WaitingFault
from vicc.daemon import Daemon, Stock
from vicc.daemon.trust import PORT, site_of, speak_for
from vicc.issuer.order import now
from vicc.issuer.register import Mark
from vicc.storage import cardfile
from vicc.trust import urls
from vicc.trust.faults import Fault

if TYPE_CHECKING:  # Only the services load the X.509 code.
    from vicc.trust.site import Site


@handler
def revoke(operation: ops.Revoke, stock: Stock) -> list[Revocation]:
    moment = now() if operation.at is None else revocation.read_time(operation.at)
    if operation.status == "good" and operation.at is not None:
        raise ViccError("A certificate is reinstated for all times. Leave out the time.")
    if operation.file is not None:
        file = Path(operation.file)
        revocations = revocation.Revocations(file, lasting=True)
        chosen = revocation.choose(cardfile.read(file), operation.certificate)
    else:
        card = _card_for(operation, stock)
        revocations = card.revocations
        with card.at_rest() as objects:
            chosen = revocation.choose(objects, operation.certificate)
    if not revocations.lasting:
        listed = {ca.issuer for ca in _site(stock).space.cas}
        if not any(each.key[0] in listed for each in chosen):
            raise ViccError(
                f"The trust services do not list the CA of {chosen[0].name}, so they call it "
                "unknown in any case. Add that CA with --trust-ca."
            )
    marks = [Mark(each.name, *each.key, operation.status, moment) for each in chosen]
    revocations.change(marks)
    return listed_marks(marks)


@handler
def add_trust_fault(operation: ops.AddTrustFault, stock: Stock) -> list[WaitingFault]:
    fault = Fault.parse(operation.effect, operation.value, operation.count, operation.skip)
    _site(stock).faults.add(fault)
    return waiting_faults(stock)


@handler
def trust_faults(operation: ops.ListTrustFaults, stock: Stock) -> list[WaitingFault]:
    _site(stock)
    return waiting_faults(stock, clear=operation.clear)


@handler
def add_ca(operation: ops.AddCa, stock: Stock) -> list[str]:
    site = _site(stock)
    site.space.add(_octets(operation.certificates))
    return _own_cas(site)


@handler
def trust_files(operation: ops.TrustFiles, stock: Stock) -> list[Exported]:
    from vicc.issuer.pki import Pki
    from vicc.trust.site import Site
    from vicc.trust.space import Space

    site, pki = site_of(stock), Pki(Path(operation.pki)) if operation.pki else None
    is_other = pki and site and pki.identity != site.space.pki.identity
    if site is None or is_other or operation.url or operation.cas:
        pki = pki or Pki((stock.deck and stock.deck.pki) or stock.options.pki)
        usual = site.space.url if site and not is_other else f"http://{Address(port=PORT)}"
        site = Site(Space(pki, urls.parse(operation.url) if operation.url else usual))
        site.space.add(_octets(operation.cas))
    return [
        Exported(name, "trust file", file.title, [file.content().hex().upper()])
        for name, file in site.files.by_name.items()
        if "/" not in name
    ]


def listed_marks(marks: list[Mark]) -> list[Revocation]:
    return [
        Revocation(
            mark.name,
            mark.status,
            None if mark.status == "good" else mark.time.isoformat().replace("+00:00", "Z"),
        )
        for mark in marks
    ]


def waiting_faults(stock: Stock, *, clear: bool = False) -> list[WaitingFault]:
    """None where there are no trust services."""
    if not (site := site_of(stock)):
        return []
    if clear:
        site.faults.clear()
    return [
        WaitingFault(fault.effect.value, "trust", fault.count, fault.skip, str(fault))
        for fault in site.faults.waiting
    ]


def trust_status(stock: Stock) -> TrustStatus | None:
    if not (site := site_of(stock)):
        return None
    pki = str(site.space.pki.path)
    apart = {
        card.request.label: listed_marks(marks)
        for card in stock.cards
        if not stock.reader_of(card) and (marks := card.revocations.marks)
    }
    return TrustStatus(site.space.url, pki, _own_cas(site), waiting_faults(stock), apart)


def _site(stock: Stock) -> "Site":
    if site := site_of(stock):
        return site
    raise ViccError(
        "No trust services run beside this card or daemon. Start them with --trust, "
        "or in a test with card readers that have trust=True."
    )


def _card_for(operation: ops.Revoke, stock: Stock) -> LayeredCard:
    """Without readers, a card is opened when it is first named."""
    if stock.readers or operation.handle is not None or not isinstance(stock, Daemon):
        return card_for(operation, stock)
    if not isinstance(operation.slot, str):
        if operation.slot is None and len(stock.cards) == 1:
            return stock.cards[0]
        raise ViccError("This daemon has no readers. Name the CARD, as in `hba-vicc revoke hba`.")
    request = resolve(stock.deck, operation.slot, stock.options)
    found = next((card for card in stock.cards if card.series == request.series), None)
    return found or speak_for(stock, request)


def _own_cas(site: "Site") -> list[str]:
    return [ca.certificate.subject.rfc4514_string() for ca in site.space.own]


def _octets(texts: tuple[str, ...]) -> list[bytes]:
    with reported(ValueError, "A certificate is not in hex", "Send its DER in hex."):
        return list(map(parse_hex, texts))
