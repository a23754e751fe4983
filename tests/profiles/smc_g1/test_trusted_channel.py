"""Securing another card's APDUs. The expected values come from plain arithmetic."""

import random

import pytest

from tests.profiles.cards import new_card
from tests.profiles.smc_g1.host import (
    HBA,
    PIN,
    PIN_SENDER,
    SE_2,
    SELECT_SMA,
    Partner,
    h,
    in_channel,
)
from tests.support.apdus import apdu, result, spoiled
from tests.support.cards import play, send
from tests.support.plain_elc import do
from tests.support.plain_sessions import SecureChannel
from vicc.layers.trace import TraceLayer

spec = pytest.mark.spec

VERIFY = f"00 20 00 81 08 {PIN}"
VERIFY_HEADER = "0C200081 80000000"
ASK_FOR_CC, ASK_FOR_CG_AND_CC = "7D04 BA02 8E00", "7D06 BA04 8700 8E00"
ANY_MAC = "8E08 0000000000000000"


@pytest.fixture(params=["smc-a-g1", "smc-b-g1", "smc-k-g1"])
def channel(request):
    return in_channel(request.param)


def assert_in_step(smc, far):
    play(smc, f"00 2A 86 80 01 AB 00 -> {far.cryptogram(h('AB')).hex()} 9000")
    play(smc, f"00 2A 8E 80 01 AB 00 -> {far.mac(h('AB')).hex()} 9000")


def assert_closed(smc):
    play(
        smc,
        f"""
        00 22 C1 B4 03 83019E -> 6A88
        00 22 C1 B8 03 83019F -> 6A88
        00 C3 00 00 0C 5204 00A4040C {ASK_FOR_CC} 00 -> 6985
        80 82 80 00 0A 5F4C07 D2760000400035 -> 63CF
        """,
    )


@spec("HPC Part 3, Tables 11, 12, 13, 14, 15, 16, 17, 18")
def test_pso_secures_a_command(channel):
    smc, far = channel
    cryptogram = far.cryptogram(h(PIN)).hex()
    covered = f"{VERIFY_HEADER} 8711 {cryptogram}"
    play(
        smc,
        f"""
        00 22 C1 B4 03 83019E -> 9000
        00 22 C1 B8 03 83019F -> 9000
        00 2A 86 80 08 {PIN} 00 -> {cryptogram} 9000
        00 2A 8E 80 1B {covered} 00 -> {far.mac(h(covered)).hex()} 9000
        """,
    )


@spec("HPC Part 3, Tables 19, 20, 21, 22")
def test_pso_opens_a_response(channel):
    smc, far = channel
    cryptogram = far.cryptogram(b"TESTCARD").hex()
    covered = f"8711 {cryptogram} 9902 9000"
    play(
        smc,
        f"""
        00 2A 00 A2 23 8017 {covered} 8E08 {far.mac(h(covered)).hex()} -> 9000
        00 2A 80 86 11 {cryptogram} 00 -> {b"TESTCARD".hex()} 9000
        """,
    )


@spec("HPC Part 3, Tables 11, 13, 15, 17, 19, 21")
def test_malformed_pso_commands_leave_the_channel_in_step(channel):
    play(
        channel[0],
        """
        00 22 C1 B4 03 83019F -> 6A88
        00 22 C1 B8 03 83019E -> 6A88
        00 22 C1 B4 03 84019E -> 6A80
        00 22 C1 B8 -> 6700
        00 2A 8E 80 01 AB -> 6700
        00 2A 86 80 00 -> 6700
        00 2A 00 A2 03 8001AB -> 6A80
        00 2A 80 86 09 02 0000000000000000 00 -> 6A80
        """,
    )
    assert_in_step(*channel)


@spec("HPC Part 3, Table 13")
def test_mse_brings_the_session_key_back_after_another():
    smc, far = in_channel("smc-b-g1")
    cryptogram = far.cryptogram(b"x").hex()
    play(
        smc,
        f"""
        00 A4 04 0C 0A A000000167455349474E -> 9000
        00 22 41 B8 06 840183 800185 -> 9000
        00 2A 80 86 09 {cryptogram} 00 -> 6982
        00 22 C1 B8 03 83019F -> 9000
        00 2A 80 86 09 {cryptogram} 00 -> 78 9000
        """,
    )


@spec("HPC Part 3, Tables 23, 24")
@pytest.mark.parametrize(
    ("command", "covered"),
    [
        pytest.param("00 A4 04 0C", "0CA4040C", id="header alone"),
        pytest.param("00 B0 84 00 08", "0CB08400 80000000 970108", id="Le"),
        pytest.param("00 D6 84 00 02 CAFE", "0CD68400 80000000 8102CAFE", id="data"),
        pytest.param("0C D6 84 00 02 CAFE", "0CD68400 80000000 8102CAFE", id="CLA 0C"),
        pytest.param("81 20 00 81", "8D200081", id="channel 1"),
        pytest.param(
            "00 2A 9E 9A 000001 AB 0100", "0C2A9E9A 80000000 8101AB 97020100", id="extended"
        ),
    ],
)
def test_envelope_makes_a_checksum(command, covered):
    smc, far = in_channel()
    size = len(h(command))
    play(
        smc,
        f"00 C3 00 00 {size + 8:02X} 52{size:02X} {command} 7D04 BA02 8E00 00"
        f" -> 7D0A 8E08 {far.mac(h(covered)).hex()} 9000",
    )
    assert_in_step(smc, far)


@spec("HPC Part 3, Tables 23, 24")
def test_envelope_makes_a_cryptogram_and_a_checksum(channel):
    smc, far = channel
    for _ in range(2):
        cryptogram = far.cryptogram(h(PIN)).hex()
        mac = far.mac(h(f"{VERIFY_HEADER} 8711 {cryptogram}")).hex()
        play(
            smc,
            f"00 C3 00 00 17 520D {VERIFY} 7D06 BA04 8700 8E00 00"
            f" -> 7D1D 8711 {cryptogram} 8E08 {mac} 9000",
        )


@spec("HPC Part 3, Tables 25, 26")
@pytest.mark.parametrize(
    "covered", ["9902 63C2", "8102 CAFE", "8102 CAFE 9902 9000", "818102 CAFE"]
)
def test_envelope_verifies_a_response(channel, covered):
    smc, far = channel
    size, mac = len(h(covered)) + 10, far.mac(h(covered)).hex()
    play(smc, f"00 C3 00 00 {size + 2:02X} 7D{size:02X} {covered} 8E08 {mac} -> 9000")
    assert_in_step(smc, far)


@spec("HPC Part 3, Tables 25, 26")
@pytest.mark.parametrize(
    ("lengths", "status"), [("1B 7D19", ""), ("1F 7D1D", "9902 9000")], ids=["Part 3", "Part 2"]
)
def test_envelope_deciphers_a_response(channel, lengths, status):
    smc, far = channel
    covered = f"8709 {far.cryptogram(h('CAFE')).hex()} {status}"
    mac = far.mac(h(covered)).hex()
    play(smc, f"00 C3 00 00 {lengths} {covered} 8E08 {mac} BA02 8000 00 -> 7D04 8002CAFE 9000")
    assert_in_step(smc, far)


def test_envelope_takes_long_data_in_extended_apdus():
    (smc, far), data = in_channel(), bytes(range(256)) * 3
    cryptogram = do("87", far.cryptogram(data))
    mac = do("8E", far.mac(h("0CD60000 80000000") + cryptogram))
    request = do("52", apdu("00D60000", data)) + h(ASK_FOR_CG_AND_CC)
    assert result(smc, "00C30000", request, "0000") == do("7D", cryptogram + mac)

    cryptogram = do("87", far.cryptogram(data))
    request = do("7D", cryptogram + do("8E", far.mac(cryptogram)) + h("BA02 8000"))
    assert result(smc, "00C30000", request, "0000") == do("7D", do("80", data))


@spec("HPC Part 3, Tables 23, 25")
@pytest.mark.parametrize(
    ("data", "le", "status"),
    [
        pytest.param(f"520D {VERIFY}", "00", "6A80", id="no SM template"),
        pytest.param(f"520D {VERIFY} 7D04 BA02 8700", "00", "6A80", id="no checksum asked for"),
        pytest.param(f"520D {VERIFY} {ASK_FOR_CC}", "", "6700", id="no Le"),
        pytest.param(f"5203 002000 {ASK_FOR_CC}", "00", "6A80", id="no APDU"),
        pytest.param(f"5204 00A4040C {ASK_FOR_CG_AND_CC}", "00", "6A80", id="nothing to encipher"),
        pytest.param("7D04 99029000", "", "6A80", id="no checksum"),
        pytest.param(f"7D0A {ANY_MAC}", "", "6A80", id="checksum alone"),
        pytest.param(f"7D11 99029000 8101AB {ANY_MAC}", "", "6A80", id="wrong order"),
        pytest.param(f"7D0E 99029000 {ANY_MAC}", "00", "6700", id="Le for nothing"),
        pytest.param(f"7D12 99029000 {ANY_MAC} BA028000", "00", "6A80", id="nothing to decipher"),
        pytest.param(f"7D0D 870101 {ANY_MAC}", "", "6A80", id="cryptogram left closed"),
        pytest.param(f"7D11 870101 {ANY_MAC} BA028000", "", "6700", id="no Le for the data"),
        pytest.param("7D05 9902", "", "6A80", id="cut short"),
    ],
)
def test_a_malformed_envelope_leaves_the_channel_in_step(data, le, status):
    smc, far = in_channel()
    play(smc, f"{apdu('00C30000', h(data), le).hex()} -> {status}")
    assert_in_step(smc, far)


def test_envelope_has_one_header():
    data = f"17 520D {VERIFY} {ASK_FOR_CG_AND_CC} 00"
    play(
        in_channel()[0],
        f"00 C2 00 00 {data} -> 6D00\n 00 C3 00 01 {data} -> 6A86\n 10 C3 00 00 {data} -> 6884",
    )


@spec("HPC Part 3, Tables 19, 20, 25, 26")
@pytest.mark.parametrize(
    "command",
    [
        lambda mac: apdu("002A00A2", h("8004 99029000") + do("8E", mac)),
        lambda mac: apdu("00C30000", do("7D", h("99029000") + do("8E", mac))),
    ],
    ids=["PSO", "ENVELOPE"],
)
@pytest.mark.parametrize("fault", ["forged", "four octets", "replayed"])
def test_a_response_that_is_not_authentic_ends_the_channel(command, fault):
    smc, far = in_channel()
    mac = far.mac(h("99029000"))
    if fault == "replayed":
        assert smc.transmit(command(mac)) == h("9000")
    wrong = {"forged": spoiled(mac), "four octets": mac[:4], "replayed": mac}[fault]
    assert smc.transmit(command(wrong)) == h("6A80")
    assert_closed(smc)


@pytest.mark.parametrize("event", ["reset", "00 22 F3 01 -> 9000", SE_2])
def test_the_channel_ends_with_its_se(event):
    smc, far = in_channel()
    play(smc, SELECT_SMA)
    assert_in_step(smc, far)
    play(smc, f"00 A4 04 0C -> 9000\n {event}")
    assert_closed(smc)
    play(smc, "80 82 80 00 0A 5F4C07 D2760000400035 -> 63CF")


def test_a_receivers_keys_secure_nothing_for_the_host():
    smc = new_card("smc-b-g1")
    assert_closed(SecureChannel(smc, Partner(smc, PIN_SENDER).open_channel("12", 6)))


def test_any_envelope_gets_a_status_word():
    smc, _ = in_channel()
    partner, dice = Partner(smc, HBA), random.Random(0)
    models = [h(f"520D {VERIFY} {ASK_FOR_CG_AND_CC}"), h(f"7D11 870101 {ANY_MAC} BA028000")]
    seen = set()
    for _ in range(400):
        data = bytearray(dice.choice(models))
        data[dice.randrange(len(data))] = dice.randrange(256)
        seen.add(status := smc.transmit(apdu("00C30000", data, "00"))[-2:].hex())
        if status == "6985" and dice.random() < 0.1:
            partner.open_channel()
    assert seen == {"9000", "6a80", "6985"}


@pytest.mark.parametrize("connected", [True, False])
@pytest.mark.parametrize(
    "command",
    [
        f"00 2A 86 80 08 {PIN} 00",
        f"00 2A 8E 80 12 {VERIFY_HEADER} 8108 {PIN} 00",
        f"00 C3 00 00 17 520D {VERIFY} {ASK_FOR_CG_AND_CC} 00",
        f"00 C3 00 01 17 520D {VERIFY} {ASK_FOR_CG_AND_CC} 00",
        f"00 C2 00 00 17 520D {VERIFY} {ASK_FOR_CG_AND_CC} 00",
    ],
)
def test_traces_show_no_pin(command, connected):
    smc = in_channel()[0] if connected else new_card("smc-a-g1")
    assert "123456" not in traced(smc, command)
    assert "123456" in traced(smc, command, show_secrets=True)


def test_traces_show_nothing_that_envelope_deciphers():
    smc, far = in_channel()
    for show_secrets in (False, True):
        covered = do("87", far.cryptogram(h(PIN)))
        request = do("7D", covered + do("8E", far.mac(covered)) + h("BA028000"))
        text = traced(smc, apdu("00C30000", request, "00").hex(), show_secrets=show_secrets)
        assert "ENVELOPE  session keys  9000" in text
        assert ("26123456" in text) == show_secrets


def traced(smc, command, **options):
    layer, entries = TraceLayer(smc, smc, **options), []
    layer.sinks.append(entries.append)
    send(layer, command)
    return "\n".join(entries[0].lines(whole=True)).partition(" ")[2]
