"""What must hold after every APDU, judged without the engine's own evaluation of rules."""

import json
from collections import defaultdict
from dataclasses import replace
from functools import lru_cache

from cos import pin_block, tlv
from cos.access.conditions import And, Aut, Keyword, Or, Pwd, SmMac
from cos.apdu import Command
from cos.objects import (
    ElementaryFile,
    PrivateKeyObject,
    RecordEf,
    SecretKeyObject,
    TransparentEf,
    codec,
)
from cos.status import Status

WINDOW = 8
"""A leak is noticed from this many octets in a row."""

_READING = (0xB0, 0xB2, 0xA2, 0xCA, 0xCB)
_WRITING = (0xD6, 0xD0, 0x0E, 0xDC, 0xE2, 0x0C, 0x06, 0x08)
_PIN_COMMANDS = (0x20, 0x24, 0x26, 0x28, 0x2C)
_COUNTERS = ("retry_counter", "puk_usage", "number_scenario")
_KEY_OPERATIONS = ("2A9E", "2A8086", "2A86B8", "88")
_KNOWN_WORDS = {status.word for status in Status} - {0x6F00}
_READ_BINARY, _READ_RECORD = Command(0, 0xB0, 0, 0), Command(0, 0xB2, 0, 0)


class Violation(AssertionError):
    """`kind` names the property."""

    def __init__(self, kind, detail):
        super().__init__(f"{kind}: {detail}")
        self.kind = kind


class Proofs:
    """What a channel has been shown since its reset. The card may know less, but never more."""

    def __init__(self):
        self.passwords = {}
        self.authenticated = False

    def open(self, obj, command, objects, interface):
        """Whether a rule of `obj`, in any state and SE, allows the command."""
        return any(
            self._meet(rule.condition, obj.folder, objects)
            for (side, _), rules in obj.rules.by_situation.items()
            if side is interface
            for rule in rules
            if rule.mode._replace(cla=None).matches(command)
        )

    def _meet(self, condition, folder, objects):
        match condition:
            case And(terms) | Or(terms):
                combine = all if isinstance(condition, And) else any
                return combine(self._meet(term, folder, objects) for term in terms)
            case Pwd(reference):
                password = objects.find_password(folder, reference)
                return password and (not password.enabled or self.passwords.get(password.path))
            case Aut() | SmMac():
                return self.authenticated
        return condition is not Keyword.NEVER


def is_shut(obj, objects, interface):
    """Whether this is a file that nobody can read without a proof."""
    reading = _READ_RECORD if isinstance(obj, RecordEf) else _READ_BINARY
    return isinstance(obj, ElementaryFile) and not Proofs().open(obj, reading, objects, interface)


class Watch:
    """Sends APDUs to `front`, behind which `card` runs, and raises `Violation`.

    If the sender `is_stranger`, no authentication counts, and no shut file's content may show.
    """

    def __init__(self, front, card, *, is_stranger):
        self.proofs = defaultdict(Proofs)
        self._front, self._card, self._is_stranger = front, card, is_stranger
        self._exchanges, self._errors = [], []
        self._told = bytearray()
        self._keys, self._shut = set(), set()
        self._pins = [form for obj in card.objects for form in _pin_forms(obj)]
        self._stored = self._snapshot()
        for obj in card.objects:
            self._keys |= _windows(*_key_material(obj))
            if is_stranger and is_shut(obj, card.objects, card.interface):
                self._shut |= _windows(*_contents(obj))
        for obj in card.objects.all(ElementaryFile) if is_stranger else ():
            if not is_shut(obj, card.objects, card.interface):
                self._shut -= _windows(*_contents(obj))
        card.on_error = self._errors.append
        card.observers.append(self._observe)

    def reset(self, *, warm):
        self._front.reset(warm=warm)
        self.proofs.clear()
        self._stored = self._snapshot()

    def transmit(self, apdu):
        self._exchanges.clear()
        contexts = {number: _context(channel) for number, channel in self._card.channels.items()}
        try:
            answer = self._front.transmit(apdu)
        except Exception as error:
            raise Violation("status word", f"{error!r} was raised") from error
        self._check_status(answer)
        self._check_secrets(answer)
        self._check_storage(answer)
        self._check_channels(contexts)
        for exchange, se in self._exchanges:
            if exchange.command and (exchange.response.data or exchange.response.word == 0x9000):
                self._check_access(exchange, self.proofs[exchange.channel])
                self._credit(exchange, self.proofs[exchange.channel], se)
        return answer

    def _observe(self, exchange):
        channel, subject = self._card.channels.get(exchange.channel), exchange.subject
        self._exchanges.append((exchange, channel and subject and channel.se(subject.parent)))
        if exchange.command and exchange.command.ins not in _PIN_COMMANDS:
            self._told += exchange.command.data

    def _check_status(self, answer):
        if self._errors:
            raise Violation("status word", f"6F00 for {self._errors[0]!r}") from self._errors[0]
        word = int.from_bytes(answer[-2:])
        is_known = word in _KNOWN_WORDS or word >> 8 == 0x61 or word >> 4 in (0x62C, 0x63C)
        if type(answer) is not bytes or not is_known:
            raise Violation("status word", f"the answer ends in {answer[-2:].hex()!r}")

    def _check_secrets(self, answer):
        """What the sender has written to the card itself may come back."""
        sessions = [c.status.session for c in self._card.channels.values() if c.status.session]
        whole = [*self._pins, *(key for s in sessions for key in (s.keys.k_enc, s.keys.k_mac))]
        for data in {answer[:-2], *(exchange.response.data for exchange, _ in self._exchanges)}:
            windows = {data[start : start + WINDOW] for start in range(len(data) - WINDOW + 1)}
            secrets = windows & self._keys | {secret for secret in whole if secret in data}
            for kind, found in (("secret", secrets), ("protected byte", windows & self._shut)):
                if any(octets not in self._told for octets in found):
                    raise Violation(kind, f"the response holds {min(found).hex()}")

    def _snapshot(self):
        return (self._card.objects.attributes, *self._card.objects)

    def _check_storage(self, answer):
        before, self._stored = self._stored, self._snapshot()
        if before == self._stored:
            return
        if answer[-2:] != b"\x90\x00" and _but_counters(before) != _but_counters(self._stored):
            raise Violation("refusal", "it has changed what the card stores")
        unchanged = set(map(id, before))
        for obj in self._stored[1:]:
            if id(obj) not in unchanged:
                self._keys |= _windows(*_key_material(obj))
                _check_description(obj)

    def _check_channels(self, before):
        """Only the channel of a command may change. Any may be closed, or opened afresh."""
        addressed = {exchange.channel for exchange, _ in self._exchanges} or {0}
        channels = self._card.channels
        for number in self.proofs.keys() - channels.keys() - addressed:
            del self.proofs[number]
        for number in channels.keys() - addressed:
            status = channels[number].status
            if status.passwords or status.grants or channels[number].keys or number in before:
                was_reset = not status.passwords and not status.grants and len(channels) == 1
                if _context(channels[number]) != before.get(number) and not was_reset:
                    raise Violation("channels", f"a command has changed channel {number}")

    def _check_access(self, exchange, proofs):
        command, obj, objects = exchange.command, exchange.subject, self._card.objects
        is_key_operation = bytes(command.header)[1:].hex().upper().startswith(_KEY_OPERATIONS)
        if is_key_operation and (obj is None or isinstance(obj, SecretKeyObject)):
            kind, asked = "signature", command
        elif isinstance(obj, ElementaryFile) and command.ins in _READING + _WRITING:
            kind, asked = "protected byte", _READ_BINARY if command.ins in (0xCA, 0xCB) else command
        else:
            return
        if obj is None or not proofs.open(obj, asked, objects, self._card.interface):
            raise Violation(kind, f"{obj and obj.path} was used without the proof that it needs")
        if isinstance(obj, PrivateKeyObject):
            for path, uses in list(proofs.passwords.items()):
                proofs.passwords[path] = 0
                is_needed = not proofs.open(obj, asked, objects, self._card.interface)
                proofs.passwords[path] = uses - is_needed

    def _credit(self, exchange, proofs, se):
        command, obj = exchange.command, exchange.subject
        if command.ins == 0x70 and command.p1:
            del self.proofs[exchange.channel]
        elif command.ins in (0x82, 0x86) and not command.cla and not self._is_stranger:
            proofs.authenticated = True
        elif command.ins == 0x20 and command.data:
            secret = self._card.objects.secret_holder(obj).secret
            if command.data in (pin_block.encode(secret), pin_block.encode_ascii(secret)):
                proofs.passwords[obj.path] = obj.uses_per_verification(se)


def _check_description(obj):
    try:
        read = codec.read_object(obj.path, json.loads(json.dumps(codec.describe(obj))))
    except ValueError as error:
        raise Violation("card file", f"{obj.path} cannot be read back") from error
    if read != obj:
        raise Violation("card file", f"{obj.path} reads back as another")


def _context(channel):
    session = channel.status.session
    selection = channel.folder, channel.ef_path, channel.environments, channel.keys
    kept = channel.challenge, channel.scratch, channel.lasting
    return *selection, *kept, channel.status, session and vars(session.keys).copy()


def _but_counters(stored):
    """A wrong PIN or PUK costs a try, and a signed scenario its number (N085.068b.6)."""
    return [replace(obj, **{name: 0 for name in _COUNTERS if hasattr(obj, name)}) for obj in stored]


def _contents(ef):
    return [ef.body] if isinstance(ef, TransparentEf) else [data for data, _ in ef.records]


def _pin_forms(obj):
    """Anything shorter would turn up by chance in a long run."""
    digits = [getattr(obj, name, "") for name in ("secret", "puk", "can")]
    for secret in (each for each in digits if isinstance(each, str) and len(each) >= 6):
        yield secret.encode()
        if len(secret) >= 8:
            yield pin_block.encode(secret).rstrip(b"\xff")


def _key_material(obj):
    key = obj.key if isinstance(obj, PrivateKeyObject) else None
    numbers = [getattr(key, name) for name in "dpq" if hasattr(key, name)]
    numbers += getattr(key, "crt", ())
    shared = [getattr(obj, name, None) for name in ("enc_key", "mac_key", "secret")]
    return [*map(tlv.minimal_octets, numbers), *(key for key in shared if isinstance(key, bytes))]


@lru_cache(maxsize=512)
def _windows(*secrets):
    """Runs of zeros and the like are no secret."""
    pieces = (data[start : start + WINDOW] for data in secrets for start in range(len(data)))
    return frozenset(piece for piece in pieces if len(set(piece)) >= WINDOW - 1)
