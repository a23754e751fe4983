"""The PIN and the resetting code."""

import pytest

from tests.profiles.netlink.dialogues.common import EIGHT, PIN, SELECT_APPLICATION, VERIFY, spec
from tests.support.cards import play

WRONG, NEW, LONGEST = "303030303030FFFF", "39383736FFFFFFFF", "3837363534333231"
CODE = "3132333435363738"
WRONG_VERIFY = f"00 20 00 01 08 {WRONG}"


@pytest.fixture
def own_hpc(bench):
    return bench.card("netlink-hpc", own=True)


def use_a_key(status):
    """A wrong cryptogram is looked at (6300) only while the PIN is verified (else 6982)."""
    return f"00 84 00 00 08 -> {EIGHT} 9000 \n 00 82 00 01 10 {'00' * 16} -> {status}"


VERIFIED, NOT_VERIFIED = use_a_key("6300"), use_a_key("6982")


@spec("8 and 13.1, Tables 13 and 14")
def test_tables_13_and_14_one_verification_lasts_until_the_reset(hpc):
    play(
        hpc,
        f"""
        {NOT_VERIFIED}
        {SELECT_APPLICATION} -> 9000
        00 20 00 01 08 313233343536FFFF -> 9000
        {VERIFIED}
        00 A4 00 00 02 3F00 -> 9000
        {VERIFIED}
        reset
        {NOT_VERIFIED}
        """,
    )


@spec("8")
@pytest.mark.parametrize(
    "step",
    [
        f"{WRONG_VERIFY} -> 6300",
        f"00 24 00 01 10 {WRONG} {NEW} -> 6300",
        f"00 24 00 01 10 {PIN} {NEW} -> 9000",
        f"00 2C 00 01 10 {LONGEST} {NEW} -> 6300",
        f"00 2C 00 01 10 {CODE} {NEW} -> 9000",
        f"00 2C 00 01 10 {CODE} 313233FFFFFFFFFF -> 6985",
        f"{WRONG_VERIFY} -> 6300\n" * 3 + f"{VERIFY} -> 6983",
    ],
)
def test_only_a_reset_ends_a_verification(own_hpc, step):
    play(own_hpc, "\n".join([f"{VERIFY} -> 9000", step, VERIFIED, "reset", NOT_VERIFIED]))


@spec("13.1, Table 14")
def test_table_14_a_right_pin_restores_the_counter(hpc):
    twice_wrong = f"""
        reset
        {WRONG_VERIFY} -> 6300
        {NOT_VERIFIED}
        {WRONG_VERIFY} -> 6300
        {VERIFY} -> 9000
        """
    play(hpc, twice_wrong * 2)


@spec("13.1, Table 13")
def test_table_13_other_forms_cost_no_try(hpc):
    refused = f"""
        00 20 00 01 06 313233343536 -> 6700
        00 20 00 01 08 {WRONG} 00 -> 6700
        00 20 01 01 08 {WRONG} -> 6A86
        00 20 00 02 08 {WRONG} -> 6A88
        00 20 00 81 08 {WRONG} -> 6A88
        """
    play(hpc, f"{refused * 3} {VERIFY} -> 9000")


@spec("13.1 and 14.2, Tables 14, 17 and 18")
def test_tables_17_and_18_reset_a_blocked_pin(own_hpc):
    play(
        own_hpc,
        f"""
        00 20 00 01 08 26123456FFFFFFFF -> 6300  # A format-2 block is a wrong PIN like any other.
        00 20 00 01 08 3132333435360000 -> 6300
        reset
        00 20 00 01 08 FFFFFFFFFFFFFFFF -> 6300
        {VERIFY} -> 6983
        00 24 00 01 10 {PIN} {NEW} -> 6983
        reset
        {VERIFY} -> 6983
        {NOT_VERIFIED}
        00 2C 00 01 10 {LONGEST} {NEW} -> 6300
        00 2C 01 01 08 {CODE} -> 6A86
        00 2C 02 01 08 {NEW} -> 6A86
        00 2C 03 01 -> 6A86
        00 2C 00 01 08 {CODE} -> 6700
        00 2C 00 02 10 {CODE} {NEW} -> 6A88
        00 2C 00 01 10 {CODE} 313233FFFFFFFFFF -> 6985
        00 2C 00 01 10 {CODE} 41424344FFFFFFFF -> 6A80
        {VERIFY} -> 6983
        00 2C 00 01 10 3132333435363738 39383736FFFFFFFF -> 9000
        {NOT_VERIFIED}
        {VERIFY} -> 6300
        {VERIFY} -> 6300
        00 20 00 01 08 {NEW} -> 9000
        """,
    )


@spec("14.2, Table 18")
def test_table_18_the_resetting_code_has_ten_uses(own_hpc):
    wrong = f"00 2C 00 01 10 {LONGEST} {NEW} -> 6300\n"
    play(
        own_hpc,
        f"""
        {wrong * 9}
        00 2C 00 01 10 {CODE} {PIN} -> 9000
        00 2C 00 01 10 {CODE} {NEW} -> 6983
        {VERIFY} -> 9000
        """,
    )


@spec("14.1, Tables 15 and 16")
def test_tables_15_and_16_change_the_pin(own_hpc):
    play(
        own_hpc,
        f"""
        00 24 01 01 08 {NEW} -> 6A86
        00 24 00 01 0A 313233343536 39383736 -> 6700
        00 24 00 02 10 {PIN} {NEW} -> 6A88
        00 24 00 01 10 {PIN} 313233FFFFFFFFFF -> 6985
        00 24 00 01 10 {PIN} FFFFFFFFFFFFFFFF -> 6985
        00 24 00 01 10 {PIN} 3132FF3334FFFFFF -> 6A80
        00 24 00 01 10 {PIN} B2B2B2B2FFFFFFFF -> 6A80  # Superscripts are no digits.
        00 24 00 01 10 313233343536FFFF 39383736FFFFFFFF -> 9000
        reset
        {VERIFY} -> 6300
        00 20 00 01 08 {NEW} -> 9000
        {SELECT_APPLICATION} -> 9000
        00 24 00 01 10 {NEW} {LONGEST} -> 9000
        {VERIFIED}
        00 20 00 01 08 {LONGEST} -> 9000
        00 24 00 01 10 {WRONG} {NEW} -> 6300
        {VERIFIED}
        00 24 00 01 10 {WRONG} {NEW} -> 6300
        00 24 00 01 10 {WRONG} {NEW} -> 6300
        00 20 00 01 08 {LONGEST} -> 6983
        """,
    )
