"""What DELETE does to the channel. test_life_cycle.py has the ways to name its object."""

import pytest

from cos.security_status import Grant
from tests.support.engine import full_disk
from tests.support.files import (
    ANYTHING,
    PIN,
    SYMMETRIC_KEY,
    allowing,
    card_of,
    converse,
    described,
    start_secure_messaging,
    stored_state,
)

pytestmark = pytest.mark.spec("gemSpec_COS 14.2.4")

CA = "4445475858870222"
APPLICATION = {
    "MF/DF": described("folder", fid="DF01", aids=["F000000001"]),
    "MF/DF/EF": described("transparent-ef", fid="D001", sfid="01", size=1, body="01"),
    "MF/DF/PIN": PIN | ANYTHING,
    "MF/DF/SK": SYMMETRIC_KEY | ANYTHING,
    "MF/DF/PuK": described("public-verification-key", id=CA, oid="ecdsa-with-SHA256"),
    "MF/DF/SUB": described("folder", aids=["F000000002"]),
    "MF/DF/SUB/MRPIN": described("multi-reference-password", id="02", password_reference="81"),
}
REST = {
    "MF": described("folder", fid="3F00"),
    "MF/EF": described(
        "transparent-ef",
        fid="D001",
        sfid="01",
        size=1,
        body="00",
        contact=allowing("ALL", "PWD(01)"),
    ),
    "MF/PIN": PIN | ANYTHING,
    "MF/SK": SYMMETRIC_KEY | ANYTHING,
}
TO_DF = "00 A4 01 0C 02 DF01 -> 9000"
VERIFY_GLOBAL = "00 20 00 01 08 26123456FFFFFFFF -> 9000"
VERIFY_LOCAL = "00 20 00 81 08 26123456FFFFFFFF -> 9000"


@pytest.fixture
def card():
    return card_of(REST | APPLICATION)


def test_an_ef_leaves_no_current_ef(card):
    converse(card, f"{TO_DF}; 00 A4 02 0C 02 D001 -> 9000; 00 E4 00 00 -> 9000")
    converse(card, "00 B0 00 00 00 -> 6986; 00 B0 81 00 00 -> 6A82; 80 20 00 81 -> 63C3")
    assert card.channels[0].ef_path is None


def test_a_folder_takes_all_that_is_in_it_and_its_status(card):
    converse(
        card,
        f"""
        {VERIFY_GLOBAL}; {TO_DF}; 00 22 F3 02 -> 9000; {VERIFY_LOCAL}
        00 22 81 B6 0A 8308 {CA} -> 9000
        00 E4 00 00 -> 9000
        00 B0 00 00 00 -> 6986; 00 B0 81 00 00 -> 00 9000
        00 A4 01 0C 02 DF01 -> 6A82; 00 A4 04 0C 05 F000000002 -> 6A82
        """,
    )
    channel = card.channels[0]
    assert stored_state(card)[1].keys() == REST.keys()
    assert (list(channel.status.passwords), channel.keys, channel.se("MF/DF")) == (
        ["MF/PIN"],
        {},
        1,
    )


@pytest.mark.parametrize(("key", "after"), [("MF/DF/SK", "unsecured 6988"), ("MF/SK", "6986")])
def test_a_folder_takes_its_own_session_keys_only(card, key, after):
    converse(card, TO_DF)
    secured = start_secure_messaging(card, key)
    assert secured("00 E4 00 00") == "9000"
    assert secured("00 B0 00 00 00") == after


def test_a_password_takes_its_status(card):
    converse(card, f"{VERIFY_GLOBAL}; 00 B0 81 00 00 -> 00 9000; 00 E4 10 01 -> 9000")
    converse(card, "00 B0 00 00 00 -> 6982; 80 20 00 01 -> 6A88")
    assert not card.channels[0].status.passwords


@pytest.mark.parametrize(("deletion", "left"), [("20 83", CA), (f"21 00 0A 8308 {CA}", "83")])
def test_a_key_leaves_the_key_reference_list(card, deletion, left):
    converse(card, f"{TO_DF}; 00 22 81 A4 06 830183 800154 -> 9000")
    converse(card, f"00 22 81 B6 0A 8308 {CA} -> 9000; 00 E4 {deletion} -> 9000")
    assert [choice.reference.hex() for choice in card.channels[0].keys.values()] == [left]


@pytest.mark.parametrize(
    ("key", "deletion", "kept"), [("SK", "20 83", False), ("PuK", f"21 00 0A 8308 {CA}", True)]
)
def test_only_a_symmetric_key_takes_its_status(card, key, deletion, kept):
    """N037.700c and e."""
    converse(card, TO_DF)
    channel, grant = card.channels[0], Grant.of(card.objects[f"MF/DF/{key}"])
    channel.status = channel.status.with_grant(grant)
    converse(card, f"00 E4 {deletion} -> 9000")
    assert (grant in card.channels[0].status.grants) == kept


def test_a_failure_leaves_the_context(card):
    """N038.300."""
    converse(card, TO_DF)
    secured = start_secure_messaging(card, "MF/DF/SK")
    assert secured("00 20 00 81 08 26123456FFFFFFFF") == "9000"
    card.store = full_disk
    assert secured("00 E4 00 00") == "6581"
    assert secured("00 B0 81 00 00") == "019000"
    assert secured("00 E4 00 00") == "6581"
    assert secured("00 B0 00 00 00") == "019000"
    assert secured("80 20 00 81") == "9000"


def test_the_root_stays_whatever_its_rule_says(card):
    converse(card, "00 E4 00 00 -> 6985")


@pytest.mark.spec("gemSpec_COS 14.9.8")
def test_only_the_basic_channel_may_be_open(card):
    converse(card, "00 70 00 00 01 -> 01 9000; 00 E4 20 03 -> 6985; 01 E4 20 03 -> 6985")
    converse(card, "01 70 80 00 -> 9000; 00 E4 20 03 -> 9000")


@pytest.mark.spec("gemSpec_COS 8.4")
def test_a_password_stays_while_another_shares_its_secret(card):
    converse(card, "00 A4 04 0C 05 F000000002 -> 9000; 00 E4 10 81 -> 6985")
    converse(card, "00 E4 10 82 -> 9000; 00 E4 10 81 -> 9000")
