"""ACTIVATE, DEACTIVATE, DELETE and the three TERMINATE commands."""

from dataclasses import replace

import pytest

from cos.objects import Residence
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
    stored_state,
)

CA, PEER = "4445475858870222", "000980276883110000000002"
OBJECTS = {
    "MF": described("folder", fid="3F00"),
    "MF/PIN": PIN | ANYTHING,
    "MF/SK": SYMMETRIC_KEY | ANYTHING,
    "MF/PuK.CA": described("public-verification-key", id=CA, oid="ecdsa-with-SHA256"),
    "MF/DF": described("folder", fid="DF01"),
    "MF/DF/EF": described("transparent-ef", fid="D001", sfid="01", size=1, body="AA"),
    "MF/DF/EF.RECORDS": described(
        "record-ef", fid="D002", structure="cyclic", max_records=1, max_record_length=1
    ),
    "MF/DF/PIN": PIN | ANYTHING | {"id": "02"},
    "MF/DF/MRPIN": described("multi-reference-password", id="03", password_reference="01"),
    "MF/DF/CAN": described(
        "connection-key", id="04", algorithms=["id-PACE-ECDH-GM-AES-CBC-CMAC-128"], can="123123"
    ),
    "MF/DF/PrK": described(
        "elc-private-key", id="05", curve="brainpoolP256r1", algorithms=["signECDSA"]
    ),
    "MF/DF/PuK.PEER": described(
        "public-authentication-key", id=PEER, oid="authS_gemSpec-COS-G2_ecc-with-sha256"
    ),
}
TO_DF = "00 A4 01 0C 02 DF01 -> 9000"
TO_EF = "00 A4 02 0C 02 D001 -> 9000"
VERIFY = "00 20 00 01 08 26123456FFFFFFFF -> 9000"

# By path: what is selected in MF/DF, and the command from P1 on
TARGETS = {
    "MF/DF/EF": (TO_EF, "00 00"),
    "MF/DF/EF.RECORDS": ("00 A4 02 0C 02 D002 -> 9000", "00 00"),
    "MF/DF/PIN": (TO_EF, "10 82"),
    "MF/DF/MRPIN": ("", "10 83"),
    "MF/SK": ("", "20 03"),
    "MF/DF/CAN": ("", "20 84"),
    "MF/DF/PrK": (TO_EF, "20 85"),
    "MF/PuK.CA": ("", f"21 00 0A 8308 {CA}"),
    "MF/DF/PuK.PEER": (TO_EF, f"21 00 0E 830C {PEER}"),
}
ACTIVATE = case("14.2.1", "ACTIVATE", "44")
DEACTIVATE = case("14.2.3", "DEACTIVATE", "04")
DELETE = case("14.2.4", "DELETE", "E4")
TERMINATE = case("14.2.9", "TERMINATE", "E8")
each_command = pytest.mark.parametrize("ins", [ACTIVATE, DEACTIVATE, DELETE, TERMINATE])
each_target = pytest.mark.parametrize("path", TARGETS)


def aim(path, **keys):
    """A card on which the object has these keys and is ready to be named; and how it is named."""
    card = card_of(OBJECTS | {path: OBJECTS[path] | keys})
    selection, parameters = TARGETS[path]
    converse(card, TO_DF)
    if selection:
        assert send(card, selection.partition("->")[0]) in ("9000", "6283", "6285")
    return card, parameters


def states(card):
    return {obj.path: obj.life_cycle.value for obj in card.objects if obj.life_cycle != "activated"}


@pytest.fixture
def card():
    return card_of(OBJECTS)


@each_target
@pytest.mark.parametrize(
    ("ins", "before", "status", "after"),
    [
        case("14.2.1", "ACTIVATE", "44", "deactivated", "9000", None),
        case("14.2.1", "ACTIVATE again", "44", "activated", "9000", None),
        case("14.2.1", "ACTIVATE too late", "44", "terminated", "6400", "terminated"),
        case("14.2.3", "DEACTIVATE", "04", "activated", "9000", "deactivated"),
        case("14.2.3", "DEACTIVATE again", "04", "deactivated", "9000", "deactivated"),
        case("14.2.3", "DEACTIVATE too late", "04", "terminated", "6400", "terminated"),
        case("14.2.9", "TERMINATE", "E8", "activated", "9000", "terminated"),
        case("14.2.9", "TERMINATE deactivated", "E8", "deactivated", "9000", "terminated"),
        case("14.2.9", "TERMINATE again", "E8", "terminated", "9000", "terminated"),
    ],
)
def test_changes_the_state_of_that_object_alone(path, ins, before, status, after):
    card, parameters = aim(path, **{"life-cycle": before})
    converse(card, f"00 {ins} {parameters} -> {status}")
    assert states(card) == ({path: after} if after else {})


@pytest.mark.spec("gemSpec_COS 14.2.4")
@each_target
def test_deletes_that_object_alone(path):
    card, parameters = aim(path)
    converse(card, f"00 E4 {parameters} -> 9000")
    assert stored_state(card)[1].keys() == OBJECTS.keys() - {path}


@each_command
@each_target
def test_the_objects_own_rule_decides(ins, path):
    card, parameters = aim(path, contact=allowing(f"00 {ins} ?? ??", "PWD(01)"))
    converse(card, f"00 {ins} {parameters} -> 6982; {VERIFY}; 00 {ins} {parameters} -> 9000")


@each_command
@each_target
def test_memory_failure(ins, path):
    card, parameters = aim(path, **{"life-cycle": "deactivated" if ins == "44" else "activated"})
    card.store = full_disk
    converse(card, f"00 {ins} {parameters} -> 6581")
    card.store = None
    converse(card, f"00 {ins} {parameters} -> 9000")


@each_command
@pytest.mark.parametrize(
    "rest",
    [
        pytest.param("10 09 -> 6A88", id="no such password"),
        pytest.param("10 82 -> 6A88", id="password out of reach"),
        pytest.param("10 81 -> 6A88", id="global password as DF-specific"),
        pytest.param("20 01 -> 6A88", id="no such key"),
        pytest.param("20 85 -> 6A88", id="key out of reach"),
        pytest.param("21 00 0A 8308 0000000000000000 -> 6A88", id="no such public key"),
        pytest.param(f"21 00 0E 830C {PEER} -> 6A88", id="public key out of reach"),
        pytest.param(f"21 00 0A 8408 {CA} -> 6A80", id="wrong tag"),
        pytest.param(f"21 00 0A 8309 {CA} -> 6A80", id="wrong length"),
        pytest.param("21 00 03 8301 03 -> 6700", id="secret key in the data"),
        pytest.param("00 00 02 D001 -> 6700", id="file in the data"),
        pytest.param("00 01 -> 6A86", id="P2"),
        pytest.param("02 00 02 D001 -> 6A86", id="P1"),
    ],
)
def test_references_that_name_nothing(card, ins, rest):
    converse(card, f"00 {ins} {rest}")


@pytest.mark.parametrize("ins", [ACTIVATE, DEACTIVATE, TERMINATE])
def test_a_volatile_key_has_no_life_cycle_but_can_be_deleted(card, ins):
    card.objects.put(replace(card.objects["MF/PuK.CA"], residence=Residence.VOLATILE_CACHE))
    card.objects.commit()
    key = f"21 00 0A 8308 {CA}"
    converse(card, f"00 {ins} {key} -> 6981; 00 E4 {key} -> 9000; 00 {ins} {key} -> 6A88")


@pytest.mark.spec("gemSpec_COS 14.2.1")
@pytest.mark.spec("gemSpec_COS 14.2.3")
def test_without_a_current_ef_the_folder_is_meant(card):
    converse(card, f"{TO_DF}; 00 04 00 00 -> 9000")
    assert states(card) == {"MF/DF": "deactivated"}
    converse(card, "00 44 00 00 -> 9000")
    assert states(card) == {}


@pytest.mark.spec("gemSpec_COS 9.1")
def test_the_rules_go_by_the_logical_state():
    """N020.600 and N035.300a: the EF itself is not terminated, and so ACTIVATE succeeds."""
    rules = {
        "activated": {"READ BINARY": "ALWAYS"},
        "deactivated": {"ERASE BINARY": "ALWAYS"},
        "terminated": {"ACTIVATE": "ALWAYS"},
    }
    card, _ = aim("MF/DF/EF", contact=rules)
    converse(
        card,
        """
        00 B0 00 00 00 -> AA 9000; 00 0E 00 00 -> 6982; 00 44 00 00 -> 6982
        00 A4 03 0C -> 9000; 00 04 00 00 -> 9000; 00 A4 01 0C 02 DF01 -> 6283
        00 B0 81 00 00 -> 6982; 00 0E 00 00 -> 9000; 00 44 00 00 -> 6982
        00 E6 00 00 -> 9000
        00 B0 00 00 00 -> 6982; 00 0E 00 00 -> 6982; 00 44 00 00 -> 9000
        00 A4 02 0C 02 D001 -> 6285
        """,
    )


@pytest.mark.spec("gemSpec_COS 14.2.1")
def test_the_rule_comes_before_the_termination():
    card, _ = aim("MF/DF/EF", contact={}, **{"life-cycle": "terminated"})
    converse(card, "00 44 00 00 -> 6982")


@pytest.mark.spec("gemSpec_COS 14.2.9")
def test_terminate_takes_no_folder(card):
    converse(card, f"{TO_DF}; 00 E8 00 00 -> 6986")


@pytest.mark.spec("gemSpec_COS 14.2.8")
def test_terminate_df_takes_the_folder_even_with_a_current_ef(card):
    converse(card, f"{TO_DF}; {TO_EF}; 00 E6 00 00 -> 9000; 00 E6 00 00 -> 9000")
    assert states(card) == {"MF/DF": "terminated"}
    converse(card, "00 A4 03 0C -> 9000; 00 A4 01 0C 02 DF01 -> 6285")
    converse(card, "00 44 00 00 -> 6400; 00 04 00 00 -> 6400; 00 E4 00 00 -> 9000")


@pytest.mark.parametrize(
    ("ins", "path"),
    [
        case("14.2.7", "TERMINATE CARD USAGE", "FE", "MF"),
        case("14.2.8", "TERMINATE DF", "E6", "MF/DF"),
    ],
)
def test_a_failed_termination_leaves_the_context(ins, path):
    guarded = OBJECTS[path] | {"contact": allowing("ALL", "PWD(01)")}
    converse(
        card_of(OBJECTS | {path: guarded}, store=full_disk),
        f"""
        00 70 00 00 01 -> 01 9000; {TO_DF}; {TO_EF}
        00 {ins} 00 00 -> 6982; {VERIFY}; 00 {ins} 00 01 -> 6A86
        00 {ins} 00 00 -> 6581; 00 {ins} 00 00 -> 6581
        00 B0 00 00 00 -> AA 9000; 01 A4 04 0C -> 9000
        """,
    )


@pytest.mark.spec("gemSpec_COS 14.2.7")
@pytest.mark.parametrize("cla", ["00", "01"])
def test_terminate_card_usage(card, cla):
    converse(
        card,
        f"""
        00 70 00 00 01 -> 01 9000; {VERIFY}; {TO_DF}; {TO_EF}
        {cla} FE 00 00 -> 9000
        01 B0 00 00 00 -> 6881  # N048.756b
        00 B0 00 00 00 -> 6986; 00 B0 81 00 00 -> 6A82; 80 20 00 01 -> 63C3  # N048.756c
        00 FE 00 00 -> 9000  # N048.752
        reset
        00 A4 04 0C -> 6D00
        """,
    )
    assert (card.objects.attributes.life_cycle, states(card)) == ("terminated", {})


@pytest.mark.parametrize(
    "command",
    [
        case("14.2.7", "TERMINATE CARD USAGE", "00 FE 00 00"),
        case("14.2.4", "DELETE", "00 E4 20 03"),
    ],
)
def test_the_answer_is_secured_with_the_keys_that_the_command_ends(card, command):
    secured = start_secure_messaging(card, "MF/SK")
    assert secured(command) == "9000"
    assert secured("00 B0 00 00 00") == "unsecured 6988"
