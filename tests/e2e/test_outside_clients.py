"""Programs that were written for real cards, through pcscd (docs/clients.md)."""

import pytest

CHANNELS = """
import javax.smartcardio.*;

class Channels {
    public static void main(String[] args) throws Exception {
        var terminal = TerminalFactory.getInstance("PC/SC", null).terminals().list().get(0);
        Card card = terminal.connect("T=1");
        for (int round = 0; round < 20; round++) {
            CardChannel channel = card.openLogicalChannel();
            int status = channel.transmit(new CommandAPDU(0x00, 0xB0, 0x82, 0x00, 256)).getSW();
            System.out.printf("%d:%04X%n", channel.getChannelNumber(), status);
            channel.close();
        }
    }
}
"""


@pytest.mark.parametrize("name", ["egk", "egk-g1"])
def test_kvkcard_prints_the_insured_person(serve_once, name):
    printed = serve_once(name).run("kvkcard", "read").stdout
    expected = {"Vorname:Test", "Familienname:Patient", "KK-Name:Test Insurer"}
    assert set(printed.splitlines()) >= expected


@pytest.fixture
def channels(tmp_path):
    (program := tmp_path / "Channels.java").write_text(CHANNELS)
    return "java", program


def test_java_opens_and_closes_20_channels(serve_once, channels):
    assert serve_once("hba").run(*channels).stdout.split() == 20 * ["1:9000"]


def test_java_cannot_close_a_channel_of_a_strict_card(serve_once, channels):
    result = serve_once("hba", "--strict").run(*channels, check=False)
    assert result.stdout.split() == ["1:9000"]
    assert "close() failed" in result.stderr
