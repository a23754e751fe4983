"""The handle on a card, in process."""

import threading
from datetime import UTC, datetime

import pytest

from vicc import terminal
from vicc.cards import opening
from vicc.storage import cardfile, profile
from vicc.testing import CardRemoved, ViccError, in_process_card
from vicc.testing.card import IN_PROCESS

RIGHT_PIN = "00 20 00 01 08 26 12 34 56 FF FF FF FF"
WRONG_PIN = "00 20 00 01 08 26 00 00 00 FF FF FF FF"
PIN_STATUS = "80 20 00 01"
AUT = "C.HP.AUT.R2048"


def send(card, apdu):
    return card.transmit(apdu).hex().upper()


@pytest.fixture
def hba():
    with in_process_card() as card:
        yield card


@pytest.fixture
def card_file(tmp_path):
    cardfile.create(tmp_path / "my.card", opening.read_card("hba").card.objects)
    return tmp_path / "my.card"


def test_pins_and_counters_follow_the_card(hba):
    assert (hba.pin("PIN.CH"), hba.puk("pin.ch"), hba.can) == ("123456", "12345678", "123123")
    assert send(hba, WRONG_PIN) == "63C2"
    assert (hba.retries_left("PIN.CH"), hba.retries_left("PIN.QES")) == (2, 3)
    assert send(hba, "00 2C 00 01 10 28 12345678 FFFFFF 26 654321 FFFFFFFF") == "9000"
    assert (hba.pin("PIN.CH"), hba.puk_uses_left("PIN.CH")) == ("654321", 9)


def test_a_pin_that_refers_to_another_has_its_counter():
    with in_process_card("egk", "one-try-left") as egk:
        assert egk.retries_left("MRPIN.home") == 1


def test_a_reset_ends_a_verification(hba):
    assert (send(hba, RIGHT_PIN), send(hba, PIN_STATUS)) == ("9000", "9000")
    hba.reset()
    assert send(hba, PIN_STATUS) == "63C3"


def test_strict_refuses_what_cards_in_the_field_take(hba):
    with in_process_card(strict=True) as strict:
        assert [send(card, "00A4000C023F00") for card in (hba, strict)] == ["9000", "6A86"]


def test_open_cards_differ_and_a_closed_one_comes_again(hba):
    with in_process_card("hba-g2.1") as second:
        assert second.iccsn != hba.iccsn
        assert terminal.attach(second).iccsn.hex().upper() == second.iccsn
    with in_process_card("hba") as third:
        assert third.iccsn == second.iccsn
    with pytest.raises(ViccError, match="is closed"):
        second.pin("PIN.CH")


def test_certificates(hba):
    terminal_card = terminal.attach(hba)
    terminal_card.select("A000000167455349474E")
    issuer, root = hba.ca_chain(AUT)
    assert hba.certificate(f"EF.{AUT}").signature in terminal.read_file(terminal_card, 0xC500)
    hba.certificate(AUT).verify_directly_issued_by(issuer)
    issuer.verify_directly_issued_by(root)
    root.verify_directly_issued_by(root)

    with in_process_card("hba", "expired", "foreign-pki") as other:
        assert other.certificate(AUT).not_valid_after_utc < datetime.now(UTC)
        other.certificate(AUT).verify_directly_issued_by(other.ca_chain(AUT)[0])
        assert root not in other.ca_chain(AUT)


def test_no_chain_is_made_up_for_a_stranger(card_file, tmp_path):
    card = in_process_card(card_file, pki=tmp_path / "none")
    with card, pytest.raises(ViccError, match="did not issue"):
        card.ca_chain(AUT)
    assert not (tmp_path / "none").exists()


def test_the_trace(hba):
    send(hba, WRONG_PIN)
    (apdu,) = hba.trace
    assert (apdu.name, apdu.subject, apdu.channel, apdu.status) == ("VERIFY", "PIN.CH", 0, 0x63C2)
    assert (apdu.command, apdu.response) == ("0020000108" + "**" * 8, "63C2")
    assert "HBA ch0  VERIFY  PIN.CH  63C2" in str(apdu)


def test_faults(hba):
    hba.fault("status", 0x6581, on="verify", count=2, skip=1)
    assert [send(hba, RIGHT_PIN) for _ in range(2)] == ["9000", "6581"]
    assert hba.faults == ["status 6581 on VERIFY, once"]
    hba.clear_faults()
    assert send(hba, RIGHT_PIN) == "9000"

    hba.fault("remove-before")
    with pytest.raises(CardRemoved):
        hba.transmit(WRONG_PIN)
    hba.fault("delay", 0.001)
    assert send(hba, PIN_STATUS) == "63C3"


@pytest.mark.parametrize("name", profile.builtin_names())
def test_a_snapshot_holds_any_card(name):
    with in_process_card(name, "terminated") as card:
        terminated = card.snapshot()
    with in_process_card(name) as card:
        issued = card.snapshot()
        card.restore(terminated)
        assert card.snapshot() == terminated != issued


def test_restore_undoes_counters_and_rights(hba):
    before = hba.snapshot()
    send(hba, "00 24 00 01 10 26 123456 FFFFFFFF 26 000000 FFFFFFFF")
    assert send(hba, WRONG_PIN) == "9000"
    hba.restore(before)
    assert (send(hba, PIN_STATUS), send(hba, RIGHT_PIN)) == ("63C3", "9000")
    assert repr(before) == f"<Snapshot of {hba.iccsn}>"
    with in_process_card("hba") as other, pytest.raises(ViccError, match="is of the card"):
        other.restore(before)


def test_nothing_is_read_in_the_middle_of_a_command(hba):
    in_command, may_end, seen = threading.Event(), threading.Event(), []
    engine = IN_PROCESS.held(hba._handle).card.loaded.card
    engine.store = lambda changes: (in_command.set(), may_end.wait(), 1 / 0)  # It is rolled back.
    engine.on_error = None
    issued = hba.snapshot()
    threads = [threading.Thread(target=hba.transmit, args=(WRONG_PIN,))]
    threads[0].start()
    in_command.wait()
    for read in (hba.snapshot, lambda: hba.retries_left("PIN.CH")):
        threads.append(threading.Thread(target=lambda read=read: seen.append(read())))
        threads[-1].start()
        threads[-1].join(0.1)
    may_end.set()
    for thread in threads:
        thread.join()
    assert set(seen) == {issued, 3}


def test_a_card_file_changes_only_if_it_is_to_persist(card_file):
    content = card_file.read_bytes()
    with in_process_card(card_file) as one, in_process_card(str(card_file)) as other:
        assert send(one, WRONG_PIN) == send(other, WRONG_PIN) == "63C2"
    assert card_file.read_bytes() == content

    with in_process_card(card_file, persist=True) as card:
        send(card, WRONG_PIN)
        two_left = card.snapshot()
        send(card, WRONG_PIN)
        card.restore(two_left)
    with in_process_card(card_file) as card:
        assert card.retries_left("PIN.CH") == 2
        assert card.snapshot() == two_left


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda hba: hba.pin("PIN.SMC"), "no PIN 'PIN.SMC'; the card has .*PIN.CH"),
        (lambda hba: hba.certificate("AUT"), f"the card has .*{AUT}"),
        (lambda hba: hba.fault("status", 6581), "as in 0x6581"),
        (lambda hba: hba.fault("explode"), "no such fault"),
        (lambda hba: hba.pinpad("cancel"), "no PIN pad"),
        (lambda hba: hba.transmit("00 A"), "neither octets nor hex"),
        (lambda hba: in_process_card("hba", ["expired"]), "a state as in"),
        (lambda hba: in_process_card("hba", persist=True), "Only a card file"),
        (lambda hba: in_process_card("hba", "expired", persist=True), "is a copy"),
        (lambda hba: in_process_card("hba", timing="slow"), "Give fast or real"),
    ],
)
def test_slips(hba, slip, message):
    with pytest.raises(ViccError, match=message):
        slip(hba)


@pytest.mark.parametrize(
    ("mistake", "complaint"),
    [
        (lambda _: in_process_card("gsmc-kt", contactless=True), "no contactless interface"),
        (lambda folder: in_process_card(pki=folder), "not a test PKI"),
        (lambda folder: in_process_card(pki=folder / "file/pki"), "Cannot open or make"),
        (lambda _: in_process_card().fault("corrupt", "sign"), "takes no value"),
    ],
)
def test_a_cure_names_no_flag_of_the_command_line(tmp_path, mistake, complaint):
    (tmp_path / "file").touch()
    with pytest.raises(ViccError, match=complaint) as caught:
        mistake(tmp_path)
    assert " --" not in str(caught.value)
