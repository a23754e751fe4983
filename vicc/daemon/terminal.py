"""The readers as the slots of an eHealth card terminal."""

import os
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from functools import cached_property, partial
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.serialization import Encoding

from cos import tlv
from cos.objects import DF_SPECIFIC
from vicc.cards import devices
from vicc.cards.layered import LayeredCard
from vicc.cards.opening import CardOptions
from vicc.cards.request import CardRequest
from vicc.common import writing
from vicc.common.addresses import Address
from vicc.common.certificates import is_authority
from vicc.common.errors import ViccError
from vicc.daemon.backends import Backend, ReaderKind
from vicc.daemon.stock import Stock
from vicc.issuer import credentials, throw_away
from vicc.issuer.folder import location
from vicc.issuer.pki import Pki
from vicc.layers.trace import Note, Octets
from vicc.readers.sicct import responder, tls
from vicc.readers.sicct.protocol.commands.pairing import DF_KT
from vicc.readers.sicct.protocol.device import Bay, Device, Happening, Port
from vicc.readers.sicct.server import Credentials, Server
from vicc.readers.sicct.settings import VARIABLE, TerminalSettings
from vicc.readers.sicct.slot import TerminalSlot
from vicc.readers.sicct.store import Store
from vicc.readers.t1.user import RIGHT, PadUser
from vicc.storage import cardfile

MODULE = "gsmc-kt"

_ALGORITHMS = {"ecc": b"\x00", "rsa": b"\x05"}  # signECDSA and signPSS (A_17090, GS-A_5207)


class TerminalBackend(Backend):
    """It has `count` slots for cards, and a last one for the gSMC-KT.

    It takes its address at once, and clients from `wait_for_readers` on.
    """

    def __init__(self, stock: Stock, count: int, settings: TerminalSettings) -> None:
        self.kind = ReaderKind.SICCT
        self.ask_neighbours: Callable[[tuple[str, ...], str], Sequence[str]] = lambda *_: ()
        """By the gSMC-KT's sessions and the prompt, the digits for a card in another daemon."""
        self._stock = stock
        self._folder = (
            location(None).parent / "terminals" / settings.name if settings.name else None
        )
        self._trusted: list[x509.Certificate] = []
        self._server: Server | None = None
        self._module: LayeredCard | None = None
        self._credentials: tuple[object, Credentials] | None = None
        for path in settings.konnektor_cas:
            self.trust(path)

        with ExitStack() as stack:
            self._listener, self._datagrams = responder.bind(settings.address)
            for each in (self._listener, *self._datagrams):
                stack.enter_context(each)
            self.store = Store(self._folder and self._folder / "terminal.json")
            self._sockets = stack.pop_all()
        bound = Address.of(self._listener)
        self.address = bound.reached_at(bound)
        """Where a client on this machine finds it."""
        self.description = f"a SICCT terminal on {bound}"
        self.environment = {VARIABLE: str(self.address)}
        self._slots = [TerminalSlot(f"SICCT slot {number}") for number in range(1, count + 2)]
        self.slots = self._slots

    @property
    def server(self) -> Server:
        if self._server is None:
            raise ViccError("The terminal is not ready. Try again.")
        return self._server

    def start(self, cards_due: int) -> None:
        for slot in self._slots:
            slot.start()

    def seat(self, cards: Iterable[LayeredCard | None]) -> list[LayeredCard | None]:
        """The cards for the slots in turn, less a gSMC-KT, which it keeps for the last."""
        seats = list(cards)
        if modules := [index for index, card in enumerate(seats) if card and _is_module(card)]:
            self._module, seats[modules[-1]] = seats[modules[-1]], None
            if 0 < modules[-1] == len(self._slots) - 2:
                self._slots.pop().close()
        return seats

    def wait_for_readers(self) -> None:
        if self._server:
            return
        own = [self._pki.authority("component", kind).certificate for kind in _ALGORITHMS]
        self._trusted = [*own, *self._trusted]
        self._slots[-1].holds_module = True
        self._stock.readers[len(self._slots) - 1].insert(self._module or self._own_module())
        self._current_credentials()  # It says what is wrong with the user's own.
        device = Device(
            bays=[Bay(number, slot) for number, slot in enumerate(self._slots, 1)],
            keeper=self.store,
            clock=time.monotonic,
            random=os.urandom,
            report=lambda happen: self._stock.report(partial(_note, happen)),
            remote_user=self._remote_user,
            strict=self._stock.conduct.strict,
        )
        self._server = Server(
            device,
            self._listener,
            self._datagrams,
            self._current_credentials,
            lambda: self._trusted,
        )
        for slot in self._slots:
            slot.on_change = self._server.look

    def reshape(self, kind: ReaderKind | None, count: int) -> None:
        raise ViccError("This daemon's terminal cannot change. Start another daemon.")

    def close(self) -> None:
        with self._sockets:
            server, self._server = self._server, None
            if server:
                server.close()
            for slot in self._slots:
                slot.close()

    def trust(self, path: Path) -> None:
        """Takes every certificate in the file for that of a Konnektor's CA."""
        found = credentials.read(path, lambda _: ()).certificates
        if not found:
            raise ViccError(f"{path} holds no certificate. Name that of the Konnektor's CA.")
        if not (cas := list(filter(_counts_as_authority, found))):
            raise ViccError(f"{path} holds no CA's certificate. Name that of its issuer.")
        self._trusted = [*self._trusted, *cas]

    def certificates(self) -> list[tuple[str, str, str, str]]:
        """The kind, fingerprint and PEM of each C.SMKT.AUT, and the test PKI's CAs above it."""
        return [
            (
                kind,
                certificate.fingerprint(hashes.SHA256()).hex().upper(),
                _pem(certificate),
                "".join(map(_pem, self._pki.chain(certificate))),
            )
            for kind, (certificate, _, _) in sorted(self._identities().items())
        ]

    @cached_property
    def _pki(self) -> Pki:
        return Pki(self._stock.options.pki)

    def _identities(self) -> dict[str, devices.TlsIdentity]:
        """Those of the card in the last slot."""
        if (card := self._stock.readers[len(self._slots) - 1].card) is None:
            return {}
        with card.at_rest() as objects:
            return devices.tls_identities(objects, DF_KT)

    def _own_module(self) -> LayeredCard:
        """A Konnektor remembers the certificate, so a terminal that lasts has a card file."""
        options = CardOptions(pki=self._stock.options.pki)
        if self._folder is None:
            return self._stock.open(CardRequest(MODULE, options))
        path = self._folder / f"{MODULE}-{self._pki.identity[:8]}.card"
        if not os.path.lexists(path):
            card = throw_away(MODULE, pki=options.pki, label=f"terminal {self.store.memory.name}")
            with writing.locked(self._folder):
                cardfile.create(path, card)
        return self._stock.open(CardRequest(str(path), options))

    def _current_credentials(self) -> Credentials:
        insertion = self._slots[-1].card
        if self._credentials is None or self._credentials[0] is not insertion:
            if not (found := self._identities()):
                raise ViccError(
                    f"{self._slots[-1].name} holds no gSMC-KT with a C.SMKT.AUT and its key. "
                    f"Use another, such as {MODULE}."
                )
            acceptor = tls.Acceptor([tls.Identity(i.certificate, i.key) for i in found.values()])
            keys = {
                kind == "ecc": tlv.encode(0x84, bytes([DF_SPECIFIC | identity.key_id]))
                + tlv.encode(0x80, _ALGORITHMS[kind])
                for kind, identity in found.items()
            }
            self._credentials = insertion, Credentials(acceptor, keys)
        return self._credentials[1]

    def _remote_user(self, port: Port, prompt: str) -> tuple[PadUser, Sequence[str]]:
        """The holder of the card at the far end types, unless the gSMC-KT's user has a word."""
        seated = zip(self._slots, self._stock.readers, strict=False)
        cards = {slot: held.loaded.card for slot, reader in seated if (held := reader.card)}
        module = next((card for slot, card in cards.items() if slot is port), None)
        sessions = devices.sessions_of(module) if module else ()
        for slot, card in cards.items():
            if channel := devices.far_end(sessions, card):
                user = slot.user if port.user == PadUser() else port.user
                return user, devices.remote_digits(channel, prompt)
        is_wanted = sessions and RIGHT in port.user.actions
        return port.user, self.ask_neighbours(sessions, prompt) if is_wanted else ()


def _pem(certificate: x509.Certificate) -> str:
    return certificate.public_bytes(Encoding.PEM).decode()


def _is_module(card: LayeredCard) -> bool:
    return devices.application(card.loaded.card.objects, DF_KT) is not None


def _counts_as_authority(certificate: x509.Certificate) -> bool:
    """An old root has no basicConstraints. Only then are the names read, which may be damaged."""
    if not is_authority(certificate, in_doubt=True):
        return False
    return is_authority(certificate) or certificate.issuer == certificate.subject


def _note(happen: Callable[[], Happening], show_secrets: bool) -> Note:
    def octets(value: bytes, secret: range) -> Octets:
        return Octets(value) if show_secrets else Octets.masking(value, secret)

    what = happen()
    return Note(
        card="SICCT",
        event="sicct",
        text=what.text,
        is_refusal=what.is_refusal,
        request=octets(what.request, what.request_secret) if what.request else None,
        answer=octets(what.answer, what.answer_secret) if len(what.answer) > 2 else None,
    )
