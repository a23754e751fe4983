"""Two ways to a terminal: its protocol on a bench, and a bare client for a real one.

Both speak hex, and use none of the product's encoders.
"""

import hashlib
import os
import socket
from collections import deque
from contextlib import contextmanager
from itertools import count

from cryptography import x509
from cryptography.hazmat.primitives.serialization import load_pem_private_key
from OpenSSL import SSL

from cos.card import Card
from vicc.cards.request import CardRequest
from vicc.common import platform
from vicc.control import operations as ops
from vicc.control.handlers import carry_out
from vicc.daemon import Daemon, ReaderKind
from vicc.issuer import throw_away
from vicc.readers.sicct import tls
from vicc.readers.sicct.protocol.connection import Connection
from vicc.readers.sicct.protocol.device import Bay, Device
from vicc.readers.sicct.protocol.link import Link
from vicc.readers.sicct.protocol.memory import Konnektor
from vicc.readers.sicct.store import Store
from vicc.readers.t1.holder import right_digits
from vicc.readers.t1.user import PadUser

PATIENCE = 60
SECRET = "000102030405060708090A0B0C0D0E0F"
INIT = "80280000 08 6906 1300 1300 1300 00"
INIT_ADMIN = "80280000 12 6910 1305 61646D696E 1305 61646D696E 1300 00"
SELECT_MF = "00A4040C"
VERIFY_PIN = "801801D0 11 520F 02 06 0020000108 FFFFFFFFFFFFFFFF"
KONNEKTOR = Konnektor(b"its key", "CN=Konnektor")


def create(secret=SECRET):
    return f"81AA0001 17 D410 {secret} 5003 4F4B3F 00"


def validate(challenge="AA" * 16):
    return f"81AA0002 12 D510 {challenge} 20"


def proof(challenge="AA" * 16, secret=SECRET):
    return hashlib.sha256(bytes.fromhex(challenge + secret)).hexdigest().upper()


def field(tag, value):
    """A data object, or with a header as the tag an APDU, of up to 127 octets."""
    return f"{tag}{len(bytes.fromhex(value)):02X}{value}"


def label(text):
    return field("50", text.encode().hex())


class _Speaker:
    def __init__(self):
        self.events, self.answers = deque(), {}
        self._numbers, self._unread = count(1), b""

    def send(self, apdu, slot=0):
        body, number = bytes.fromhex(apdu), next(self._numbers)
        self.write(bytes.fromhex(f"6B {slot:04X} {number:04X} 00 {len(body):08X}") + body)
        return number

    def __call__(self, apdu, slot=0):
        return self.answer(self.send(apdu, slot))

    def begin(self, *slots):
        """Opens a session, pairs if need be, and activates the slots."""
        assert self(INIT).endswith("9000")
        if self(validate()) == "6900":
            assert self(create()).endswith("9000")
            assert self(validate()) == proof() + "9000"
        for slot in slots:
            assert self(f"8012{slot:02X}00") == "9001"
        return self

    def _digest(self, data):
        self._unread += data
        while 10 <= (end := 10 + int.from_bytes(self._unread[6:10])) <= len(self._unread):
            message, self._unread = self._unread[:end], self._unread[end:]
            self.last = message
            if message[0] == 0x50:
                self.events.append(message[10:].hex().upper())
            else:
                assert message[0] == 0x83
                self.answers[int.from_bytes(message[3:5])] = message[10:].hex().upper()


class BenchPort:
    """It is its own card, and records what reaches that."""

    def __init__(self, profile):
        self.user, self.heard, self.jobs, self.is_slow = PadUser(), [], [], False
        self.engine = profile and Card(throw_away(profile), random=os.urandom)
        self.card = self if profile else None
        self.right_digits = right_digits(self.engine)

    @property
    def atr(self):
        return self.engine.atr

    def reset(self, *, warm=False):
        self.heard.append("warm" if warm else "cold")
        self.engine.reset(warm=warm)

    def transmit(self, apdu):
        self.heard.append(apdu.hex().upper())
        return self.engine.transmit(apdu)

    def is_prompt(self):
        return not self.is_slow

    def submit(self, job):
        self.jobs.append(job)


class Bench(_Speaker):
    """A connection to the protocol, with a clock that stands still. `None` is no answer yet."""

    def __init__(self, konnektor=KONNEKTOR, *, strict=False, cards=("hba", None, "gsmc-kt")):
        super().__init__()
        self.now, self.happenings = 0.0, []
        self.ports = [BenchPort(profile) for profile in cards]
        self.device = Device(
            bays=[Bay(number, port) for number, port in enumerate(self.ports, 1)],
            keeper=Store(None),
            clock=lambda: self.now,
            random=os.urandom,
            report=lambda happen: self.happenings.append(happen()),
            strict=strict,
        )
        self.connection = None
        self.connect(konnektor)

    def connect(self, konnektor):
        if self.connection:
            self.connection.close("the test has reconnected")
        self.connection = Connection(Link(self.device, konnektor, bytes.fromhex("840186800100")))
        return self

    @property
    def shown(self):
        texts = (happening.text for happening in self.happenings)
        return [text.removeprefix("display: ") for text in texts if text.startswith("display: ")]

    def user(self, word):
        for port in self.ports:
            port.user = PadUser.parse(word)

    def write(self, octets):
        self.connection.receive(octets)
        self._collect()

    def answer(self, number):
        return self.answers.pop(number, None)

    def press(self, *keys):
        for key in keys:
            for each in key if key.isdigit() else [key]:
                self.connection.press(each)
        self._collect()

    def wait(self, seconds=0):
        """Looks only when the connection has asked for it, and once for no time at all."""
        end = self.now + seconds
        while seconds and not self.connection.ending and self.connection.deadline <= end:
            self.now = self.connection.deadline
            self.connection.look()
        if not seconds:
            self.connection.look()
        self.now = end
        self._collect()

    def _collect(self):
        self._digest(b"".join(self.connection.outbox))
        self.connection.outbox.clear()


class Client(_Speaker):
    """`identity` has a `certificate` and a `key` in PEM. The end raises `EOFError`."""

    def __init__(self, address, identity=None, suites=tls.ECC_SUITES):
        super().__init__()
        own = identity and tls.Identity(
            x509.load_pem_x509_certificate(identity.certificate.encode()),
            load_pem_private_key(identity.key.encode(), None),
        )
        self.socket = socket.create_connection(tuple(address)[:2], PATIENCE)
        self.socket.settimeout(None)
        self.tls = SSL.Connection(tls.context(own, suites), self.socket)
        self.tls.set_connect_state()
        try:
            self.tls.do_handshake()
        except SSL.Error:
            self.socket.close()
            raise

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def write(self, octets):
        self.tls.sendall(octets)

    def answer(self, number):
        while number not in self.answers:
            self._read()
        return self.answers.pop(number)

    def event(self):
        """The next but for keep-alives."""
        while True:
            while not self.events:
                self._read()
            if (event := self.events.popleft()) != "80020000":
                return event

    def _read(self):
        assert platform.is_readable(self.socket, PATIENCE), "the terminal says nothing"
        try:
            self._digest(self.tls.recv(16384))
        except SSL.Error as error:
            raise EOFError(error) from None


class Terminal:
    """A daemon in this process. Calling it carries out an operation."""

    def __init__(self, daemon):
        self.daemon, self.address = daemon, daemon.terminal.address[:2]

    def __call__(self, operation):
        return carry_out(self.daemon, operation)

    def connect(self, kind="ecc"):
        suites = tls.ECC_SUITES if kind == "ecc" else tls.RSA_SUITES
        return Client(self.address, self(ops.KonnektorIdentity(kind)), suites)

    def record(self):
        entries = []
        self.daemon.add_sinks([entries.append])
        return entries


@contextmanager
def terminal_with(*cards, **options):
    with Daemon(len(cards), reader=ReaderKind.SICCT, **options) as daemon:
        opened = (name and daemon.open(CardRequest.parse(name, daemon.options)) for name in cards)
        for reader, card in zip(daemon.readers, daemon.terminal.seat(opened), strict=False):
            if card:
                reader.insert(card)
        daemon.become_ready()
        yield Terminal(daemon)
