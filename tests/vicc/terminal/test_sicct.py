"""The Konnektor's side of SICCT, against a terminal in this process."""

import json
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding, load_pem_private_key
from OpenSSL import SSL

from tests.support.bench import wait_for
from tests.support.sicct import terminal_with
from tests.support.tools import cli
from tests.vicc.readers.sicct.test_tls import issue
from tests.vicc.terminal.bench import refused
from vicc import terminal
from vicc.control import operations as ops
from vicc.readers.sicct import tls
from vicc.readers.sicct.protocol.commands import pairing
from vicc.readers.sicct.protocol.memory import Konnektor
from vicc.terminal import AT_PAD, KonnektorIdentity, NetworkTerminal, PinState
from vicc.terminal.sicct import session

SECRET = bytes(range(16))
CONNECTING, CONNECTION = "connecting to the terminal", "the connection to 127.0.0.1:"
VALIDATE = "EHEALTH TERMINAL AUTHENTICATE (validate)"
CREATE = "EHEALTH TERMINAL AUTHENTICATE (create)"


@pytest.fixture
def kt():
    """An HBA, an empty slot, and the gSMC-KT in slot 3."""
    with terminal_with("hba", None) as kt:
        yield kt


@pytest.fixture
def named(monkeypatch):
    """Like `terminal_with`, and the environment names the terminal."""

    @contextmanager
    def start(*cards):
        with terminal_with(*cards) as kt:
            monkeypatch.setenv("HBA_VICC_SICCT", "{}:{}".format(*kt.address))
            yield kt

    return start


def keys_of(kt):
    return [len(each.keys) for each in kt(ops.ListPairings())]


def test_discovery_names_the_terminal_or_nothing(kt):
    status = kt(ops.DescribeTerminal())
    assert terminal.discover(*kt.address, timeout=60) == [(status.name, status.mac, kt.address)]
    kt(ops.TerminalFault("silence"))
    assert terminal.discover(*kt.address, timeout=0.05) == []
    with refused("", "searching for terminals", None, "port"):
        terminal.discover("127.0.0.1", 70000)


@pytest.mark.parametrize("kind", ["ecc", "rsa"])
def test_a_konnektor_pairs_once_and_is_known_from_then_on(kt, kind):
    identity = KonnektorIdentity.from_pki(kind)
    with refused("terminal", VALIDATE, 0x6900, "not paired"):
        NetworkTerminal(kt.address, identity, pair=False)
    with NetworkTerminal(kt.address, identity) as first:
        assert first.slots() == {1: True, 2: False, 3: True}
    with NetworkTerminal("{}:{}".format(*kt.address), identity, pair=False) as second:
        assert (second.secret, second.card(1).name) == (first.secret, "HBA")
    assert keys_of(kt) == [1]
    assert identity.key not in repr(identity)


def test_a_second_key_joins_the_pairing_whose_secret_it_has(kt):
    with NetworkTerminal(kt.address) as first:
        pass
    kt(ops.Pinpad(user="cancel", slot=2))
    NetworkTerminal(kt.address, kt(ops.KonnektorIdentity("rsa")), secret=first.secret).close()
    assert keys_of(kt) == [2]


def test_another_pairing_of_the_key_is_left_alone(kt):
    NetworkTerminal(kt.address, secret=SECRET).close()
    with refused("terminal", VALIDATE, None, "paired under another secret"):
        NetworkTerminal(kt.address)
    NetworkTerminal(kt.address, secret=SECRET, pair=False).close()


def test_pairings_that_fail(kt, monkeypatch):
    kt(ops.Pinpad(user="cancel", slot=2))
    with refused("terminal", CREATE, 0x6401, "has cancelled"):
        NetworkTerminal(kt.address)
    kt(ops.Pinpad(user="right", slot=2))

    honest = pairing._ask_module
    with monkeypatch.context() as patch:
        patch.setattr(pairing, "_ask_module", lambda *a: (yield from honest(*a))[::-1])
        for kind in ("ecc", "rsa"):
            with refused("terminal", CREATE, None, "signature is not that of its certificate"):
                NetworkTerminal(kt.address, KonnektorIdentity.from_pki(kind))

    kt(ops.DeletePairing("all"))
    store = kt.daemon.terminal.store
    for number in range(16):
        store.keep(store.memory.with_pairing(bytes([number]) * 16, Konnektor(b"key", "other")))
    with refused("terminal", CREATE, 0x6900, "hba-vicc pairings --delete"):
        NetworkTerminal(kt.address)


def test_trust_goes_both_ways(kt):
    ecc, rsa = kt(ops.DescribeTerminal()).certificates
    with refused("", "checking the terminal's certificate", None, "none of the given CAs"):
        NetworkTerminal(kt.address, cas=rsa.chain)
    assert keys_of(kt) == []
    NetworkTerminal(kt.address, cas=rsa.chain + ecc.chain).close()
    kt.daemon.terminal._trusted = []
    with refused("terminal", VALIDATE, 0x6901, "--konnektor-ca"):
        NetworkTerminal(kt.address)


def test_an_expired_terminal_is_refused():
    with terminal_with("gsmc-kt,expired") as kt:
        cas = kt(ops.DescribeTerminal()).certificates[0].chain
        with refused("", "checking the terminal's certificate", None, "not valid today"):
            NetworkTerminal(kt.address, cas=cas)


@pytest.mark.spec("gemSpec_Kon TUC_KON_050")
@pytest.mark.parametrize(
    "flaw",
    [{"signs": False}, {"policy": "1.2.276.0.76.4.113"}, {"purpose": "1.3.6.1.5.5.7.3.2"}],
    ids=str,
)
def test_a_trusted_cas_other_certificates_are_no_terminals(tmp_path, flaw):
    def check(**changes):
        issue(tmp_path, **{"policy": "1.2.276.0.76.4.82", "purpose": "1.3.6.1.5.5.7.3.1"} | changes)
        shown, ca = (
            x509.load_pem_x509_certificate((tmp_path / name).read_bytes())
            for name in ("client", "ca")
        )
        assert session._read_certificate(shown.public_bytes(Encoding.DER), [ca]) == shown

    check()
    with refused("", "checking the terminal's certificate", None, "it is no"):
        check(**flaw)


def test_what_is_no_identity_address_or_secret(kt):
    ecc, rsa = map(KonnektorIdentity.from_pki, ("ecc", "rsa"))
    for identity in (replace(ecc, key=rsa.key), replace(ecc, key=""), replace(ecc, certificate="")):
        with refused("", "reading the Konnektor's identity", None, "in PEM"):
            NetworkTerminal(kt.address, identity)
    with refused("", "reading the Konnektor's identity", None, "ecc and rsa"):
        KonnektorIdentity.from_pki("dsa")
    for options, reason in (
        ({"secret": b""}, "16 octets"),
        ({"cas": "ca.pem"}, "in PEM"),
        ({"heartbeat": 0}, "above 0"),
        ({"address": "127.0.0.1:port"}, "Give a host"),
    ):
        with refused("", "", None, reason):
            NetworkTerminal(**{"address": kt.address} | options)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with refused("", CONNECTING, None, "hba-vicc run --reader sicct"):
            NetworkTerminal(closed.getsockname())


def test_a_terminal_in_use_is_waited_for(kt, monkeypatch):
    monkeypatch.setattr("vicc.readers.sicct.server.GRACE", 0)
    entries = kt.record()
    with ThreadPoolExecutor() as pool:
        with NetworkTerminal(kt.address):
            entries.clear()
            second = pool.submit(NetworkTerminal, kt.address, timeout=60)
            wait_for(lambda: any("turned away" in entry.text for entry in entries))
        second.result().close()


def test_cards_come_and_go(kt):
    with NetworkTerminal(kt.address) as network:
        hba = network.card(1)
        assert network.next_event() is None
        with refused("terminal", "RESET of slot 2", 0x64A1, "holds no card"):
            network.card(2)
        with refused("terminal", "finding slot 0", None, "1 to 3"):
            network.card(0)
        kt(ops.Remove(slot=0))
        kt(ops.Insert(card="smc-b", slot=0))
        assert [network.next_event(60) for _ in range(2)] == [(1, False), (1, True)]
        assert network.card(1).name == "SMC-B"
        with refused("HBA", "VERIFY", None, "taken out"):
            terminal.verify_pin(hba, "123456")
        kt(ops.Remove(slot=2))
        assert network.next_event(60) == (3, False)
        with refused("", CONNECTION, None, "signed off"):
            network.next_event(60)


def test_a_slot_past_direct_coding():
    with terminal_with(*[None] * 15, "hba") as kt, NetworkTerminal(kt.address) as network:
        terminal.verify_pin(network.card(16), AT_PAD)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [("drop", "dropped it"), ("silence", "3 heartbeats unanswered"), ("forget", "forgotten")],
)
def test_each_fault_of_the_terminal_is_told(kt, fault, reason):
    with NetworkTerminal(kt.address) as network:
        hba = network.card(1)
        kt(ops.TerminalFault(fault))
        network._session.line._heartbeat = 0.01 if fault == "silence" else 10
        for _ in range(2):
            with refused("HBA", "SELECT", None, reason):
                hba.select()


@pytest.mark.spec("SICCT 6.2.4.5")
def test_heartbeats_go_while_it_is_idle_and_while_a_pin_is_awaited(kt, monkeypatch):
    monkeypatch.setattr("vicc.terminal.sicct.line._MISSED_BEATS", 6000)
    entries = kt.record()

    def await_beats():
        entries.clear()
        wait_for(lambda: sum("GET STATUS" in getattr(e, "text", "") for e in entries) > 3)

    with NetworkTerminal(kt.address, heartbeat=0.01) as network, ThreadPoolExecutor() as pool:
        hba = network.card(1)
        await_beats()
        kt(ops.Pinpad(user="wait", slot=0))
        entry = pool.submit(terminal.verify_pin, hba, AT_PAD)
        shown = kt(ops.ReadDisplay(for_keys=True, wait=20))
        assert (shown.text, shown.prompt) == ("Eingabe PIN.CH", "PIN:")
        await_beats()
        kt(ops.PressKeys("123456 ok"))
        entry.result()

        entry = pool.submit(terminal.verify_pin, hba, AT_PAD)
        kt(ops.ReadDisplay(for_keys=True, wait=20))
        network.close()
        with refused("HBA", "VERIFY", None, "has been closed"):
            entry.result()


def test_a_pin_is_changed_blocked_and_unblocked_at_the_pad():
    with terminal_with("hba", strict=True) as kt, NetworkTerminal(kt.address) as network:
        hba = network.card(1)
        kt(ops.Pinpad(user="right,246810,246810", slot=0))
        terminal.change_pin(hba, AT_PAD, AT_PAD)
        terminal.verify_pin(hba, "246810")
        for user, status, reason in (
            ("right,111111,222222", 0x6402, "repetition differ"),
            ("cancel", 0x6401, "cancelled"),
            ("timeout", 0x6400, "in time"),
        ):
            kt(ops.Pinpad(user=user, slot=0))
            with refused("HBA", "CHANGE REFERENCE DATA", status, reason):
                terminal.change_pin(hba, AT_PAD, AT_PAD)
        kt(ops.Pinpad(user="000000", slot=0))
        for left in (2, 1, 0):
            with refused("HBA", "VERIFY PIN.CH", 0x63C0 | left, "the PIN is wrong"):
                terminal.verify_pin(hba, AT_PAD)
        kt(ops.Pinpad(user="right", slot=0))
        terminal.unblock_pin(hba, AT_PAD)
        assert terminal.pin_status(hba) == (PinState.VERIFIABLE, 3)
        kt(ops.Pinpad(user="right,135790,135790", slot=0))
        terminal.unblock_pin(hba, AT_PAD, AT_PAD)
        terminal.verify_pin(hba, "135790")


def test_what_a_pad_cannot_do_costs_no_try(bench):
    with (
        terminal_with("hba", "hba,contactless", "netlink-hpc") as kt,
        NetworkTerminal(kt.address) as network,
    ):
        hba, contactless, hpc, module = map(network.card, (1, 2, 3, 4))
        with refused("HBA", "entering PIN.CH at the pad", None, "both secrets"):
            terminal.change_pin(hba, "123456", AT_PAD)
        with refused(hpc.name, "entering", None, "format-2"):
            terminal.verify_pin(hpc, AT_PAD)
        terminal.pace(contactless, "123123")
        with refused("HBA", "entering PIN.CH at the pad", None, "module of generation 2"):
            terminal.verify_pin(contactless, AT_PAD)
        terminal.trusted_channel(module, hba)
        with refused("HBA", "entering PUK.CH at the pad", None, "one secret at a time"):
            terminal.unblock_pin(hba, AT_PAD, AT_PAD)
        terminal.unblock_pin(hba, AT_PAD)

        padless, sender = bench.cards("hba", "gsmc-kt")
        with refused("HBA", "VERIFY", None, "only at the pad of a SICCT terminal"):
            terminal.verify_pin(padless, AT_PAD)
        with refused("gSMC-KT", "PSO ENCIPHER", None, "only at the pad of a SICCT terminal"):
            terminal.remote_pin(sender, hba, AT_PAD)
        assert [terminal.pin_status(c).tries for c in (hba, contactless, padless)] == [3, 3, 3]


@pytest.mark.spec("gemSpec_Kon TIP1-A_5012")
def test_a_remote_pin_goes_from_one_terminals_pad_to_the_card_in_another(kt):
    with (
        terminal_with("smc-b") as far,
        NetworkTerminal(kt.address) as desk,
        NetworkTerminal(far.address) as cabinet,
    ):
        sender, smc_b = desk.card(3), cabinet.card(1)
        kt(ops.Pinpad(user="cancel", slot=2))
        with refused("gSMC-KT", "PSO ENCIPHER", 0x6401, "cancelled"):
            terminal.remote_pin(sender, smc_b, AT_PAD)
        kt(ops.Pinpad(user="654321", slot=2))
        with refused("SMC-B", "VERIFY PIN.SMC", 0x63C2, "wrong"):
            terminal.remote_pin(sender, smc_b, AT_PAD)
        kt(ops.Pinpad(user="123456", slot=2))
        terminal.remote_pin(sender, smc_b, AT_PAD)
        assert terminal.pin_status(smc_b).state is PinState.VERIFIED


def test_readers_and_connect_follow_the_environment(named):
    with named("hba", None, "egk") as kt:
        assert [reader.has_card for reader in terminal.readers()] == [True, False, True, True]
        with terminal.connect("slot 3") as egk:
            with terminal.connect(0) as hba:
                terminal.verify_pin(hba, "123456")
                assert terminal.authenticate(hba, egk)
                with refused("", "connecting to 'SICCT slot 1'", None, "another connection"):
                    terminal.connect(0, timeout=0).__enter__()
            with terminal.connect(0) as hba:
                assert terminal.pin_status(hba).state is PinState.VERIFIABLE
        wait_for(lambda: kt(ops.DescribeTerminal()).client is None)
        with refused("", "keeping a card's rights", None, "resets its cards"):
            terminal.connect(0, keep=True)
        assert keys_of(kt) == [1]


@pytest.mark.parametrize(
    ("cards", "arguments", "protocol"),
    [
        ("hba egk", "", "unlock"),
        ("hba smc-b", "", "mutual"),
        ("hba smc-b", "--protocol remote-pin", "remote-pin"),
        ("hba smc-b", "2 1", "remote-pin"),
        ("hba", "", "remote-pin"),
        ("hba gsmc-kt gsmc-k", "", "stack-signature"),
        ("hba-g1 egk-g1", "", "unlock"),
    ],
)
def test_c2c_takes_the_terminals_module_only_where_no_card_loses(named, cards, arguments, protocol):
    with named(*cards.split()):
        report = json.loads(cli("c2c", "--json", *arguments.split()).stdout)
    assert (report["protocol"], report["refusal"]) == (protocol, None)


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        ("6B 0000 0000 00 00000002 9000", "malformed envelope"),
        ("83 0000 0000 00 7FFFFFFF", "malformed envelope"),
        ("50 0000 FD00 00 00000002 8405", "malformed event"),
        ("50 0000 FD00 00 00000003 860111", "protocol error 11"),
        ("83 0000 0000 00 00000001 90", "no status word"),
        ("83 0000 0007 00 00000002 9000  83 0000 0000 00 00000002 6400", "6400"),
    ],
)
def test_a_broken_terminal_gives_the_one_error(answer, reason):
    pem = KonnektorIdentity.from_pki()
    certificate = x509.load_pem_x509_certificate(pem.certificate.encode())
    context = tls.context(tls.Identity(certificate, load_pem_private_key(pem.key.encode(), None)))

    def serve():
        with listener.accept()[0] as connection, suppress(SSL.Error):
            secured = SSL.Connection(context, connection)
            secured.set_accept_state()
            secured.recv(100)
            for octet in bytes.fromhex(answer):
                secured.send(bytes([octet]))
            secured.recv(100)

    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor() as pool:
        pool.submit(serve)
        with pytest.raises(terminal.TerminalError, match=reason):
            NetworkTerminal(listener.getsockname())


def test_without_pyopenssl_only_terminals_are_missing():
    program = (
        "import sys; sys.modules['OpenSSL'] = None\n"
        "from vicc import terminal\n"
        "try: terminal.NetworkTerminal(('127.0.0.1', 0))\n"
        "except terminal.TerminalError as error: print(error)"
    )
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "pip install 'hba-vicc[sicct]'" in result.stdout
