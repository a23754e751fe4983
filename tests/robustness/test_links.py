"""The lines to the outside take any octets, and serve the next sound message."""

import json
import socket
from contextlib import closing

import pytest

from tests.robustness.chance import Chance, rounds, withstands
from tests.support.echo_card import EHBA_ATR, EchoCard
from vicc.common.addresses import Address
from vicc.common.errors import ViccError
from vicc.control import client
from vicc.control.hosting import Host
from vicc.daemon import Daemon
from vicc.readers.slot import Slot
from vicc.readers.t1 import PadUser, blocks, ccid
from vicc.readers.t1.reader import Job, Reader
from vicc.readers.vpcd import VpcdSlot

h = bytes.fromhex


@pytest.fixture
def listener():
    """Stands in for vpcd."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(30)
        yield listener


def test_vpcd_frames_in_any_pieces_get_one_answer_each(listener):
    chance, poll = Chance("vpcd"), b"\4"

    def framed(payloads):
        return b"".join(len(payload).to_bytes(2) + payload for payload in payloads)

    def answer(payload):
        return EHBA_ATR if payload == poll else EchoCard().transmit(payload)

    with closing(VpcdSlot("Reader", *listener.getsockname())) as slot:
        slot.start()
        slot.insert(EchoCard())
        with listener.accept()[0] as line, line.makefile("rb") as answers:
            line.settimeout(30)
            line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for _ in rounds(100):
                offers = (
                    b"",
                    b"\0",
                    b"\1",
                    b"\2",
                    poll,
                    chance.noise(),
                    b"\0\xee" + chance.noise(),
                )
                payloads = [*chance.choices(offers, k=8), poll]
                stream = framed(payloads)
                while stream:
                    stream = stream[line.send(stream[: chance.one_of(1, 2, 3, 50, 9999)]) :]
                expected = framed(answer(p) for p in payloads if p not in (b"\0", b"\1", b"\2"))
                assert answers.read(len(expected)) == expected


def ccid_frame(kind, data, sequence=0):
    body = (
        h("0306")
        + bytes([kind])
        + len(data).to_bytes(4, "little")
        + bytes([0, sequence, 0, 0, 0])
        + data
    )
    return body + blocks.lrc(body)


def test_a_ccid_reader_outlives_a_mutated_session():
    chance, user = Chance("ccid"), PadUser.parse("123456")
    session = [
        (0x62, ""),
        (0x6F, "FF1196"),
        (0x61, "96 10 FF 45 00 FE 00"),
        (0x6F, "00 C1 01 04"),
        (0x6F, "00 20 04 00EE0000"),
        (0x6F, "00 40 05 04AABBCCDD"),
        *((0x6F, "00 90 00"), (0x6F, "00 80 00"), (0x6F, "00 E3 01 01")),
        (0x69, "00 00 894704 0C04 02 01 0904 00 000000 0020000108 20FFFFFFFFFFFFFF"),
        *((0x6F, "00 C2 00"), (0x6F, "00 C0 00"), (0x65, ""), (0x6B, "02"), (0x63, "")),
    ]

    def feed(octets, slow=False):
        replies = b""
        for message in filter(None, deframer.feed(octets)):
            outcome = reader.handle(message)
            if isinstance(outcome, Job):
                replies += reader.keep_alive() if slow else b""
                outcome = reader.finish(outcome, card.transmit(outcome.apdu))
            replies += outcome
        assert None not in ccid.Deframer().feed(replies)
        return replies

    for _ in rounds(200):
        card, deframer = EchoCard(), ccid.Deframer()
        reader = Reader(lambda request: user.enter(request, lambda template: ()))
        reader.hold(card)
        for kind, text in session + chance.choices(session, k=5):
            data = chance.octets(h(text)) if chance.at(0.15) else h(text)
            frame = ccid_frame(kind, data + blocks.lrc(data) * (kind == 0x6F))
            feed(chance.octets(frame) if chance.at(0.05) else frame, chance.at(0.2))
        feed(bytes(ccid.MAX_DATA + 13))  # Ends a frame whose length has grown.
        assert feed(ccid_frame(0x62, b""))[25:-1] == EHBA_ATR
        assert feed(ccid_frame(0x6F, h("00 00 02 00EE EC")))[25:-1] == h("00 00 04 00EE9000 7A")


REQUESTS = [
    ("status", {}),
    ("environment", {}),
    ("insert", {"card": "netlink-pdc", "slot": 0, "atr": "3B021450", "transport_pin": False}),
    ("insert", {"card": "netlink-hpc,blocked-pin", "states": ["blocked-pin=PIN.HP"]}),
    ("insert", {"new": True, "contactless": False}),
    ("remove", {"slot": 0}),
    ("fault", {"effect": "status", "value": "6581", "on": "sign", "count": 2, "skip": 1}),
    ("fault", {"effect": "delay", "value": 0.5, "count": None, "slot": 0}),
    ("faults", {"clear": True}),
    ("pinpad", {"user": "right,654321"}),
    ("open", {"card": "netlink-pdc", "persist": False, "timing": "fast"}),
    ("hold", {"slot": "netlink-pdc"}),
    ("transmit", {"slot": 0, "apdu": "00A4040C"}),
    ("trace", {"start": 0, "last": 3, "slot": 0}),
    ("pin", {"name": "PIN.HP"}),
    ("find", {"card": "netlink-hpc,blocked-pin", "pki": "/"}),
    ("inspect", {"rules": True}),
    ("restore", {"snapshot": {"card": {"label": "X"}, "objects": {"MF": {"type": "folder"}}}}),
]


def test_control_messages(listener, monkeypatch, tmp_path, caplog):
    def judge(message):
        line = message if isinstance(message, bytes) else json.dumps(message).encode()
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(60)
            connection.connect(str(path))
            connection.sendall(line + b"\n")
            answer = json.loads(connection.makefile("rb").readline())
        assert "Traceback" not in caplog.text
        if "error" in answer:
            raise ViccError

    def mutate(chance, message):
        if isinstance(message, bytes):
            return chance.octets(message)
        if chance.at(0.1):
            return chance.octets(json.dumps(message).encode())
        if chance.at(0.2) or not isinstance(message, dict):
            return chance.tree(message)
        return message | {"arguments": chance.tree(message.get("arguments"))}

    for wait in ("wait_until_seen", "wait_until_gone"):  # No pcscd is there to be waited for.
        monkeypatch.setattr(Slot, wait, lambda self: None)
    monkeypatch.chdir(tmp_path)
    seeds = [{"version": 1, "operation": name, "arguments": given} for name, given in REQUESTS]
    host, address = Host(), Address(*listener.getsockname())
    with host:
        places = host.temporary_places(shared=False)
        path = places.control
        with Daemon(attach=address, strict=True, places=places) as daemon, host.answering(daemon):
            daemon.become_ready()
            withstands(judge, ViccError, seeds, mutate, 300)
            assert client.request(path, "status")["readers"]
