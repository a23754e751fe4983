import pytest
from cryptography.hazmat.primitives.asymmetric import padding

from tests.support.cards import send
from vicc.cards.opening import open_card
from vicc.layers.opensc import OpenscLayer
from vicc.layers.trace import TraceLayer

WAKE = "00 A4 04 0C 0C A000000063504B43532D3135"
SELECT_ESIGN = "00 A4 04 0C 0A A000000167455349474E"
VERIFY = "00 20 00 01 08 26123456FFFFFFFF"


class Traced:
    def __init__(self, **options):
        self.card = open_card("hba").card
        self.layer = TraceLayer(OpenscLayer(self.card), self.card, **options)
        self.entries = []
        self.layer.sinks.append(self.entries.append)

    def after(self, *commands):
        """The lines for the last command, without the time."""
        for command in commands:
            send(self.layer, command)
        first, *rest = self.entries[-1].lines(whole=True)
        return [first.partition(" ")[2], *rest]


@pytest.fixture
def hba():
    return Traced()


def test_a_refusal_names_the_rule(hba):
    assert hba.after(
        "00 A4 04 0C 06 D27600006601", "00 22 41 B6 06 840184 800105", "00 2A 9E 9A 01 AB 00"
    ) == [
        "HBA ch0  PSO COMPUTE DIGITAL SIGNATURE  PrK.HP.QES.R2048"
        "  6982 SecurityStatusNotSatisfied: needs PWD(PIN.QES)",
        "    > 002A9E9A01AB00",
    ]


def test_channel_reader_and_response_are_shown(hba):
    hba.layer.reader = 3
    assert hba.after("00 70 00 00 01", "01 B0 82 00 02") == [
        "[3] HBA ch1  READ BINARY  EF.GDO  9000 NoError",
        "    > 01B0820002",
        "    < 5A0A9000",
    ]


def test_what_the_opensc_layer_sends_is_shown_and_masked_too(hba):
    assert hba.after(WAKE, "00 20 00 01 08 313233343536FFFF") == [
        "HBA ch0  VERIFY  PIN.CH  9000 NoError",
        "    > 0020000108****************",
        "    on the card: VERIFY  PIN.CH  9000 NoError",
        "        > 0020000108****************",
    ]


@pytest.mark.parametrize(
    "command",
    [
        pytest.param(VERIFY, id="VERIFY"),
        pytest.param("00 20 00 01 00 0008 26123456FFFFFFFF", id="extended length"),
        pytest.param("00 20 00 01 09 26123456FFFFFFFF", id="wrong Lc"),
        pytest.param("00 20 07 01 08 26123456FFFFFFFF 00", id="no such variant"),
        pytest.param("A3 20 00 01 08 26123456FFFFFFFF", id="no such class"),
        pytest.param("00 21 00 01 08 26123456FFFFFFFF", id="no such command"),
        pytest.param("0C 20 00 01 0A 8108 26123456FFFFFFFF 00", id="not enciphered"),
        pytest.param("00 24 00 01 10 26123456FFFFFFFF 26123456FFFFFFFF", id="change"),
        pytest.param("00 2C 01 01 08 2812345678FFFFFF", id="unblock"),
    ],
)
def test_no_entry_holds_a_pin(hba, command):
    assert "123456" not in " ".join(hba.after(command))
    assert b"\x12\x34\x56" not in bytes(hba.entries[-1].command)


def test_secrets_are_shown_on_request():
    assert Traced(show_secrets=True).after(VERIFY)[1] == "    > 002000010826123456FFFFFFFF"


def test_deciphered_data_is_masked_however_it_is_fetched(hba):
    key = hba.card.objects["MF/DF.ESIGN/PrK.HP.ENC.R2048"].key.public_key.native
    cryptogram = key.encrypt(b"\xab" * 4, padding.PKCS1v15()).hex()
    report = hba.after(
        *(WAKE, VERIFY, SELECT_ESIGN, "00 22 41 B8 0A 800102 8102C200 840100"),
        f"00 2A 80 86 000101 00{cryptogram} 0001",
    )
    assert report[2] == "    < **6103"
    assert report[-1] == "        < ********9000"
    assert hba.after("00 C0 00 00 03") == [
        "HBA ch0  GET RESPONSE  9000 NoError",
        "    > 00C0000003",
        "    < ******9000",
    ]


def test_long_apdus_are_shortened_unless_wanted_whole(hba):
    assert len(hba.after(SELECT_ESIGN, "00 B0 81 00 00")[2]) == len("    < ") + 2 * 258
    assert str(hba.entries[-1]).endswith("...9000 (258 octets)")


def test_resets_are_traced_and_reading_the_atr_is_not(hba):
    assert hba.layer.atr == hba.card.atr
    assert hba.entries == []
    hba.layer.reset(warm=True)
    assert hba.after() == ["HBA  warm reset  ATR 3BD097FF81B1FE451FC7EB"]


def test_a_command_without_an_answer_is_traced(hba, monkeypatch):
    def leave(_apdu):
        raise ConnectionError

    monkeypatch.setattr(hba.card, "transmit", leave)
    with pytest.raises(ConnectionError):
        send(hba.layer, VERIFY)
    assert hba.after()[0] == "HBA ch0  VERIFY  no answer"
    assert hba.card.observers == []


@pytest.mark.parametrize("apdu", ["", "00", "00 B0 00"])
def test_octets_that_are_no_apdu(hba, apdu):
    assert hba.after(apdu)[0].startswith("HBA ch0  not an APDU  6700 WrongLength")


def test_a_tolerated_form_is_marked(hba):
    hba.layer = TraceLayer(hba.card, hba.card)
    hba.layer.sinks.append(hba.entries.append)
    assert hba.after("00 A4 00 0C 02 3F00")[0] == (
        "HBA ch0  SELECT  MF  9000 NoError  [tolerated: --strict refuses this form]"
    )
    assert hba.after("00 A4 04 0C")[0] == "HBA ch0  SELECT  MF  9000 NoError"
    hba.card.strict = True
    assert "tolerated" not in hba.after("00 A4 00 0C 02 3F00")[0]


def test_only_unmasked_sinks_get_the_secrets(hba):
    unmasked = []
    hba.layer.unmasked_sinks = [unmasked.append]
    assert hba.after(VERIFY)[1] == "    > 0020000108****************"
    hba.layer.sinks = []
    send(hba.layer, VERIFY)
    hba.layer.reset()
    assert [str(entry.command) for entry in unmasked[:2]] == 2 * ["002000010826123456FFFFFFFF"]
    assert unmasked[2].event == "cold reset"


def test_the_meaning_of_an_apdu_names_it_and_masks_it():
    hba = Traced(meaning=lambda _: bytes.fromhex(VERIFY))
    first, command = hba.after("00 D6 00 00 01 AA")
    assert (first.split("  ")[1], command) == ("VERIFY", "    > 00D6000001**")
