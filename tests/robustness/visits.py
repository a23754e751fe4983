"""Sends a card mutated dialogues, in the role of one kind of visitor, under a `Watch`."""

import copy
from collections import deque
from enum import Enum
from functools import cache
from itertools import zip_longest

from cos import secure_messaging, tlv
from cos.access.conditions import And, Aut, Or, SmMac
from cos.crypto.session_keys import AesSessionKeys, DesSessionKeys, EsignSessionKeys
from cos.objects import ROOT
from cos.security_status import Grant
from tests.robustness import driver, variants
from tests.robustness.errands import Errands
from tests.robustness.plays import Step, recordings
from tests.robustness.specimens import Loaded, command, copy_of, specimen
from tests.robustness.watch import Violation, Watch
from tests.support import engine
from vicc.common.errors import ViccError
from vicc.layers.faults import FaultLayer, Faults
from vicc.layers.opensc import OpenscLayer
from vicc.layers.timing.pacing import PacingLayer
from vicc.layers.trace import TraceLayer
from vicc.storage import cardfile


class Visitor(Enum):
    STRANGER = "has overheard every dialogue, but lacks the PINs and the keys"
    HOLDER = "has the PINs, and the other cards' answers to this card's challenges"
    INSIDER = "is a holder who is also lent sessions with any right that the card's rules name"
    OWNER = "is an insider at a card whose rules allow everything"
    TINKERER = "is an owner who has changed the descriptions of objects in any way that is taken"


class Visit:
    """The life of one card, which is reset between dialogues now and then."""

    def __init__(self, name, interface, visitor, chance, *, layered=False):
        self.sent = 0
        self._visitor, self._chance, self._layered = visitor, chance, layered
        self._recordings = recordings()[name, interface]
        self._original = _card_for(visitor, name, interface, chance)
        self._grants = _grants(name)
        self._changes = []
        self._log, self._answers = deque(maxlen=40), deque(maxlen=4)
        self.card = Loaded(copy_of(self._original), interface, store=self._changes.append)
        front = _in_layers(self.card, traced=chance.at(0.3)) if layered else self.card
        self._watch = Watch(front, self.card, is_stranger=visitor is Visitor.STRANGER)
        self._errands = Errands(self.card, chance)
        self._words = self._errands.words()

    def stay(self, apdus):
        while self.sent < apdus:
            if self._chance.at(0.7):
                self._log.append("reset")
                self._watch.reset(warm=self._chance.at(0.5))
            rate = self._chance.one_of(0, 0.05, 0.15, 0.4)
            for step in self._dialogue():
                self._send_mutated(step) if self._chance.at(rate) else self.send(step)

    def check_card_file(self, path):
        """A card file that got the same changes, one by one, must hold the card as it is now."""
        if not self._changes and list(self.card.objects) == list(self._original):
            return
        self.card.reset()
        try:
            cardfile.create(path, self._original, overwrite=True)
            with cardfile.CardFile(path) as file:
                file._connection.execute("PRAGMA synchronous = OFF")  # Or it would take minutes.
                for changes in self._changes:
                    file.store(changes)
            read = cardfile.read(path)
        except ViccError as error:
            raise Violation("card file", error) from error
        if [read.attributes, *read] != [self.card.objects.attributes, *self.card.objects]:
            raise Violation("card file", "it holds another card")

    def _dialogue(self):
        chance = self._chance
        if self._layered and chance.at(0.5):
            yield Step(driver.WAKE)
        if self.card.objects.attributes.channels == 1 or chance.at(0.75):
            yield from self._strand(0)
            return
        for _ in range(chance.randint(1, 3)):
            yield Step(command("00700000", le="01"))
        numbers = chance.choices(list(self.card.channels), k=2)
        for pair in zip_longest(*map(self._strand, numbers)):
            yield from filter(None, pair)

    def _strand(self, number):
        """The steps of one channel: a recording, errands, or a recording and then errands."""
        chance, errands = self._chance, self._errands
        is_recorded = self._recordings and chance.at(0.45)
        for step in chance.choice(self._recordings).steps if is_recorded else ():
            yield step._replace(command=step.command.on_channel(step.command.channel or number))
        if self._visitor not in (Visitor.STRANGER, Visitor.HOLDER) and chance.at(0.6):
            self._lend_session(number)
        if self._layered and chance.at(0.4):
            yield from map(Step, driver.session(self.card, chance))
        elif not is_recorded or chance.at(0.5):
            for each in list(errands.any(travel=not is_recorded or chance.at(0.5))):
                yield Step(each.on_channel(number))
        for _ in range(chance.one_of(0, 0, 3)):
            yield Step(errands.from_table(self._words).on_channel(number))

    def _lend_session(self, number):
        chance, grants = self._chance, self._grants
        if number in self.card.channels:
            kind, size = chance.choice(_SESSION_KEYS)
            keys = kind(chance.randbytes(size), chance.randbytes(size))
            pso = {"ALL": "ALWAYS"} if chance.at(0.2) else None
            engine.start_session(
                self.card, chance.choice(grants), keys=keys, pso=pso, channel=number
            )
            self._watch.proofs[number].authenticated = True
            self._log.append(f"a session is lent to channel {number}")

    def _send_mutated(self, step):
        chance, words = self._chance, [*self._words, *list(self._answers) * 8]
        match chance.randrange(12):
            case 0:
                return
            case 1:
                self.send(step)
                self.send(step)
            case 2:
                self._transmit(chance.noise())
                self.send(step)
            case 3:
                self._transmit(chance.octets(bytes(self._protected(step))))
            case 4:
                self._transmit(bytes(self._protected(step, damage=True)))
            case 5:
                self.send(step._replace(plain=not step.plain))
            case _:
                self.send(step._replace(command=chance.command(step.command, words)))

    def send(self, step):
        is_foreseen = step.seed is not None and self._visitor is not Visitor.STRANGER
        self.card.load(step.seed if is_foreseen else self._chance.random())
        secured = self._protected(step)
        if secured is not step.command:
            self._log.append(f"  in the clear: {bytes(step.command).hex()}")
        return self._transmit(bytes(secured))

    def _protected(self, step, *, damage=False):
        """With a copy of the card's own keys. `damage` is done beneath a MAC that is right."""
        channel = self.card.channels.get(step.command.channel)
        session = channel and channel.status.secure_messaging
        if step.plain or not session:
            return step.command
        keys = copy.copy(session.keys)
        if self._visitor is Visitor.STRANGER:
            keys.k_enc = keys.k_mac = bytes(range(len(keys.k_mac)))
        encipher = step.seed is not None or self._chance.at(0.9)
        secured = secure_messaging.protect_command(keys, step.command, encipher=encipher)
        if damage:
            body = self._chance.data_objects(secured.data[:-10])
            mac = keys.checksum(secure_messaging._mac_input(keys, secured, body))
            secured.data = body + tlv.encode(0x8E, mac)
        return secured

    def _transmit(self, apdu):
        self.sent += 1
        self._log.append(apdu.hex())
        try:
            answer = self._watch.transmit(apdu)
        except Violation as violation:
            violation.add_note("\n".join([f"The visitor {self._visitor.value}:", *self._log]))
            raise
        self._log[-1] += f" -> {answer.hex()}"
        if answer[:-2]:
            self._answers.append(answer[:-2])
        return answer


_SESSION_KEYS = (
    *((AesSessionKeys, size) for size in (16, 32)),
    (DesSessionKeys, 24),
    (EsignSessionKeys, 16),
)


def _in_layers(card, *, traced):
    """All that a daemon can put around a card."""
    layer = OpenscLayer(card)
    if traced:
        layer = FaultLayer(PacingLayer(layer, card, lambda _: None), Faults(), lambda _: None)
        layer = TraceLayer(layer, card)
        layer.sinks.append(lambda entry: list(entry.lines()))
    return layer


def _card_for(visitor, name, interface, chance):
    match visitor:
        case Visitor.STRANGER:
            return variants.with_other_secrets(name, interface)
        case Visitor.OWNER:
            return variants.unguarded(name)
        case Visitor.TINKERER:
            return variants.tinkered(name, chance)
    return specimen(name)


@cache
def _grants(name):
    """One for each key, role and flag list that a rule names."""

    def credentials(condition):
        if isinstance(condition, And | Or):
            return [found for term in condition.terms for found in credentials(term)]
        return [condition.credential] if isinstance(condition, Aut | SmMac) else []

    grants = {engine.grant("flagTI.55"): None}
    for obj in (objects := specimen(name)):
        for rule in (rule for rules in obj.rules.by_situation.values() for rule in rules):
            for right in filter(None, credentials(rule.condition)):
                if not isinstance(right, int):
                    grants[Grant(ROOT, right)] = None
                elif key := objects.find_secret_key(obj.folder, right):
                    grants[Grant.of(key)] = None
    return list(grants)
