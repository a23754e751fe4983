import pytest

from tests.support.cards import make_card, play
from tests.support.engine import full_disk

spec = pytest.mark.spec

PASSWORDS = """
["MF/PIN"]
type = "password"
id = "01"
secret = "123456"
min-length = 6
max-length = 8
puk = "12345678"
puk-usage = 3
contact.activated.ALL = "ALWAYS"

["MF/MRPIN"]
type = "multi-reference-password"
id = "02"
password-reference = "01"
contact.activated.ALL = "ALWAYS"

["MF/PIN.TRANSPORT"]
type = "password"
id = "03"
secret = "54321"
min-length = 6
max-length = 8
transport-status = "Transport-PIN"
contact.activated.ALL = "ALWAYS"

["MF/PIN.EMPTY"]
type = "password"
id = "04"
min-length = 4
max-length = 12
transport-status = "Leer-PIN"
contact.activated.ALL = "ALWAYS"

["MF/PIN.CLOSED"]
type = "password"
id = "05"
secret = "123456"
min-length = 6
max-length = 8

["MF/PIN.BLOCKED"]
type = "password"
id = "06"
secret = "54321"
min-length = 6
max-length = 8
retry-counter = 0
transport-status = "Transport-PIN"
contact.activated.ALL = "ALWAYS"

["MF/PIN.PATIENT"]
type = "password"
id = "07"
secret = "123456"
min-length = 6
max-length = 8
start-retry-counter = 20
puk = "12345678"
puk-usage = 20
contact.activated.ALL = "ALWAYS"

["MF/EF.GUARDED"]
type = "transparent-ef"
fid = "D001"
sfid = "01"
size = 1
body = "AA"
contact.activated."READ BINARY" = "PWD(PIN)"

["MF/DF"]
type = "folder"
fid = "DF01"

["MF/DF/PIN.QES"]
type = "password"
id = "01"
secret = "654321"
min-length = 6
max-length = 8
start-ssec = { se1 = 1, se2 = 3 }
contact.activated.ALL = "ALWAYS"

["MF/DF/EF.COUNTED"]
type = "transparent-ef"
fid = "D001"
sfid = "01"
size = 1
body = "BB"
contact.activated."READ BINARY" = "PWD(PIN.QES)"
"""

RIGHT, WRONG, NEW = "26123456FFFFFFFF", "26999999FFFFFFFF", "2887654321FFFFFF"
SHORT, LONG = "2512345FFFFFFFFF", "29123456789FFFFF"
PUK, TRANSPORT = "2812345678FFFFFF", "2554321FFFFFFFFF"

VARIANTS = [
    f"00 20 00 {{}} 08 {RIGHT}",
    f"00 24 00 {{}} 10 {RIGHT} {NEW}",
    f"00 24 01 {{}} 08 {NEW}",
    f"00 26 00 {{}} 08 {RIGHT}",
    "00 26 01 {}",
    f"00 28 00 {{}} 08 {RIGHT}",
    "00 28 01 {}",
    "80 20 00 {}",
    f"00 2C 00 {{}} 10 {PUK} {NEW}",
    f"00 2C 01 {{}} 08 {PUK}",
    f"00 2C 02 {{}} 08 {NEW}",
    "00 2C 03 {}",
]


@pytest.fixture
def card():
    return make_card(PASSWORDS)


@spec("gemSpec_COS 14.6")
@pytest.mark.parametrize("command", VARIANTS)
@pytest.mark.parametrize(
    ("reference", "status"), [("1F", "6A88"), ("81", "6A88"), ("05", "6982")], ids=str
)
def test_every_variant_searches_the_password_and_obeys_its_rule(card, command, reference, status):
    play(card, f"{command.format(reference)} -> {status}")


@spec("gemSpec_COS 14.6")
@pytest.mark.parametrize(
    "command",
    [
        f"00 20 00 01 08 {WRONG}",
        f"00 24 00 01 10 {RIGHT} {NEW}",
        f"00 24 00 01 10 {WRONG} {NEW}",
        f"00 24 01 04 08 {NEW}",
        f"00 26 00 01 08 {RIGHT}",
        "00 26 01 01",
        f"00 28 00 02 08 {RIGHT}",
        "00 28 01 02",
        f"00 2C 00 01 10 {PUK} {NEW}",
        f"00 2C 01 01 08 {WRONG}",
        f"00 2C 02 01 08 {NEW}",
        "00 2C 03 06",
    ],
)
def test_a_memory_failure_changes_nothing(card, command):
    play(card, f"00 26 01 02 -> 9000 \n 00 20 00 01 08 {RIGHT} -> 9000")
    before = list(card.objects)
    card.store = full_disk
    play(card, f"{command} -> 6581 \n 80 20 00 01 -> 9000")
    assert list(card.objects) == before


@spec("gemSpec_COS 14.6.6")
class TestVerify:
    def test_counts_wrong_secrets_until_it_blocks(self, card):
        play(card, f"""
            00 20 00 01 08 {WRONG} -> 63C2
            00 20 00 01 08 {RIGHT} -> 9000
            00 B0 81 00 00         -> AA 9000
            00 20 00 01 08 {WRONG} -> 63C2
            00 B0 81 00 00         -> 6982  # N082.900a.2
            00 20 00 01 08 {SHORT} -> 63C1
            reset
            00 20 00 01 08 {WRONG} -> 63C0
            00 20 00 01 08 {RIGHT} -> 6983
        """)  # fmt: skip

    @pytest.mark.parametrize(
        ("command", "status"),
        [
            pytest.param(f"00 20 00 03 08 {TRANSPORT}", "6985", id="transport PIN"),
            pytest.param("00 20 00 04 08 20FFFFFFFFFFFFFF", "6985", id="empty PIN"),
            pytest.param(f"00 20 00 06 08 {TRANSPORT}", "6983", id="blocked comes first"),
            pytest.param(f"00 20 00 07 08 {WRONG}", "63CF", id="more than 15 tries"),
        ],
    )
    def test_status_words(self, card, command, status):
        play(card, f"{command} -> {status}")

    @pytest.mark.parametrize(
        ("command", "status"),
        [
            pytest.param("00 20 00 01 08 313233343536FFFF", "6A80", id="padded ASCII"),
            pytest.param("00 20 00 01 06 313233343536", "6700", id="ASCII"),
            pytest.param("00 20 00 01 08 27123456FFFFFFFF", "6A80", id="wrong count"),
            pytest.param("00 20 00 01", "6700", id="no data"),
            pytest.param(f"00 20 00 01 08 {RIGHT} 00", "6700", id="with Le"),
            pytest.param(f"00 20 01 01 08 {RIGHT}", "6A86", id="P1"),
        ],
    )
    def test_a_malformed_command_costs_no_try(self, card, command, status):
        card.strict = True
        play(card, f"{command} -> {status} \n 80 20 00 01 -> 63C3")

    def test_writes_only_if_the_counter_changes(self, card):
        card.store = full_disk
        play(card, f"00 20 00 01 08 {RIGHT} -> 9000")

    def test_each_environment_has_its_own_number_of_uses(self, card):
        play(card, """
            00 A4 01 0C 02 DF01              -> 9000
            00 20 00 81 08 26654321FFFFFFFF  -> 9000
            00 B0 81 00 00                   -> BB 9000
            00 B0 81 00 00                   -> 6982
            80 20 00 81                      -> 63C3
            00 22 F3 02                      -> 9000
            00 20 00 81 08 26654321FFFFFFFF  -> 9000
            00 B0 81 00 00                   -> BB 9000
            00 20 00 81 08 26654321FFFFFFFF  -> 9000  # N030.900a: starts anew
            00 B0 81 00 00                   -> BB 9000
            00 B0 81 05 00                   -> 6B00  # The rule was met, so this counts.
            00 B0 81 00 00                   -> BB 9000
            00 B0 81 00 00                   -> 6982
            00 22 F3 03                      -> 9000
            00 20 00 81 08 26654321FFFFFFFF  -> 9000
            00 B0 81 00 00                   -> 6982  # SE#3 is not listed.
        """)  # fmt: skip


@spec("gemSpec_COS 14.6.1")
class TestChangeReferenceData:
    def test_replaces_the_secret_and_verifies_nothing(self, card):
        play(card, f"""
            00 24 00 01 10 {WRONG} {NEW} -> 63C2
            00 24 00 01 10 {RIGHT} {NEW} -> 9000
            80 20 00 01                  -> 63C3
            00 20 00 01 08 {RIGHT}       -> 63C2
            00 20 00 01 08 {NEW}         -> 9000
        """)  # fmt: skip

    def test_only_a_wrong_secret_clears_the_status(self, card):
        play(card, f"""
            00 20 00 01 08 {RIGHT}       -> 9000
            00 24 00 01 10 {RIGHT} {NEW} -> 9000
            80 20 00 01                  -> 9000
            00 24 00 01 10 {WRONG} {NEW} -> 63C2
            80 20 00 01                  -> 63C2
        """)  # fmt: skip

    def test_errors_come_before_the_wrong_secret(self, card):
        play(card, f"""
            00 24 00 01 10 {WRONG} {SHORT}   -> 6985
            00 24 00 01 10 {WRONG} {LONG}    -> 6985
            80 20 00 01                      -> 63C3
            00 24 00 06 10 {TRANSPORT} {NEW} -> 6983
        """)  # fmt: skip

    def test_lifts_the_transport_protection(self, card):
        play(card, f"""
            00 24 01 03 08 {NEW}             -> 6982
            00 24 00 03 10 {WRONG} {NEW}     -> 63C2
            80 20 00 03                      -> 62C1
            00 24 00 03 10 {TRANSPORT} {NEW} -> 9000
            80 20 00 03                      -> 63C3
            00 20 00 03 08 {NEW}             -> 9000
        """)  # fmt: skip

    def test_sets_an_empty_pin_once(self, card):
        play(card, f"""
            00 24 00 04 10 20FFFFFFFFFFFFFF {NEW} -> 63C2
            00 24 01 04 08 23123FFFFFFFFFFF       -> 6985
            00 24 01 04 08 2C012345678901FF       -> 9000
            00 24 01 04 08 {NEW}                  -> 6982  # N015.610
            00 20 00 04 08 2C012345678901FF       -> 9000
        """)  # fmt: skip


@spec("gemSpec_COS 14.6.2")
@spec("gemSpec_COS 14.6.3")
class TestVerificationRequirement:
    def test_with_the_secret(self, card):
        play(card, f"""
            00 26 00 01 08 {WRONG} -> 63C2
            00 B0 81 00 00         -> 6982
            00 26 00 01 08 {RIGHT} -> 9000
            reset
            00 B0 81 00 00         -> AA 9000
            00 28 00 01 08 {WRONG} -> 63C2
            80 20 00 01            -> 62D0
            00 28 00 01 08 {RIGHT} -> 9000
            80 20 00 01            -> 63C3
            00 B0 81 00 00         -> 6982
        """)  # fmt: skip

    def test_without_the_secret_the_counter_stays(self, card):
        play(card, f"""
            00 20 00 01 08 {WRONG} -> 63C2
            00 26 01 01            -> 9000
            80 20 00 01            -> 62D0
            00 28 01 01            -> 9000
            80 20 00 01            -> 63C2
        """)  # fmt: skip

    def test_a_wrong_secret_clears_the_status(self, card):
        play(card, f"""
            00 20 00 01 08 {RIGHT} -> 9000
            00 26 00 01 08 {WRONG} -> 63C2
            00 B0 81 00 00         -> 6982
        """)  # fmt: skip

    def test_no_secret_is_compared_if_nothing_would_change(self, card):
        play(card, f"""
            00 28 00 01 08 {WRONG} -> 9000  # N077.700a
            00 26 01 01            -> 9000
            00 26 00 01 08 {WRONG} -> 9000  # N076.500a
            00 28 01 01            -> 9000
            80 20 00 01            -> 63C3
        """)  # fmt: skip

    @pytest.mark.parametrize(("reference", "status"), [("03", "6985"), ("06", "6983")])
    def test_needs_a_usable_secret(self, card, reference, status):
        play(card, f"""
            00 26 00 {reference} 08 {TRANSPORT} -> {status}
            00 26 01 {reference}                -> 9000
            00 28 00 {reference} 08 {TRANSPORT} -> {status}
        """)  # fmt: skip


@spec("gemSpec_COS 14.6.4")
def test_get_pin_status_in_the_order_of_its_priorities(card):
    play(card, f"""
        80 20 00 01            -> 63C3
        80 20 00 03            -> 62C1
        80 20 00 04            -> 62C7
        80 20 00 07            -> 63CF
        80 20 00 06            -> 63C0  # Blocked, though a transport PIN
        00 26 01 06            -> 9000
        80 20 00 06            -> 63C0  # and though disabled.
        00 26 01 03            -> 9000
        80 20 00 03            -> 62D0
        00 20 00 01 08 {RIGHT} -> 9000
        80 20 00 01            -> 9000
        00 26 01 01            -> 9000
        80 20 00 01            -> 62D0
    """)  # fmt: skip


@spec("gemSpec_COS 14.6.5")
class TestResetRetryCounter:
    @pytest.mark.parametrize(
        ("command", "secret", "after_a_wrong_puk"),
        [
            (f"00 2C 00 01 10 {PUK} {NEW}", NEW, "63C1"),
            (f"00 2C 01 01 08 {PUK}", RIGHT, "63C1"),
            (f"00 2C 02 01 08 {NEW}", NEW, "63C2"),
            ("00 2C 03 01", RIGHT, "63C2"),
        ],
    )
    def test_unblocks(self, card, command, secret, after_a_wrong_puk):
        play(card, f"""
            00 20 00 01 08 {WRONG}  -> 63C2
            00 20 00 01 08 {WRONG}  -> 63C1
            00 20 00 01 08 {WRONG}  -> 63C0
            {command}               -> 9000
            80 20 00 01             -> 63C3
            00 20 00 01 08 {secret} -> 9000
            00 2C 01 01 08 {WRONG}  -> {after_a_wrong_puk}
            80 20 00 01             -> 63C3  # N080.900
        """)  # fmt: skip

    def test_every_use_of_the_puk_counts(self, card):
        play(card, f"""
            00 20 00 01 08 {WRONG}       -> 63C2
            00 2C 00 01 10 {WRONG} {NEW} -> 63C2
            80 20 00 01                  -> 63C2
            00 2C 01 01 08 {PUK}         -> 9000
            00 2C 01 01 08 {WRONG}       -> 63C0
            00 2C 01 01 08 {PUK}         -> 6983
            00 2C 00 01 10 {PUK} {NEW}   -> 6983
            00 20 00 01 08 {RIGHT}       -> 9000
            00 2C 03 01                  -> 9000
            80 20 00 01                  -> 63C3
            00 2C 01 07 08 {WRONG}       -> 63CF
        """)  # fmt: skip

    def test_a_secret_of_the_wrong_length_costs_no_use(self, card):
        play(card, f"""
            00 2C 00 01 10 {WRONG} {SHORT} -> 6985
            00 2C 00 01 10 {PUK} {LONG}    -> 6985
            00 2C 02 01 08 {SHORT}         -> 6985
            00 2C 01 01 08 {WRONG}         -> 63C2
        """)  # fmt: skip

    def test_only_a_new_secret_lifts_the_transport_protection(self, card):
        play(card, f"""
            00 2C 03 06          -> 9000
            80 20 00 06          -> 62C1
            00 2C 02 06 08 {NEW} -> 9000
            00 20 00 06 08 {NEW} -> 9000
        """)  # fmt: skip


@spec("gemSpec_COS 8.5")
class TestMultiReferencePassword:
    def test_shares_the_secret_the_puk_and_their_counters(self, card):
        play(card, f"""
            00 20 00 02 08 {WRONG}         -> 63C2
            80 20 00 01                    -> 63C2
            00 24 00 02 10 {RIGHT} {SHORT} -> 6985
            00 24 00 02 10 {RIGHT} {NEW}   -> 9000
            00 20 00 01 08 {NEW}           -> 9000
            00 2C 01 02 08 {PUK}           -> 9000
            00 2C 01 01 08 {WRONG}         -> 63C1
        """)  # fmt: skip

    def test_has_its_own_status_and_flag(self, card):
        play(card, f"""
            00 20 00 02 08 {RIGHT} -> 9000
            80 20 00 02            -> 9000
            00 B0 81 00 00         -> 6982
            00 20 00 01 08 {WRONG} -> 63C2
            80 20 00 02            -> 9000
            00 26 00 02 08 {RIGHT} -> 9000
            80 20 00 02            -> 62D0
            80 20 00 01            -> 63C3
        """)  # fmt: skip
