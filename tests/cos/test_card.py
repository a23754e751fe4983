import random
from dataclasses import replace

import pytest

from cos.access.rules import Interface
from cos.apdu import Command, Response
from cos.commands.table import ANY_DATA, CommandTable, Le
from cos.objects import InvalidObject, codec
from cos.status import Refusal, Status
from tests.support.apdus import ask
from tests.support.cards import make_card, play
from tests.support.engine import full_disk, start_session
from tests.support.key_cards import key_card

spec = pytest.mark.spec

TREE = """
["MF/PIN"]
type = "password"
id = "01"
secret = "123456"
min-length = 6
max-length = 8
start-ssec = 1
contact.activated.ALL = "ALWAYS"

["MF/EF"]
type = "transparent-ef"
fid = "D001"
sfid = "01"
size = 2000
body = "AA"
contact.activated."READ BINARY" = "ALWAYS"
contact.activated."UPDATE BINARY" = "PWD(PIN)"
"""
VERIFY = "00 20 00 01 08 26123456FFFFFFFF -> 9000"
ANY_COMMAND = Command(0x00, 0x02, 0x00, 0x00, le=b"\0\0")


@spec("gemSpec_COS N019.900b")
def test_answers_to_reset():
    text = 'card = { atr = "3B01", warm-atr = "3B02", contactless-atr = "3B03" }'
    card, atrs = make_card(text), []
    for warm in (True, False):
        atrs.append(card.atr.hex())
        card.reset(warm=warm)
    assert [*atrs, card.atr.hex()] == ["3b01", "3b02", "3b01"]
    assert make_card(text, interface=Interface.CONTACTLESS).atr.hex() == "3b03"
    assert make_card(interface=Interface.CONTACTLESS).atr.hex() == "3b80800101"


@spec("gemSpec_COS 12.2")
@pytest.mark.parametrize("warm", [False, True])
def test_a_reset_forgets_what_is_volatile(warm):
    table = {"type": "public-verification-key", "id": "01" * 8, "oid": "ecdsa-with-SHA256"}
    key = codec.read_object("MF/PuK", table | {"residence": "volatile-cache"})
    card = make_card(TREE, store=full_disk)
    card.objects.put(key)
    play(card, f"{VERIFY} \n 00 22 81 B6 0A 8308{'01' * 8} -> 9000")
    card.reset(warm=warm)
    play(card, f"80 20 00 01 -> 63C3 \n 00 22 81 B6 0A 8308{'01' * 8} -> 6A88")


def test_an_unknown_dialect_is_refused():
    with pytest.raises(InvalidObject, match="card: dialect must be one of g2"):
        make_card('card.dialect = "g9"')


@spec("gemSpec_COS 11.4")
@spec("gemSpec_COS 11.5.1")
def test_apdus_that_reach_no_command():
    play(make_card(), """
                       -> 6700
        00             -> 6700
        00A4040C 02 AB -> 6700
        FF CA 00 00 00 -> 6E00
        20 A4 04 0C    -> 6E00
        A0 A4 04 0C    -> 6E00
        04 A4 04 0C    -> 6882
        08 A4 04 0C    -> 6882
        03 A4 04 0C    -> 6881
        4F A4 04 0C    -> 6881
        0D A4 04 0C    -> 6881
        0C A4 04 0C    -> 6988
    """)  # fmt: skip


class TestTransactions:
    @staticmethod
    def meddle(error):
        def handler(command, channel):
            channels, objects = channel.open_channels, channel.objects
            objects.put(replace(objects["MF/EF"], body=b"\xbb"))
            objects.remove("MF/PIN")
            objects.attributes = replace(objects.attributes, label="Other")
            channel.status.session.keys.advance()
            channel.challenge = b"meddled"
            channels[1].challenge = b"meddled"
            del channels[1]
            if error:
                raise error
            return Response()

        return handler

    @pytest.mark.parametrize(("error", "status"), [(KeyError("bug"), "6f00"), (None, "6581")])
    def test_a_failure_changes_nothing(self, error, status):
        errors = []
        card = make_card(TREE, store=full_disk, on_error=errors.append)
        play(card, "00 70 00 00 01 -> 01 9000")
        start_session(card, pso={})
        before = card.objects.attributes, list(card.objects)
        assert card.perform(ANY_COMMAND, self.meddle(error)).hex() == status
        assert (card.objects.attributes, list(card.objects)) == before
        assert [channel.challenge for channel in card.channels.values()] == [None, None]
        assert card.channels[0].status.session.keys.ssc == 0
        assert errors == ([error] if error else [])

    def test_a_refusal_undoes_the_objects_but_not_the_channel(self):
        card = make_card(TREE)
        play(card, "00 70 00 00 01 -> 01 9000")
        start_session(card, pso={})
        before = card.objects.attributes, list(card.objects)
        handler = self.meddle(Refusal(Status.WRONG_TOKEN, "no"))
        assert card.perform(ANY_COMMAND, handler).hex() == "6a80"
        assert (card.objects.attributes, list(card.objects)) == before
        assert card.channels[0].challenge == b"meddled"

    @pytest.mark.parametrize("late", [False, True], ids=["by the handler", "by the response"])
    def test_a_wrong_length_changes_nothing(self, late):
        def handler(command, channel):
            self.meddle(None if late else Refusal(Status.WRONG_LENGTH, "no"))(command, channel)
            return Response(bytes(command.ne + 1))

        card = make_card(TREE)
        play(card, "00 70 00 00 01 -> 01 9000")
        start_session(card, pso={})
        assert card.perform(ANY_COMMAND, handler).hex() == "6700"
        assert [channel.challenge for channel in card.channels.values()] == [None, None]
        assert card.channels[0].status.session.keys.ssc == 0

    def test_a_command_can_be_repeated_once_the_store_works_again(self):
        card, stored = make_card(TREE, store=full_disk), []
        play(card, f"{VERIFY} \n 00 D6 81 00 01 BB -> 6581 \n 00 B0 81 00 00 -> AA 9000")
        card.store = stored.append
        play(card, "00 D6 81 00 01 BB -> 9000 \n 00 D6 81 00 01 CC -> 6982")
        play(card, f"{VERIFY} \n 00 D6 81 00 01 BB -> 9000")
        assert [[ef.body for ef in changes.written] for changes in stored] == [[b"\xbb"]]


@spec("gemSpec_COS 11.9")
class TestLimits:
    def test_the_command_buffer(self):
        card = make_card(TREE)
        play(card, VERIFY)
        assert ask(card, "00D68100", bytes(1027))[1] == "6700"
        assert ask(card, "00D68100", bytes(1026))[1] == "9000"

    @pytest.mark.parametrize(
        ("size", "le", "status"),
        [
            (32768, "0000", "9000"),
            (32769, "0000", "6700"),
            (256, "00", "9000"),
            (257, "00", "6700"),
            (2, "01", "6700"),
            (1, "", "6700"),
        ],
    )
    def test_the_response_buffer_and_ne(self, size, le, status):
        command = replace(ANY_COMMAND, le=bytes.fromhex(le))
        answer = make_card().perform(command, lambda *_: Response(bytes(size)))
        assert answer.hex() == ("00" * size if status == "9000" else "") + status


@spec("gemSpec_COS 11.8")
class TestChaining:
    @pytest.fixture
    def card(self):
        """INS 02 joins the data of a chain, and answers its last link with all of it."""
        card, table = make_card(), CommandTable()

        def join(command, channel):
            if command.data == b"\xee":
                raise Refusal(Status.WRONG_DATA, "EE")
            channel.chain = (channel.chain or b"") + command.data
            return Response(b"" if command.chained else channel.chain)

        table.add("00 02 ?? ??", data=ANY_DATA, le=Le.OPTIONAL, chaining=True)(join)
        card.commands = CommandTable(table, card.commands)
        play(card, "00 70 00 00 01 -> 01 9000 \n 10 02 00 00 01 AA -> 9000")
        return card

    def test_links_belong_together(self, card):
        play(card, """
            10 02 00 00 01 BB    -> 9000
            00 02 00 00 01 CC 00 -> AABBCC 9000
            00 02 00 00 01 DD 00 -> DD 9000
        """)  # fmt: skip

    @pytest.mark.parametrize(
        "between",
        [
            "00 A4 04 0C -> 9000",
            "01 A4 04 0C -> 9000",
            "01 02 00 00 01 BB 00 -> BB 9000",
            "00 02 00 01 01 BB 00 -> BB 9000",
            "10 02 00 00 01 EE -> 6A80",
            "00 -> 6700",
            "reset",
        ],
    )
    def test_anything_else_ends_the_chain(self, card, between):
        play(card, f"{between} \n 00 02 00 00 01 CC 00 -> CC 9000")


def test_observers_learn_what_happened_and_why():
    card, seen = make_card(TREE), []
    card.observers.append(seen.append)
    play(card, "00 70 00 00 01 -> 01 9000 \n 01 D6 81 00 01 BB -> 6982 \n 00 -> 6700")
    _, refused, garbled = seen
    assert (refused.channel, bytes(refused.command).hex()) == (1, "00d6810001bb")
    assert (refused.subject.name, refused.response.reason) == ("EF", "needs PWD(PIN)")
    assert (garbled.command, garbled.response.word) == (None, 0x6700)


def test_damaged_commands_never_meet_an_unforeseen_exception():
    """`make_card` fails the test on one."""
    point = "04" + "01" * 64
    samples = [
        "00 20 00 01 08 26123456FFFFFFFF",
        "00 24 00 01 10 26123456FFFFFFFF 26123456FFFFFFFF",
        "00 2C 03 01",
        "00 22 41 B6 06 840102 800100",
        "00 22 41 B8 06 840102 80010B",
        "00 22 C1 A4 12 800A04007F00070202040202 830102 84010D",
        f"00 2A 9E 9A 20 {'AB' * 32} 00",
        f"00 2A 80 86 5A A658 06092B2403030208010107 7F4943 8641{point} 860102 8E02ABCD 00",
        f"00 2A 86 80 59 A057 80010B 06092B2403030208010107 7F4943 8641{point} 8001AA 00",
        "00 2A 86 80 13 A011 800105 7F4908 8101C5 8203010001 8001AA 00",
        "00 2A 86 B8 08 A600 A004 80010506 00",
        "00 2A 00 A8 0F 06012A 9000 9C06 7F4903 860104 9E00",
        "00 46 81 02 00",
        "00 70 00 00 01",
        "00 84 00 00 08",
    ]
    card = key_card("brainpoolP256r1", ["signECDSA", "elcSharedSecretCalculation"], TREE)
    rng, words = random.Random(1), set()
    for _ in range(5000):
        apdu = bytearray.fromhex(rng.choice(samples))
        for _ in range(rng.randrange(3)):
            apdu[rng.randrange(len(apdu))] = rng.choice([0, 1, 0x80, 0xFF, rng.randrange(256)])
        words.add(card.transmit(apdu)[-2:].hex())
    assert words >= {"9000", "63c2", "6400", "6700", "6a80", "6a81", "6a86", "6a88", "6d00"}
