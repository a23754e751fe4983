"""A user's tests, which test_plugin.py runs in this order. pyscard is the judge."""

import ctypes
import json
import os
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pkcs11
import pytest
from smartcard import scard

from vicc import terminal
from vicc.testing import CardReaders, ViccError, in_process_card

WRONG_PIN = "00 20 00 01 08 26 00 00 00 FF FF FF FF"
EARLIER = {}


def cards_shown():
    return [reader.has_card for reader in terminal.readers()]


def send(apdu, reader=0):
    with terminal.connect(reader) as card:
        return card.transmit(apdu).hex().upper()


def hba_vicc(*arguments):
    return subprocess.check_output(["hba-vicc", *arguments], text=True)


@contextmanager
def refused(text):
    with pytest.raises(ViccError, match=text):
        yield


@pytest.fixture(scope="session", autouse=True)
def context():
    """Made before the first test, which does not use the readers."""
    result, context = scard.SCardEstablishContext(scard.SCARD_SCOPE_USER)
    assert result == scard.SCARD_S_SUCCESS
    return context


def test_without_the_fixture():
    assert cards_shown() == [False, False]


def test_pcsc_follows_at_once(card_readers):
    assert [r.name for r in card_readers] == [r.name for r in terminal.readers()]
    assert card_readers.environment.items() <= os.environ.items()
    first, second = card_readers[0].insert(), card_readers[1].insert("hba")
    assert cards_shown() == [True, True]
    assert first.iccsn != second.iccsn
    assert card_readers[0].card is first
    assert send(WRONG_PIN) == "63C2"

    card_readers[0].remove()
    assert cards_shown() == [False, True]
    assert card_readers[0].card is None
    card_readers[0].remove()
    second.close()
    assert cards_shown() == [False, False]

    assert card_readers[1].insert(first) is first
    assert send(WRONG_PIN, reader=1) == "63C1"
    first.fault("status", "6581", count=None)
    EARLIER.update(card=first, reader=card_readers[1], snapshot=first.snapshot())


def test_the_next_test_starts_afresh(card_readers, context):
    assert cards_shown() == [False, False]
    assert scard.SCardListReaders(context, [])[0] == scard.SCARD_S_SUCCESS
    hba = card_readers[0].insert("hba")
    assert (hba.iccsn, hba.trace, hba.faults) == (EARLIER["card"].iccsn, [], [])
    assert send("80 20 00 01") == "63C3"

    hba.restore(EARLIER["snapshot"])
    assert send("80 20 00 01") == "63C1"
    with refused("is closed"):
        card_readers[1].insert(EARLIER["card"])
    with refused("has ended with its test"):
        EARLIER["reader"].remove()


def test_a_client_notices_a_restore_and_leaves_a_transaction_open(card_readers, context):
    reader = card_readers[0]
    hba = reader.insert("hba")
    mode = scard.SCARD_SHARE_SHARED, scard.SCARD_PROTOCOL_T1
    _, handle, protocol = scard.SCardConnect(context, reader.name, *mode)
    hba.restore(hba.snapshot())
    assert scard.SCardTransmit(handle, protocol, [0, 0xA4, 4, 12])[0] == scard.SCARD_W_REMOVED_CARD

    _, handle, _ = scard.SCardConnect(context, reader.name, *mode)
    assert scard.SCardBeginTransaction(handle) == scard.SCARD_S_SUCCESS


def test_a_client_that_holds_the_gil(card_readers):
    card_readers[0].insert("hba")
    pcsc = ctypes.PyDLL("libpcsclite.so.1")
    context, card, protocol, size = (ctypes.c_long(n) for n in (0, 0, 0, 2))
    answer, name = ctypes.create_string_buffer(2), card_readers[0].name.encode()
    assert not pcsc.SCardEstablishContext(0, None, None, ctypes.byref(context))
    assert not pcsc.SCardConnect(context, name, 2, 2, ctypes.byref(card), ctypes.byref(protocol))
    t1 = (ctypes.c_long * 2)(2, 16)
    pcsc.SCardTransmit(card, t1, b"\x80\x20\x00\x01", 4, None, answer, ctypes.byref(size))
    pcsc.SCardReleaseContext(context)
    assert answer.raw == b"\x63\xc3"


def test_the_handle_answers_during_a_slow_command(card_readers):
    hba = card_readers[0].insert("hba")
    hba.fault("delay", 3600, on="verify")
    with ThreadPoolExecutor() as pool:
        client = pool.submit(send, WRONG_PIN)
        while hba.faults:
            assert not client.done()
        hba.restore(hba.snapshot())
    assert isinstance(client.exception(), terminal.TerminalError)
    assert (hba.trace[-1].name, hba.trace[-1].status) == ("VERIFY", None)
    assert hba.retries_left("PIN.CH") == 3


def test_a_card_is_prepared_outside_the_reader(card_readers):
    hba = card_readers.new_card("hba")
    assert hba.transmit("00 20 00 01 08 26 12 34 56 FF FF FF FF") == b"\x90\x00"
    hba.fault("status", 0x6581, on="get-challenge")
    assert cards_shown() == [False, False]

    card_readers[0].insert(hba)
    assert (send("80 20 00 01"), send("00 84 00 00 08")) == ("63C3", "6581")
    assert send("00 20 00 01 08 26 12 34 56 FF FF FF FF") == "9000"
    with refused("is in reader 0"):
        hba.transmit("80 20 00 01")
    card_readers[0].remove()
    assert hba.transmit("80 20 00 01") == b"\x63\xc3"


def test_card_files(card_readers, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hba_vicc("create", "smc-b", "hba")  # Named like a profile.
    issued = Path("hba").read_bytes()
    card_readers[0].insert(Path("hba"))
    assert send(WRONG_PIN) == "63C2"
    assert Path("hba").read_bytes() == issued

    kept = card_readers[1].insert("./hba", persist=True)
    assert send(WRONG_PIN, reader=1) == "63C2"
    kept.close()
    assert hba_vicc("apdu", "./hba", "80200001") == "63C2\n"


def test_the_control_commands_reach_the_same_readers(card_readers):
    hba = card_readers[0].insert("hba")
    hba_vicc("remove")
    assert card_readers[0].card is None
    hba_vicc("insert")
    assert card_readers[0].card is hba
    hba_vicc("insert", "smc-b")
    assert card_readers[1].card.retries_left("PIN.SMC") == 3


def test_slips(card_readers):
    assert cards_shown() == [False, False]
    hba = card_readers[0].insert("hba")
    with refused("Reader 0 already holds"):
        card_readers[0].insert("smc-b")
    with refused("is in reader 0"):
        card_readers[1].insert(hba)
    with refused("goes back in as it is"):
        card_readers[1].insert(hba, "expired")
    with refused("Did you mean smc-b"):
        card_readers[1].insert("smcb")
    with refused("no state 'locked'"):
        card_readers[1].insert("hba", "locked")
    with refused("no PIN pad"):
        hba.pinpad("cancel")
    with refused("fits no reader"), in_process_card() as stranger:
        card_readers[1].insert(stranger)
    with refused("one set at a time"), CardReaders():
        pass
    with pytest.raises(IndexError, match="count=4"):
        card_readers[2]


@pytest.mark.card_readers(strict=True, timing="real", show_secrets=True)
class TestMarkers:
    def test_of_the_class(self, card_readers):
        hba = card_readers[0].insert("hba")
        assert send("00 A4 04 0C 0C A000000063504B43532D3135") == "6A82"
        assert json.loads(hba_vicc("status", "--json"))["timing"] == "real"
        send(WRONG_PIN)
        assert hba.trace[-1].command == WRONG_PIN.replace(" ", "")

    @pytest.mark.card_readers(4, kind="vpcd", strict=False)
    def test_of_the_test(self, card_readers):
        card_readers[3].insert("hba", contactless=True)
        assert cards_shown() == [False, False, False, True]
        assert "vpcd" in card_readers[3].name
        assert card_readers[3].card.atr.startswith(b"\x3b\x88\x80\x01")
        assert send("00 A4 04 0C 0C A000000063504B43532D3135", reader=3) == "9000"


@pytest.fixture(scope="session")
def opensc():
    return pkcs11.lib("opensc-pkcs11.so")


@pytest.mark.parametrize(
    "_",
    [pytest.param(kind, marks=pytest.mark.card_readers(16, kind=kind)) for kind in ("t1", "vpcd")],
)
def test_opensc_follows_to_the_last_reader_of_another_pcscd(card_readers, opensc, _):
    card_readers[15].insert("smc-b")
    assert [token.label for token in opensc.get_tokens()] == ["SMC-B (PIN.SMC)"]


def test_the_readers_process_is_killed(card_readers):
    hba = card_readers[0].insert("hba")
    os.kill(json.loads(hba_vicc("status", "--json"))["pid"], signal.SIGKILL)
    with refused("has ended"):
        hba.retries_left("PIN.CH")


def test_the_next_test_gets_another(card_readers):
    card_readers[0].insert("hba")
    assert send("80 20 00 01") == "63C3"
