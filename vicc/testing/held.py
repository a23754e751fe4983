"""The card behind a handle. It lives in the host process, or without readers in the test's."""

import json
import os
import threading
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from cos.objects import ROOT, ConnectionKeyObject, RegularPassword, StorageFailure, codec
from vicc.cards import opening
from vicc.cards.served import CardRequest, ServedCard
from vicc.common.errors import ViccError
from vicc.common.presence import CardPulled
from vicc.daemon.reader import Reader
from vicc.issuer.naming import find
from vicc.layers.faults import Fault
from vicc.layers.trace import Entry, Transmission
from vicc.readers.t1.user import RIGHT, PadUser
from vicc.testing.settings import Settings
from vicc.testing.values import REPORTED_ENTRIES, Apdu, CardRemoved, Snapshot

MAX_TRACE = 10_000


def request_for(
    card: str | os.PathLike[str],
    states: Sequence[str],
    settings: Settings,
    *,
    contactless: bool,
    persist: bool,
) -> CardRequest:
    """Unless it is to `persist`, a card file is only read."""
    from vicc.storage import cardfile, profile

    if not isinstance(card, str | os.PathLike) or not all(isinstance(s, str) for s in states):
        raise ViccError('A card is named by a string or a path, and a state as in "blocked-pin".')
    text = card if isinstance(card, str) else opening.name_of(Path(card))
    options = opening.CardOptions(pki=settings.pki_folder(), contactless=contactless)
    request = CardRequest.parse(text, options, tuple(states))
    if persist and request.states:
        raise ViccError("A card in a state is a copy. Leave out the states, or persist=True.")
    if persist and (
        profile.builtin_path(request.name) or not cardfile.is_database(Path(request.name))
    ):
        raise ViccError(
            f"Only a card file can persist, and {request.name} is none. "
            "Make one with `hba-vicc create`, or leave out persist=True."
        )
    return replace(request, copy=not persist)


class HeldCard:
    """Any thread may use it. `readers` are those that it can be put into."""

    def __init__(self, served: ServedCard, readers: Sequence[Reader] = ()) -> None:
        self.served = served
        self._readers = readers
        self._card = served.opened.card
        self._pad_user = RIGHT
        self._in_hand = False  # Whether it is powered for `transmit`.
        self._moving = threading.RLock()
        self._entries: deque[Entry] = deque(maxlen=MAX_TRACE)
        served.trace.sinks.append(self._entries.append)

    @property
    def _reader(self) -> Reader | None:
        return next((reader for reader in self._readers if reader.card is self.served), None)

    def names(self) -> tuple[str, str]:
        """Its description and its ICCSN."""
        return self.served.description, self._card.objects.attributes.iccsn.hex().upper()

    def insert(self, reader: Reader) -> None:
        with self._moving, reader.lock:
            reader.require_empty()
            if reader.pad_user:
                reader.pad_user = self._pad_user
            self._in_hand = False
            reader.insert(self.served)

    def pinpad(self, user: str) -> None:
        if not any(reader.pad_user for reader in self._readers):
            raise ViccError('There is no PIN pad. Ask for card readers with kind="pinpad".')
        PadUser.parse(user)
        with self._moving:
            self._pad_user = user
            if reader := self._reader:
                reader.pad_user = user

    def transmit(self, apdu: bytes) -> bytes:
        with self._moving:
            if not self._in_hand or self._reader:
                self.reset()
            try:
                return self.served.trace.transmit(apdu)
            except CardPulled:
                self._in_hand = False
                self.served.leave()
        raise CardRemoved("A fault has pulled the card before it answered.")

    def reset(self) -> None:
        with self._moving:
            if reader := self._reader:
                raise ViccError(
                    f"The card is in reader {reader.index}. Use it through PC/SC, or remove it."
                )
            if not self._in_hand:
                self.served.enter(None)
                self._in_hand = True
            self.served.trace.reset()

    def atr(self) -> bytes:
        return self._card.atr

    def password(self, name: str) -> RegularPassword:
        """The password that holds the digits and counters of this one."""
        with self.served.lock:
            holders = self._card.objects.secret_holders()
        return holders[_find(name, holders, "PIN")]

    def pin(self, name: str) -> str:
        return self.password(name).secret

    def puk(self, name: str) -> str:
        return self.password(name).puk

    def retries_left(self, name: str) -> int:
        return self.password(name).retry_counter

    def puk_uses_left(self, name: str) -> int:
        return self.password(name).puk_usage

    def can(self) -> str:
        with self.served.lock:
            keys = self._card.objects.all(ConnectionKeyObject)
        if can := next((key.can for key in keys if key.can), None):
            return can
        raise ViccError("This card has no CAN. Take one with a contactless interface.")

    def certificate(self, name: str) -> bytes:
        from vicc.issuer.exports import Kind, collect

        with self.served.lock:
            exports = collect(self._card.objects, None)[0]
        found = {e.name: e.parts[0] for e in exports if e.kind is Kind.CERTIFICATE}
        return found[_find(name.removeprefix("EF."), found, "X.509 certificate")]

    def ca_chain(self, name: str) -> list[bytes]:
        from cryptography import x509
        from cryptography.hazmat.primitives.serialization import Encoding

        from vicc.cards.states.certificates import FOREIGN_FOLDER
        from vicc.issuer.folder import is_absent, location
        from vicc.issuer.pki import Pki

        certificate = x509.load_der_x509_certificate(self.certificate(name))
        own = location(self.served.request.options.pki)
        for folder in (own, own / FOREIGN_FOLDER):
            if not is_absent(folder) and (chain := Pki(folder).chain(certificate)):
                return [authority.public_bytes(Encoding.DER) for authority in chain]
        raise ViccError(
            f"The test PKI in {own} did not issue {name}. If another one did, name it as pki."
        )

    def trace(self) -> list[Apdu]:
        entries = self._entries.copy()
        return [Apdu._of(entry) for entry in entries if isinstance(entry, Transmission)]

    def recent(self) -> list[Entry]:
        return list(self._entries.copy())[-REPORTED_ENTRIES:]

    def fault(
        self, effect: str, value: str | float | None, on: str | None, count: int | None, skip: int
    ) -> None:
        self.served.faults.add(Fault.parse(effect, value, on=on, count=count, skip=skip))

    def faults(self) -> list[str]:
        return list(map(str, self.served.faults.waiting))

    def clear_faults(self) -> None:
        self.served.faults.clear()

    def snapshot(self) -> Snapshot:
        with self.served.lock:
            attributes, objects = self._card.objects.attributes, list(self._card.objects)
        content = {
            "card": codec.describe_attributes(attributes),
            "objects": {obj.path: codec.describe(obj) for obj in objects if not obj.volatile},
        }
        return Snapshot(attributes.iccsn.hex().upper(), json.dumps(content))

    def restore(self, snapshot: Snapshot) -> None:
        """Out of its reader, since clients keep what they have read until the card goes."""
        iccsn = self.names()[1]
        if snapshot._iccsn != iccsn:
            raise ViccError(
                f"The snapshot is of the card {snapshot._iccsn}, and this is {iccsn}. "
                "Restore it to the card that it was taken from."
            )
        with self._moving:
            if reader := self._reader:
                with reader.lock:
                    reader.remove(wait=False)
                    try:
                        self._replace_objects(snapshot)
                    finally:
                        reader.insert(self.served)
            else:
                self._in_hand = False
                self._replace_objects(snapshot)

    def _replace_objects(self, snapshot: Snapshot) -> None:
        content = json.loads(snapshot._content)
        stored = [codec.read_object(path, table) for path, table in content["objects"].items()]
        with self.served.lock:
            objects = self._card.objects
            objects.attributes = codec.read_attributes(content["card"])
            objects.remove(ROOT)
            for obj in stored:
                objects.put(obj)
            try:
                objects.commit(self._card.store)
            except StorageFailure as failure:
                objects.roll_back()
                raise ViccError(f"The card stays as it was: {failure}.") from None


def _find(name: str, paths: Iterable[str], kind: str) -> str:
    try:
        return find(name, list(paths), kind)
    except ValueError as error:
        text = str(error)
        raise ViccError(f"{text[0].upper()}{text[1:]}. Name one of them.") from None
