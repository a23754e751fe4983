import pytest

from tests.support.cards import send
from tests.support.engine import full_disk
from tests.support.files import ANYTHING, PIN, allowing, card_of, case, converse, described


def record_ef(sfid, structure, records, **keys):
    shape = {"max_records": 4, "max_record_length": 2} | keys
    return described(
        "record-ef", fid=f"D0{sfid}", sfid=sfid, structure=structure, records=records, **shape
    )


# P2 names them as 0C, 14, 1C, 24, 2C and 34 in mode 4.
OBJECTS = {
    "MF/EF.FIXED": record_ef(
        "01", "linear-fixed", ["A1A2", {"deactivated": "B1A2"}, "A2C2"], record_life_cycle=True
    ),
    "MF/EF.VARIABLE": record_ef(
        "02", "linear-variable", ["A1", "B1B2B3"], max_record_length=3, size=7
    ),
    "MF/EF.CYCLIC": record_ef("03", "cyclic", ["B1B2", "A1A2"], max_records=3),
    "MF/EF.BINARY": described("transparent-ef", fid="D004", sfid="04", size=1, body="00"),
    "MF/EF.GUARDED": record_ef(
        "05", "linear-fixed", ["EEEE"], record_life_cycle=True, contact=allowing("ALL", "PWD(01)")
    ),
    "MF/EF.LARGEST": record_ef("06", "linear-fixed", [], max_records=254, max_record_length=255),
    "MF/PIN": PIN | ANYTHING,
}
SELECT = "00 A4 02 0C 02 D001 -> 9000"
FIXED = ["A1A2", "deactivated", "A2C2"]

ACTIVATE = case("14.4.1", "ACTIVATE RECORD", "00 08 {p1} {p2}")
APPEND = case("14.4.2", "APPEND RECORD", "00 E2 00 {sfid} 02 1122")
DEACTIVATE = case("14.4.3", "DEACTIVATE RECORD", "00 06 {p1} {p2}")
DELETE = case("14.4.4", "DELETE RECORD", "80 0C {p1} {p2}")
ERASE = case("14.4.5", "ERASE RECORD", "00 0C {p1} {p2}")
READ = case("14.4.6", "READ RECORD", "00 B2 {p1} {p2} 00")
SEARCH = case("14.4.7", "SEARCH RECORD", "00 A2 {p1} {p2} 01 EE 00")
UPDATE = case("14.4.8", "UPDATE RECORD", "00 DC {p1} {p2} 02 1122")
NUMBERED = [ACTIVATE, DEACTIVATE, DELETE, ERASE, READ, SEARCH, UPDATE]
each_command = pytest.mark.parametrize("command", [APPEND, *NUMBERED])


def aimed(command, sfid, number=1, mode=4):
    return command.format(p1=f"{number:02X}", p2=f"{sfid * 8 + mode:02X}", sfid=f"{sfid * 8:02X}")


def records_of(card, sfid):
    found = []
    while (response := send(card, aimed("00 B2 {p1} {p2} 00", sfid, len(found) + 1))) != "6A83":
        assert response == "6287" or response.endswith("9000")
        found.append(response[:-4] or "deactivated")
    return found


@pytest.fixture
def card():
    return card_of(OBJECTS)


@each_command
def test_needs_a_current_ef(card, command):
    converse(card, f"{aimed(command, 0)} -> 6986")


@each_command
def test_an_unknown_short_identifier_keeps_the_current_ef(card, command):
    converse(card, f"{SELECT}; {aimed(command, 30)} -> 6A82; {aimed(command, 31)} -> 6A86")
    converse(card, "00 B2 01 04 00 -> A1A2 9000")


@each_command
def test_a_transparent_file_is_refused_but_selected(card, command):
    converse(card, f"{aimed(command, 4)} -> 6981; {aimed(command, 0)} -> 6981")


@each_command
def test_the_rule_is_evaluated_after_the_file_is_selected(card, command):
    converse(card, f"{SELECT}; {aimed(command, 5)} -> 6982")
    converse(card, "00 20 00 01 08 26123456FFFFFFFF -> 9000; 00 B2 01 04 00 -> EEEE 9000")
    assert send(card, aimed(command, 0)).endswith("9000")


@pytest.mark.parametrize("command", NUMBERED)
def test_record_numbers(card, command):
    converse(card, f"{aimed(command, 1, 4)} -> 6A83; {aimed(command, 1, 255)} -> 6A83")
    converse(card, f"{aimed(command, 1, 0)} -> 6A86")


@pytest.mark.parametrize("command", NUMBERED)
def test_the_rule_comes_before_the_record_number(card, command):
    converse(card, f"{aimed(command, 5, 9)} -> 6982")


@pytest.mark.parametrize("command", NUMBERED)
def test_other_modes_are_refused(card, command):
    for mode in [0, 1, 2, 3, 6, 7] + ([] if command[3:5] in ("06", "08") else [5]):
        converse(card, f"{aimed(command, 1, 1, mode)} -> 6A86")


@pytest.mark.parametrize("command", [DELETE, ERASE, READ, UPDATE])
def test_a_deactivated_record_is_refused(card, command):
    converse(card, f"{aimed(command, 1, 2)} -> 6287")


@pytest.mark.parametrize("command", [ACTIVATE, DEACTIVATE])
def test_records_without_a_life_cycle(card, command):
    converse(card, f"{aimed(command, 2)} -> 6985; {aimed(command, 3, 9, 5)} -> 6985")


@pytest.mark.parametrize("command", [ACTIVATE, APPEND, DEACTIVATE, DELETE, ERASE, UPDATE])
def test_memory_failure(command):
    card = card_of(OBJECTS, store=full_disk)
    converse(card, f"{aimed(command, 1, 2 if command.startswith('00 08') else 1)} -> 6581")
    assert records_of(card, 1) == FIXED


@pytest.mark.spec("gemSpec_COS 14.4.1")
@pytest.mark.parametrize(
    ("dialogue", "records"),
    [
        ("00 08 02 04 -> 9000", ["deactivated", "B1A2", "deactivated"]),
        ("00 08 02 0C -> 9000; 00 08 02 0C -> 9000", ["deactivated", "B1A2", "deactivated"]),
        ("00 08 02 05 -> 9000", ["deactivated", "B1A2", "A2C2"]),
        ("00 08 01 0D -> 9000", ["A1A2", "B1A2", "A2C2"]),
        ("00 08 04 0D -> 6A83", ["deactivated"] * 3),
    ],
)
def test_activate_record(card, dialogue, records):
    converse(card, f"00 06 01 0D -> 9000; {dialogue}")
    assert records_of(card, 1) == records


@pytest.mark.spec("gemSpec_COS 14.4.3")
@pytest.mark.parametrize(
    ("dialogue", "records"),
    [
        (f"{SELECT}; 00 06 01 04 -> 9000", ["deactivated", "deactivated", "A2C2"]),
        ("00 06 02 0C -> 9000", FIXED),
        (f"{SELECT}; 00 06 02 05 -> 9000", ["A1A2", "deactivated", "deactivated"]),
        ("00 06 01 0D -> 9000", ["deactivated"] * 3),
        ("00 06 04 0D -> 6A83", FIXED),
    ],
)
def test_deactivate_record(card, dialogue, records):
    converse(card, dialogue)
    assert records_of(card, 1) == records


@pytest.mark.spec("gemSpec_COS 14.4.2")
@pytest.mark.parametrize(
    ("sfid", "dialogue", "records"),
    [
        (
            1,
            f"{SELECT}; 00 E2 00 00 02 1122 -> 9000; 00 E2 00 00 02 3344 -> 6A84",
            [*FIXED, "1122"],
        ),
        (1, "00 E2 00 08 01 11 -> 6700; 00 E2 00 08 03 112233 -> 6700; 00 E2 00 08 -> 6700", FIXED),
        (1, "00 E2 01 08 02 1122 -> 6A86; 00 E2 00 0C 02 1122 -> 6A86", FIXED),
        (2, "00 E2 00 10 04 11223344 -> 6700", ["A1", "B1B2B3"]),
        (2, "00 E2 00 10 03 112233 -> 9000; 00 E2 00 10 01 44 -> 6A84", ["A1", "B1B2B3", "112233"]),
        (
            2,
            "00 E2 00 10 01 11 -> 9000; 00 E2 00 10 01 22 -> 9000; 00 E2 00 10 01 33 -> 6A84",
            ["A1", "B1B2B3", "11", "22"],
        ),
        (3, "00 E2 00 18 02 1122 -> 9000", ["1122", "B1B2", "A1A2"]),
        (3, "00 E2 00 18 02 1122 -> 9000; 00 E2 00 00 02 3344 -> 9000", ["3344", "1122", "B1B2"]),
        (3, "00 E2 00 18 01 11 -> 6700; 00 E2 00 18 03 112233 -> 6700", ["B1B2", "A1A2"]),
    ],
)
def test_append_record(card, sfid, dialogue, records):
    converse(card, dialogue)
    assert records_of(card, sfid) == records


@pytest.mark.spec("gemSpec_COS 8.3.2.2")
def test_the_largest_file(card):
    for number in range(1, 255):
        assert send(card, "00 E2 00 30 FF" + f"{number:02X}" * 254 + "00") == "9000"
    assert send(card, "00 E2 00 30 FF" + "00" * 255) == "6A84"
    assert send(card, "00 B2 FE 34 00") == "FE" * 254 + "00" + "9000"
    assert send(card, "00 A2 01 34 01 00 00") == bytes(range(1, 255)).hex().upper() + "9000"


@pytest.mark.spec("gemSpec_COS 14.4.4")
@pytest.mark.parametrize(
    ("sfid", "dialogue", "records"),
    [
        (1, f"{SELECT}; 80 0C 01 04 -> 9000", ["deactivated", "A2C2"]),
        (2, "80 0C 01 14 -> 9000; 80 0C 01 14 -> 9000; 80 0C 01 14 -> 6A83", []),
        (
            2,
            "00 E2 00 10 03 112233 -> 9000; 80 0C 02 14 -> 9000; 00 E2 00 10 03 445566 -> 9000",
            ["A1", "112233", "445566"],
        ),
        (3, "80 0C 01 1C -> 9000; 00 E2 00 18 02 1122 -> 9000", ["1122", "A1A2"]),
    ],
)
def test_delete_record(card, sfid, dialogue, records):
    converse(card, dialogue)
    assert records_of(card, sfid) == records


@pytest.mark.spec("gemSpec_COS 14.4.5")
@pytest.mark.parametrize(
    ("sfid", "dialogue", "records"),
    [
        (1, f"{SELECT}; 00 0C 01 04 -> 9000", ["0000", "deactivated", "A2C2"]),
        (2, "00 0C 02 14 -> 9000", ["A1", "000000"]),
        (3, "00 0C 02 1C -> 9000", ["B1B2", "0000"]),
    ],
)
def test_erase_record(card, sfid, dialogue, records):
    converse(card, dialogue)
    assert records_of(card, sfid) == records


@pytest.mark.spec("gemSpec_COS 14.4.6")
@pytest.mark.parametrize(
    "dialogue",
    [
        pytest.param(f"{SELECT}; 00 B2 03 04 02 -> A2C2 9000", id="current EF"),
        pytest.param("00 B2 02 14 02 -> B1B2 9000", id="the start"),
        pytest.param("00 B2 02 14 04 -> B1B2B3 6282", id="past the end"),
        pytest.param("00 B2 02 14 000100 -> B1B2B3 6282", id="256 is no wildcard"),
        pytest.param(
            "00 B2 01 1C 00 -> B1B2 9000; 00 B2 02 1C 000000 -> A1A2 9000", id="wildcards"
        ),
        pytest.param("00 B2 01 34 00 -> 6A83", id="empty file"),
        pytest.param("00 B2 01 14 -> 6700", id="no Le"),
    ],
)
def test_read_record(card, dialogue):
    converse(card, dialogue)


@pytest.mark.spec("gemSpec_COS 14.4.7")
@pytest.mark.parametrize(
    "dialogue",
    [
        pytest.param(f"{SELECT}; 00 A2 01 04 01 A2 00 -> 01 03 9000", id="active records only"),
        pytest.param("00 A2 02 0C 01 A2 00 -> 03 9000", id="from a deactivated record"),
        pytest.param("00 A2 01 0C 01 A2 01 -> 01 9000", id="cut to Ne"),
        pytest.param("00 A2 01 0C 01 A2 05 -> 01 03 9000", id="fewer than Ne"),
        pytest.param("00 A2 01 14 02 B2B3 00 -> 02 9000", id="inside a record"),
        pytest.param("00 A2 01 1C 000001 A1 0000 -> 02 9000", id="cyclic, extended"),
        pytest.param("00 A2 01 14 02 A1B1 00 -> 6282", id="not across records"),
        pytest.param("00 A2 01 14 04 B1B2B300 00 -> 6282", id="longer than any record"),
        pytest.param("00 A2 01 0C 01 B1 00 -> 6282", id="only in a deactivated record"),
        pytest.param("00 A2 01 0C 00 -> 6700; 00 A2 01 0C 01 A2 -> 6700", id="other cases"),
        pytest.param(f"00 A2 01 0C 000100 {'A2' * 256} 0000 -> 6700", id="pattern too long"),
    ],
)
def test_search_record(card, dialogue):
    converse(card, dialogue)


@pytest.mark.spec("gemSpec_COS 14.4.8")
@pytest.mark.parametrize(
    ("sfid", "dialogue", "records"),
    [
        (1, f"{SELECT}; 00 DC 03 04 02 1122 -> 9000", ["A1A2", "deactivated", "1122"]),
        (1, "00 DC 01 0C 01 11 -> 6700; 00 DC 01 0C 03 112233 -> 6700; 00 DC 01 0C -> 6700", FIXED),
        (2, "00 DC 01 14 03 112233 -> 9000; 00 DC 02 14 01 44 -> 9000", ["112233", "44"]),
        (2, "00 DC 01 14 04 11223344 -> 6700", ["A1", "B1B2B3"]),
        (
            2,
            "00 E2 00 10 03 112233 -> 9000; 00 DC 01 14 02 4455 -> 6A84; 00 DC 01 14 01 66 -> 9000",
            ["66", "B1B2B3", "112233"],
        ),
        (3, "00 DC 02 1C 02 1122 -> 9000; 00 DC 01 1C 01 33 -> 6700", ["B1B2", "1122"]),
    ],
)
def test_update_record(card, sfid, dialogue, records):
    converse(card, dialogue)
    assert records_of(card, sfid) == records


@pytest.mark.spec("gemSpec_COS 14.4.9")
def test_write_record_is_not_offered(card):
    converse(card, "00 D2 01 0C 02 1122 -> 6D00")
