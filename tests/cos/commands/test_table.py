import pytest

from cos.apdu import Command, Response
from cos.commands.table import CommandTable, Secret
from tests.support.cards import make_card, play


@pytest.mark.spec("gemSpec_COS 11.5")
def test_unknown_commands():
    play(make_card(), """
        00 C0 00 00 00       -> 6D00  # GET RESPONSE
        00 C2 00 00 01 AA    -> 6D00  # ENVELOPE
        00 DA 00 00 01 AA    -> 6D00  # PUT DATA
        80 A4 04 0C          -> 6E00
        00 2A 90 80 01 AA 00 -> 6A86  # PSO HASH
        10 A4 04 0C          -> 6884
    """)  # fmt: skip


def test_the_first_of_the_joined_tables_answers():
    special, general = CommandTable(), CommandTable()
    special.add("00 02 01 ??")(lambda command, channel: Response(reason="special"))
    general.add("00 02 ?? ??")(lambda command, channel: Response(reason="general"))
    table = CommandTable(special, general)
    for p1, reason in [(1, "special"), (2, "general")]:
        command = Command(0x00, 0x02, p1, 0x00)
        assert table.find(command).handler(command, None).reason == reason


@pytest.mark.parametrize(
    ("header", "name", "secret"),
    [
        ("00200001", "VERIFY", Secret.COMMAND),
        ("00207701", "VERIFY", Secret.COMMAND),
        ("80200001", "GET PIN STATUS", Secret.NONE),
        ("00240001", "CHANGE REFERENCE DATA", Secret.COMMAND),
        ("00260001", "DISABLE VERIFICATION REQUIREMENT", Secret.COMMAND),
        ("00280001", "ENABLE VERIFICATION REQUIREMENT", Secret.COMMAND),
        ("002C0101", "RESET RETRY COUNTER", Secret.COMMAND),
        ("002A8086", "PSO DECIPHER", Secret.RESPONSE),
        ("002A8680", "PSO ENCIPHER", Secret.COMMAND),
        ("002A9E9A", "PSO COMPUTE DIGITAL SIGNATURE", Secret.NONE),
        ("80840000", "GET RANDOM", Secret.RESPONSE),
        ("00210001", "CLA=00 INS=21", Secret.COMMAND),
    ],
)
def test_tells_traces_the_name_and_what_to_mask(header, name, secret):
    assert make_card().commands.describe(Command.parse(bytes.fromhex(header))) == (name, secret)
