"""PINs, files, observers and what the terminal refuses of its own accord."""

import pickle
import random
import subprocess
import sys

import pytest
from cryptography.hazmat.primitives.asymmetric import ec

from tests.support.cards import make_card
from tests.support.reference import reference
from tests.vicc.terminal.bench import Tap, refused
from tests.vicc.terminal.scenarios.common import DF_HCA, PIN
from vicc import terminal
from vicc.cards.opening import CardOptions, open_card
from vicc.common.errors import ViccError
from vicc.terminal import AsymmetricKey, PinState, SymmetricKey, pcsc

FILES = """
["MF/EF.A"]
type = "transparent-ef"
fid = "D001"
sfid = "01"
size = 2000
body = "{body}"
contact.activated."READ BINARY, {writing}" = "ALWAYS"
"""


def card_with_file(body, writing="UPDATE BINARY"):
    return terminal.attach(Tap(make_card(FILES.format(body=body.hex(), writing=writing)).transmit))


def test_each_image_is_recognised_by_its_answers(bench):
    kinds = {"hba": "HBA", "smcb": "SMC-B", "egk": "eGK", "gsmck": "gSMC-K", "gsmckt": "gSMC-KT"}
    paths = sorted(reference("images").glob("*-g2*.xml"))
    assert {path.name.partition("-")[0] for path in paths} == kinds.keys()
    for path in paths:
        (card,) = bench.cards(path)
        assert card.name == kinds[path.name.partition("-")[0]]
        assert card.iccsn.hex()[-6:] in path.name


@pytest.mark.spec("gemSpec_Kon TUC_KON_022")
def test_a_pin_from_transport_to_blocked_and_back():
    hba = terminal.attach(Tap(open_card("hba", CardOptions(transport_pin=True)).card.transmit))
    transport = open_card("hba", CardOptions(transport_pin=True)).pins()[0].digits
    assert terminal.pin_status(hba) == (PinState.TRANSPORT, None)
    terminal.change_pin(hba, transport, "246810")
    for left, words in ((2, "2 tries are left"), (1, "1 try is left"), (0, "no try is left")):
        with refused("HBA", "VERIFY PIN.CH", 0x63C0 | left, words):
            terminal.verify_pin(hba, PIN)
    assert terminal.pin_status(hba) == (PinState.BLOCKED, 0)
    with refused("HBA", "RESET RETRY COUNTER", 0x63C9, "the PUK is wrong"):
        terminal.unblock_pin(hba, "87654321")
    terminal.unblock_pin(hba, "12345678")
    terminal.verify_pin(hba, "246810")
    assert hba.link.log[-1][0] == bytes.fromhex("00 20 00 01 08 26246810FFFFFFFF")
    terminal.unblock_pin(hba, "12345678", "135790", "pin.ch")
    terminal.verify_pin(hba, "135790")
    assert terminal.pin_status(hba) == (PinState.VERIFIED, None)


@pytest.mark.parametrize(
    "pin", ["", "123", "1234567890123", "12345a", "123456\n", "\uff11" * 6, 123456]
)
def test_what_cannot_be_a_pin_is_not_sent(bench, pin):
    (hba,) = bench.cards("hba")
    with refused("HBA", "entering the PIN", None, "4 to 12 digits"):
        terminal.verify_pin(hba, pin)
    assert not hba.link.sent("00 20")


def test_a_pin_that_is_unknown_or_out_of_reach(bench):
    hba, module = bench.cards("hba", "gsmc-kt")
    with refused("HBA", "choosing the PIN", None, "PIN.CH, PIN.QES"):
        terminal.pin_status(hba, "PIN.SMC")
    with refused("gSMC-KT", "choosing the PIN", None, "none"):
        terminal.verify_pin(module, PIN)
    with refused("HBA", "VERIFY PIN.QES", 0x6A88, "current folder"):
        terminal.verify_pin(hba, PIN, "PIN.QES")


@pytest.mark.parametrize("size", [0, 1, 255, 256, 257, 512, 2000])
def test_files_of_any_length_are_read(size):
    body = random.Random(size).randbytes(size)
    card = card_with_file(body)
    assert terminal.read_file(card, 0x01) == terminal.read_file(card, 0xD001) == body


@pytest.mark.parametrize("size", [0, 3, 700, 2000])
@pytest.mark.parametrize(
    "writing", ["UPDATE BINARY, SET LOGICAL EOF", "WRITE BINARY, SET LOGICAL EOF", "UPDATE BINARY"]
)
def test_a_file_is_replaced_by_whichever_commands_it_allows(writing, size):
    card, content = card_with_file(b"\xaa" * 700, writing), random.Random(size).randbytes(size)
    terminal.write_file(card, 0xD001, content)
    expected = content if "EOF" in writing else content.ljust(700, b"\x00")
    assert terminal.read_file(card, 0xD001) == expected


def test_content_that_does_not_fit_leaves_the_file_alone():
    card = card_with_file(b"\xaa", "WRITE BINARY, SET LOGICAL EOF")
    with refused("card", "writing FID D001", None, "room for 2000 octets, not 2001"):
        terminal.write_file(card, 0xD001, bytes(2001))
    assert terminal.read_file(card, 0xD001) == b"\xaa"


LARGE_FILE = """
["MF/EF.Large"]
type = "transparent-ef"
fid = "D002"
size = 40000
body = "{body}"
contact.activated."READ BINARY, UPDATE BINARY" = "ALWAYS"
"""


def card_with_large_file(body):
    files = FILES.format(body="AA", writing="UPDATE BINARY") + LARGE_FILE.format(body=body.hex())
    return terminal.attach(Tap(make_card(files).transmit))


@pytest.mark.spec("gemSpec_COS 14.3.5")
def test_an_offset_never_becomes_the_short_identifier_of_another_file():
    card = card_with_large_file(b"\xbb" * 34000)
    with refused("card", "writing FID D002", None, "reach 32768 octets, not 34000"):
        terminal.write_file(card, 0xD002, b"\xcc" * 34000)
    assert terminal.read_file(card, 0xD002) == b"\xbb" * 32768
    terminal.write_file(card, 0xD002, b"\xcc" * 896)
    assert terminal.read_file(card, 0xD002) == (b"\xcc" * 896).ljust(32768, b"\x00")
    assert terminal.read_file(card, 0xD001) == b"\xaa"


def test_records_and_files_of_the_wrong_kind(bench):
    (hba,) = bench.cards("hba")
    assert terminal.read_records(hba, 0x2F00) == terminal.read_records(hba, 0x1E)
    assert terminal.read_records(hba, 0x1E)[0] == bytes.fromhex("61 08 4F 06 D27600014601")
    with refused("HBA", "SELECT FID 1234", 0x6A82, "no such file"):
        terminal.read_file(hba, 0x1234)
    with refused("HBA", "SELECT", None, "no file identifier"):
        terminal.read_file(hba, 0x10000)


def test_observers_see_no_pin_and_no_content(bench):
    sender, hba, egk = bench.cards("gsmc-kt", "hba", "egk")
    seen = []
    for card in (sender, hba, egk):
        card.observers.append(seen.append)
    terminal.remote_pin(sender, hba, PIN)
    hba.send("00 20 00 01 08 26123456FFFFFFFF")
    assert (seen[-1].step, seen[-1].command, seen[-1].status) == (
        "VERIFY",
        "00200001******",
        0x9000,
    )
    egk.select(DF_HCA)
    terminal.read_file(egk, 0x01)
    assert seen[-1].response == "******"
    assert "123456FF" not in repr(seen)


def test_apdus_in_hex_and_their_faults(bench):
    (hba,) = bench.cards("hba")
    assert hba.transmit("00:a4:02:0c:02:12:34") == b"\x6a\x82"
    assert hba.send(bytes.fromhex("00B0820000")) == b"\x5a\x0a" + hba.iccsn
    for apdu, reason in (("00 B0 8", "odd"), ("00 B0", "four octets")):
        with refused("HBA", "sending an APDU", None, reason):
            hba.send(apdu)
    hba.link.on_response = lambda apdu, response: b""
    with refused("HBA", "READ BINARY", None, "no status word"):
        hba.send("00B0820000")


def test_a_card_without_further_channels(bench):
    (egk,) = bench.cards("egk")
    with pytest.raises(terminal.TerminalError, match="MANAGE CHANNEL open"), egk.logical_channel():
        pass


def test_cards_that_do_not_go_together(bench):
    hba, module = bench.cards("hba", "gsmc-kt")
    with refused("", "role authentication", None, "gSMC-KT has no role key"):
        terminal.authenticate(module, hba)
    with refused("", "opening a trusted channel", None, "HBA has no key"):
        terminal.trusted_channel(hba, module)
    with refused("", "reading a cross certificate", None, "malformed"):
        terminal.trusted_channel(module, hba, cross=[b"\x7f\x21\x00"])


def test_keys_that_cannot_administer(bench, tmp_path):
    (hba,) = bench.cards("hba")
    step = "authenticating the administrator"
    with refused("HBA", step, None, "SK.CMS.AES128, SK.CMS.AES256"):
        SymmetricKey.from_pki(hba, "SK.VSD.AES128")
    with refused("", "reading SK.CMS.AES128", None, "16, 24 or 32"):
        SymmetricKey("SK.CMS.AES128", bytes(16), bytes(15))
    with refused("", step, None, "no test PKI"):
        AsymmetricKey.from_pki("cms", tmp_path / "typo")
    other = ec.generate_private_key(ec.BrainpoolP256R1())
    with refused("HBA", step, None, "not that of the private key"):
        terminal.administer(hba, AsymmetricKey(other, AsymmetricKey.from_pki().certificates))
    assert repr(SymmetricKey.from_pki(hba)) == "SymmetricKey(name='SK.CMS.AES128')"


def test_whatever_a_card_answers_there_is_only_the_one_error(bench):
    """Each response of a whole session is damaged in turn."""
    chance = random.Random(5)
    links = [card.link for card in bench.cards("hba", "egk,contactless", "gsmc-kt", "gsmc-k")]
    count = target = 0

    def damage(apdu, response):
        nonlocal count
        count += 1
        if count != target:
            return response
        return chance.choice([b"", chance.randbytes(9), response[: len(response) // 2]]) + b"\x90\0"

    def session():
        hba, egk, sender, connector = map(terminal.attach, links)
        terminal.pace(egk, "123123")
        terminal.verify_pin(hba, PIN)
        terminal.authenticate_mutually(hba, egk)
        terminal.stack_signature(hba, PIN, sender=sender, connector=connector).sign(bytes(32))
        terminal.administer(hba, SymmetricKey.from_pki(hba))
        terminal.administer(hba, system, asynchronous=True)

    system = AsymmetricKey.from_pki()
    for link in links:
        link.on_response = damage
    session()
    with_data = sum(len(response) > 2 for link in links for _, response in link.log)
    failures = 0
    for target in range(1, count + 1, 2):  # noqa: B007
        count = 0
        try:
            session()
        except terminal.TerminalError:
            failures += 1
    assert failures > with_data // 4


def test_the_error_is_a_sentence_and_survives_pickling():
    error = terminal.TerminalError("VERIFY PIN.CH", "the PIN is blocked", card="HBA", status=0x6983)
    assert isinstance(error, ViccError)
    assert str(pickle.loads(pickle.dumps(error))) == (
        "The HBA refused VERIFY PIN.CH with 6983: the PIN is blocked."
    )


@pytest.mark.parametrize(
    ("wanted", "number"), [(1, 1), ("0", 0), ("Pad 10", 1), ("contactless", 2)]
)
def test_readers_go_by_number_name_or_part_of_it(wanted, number):
    names = ("Pad 1", "Pad 10", "Pad 10 Contactless")
    assert pcsc.find_reader(wanted, [pcsc.Reader(name, True) for name in names]) == number


@pytest.mark.parametrize(("wanted", "reason"), [("pad", "several"), (2, "no reader"), (-1, "no r")])
def test_a_reader_that_is_not_found_lists_the_others(wanted, reason):
    with pytest.raises(terminal.TerminalError, match=f"{reason}.*0 is 'Pad A'; 1 is 'Pad B'"):
        pcsc.find_reader(wanted, [pcsc.Reader("Pad A", True), pcsc.Reader("Pad B", True)])


def test_without_pyscard_only_pcsc_is_missing():
    program = (
        "import sys; sys.modules['smartcard'] = None\n"
        "from vicc import terminal\n"
        "try: terminal.readers()\n"
        "except terminal.TerminalError as error: print(error)"
    )
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "pip install pyscard" in result.stdout
