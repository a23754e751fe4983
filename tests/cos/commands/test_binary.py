import pytest

from tests.support.cards import send
from tests.support.engine import full_disk
from tests.support.files import (
    ANYTHING,
    PIN,
    SYMMETRIC_KEY,
    allowing,
    card_of,
    case,
    converse,
    described,
    start_secure_messaging,
)

LONG = bytes(range(256)) * 127 + bytes(range(255, -1, -1))
OBJECTS = {
    "MF/EF.DATA": described("transparent-ef", fid="D001", sfid="01", size=8, body="AA BB CC DD"),
    "MF/EF.RECORDS": described(
        "record-ef", fid="D002", sfid="02", structure="cyclic", max_records=1, max_record_length=1
    ),
    "MF/EF.GUARDED": described(
        "transparent-ef",
        fid="D003",
        sfid="03",
        size=2,
        body="EE",
        contact=allowing("ALL", "PWD(01)"),
    ),
    "MF/EF.LONG": described("transparent-ef", fid="D004", sfid="1E", size=32768, body=LONG.hex()),
    "MF/EF.EMPTY": described("transparent-ef", fid="D005", sfid="05", size=300),
    "MF/PIN": PIN | ANYTHING,
    "MF/DF": described("folder", fid="DF01"),
}
SELECT = "00 A4 02 0C 02 D001 -> 9000"
VERIFY = "00 20 00 01 08 26123456FFFFFFFF -> 9000"

WRITING = [
    case("14.3.1", "ERASE BINARY", "00 0E {} 00"),
    case("14.3.4", "SET LOGICAL EOF", "80 0E {} 00"),
    case("14.3.5", "UPDATE BINARY", "00 D6 {} 00 01 11"),
    case("14.3.6", "WRITE BINARY", "00 D0 {} 00 01 11"),
]
each_writing_command = pytest.mark.parametrize("command", WRITING)
each_command = pytest.mark.parametrize(
    "command", [case("14.3.2", "READ BINARY", "00 B0 {} 00 00"), *WRITING]
)


@pytest.fixture
def card():
    return card_of(OBJECTS)


@each_command
def test_needs_a_current_ef(card, command):
    converse(card, f"{command.format('00')} -> 6986")


@each_command
def test_an_unknown_short_identifier_keeps_the_current_ef(card, command):
    converse(card, f"{SELECT}; {command.format('89')} -> 6A82; 00 B0 00 00 01 -> AA 9000")


@each_command
def test_a_short_identifier_reaches_the_current_folder_only(card, command):
    converse(card, f"00 A4 01 0C 02 DF01 -> 9000; {command.format('81')} -> 6A82")


@each_command
@pytest.mark.parametrize("p1", ["80", "9F", "A1", "E1"])
def test_short_identifiers_run_from_1_to_30(card, command, p1):
    converse(card, f"{SELECT}; {command.format(p1)} -> 6A86; 00 B0 00 00 01 -> AA 9000")


@each_command
def test_a_record_file_is_refused_but_selected(card, command):
    converse(card, f"{command.format('82')} -> 6981; {command.format('00')} -> 6981")


@each_command
def test_the_rule_is_evaluated_after_the_file_is_selected(card, command):
    converse(card, f"{SELECT}; {command.format('83')} -> 6982; {VERIFY}")
    converse(card, "00 B0 00 00 00 -> EE 9000")
    assert send(card, command.format("00")).endswith("9000")


@each_writing_command
def test_memory_failure(command):
    card = card_of(OBJECTS, store=full_disk)
    converse(card, f"{command.format('81')} -> 6581; 00 B0 81 00 00 -> AA BB CC DD 9000")


@pytest.mark.spec("gemSpec_COS 14.3.2")
@pytest.mark.parametrize(
    "dialogue",
    [
        pytest.param(f"{SELECT}; 00 B0 00 01 02 -> BB CC 9000", id="current EF"),
        pytest.param("00 B0 81 00 04 -> AA BB CC DD 9000", id="exactly to the end"),
        pytest.param("00 B0 81 02 00 -> CC DD 9000", id="short wildcard"),
        pytest.param("00 B0 81 02 000000 -> CC DD 9000", id="extended wildcard"),
        pytest.param("00 B0 81 02 03 -> CC DD 6282", id="past the end"),
        pytest.param("00 B0 81 02 000100 -> CC DD 6282", id="256 is no wildcard"),
        pytest.param("00 B0 81 04 01 -> 6B00", id="at the logical end"),
        pytest.param("00 B0 85 00 00 -> 6B00", id="empty file"),
        pytest.param("00 B0 9E FF 02 -> FF 00 9000; 00 B0 7F FE 03 -> 01 00 6282", id="far"),
        pytest.param("00 B0 81 00 -> 6700; 00 B0 81 00 01 00 00 -> 6700", id="other cases"),
    ],
)
def test_read_binary(card, dialogue):
    converse(card, dialogue)


@pytest.mark.spec("gemSpec_COS 14.3.2")
def test_a_wildcard_reads_as_much_as_its_form_allows(card):
    assert card.transmit(bytes.fromhex("00 B0 9E 00 00")) == LONG[:256] + b"\x90\x00"
    assert card.transmit(bytes.fromhex("00 B0 9E 00 000000")) == LONG + b"\x90\x00"


@pytest.mark.spec("gemSpec_COS 11.9")
def test_a_wildcard_reads_what_the_buffer_holds_but_a_number_must_fit():
    card = card_of(OBJECTS | {"card": {"buffers": [1033, 1033, 1033, 1033]}})
    assert card.transmit(bytes.fromhex("00 B0 9E 00 000000")) == LONG[:1031] + b"\x90\x00"
    converse(card, "00 B0 9E 00 000408 -> 6700; 00 B0 7F FF 000408 -> 00 6282")


@pytest.mark.spec("gemSpec_COS 11.9")
@pytest.mark.parametrize(("condition", "size"), [("SmMac", 1013), ("SmMac AND SmRspEnc", 1007)])
def test_secure_messaging_takes_its_share_of_the_buffer(condition, size):
    """Of 1033 octets, the data objects take 20; a cryptogram also has an indicator and padding."""
    file = OBJECTS["MF/EF.LONG"] | {"contact": allowing("READ BINARY", condition)}
    secured = start_secure_messaging(card_of({"MF/EF": file, "MF/SK": SYMMETRIC_KEY}), "MF/SK")
    assert secured("00 B0 9E 00 000000") == LONG[:size].hex().upper() + "9000"


@pytest.mark.spec("gemSpec_COS 14.3.1")
@pytest.mark.parametrize(
    ("dialogue", "content"),
    [
        pytest.param("00 0E 81 00 -> 9000", "00 00 00 00", id="all"),
        pytest.param(f"{SELECT}; 00 0E 00 03 -> 9000", "AA BB CC 00", id="current EF"),
        pytest.param("00 0E 81 07 -> 9000", "AA BB CC DD", id="behind the logical end"),
        pytest.param("00 0E 81 08 -> 6B00", "AA BB CC DD", id="at the size"),
        pytest.param(f"{SELECT}; 00 0E 01 00 -> 6B00", "AA BB CC DD", id="offset in P1"),
        pytest.param("00 0E 81 00 02 0002 -> 6700", "AA BB CC DD", id="no end offset"),
    ],
)
def test_erase_binary(card, dialogue, content):
    converse(card, f"{dialogue}; 00 B0 81 00 00 -> {content} 9000")


@pytest.mark.spec("gemSpec_COS 14.3.4")
@pytest.mark.parametrize(
    ("dialogue", "reading"),
    [
        pytest.param("80 0E 81 00 -> 9000", "6B00", id="to the start"),
        pytest.param(f"{SELECT}; 80 0E 00 03 -> 9000", "AA BB CC 9000", id="current EF"),
        pytest.param("80 0E 81 07 -> 9000", "AA BB CC DD 9000", id="never forwards"),
        pytest.param("80 0E 81 08 -> 6B00", "AA BB CC DD 9000", id="at the size"),
        pytest.param(
            "80 0E 81 01 -> 9000; 00 D6 81 03 01 11 -> 9000", "AA 00 00 11 9000", id="data is gone"
        ),
    ],
)
def test_set_logical_eof(card, dialogue, reading):
    converse(card, f"{dialogue}; 00 B0 81 00 00 -> {reading}")


@pytest.mark.spec("gemSpec_COS 14.3.5")
@pytest.mark.parametrize(
    ("dialogue", "content"),
    [
        pytest.param(f"{SELECT}; 00 D6 00 01 02 1122 -> 9000", "AA 11 22 DD", id="current EF"),
        pytest.param("00 D6 81 03 02 1122 -> 9000", "AA BB CC 11 22", id="over the logical end"),
        pytest.param("00 D6 81 06 02 1122 -> 9000", "AA BB CC DD 00 00 11 22", id="gap"),
        pytest.param("00 D6 81 00 000001 11 -> 9000", "11 BB CC DD", id="extended"),
        pytest.param("00 D6 81 07 02 1122 -> 6A84", "AA BB CC DD", id="over the size"),
        pytest.param("00 D6 81 08 01 11 -> 6B00", "AA BB CC DD", id="at the size"),
        pytest.param("00 D6 81 00 -> 6700", "AA BB CC DD", id="no data"),
        pytest.param("00 D6 81 00 01 11 00 -> 6700", "AA BB CC DD", id="with Le"),
        pytest.param("10 D6 81 00 01 11 -> 6884", "AA BB CC DD", id="chained"),
    ],
)
def test_update_binary(card, dialogue, content):
    converse(card, f"{dialogue}; 00 B0 81 00 00 -> {content} 9000")


@pytest.mark.spec("gemSpec_COS 14.3.6")
@pytest.mark.parametrize(
    ("dialogue", "content"),
    [
        pytest.param(f"{SELECT}; 00 D0 00 00 01 11 -> 9000", "AA BB CC DD 11", id="current EF"),
        pytest.param(
            "00 D0 81 00 04 11223344 -> 9000; 00 D0 00 00 01 55 -> 6A84",
            "AA BB CC DD 11 22 33 44",
            id="until it is full",
        ),
        pytest.param("00 D0 81 00 05 1122334455 -> 6A84", "AA BB CC DD", id="over the size"),
        pytest.param("00 D0 81 01 01 11 -> 6A86", "AA BB CC DD", id="offset in P2"),
        pytest.param(f"{SELECT}; 00 D0 01 00 01 11 -> 6A86", "AA BB CC DD", id="offset in P1"),
    ],
)
def test_write_binary(card, dialogue, content):
    converse(card, f"{dialogue}; 00 B0 81 00 00 -> {content} 9000")


@pytest.mark.spec("gemSpec_COS 14.3.5")
def test_a_command_that_changes_nothing_writes_nothing():
    card = card_of(OBJECTS, store=full_disk)
    converse(card, "00 D6 81 01 01 BB -> 9000; 80 0E 81 04 -> 9000; 00 0E 81 04 -> 9000")


@pytest.mark.spec("gemSpec_COS 14.3.3")
def test_search_binary_is_not_offered(card):
    converse(card, "00 A0 81 00 01 AA 00 -> 6D00")
