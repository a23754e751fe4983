"""A daemon whose readers are a terminal, in this process, with a client over TLS."""

import socket
from contextlib import suppress
from types import SimpleNamespace

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from OpenSSL import SSL

from tests.support.bench import wait_for
from tests.support.reference import reference
from tests.support.self_signed import self_signed
from tests.support.sicct import (
    INIT,
    PATIENCE,
    SECRET,
    SELECT_MF,
    VERIFY_PIN,
    Client,
    create,
    field,
    label,
    terminal_with,
    validate,
)
from vicc import terminal as host
from vicc.common.addresses import Address
from vicc.common.errors import ViccError
from vicc.control import operations as ops
from vicc.control.hosting import Host
from vicc.issuer import pem
from vicc.readers.sicct import server, tls
from vicc.readers.sicct.settings import TerminalSettings

HEARTBEAT = "8013008000"
ENQUIRY = "A00E 80020114 81047F000001 8202{:04X}"


@pytest.fixture
def terminal():
    with terminal_with("hba", None) as terminal:
        yield terminal


@pytest.fixture
def client(terminal):
    with terminal.connect() as client:
        yield client.begin(1)


def test_cards_come_and_go(terminal, client):
    assert terminal(ops.Insert(card="smc-b")).name == "SICCT slot 2"
    assert client.event() == "84020002"
    assert client(HEARTBEAT) == "80031503039000"
    terminal(ops.Remove(1))
    assert client.event() == "85020002"
    assert terminal(ops.Remove()).slot == 0  # The gSMC-KT is not meant.
    terminal(ops.Insert())
    assert (client.event(), client.event()) == ("85020001", "84020001")
    assert client(SELECT_MF, 1) == "64A2"


@pytest.mark.spec("TIP1-A_3112")
def test_no_connection_without_the_gsmc_kt(terminal, client):
    entries = terminal.record()
    terminal(ops.Remove("gsmc-kt"))
    assert (client.event(), client.event()) == ("85020003", "81020000")
    with pytest.raises(SSL.Error):
        terminal.connect()
    assert "holds no gSMC-KT" in entries[-1].text
    terminal(ops.Insert(slot=2))
    with terminal.connect() as again:
        assert again.begin(1)(SELECT_MF, 1) == "9000"


@pytest.mark.spec("SICCT 6.2.4.3")
def test_a_heartbeat_is_answered_while_a_pin_is_awaited(terminal, client):
    with pytest.raises(ViccError, match="waits for no keys"):
        terminal(ops.PressKeys("1"))
    terminal(ops.Pinpad(user="wait"))
    asking = client.send(VERIFY_PIN)
    shown = terminal(ops.ReadDisplay(for_keys=True, wait=30))
    assert (shown.text, shown.is_secure) == ("Bitte Geheimzahl eingeben", True)
    assert client(HEARTBEAT) == "80031500039000"
    with pytest.raises(ViccError, match="no such keys") as refusal:
        terminal(ops.PressKeys("123456 enter"))
    assert "enter" not in str(refusal.value)
    assert terminal(ops.PressKeys("12 37,Clear")).entry == "***"
    assert terminal(ops.ReadDisplay(other_than=shown, wait=30)).entry == "***"
    assert terminal(ops.PressKeys("456ok")).text == "Aktion erfolgreich"
    assert client.answer(asking) == "9000"


def test_a_cards_faults(terminal, client):
    terminal(ops.AddFault(effect="status", value="6581"))
    assert client(SELECT_MF, 1) == "6581"
    assert client(SELECT_MF, 1) == "9000"
    terminal(ops.AddFault(effect="remove-before"))
    assert client(SELECT_MF, 1) == "64A1"
    assert client.event() == "85020001"

    terminal(ops.Insert())
    assert client("80120100") == "9001"
    terminal(ops.AddFault(effect="delay", value=600))
    slow = client.send(SELECT_MF, 1)
    assert client(HEARTBEAT) == "80031500039000"
    assert client("80120300") == "9001"
    terminal(ops.Remove())
    assert client.answer(slow) == "64A1"


def test_real_timing_and_states():
    with (
        terminal_with("hba,blocked-pin", real_timing=True) as terminal,
        terminal.connect() as client,
    ):
        assert client.begin(1)(VERIFY_PIN) == "6983"


def test_a_dropped_connection(terminal, client):
    assert client(VERIFY_PIN) == "9000"
    terminal(ops.TerminalFault("drop", skip=1))
    assert client("80200001", 1) == "9000"
    with pytest.raises(EOFError):
        client("0020000108 26000000FFFFFFFF", 1)
    assert "81020000" not in client.events
    with terminal.connect() as again:
        assert again.begin(1)("80200001", 1) == "63C3"
        terminal(ops.TerminalFault("drop"))
        with pytest.raises(EOFError):
            again.event()
    wait_for(lambda: terminal(ops.DescribeTerminal()).client is None)
    with pytest.raises(ViccError, match="No client is connected"):
        terminal(ops.TerminalFault("drop"))


def test_silence(terminal, client):
    connection, entries = terminal.daemon.terminal.server.connection, terminal.record()
    terminal(ops.TerminalFault("silence", skip=1))
    assert client(HEARTBEAT).endswith("9000")
    lost = client.send(VERIFY_PIN)
    wait_for(lambda: "fault: silence" in str(entries[-1]))
    terminal(ops.Insert(card="smc-b"))
    assert terminal(ops.DescribeTerminal()).fault == "silence"
    wait_for(lambda: not connection.outbox)
    terminal(ops.TerminalFault(None))
    assert client("80200001", 1) == "63C3"
    assert lost not in client.answers
    assert "84020002" not in client.events


def test_a_forgotten_pairing(terminal, client):
    terminal(ops.TerminalFault("forget"))
    assert client(validate()) == client(SELECT_MF, 1) == "6900"
    assert terminal(ops.DescribeTerminal()).client.state == "unpaired"


def test_pairings_and_keys_are_listed_and_deleted(terminal, client):
    assert client(create("FF" * 16)).endswith("9000")
    first, second = terminal(ops.ListPairings())
    assert (first.number, first.keys, second.number) == (1, [], 2)
    for wrong in (3, "", second.keys[0].fingerprint[:4]):
        with pytest.raises(ViccError, match="no pairing or key"):
            terminal(ops.DeletePairing(wrong))
    assert terminal(ops.DeletePairing(1)) == [second]
    assert client(SELECT_MF, 1) == "9000"
    assert terminal(ops.DeletePairing(second.keys[0].fingerprint[:8].lower()))[0].keys == []
    assert client(SELECT_MF, 1) == "6900"


@pytest.mark.spec("TIP1-A_3068")
def test_one_connection_at_a_time(terminal, client, monkeypatch):
    monkeypatch.setattr(server, "GRACE", 0)
    with pytest.raises(SSL.Error):
        terminal.connect()
    assert client(SELECT_MF, 1) == "9000"


def test_who_does_not_shake_hands_does_not_keep_the_terminal(terminal, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(tls, "HANDSHAKE_TIME", 0.05)
        for octets in (b"", b"\x16\x03\x01\x01", b"GET / HTTP/1.1\r\n\r\n"):
            with socket.create_connection(terminal.address, PATIENCE) as connection:
                connection.sendall(octets)
                with suppress(ConnectionResetError):
                    while connection.recv(99):
                        pass
    with Client(terminal.address) as client:
        assert client(INIT).endswith("9000")


def test_a_long_apdu_crosses_several_records(client):
    assert client("00D60000 00FFEE" + "00" * 0xFFEE, 1) == "6700"
    assert client(SELECT_MF, 1) == "9000"


def link(client, slot):
    return SimpleNamespace(transmit=lambda apdu: bytes.fromhex(client(apdu.hex(), slot)))


def at_the_pad(client, slot, prompt):
    """A gSMC-KT that gets its PIN block from the pad, in the place of the library's 000000."""

    def transmit(apdu):
        if apdu[1:4] != b"\x2a\x86\x80" or bytes.fromhex("26000000FFFFFFFF") not in apdu:
            return bytes.fromhex(client(apdu.hex(), slot))
        order = field("52", f"02 06 {apdu[:4].hex()} 08" + "FF" * 8 + "00")
        return bytes.fromhex(client(field(f"8018{slot:02X}D0", label(prompt) + order) + "00"))

    return SimpleNamespace(transmit=transmit)


@pytest.mark.spec("A_22871")
@pytest.mark.parametrize(
    ("folder", "name", "prompt"),
    [
        ("", "PIN.CH", "PIN.HBA:"),
        ("D27600006601", "PIN.QES", "PIN.QES:"),
        ("D27600006601", "PIN.QES", "Bitte"),
    ],
)
def test_a_remote_pin_for_a_card_in_this_terminal(terminal, client, folder, name, prompt):
    entries = terminal.record()
    assert client("80120300") == "9001"
    sender, card = host.attach(at_the_pad(client, 3, prompt)), host.attach(link(client, 1))
    card.select(folder)
    host.remote_pin(sender, card, "000000", name)
    terminal(ops.Pinpad(user="cancel", slot=0))
    with pytest.raises(host.TerminalError, match="6401"):
        host.remote_pin(sender, card, "000000", name)
    trace = "\n".join(line for entry in entries for line in entry.lines(whole=True))
    assert "PERFORM VERIFICATION  9000" in trace
    assert "26" + terminal(ops.Pin(name=name)).pin not in trace


def test_a_remote_pin_across_two_terminals(terminal, client):
    with terminal_with(None) as other, other.connect() as at_the_desk:
        sender = host.attach(at_the_pad(at_the_desk.begin(2), 2, "PIN"))
        card = host.attach(link(client, 1))
        with pytest.raises(host.TerminalError, match="6401"):
            host.remote_pin(sender, card, "000000")
        other(ops.Pinpad(user="123456"))
        host.remote_pin(sender, card, "000000")
    assert terminal(ops.Pin(name="PIN.CH")).retries_left == 3


def test_the_user_knows_the_remote_pin_of_another_daemons_card(terminal, client):
    assert client("0024000110" + "26123456FFFFFFFF" + "2824680135FFFFFF", 1) == "9000"
    here, there = Host(), Host()
    with terminal_with(None) as other, here, there:
        here.lasting_places("a-desk", None, shared=False)
        there.lasting_places("b-cabinet", None, shared=False)
        with (
            here.answering(other.daemon),
            there.answering(terminal.daemon),
            other.connect() as desk,
        ):
            sender = host.attach(at_the_pad(desk.begin(2), 2, "PIN"))
            host.remote_pin(sender, host.attach(link(client, 1)), "000000")
    assert terminal(ops.RemoteDigits(("00" * 32,), "PIN")) == []


@pytest.mark.parametrize("show_secrets", [False, True])
def test_the_trace(show_secrets):
    with terminal_with("hba", show_secrets=show_secrets) as terminal:
        entries = terminal.record()
        with terminal.connect() as client:
            client.begin(1)(VERIFY_PIN)
    trace = "\n".join(map(str, entries))
    assert "SICCT  EHEALTH TERMINAL AUTHENTICATE  6900: validate: no pairing has" in trace
    assert "SICCT  display: Bitte Geheimzahl eingeben" in trace
    assert (SECRET in trace, "26123456" in trace) == (show_secrets, show_secrets)


@pytest.mark.parametrize(
    ("cards", "slots"),
    [
        (["hba", "gsmc-kt,rsa-only"], ["hba", "gsmc-kt"]),
        (["gsmc-kt,rsa-only"], [None, "gsmc-kt"]),
        (["gsmc-kt,rsa-only", "hba"], [None, "hba", "gsmc-kt"]),
    ],
)
def test_a_named_gsmc_kt_goes_into_the_last_slot(cards, slots):
    with terminal_with(*cards) as terminal:
        assert [r.card and r.card.name for r in terminal(ops.Status()).readers] == slots
        assert [each.kind for each in terminal(ops.DescribeTerminal()).certificates] == ["rsa"]


@pytest.mark.parametrize("kind", ["ecc", "rsa"])
def test_gematiks_gsmc_kt_and_cas(kind):
    image, cas = (
        reference("images/gsmckt-g21-152716.xml"),
        reference("sicct/gematik-test-component-cas.pem"),
    )
    settings = TerminalSettings(konnektor_cas=[cas])
    with terminal_with(str(image), terminal=settings) as terminal, terminal.connect(kind) as client:
        assert client.begin()("81AA000310").endswith("9000")
        shown = client.tls.get_peer_certificate(as_cryptography=True)
        assert "GEM.KOMP-CA" in shown.issuer.rfc4514_string()


def test_discovery_on_loopback(terminal):
    with socket.socket(type=socket.SOCK_DGRAM) as asker:
        asker.bind(("127.0.0.1", 0))
        asker.settimeout(PATIENCE)
        for packet in (b"", b"\xa0\x81", bytes.fromhex(ENQUIRY.format(asker.getsockname()[1]))):
            asker.sendto(packet, terminal.address)
        answer = asker.recv(512)
    status = terminal(ops.DescribeTerminal())
    assert answer == bytes.fromhex(
        f"A12C 80020114 81047F000001 8306 {status.mac.replace(':', '')} "
        f"840F {status.name.encode().hex()} 8202 {status.port:04X} A3038A0130"
    )


def test_a_port_that_is_taken_for_udp():
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind(("127.0.0.1", 0))
        taken = Address.of(other)
        with pytest.raises(ViccError, match="--listen sicct=PORT"):
            terminal_with(None, terminal=TerminalSettings(taken)).__enter__()
        usual = TerminalSettings(taken._replace(is_default=True))
        with terminal_with(None, terminal=usual) as terminal:
            assert terminal.address[1] != taken.port


def test_a_bundles_ca_is_trusted_beside_a_certificate_whose_name_is_damaged(terminal, tmp_path):
    ca, holder = (
        self_signed("CN=Test", x509.BasicConstraints(is_ca, None)).public_bytes(Encoding.DER)
        for is_ca in (True, False)
    )
    damaged = holder.replace(b"\x0c\x04Test", b"\x0c\x04T\xffst")
    bundle = tmp_path / "bundle.pem"
    bundle.write_text("".join(pem.encode("CERTIFICATE", each) for each in (damaged, ca)))
    terminal(ops.TrustKonnektors(str(bundle)))
    trusted = [each.public_bytes(Encoding.DER) for each in terminal.daemon.terminal._trusted]
    assert ca in trusted and damaged not in trusted
