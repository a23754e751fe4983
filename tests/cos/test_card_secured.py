"""The card's secure messaging layer. The coding of secured APDUs has tests of its own."""

import pytest

from cos import secure_messaging, tlv
from cos.apdu import Command, Response
from cos.card import Card
from cos.crypto.session_keys import AesSessionKeys, DesSessionKeys
from cos.security_status import Session
from tests.support.cards import make_card, make_objects, play
from tests.support.engine import K_ENC, K_MAC, full_disk, grant, start_session
from tests.support.recordings import real_session

spec = pytest.mark.spec

EGK = """
[conditions]
PACE = "SmMac(SK.CAN) AND SmCmdEnc"

[MF]
type = "folder"
fid = "3F00"
contact.activated."GET RANDOM" = "SmMac(SK.CAN) AND SmRspEnc"

["MF/SK.CAN"]
type = "connection-key"
id = "02"
algorithms = ["id-PACE-ECDH-GM-AES-CBC-CMAC-128"]

["MF/MRPIN.home"]
type = "password"
id = "02"
secret = "123456"
min-length = 6
max-length = 8
puk = "12345678"
puk-usage = 10
contact.activated."GET PIN STATUS" = "SmMac(SK.CAN)"
contact.activated."VERIFY, RESET RETRY COUNTER" = "PACE"

["MF/EF"]
type = "transparent-ef"
fid = "D001"
sfid = "01"
size = 1
body = "AA"
contact.activated."READ BINARY" = "SmMac(SK.CAN)"

["MF/DF"]
type = "folder"
fid = "DF01"
"""
CAN = grant("MF/SK.CAN")


class Host:
    def __init__(self, text=EGK, keys=lambda: AesSessionKeys(K_ENC, K_MAC), proof=CAN):
        self.card, self.keys = make_card(text), keys()
        start_session(self.card, proof, keys=keys())

    def protect(self, command, encipher=True):
        plain = Command.parse(bytes.fromhex(command))
        return secure_messaging.protect_command(self.keys, plain, encipher=encipher)

    def wire(self, command, encipher=True):
        return self.card.transmit(bytes(self.protect(command, encipher)))

    def send(self, command, encipher=True):
        response = self.wire(command, encipher)
        return secure_messaging.unprotect_response(self.keys, response).hex().upper()


@spec("gemSpec_COS 13.1.2")
@pytest.mark.parametrize("index", [0, 2, 6, 7], ids=["new PIN", "random", "unblock", "verify"])
def test_answers_as_a_real_egk_did(index):
    _, exchanges, derived = real_session(index)
    last_data = bytes.fromhex(derived["plain"][-1]["rx"])[:-2]
    card = Card(make_objects(EGK), lambda size: last_data[:size])
    keys = AesSessionKeys(bytes.fromhex(derived["k_enc"]), bytes.fromhex(derived["k_mac"]))
    start_session(card, CAN, keys=keys)
    secured = [(command, response) for command, response in exchanges if command[0] & 0x0C]
    assert len(secured) >= 2
    assert [(command, card.transmit(command)) for command, _ in secured] == secured


@spec("gemSpec_COS N022.600")
def test_the_rule_decides_what_must_be_enciphered():
    host, verify = Host(), "00 20 00 02 08 26123456FFFFFFFF"
    assert host.send(verify, encipher=False) == "6982"
    assert host.send(verify) == "9000"
    for command, tag in [("80 84 00 00 08", 0x87), ("00 B0 81 00 00", 0x81)]:
        response = host.wire(command)
        assert [found.tag for found in tlv.parse(response[:-2])] == [tag, 0x99, 0x8E]
        secure_messaging.unprotect_response(host.keys, response)


@spec("gemSpec_COS N031.900a")
def test_errors_are_secured_and_keep_the_session():
    host = Host()
    host.card.store = full_disk
    assert host.send("00 02 00 00") == "6D00"
    assert host.send("00 20 00 02 08 26999999FFFFFFFF") == "6581"
    assert host.send("80 20 00 02") == "63C3"


@spec("gemSpec_COS N031.600a")
def test_a_plain_command_ends_the_session():
    host = Host()
    play(host.card, "00 B0 81 00 00 -> 6982")
    assert host.wire("00 B0 81 00 00").hex() == "6988"


@spec("gemSpec_COS N031.700a.2")
def test_a_wrong_mac_ends_the_session():
    host = Host()
    command = host.protect("00 B0 81 00 00")
    command.p2 = 0x01
    assert host.card.transmit(bytes(command)).hex() == "6988"
    assert host.card.channels[0].status.grants == ()
    assert host.wire("00 B0 81 00 00").hex() == "6988"


@spec("gemSpec_COS N031.700b")
def test_the_keys_of_a_trusted_channel_secure_no_apdus():
    host = Host()
    start_session(host.card, pso={"PSO": "ALWAYS"})
    assert host.wire("00 A4 04 0C").hex() == "6988"
    play(host.card, "00 2A 8E 80 02 01AA 00 -> ???????????????? 9000")


@spec("gemSpec_COS N031.900b")
@pytest.mark.parametrize("command", ["00 70 40 00", "00 70 40 01", "00 22 F3 01"])
def test_a_command_that_ends_the_session_is_answered_in_the_clear(command):
    host = Host()
    assert host.wire(command).hex() == "9000"
    assert host.wire("00 A4 04 0C").hex() == "6988"


@spec("gemSpec_COS N048.200b.5")
@pytest.mark.parametrize(("folder", "goes_on"), [("MF", True), ("MF/DF", False)])
def test_secure_messaging_lasts_as_long_as_its_grant(folder, goes_on):
    host = Host()
    play(host.card, "00 A4 01 0C 02 DF01 -> 9000")
    start_session(host.card, grant("flagTI.55", folder), folder="MF/DF")
    assert host.wire("00 A4 03 0C").hex().startswith("99029000" if goes_on else "9000")


@spec("gemSpec_COS 12.1")
def test_each_channel_has_its_own_session():
    host = Host()
    assert host.send("00 70 00 00 01") == "019000"
    play(host.card, "01 B0 81 00 00 -> 6982")
    assert host.send("00 B0 81 00 00") == "AA9000"
    host.keys = AesSessionKeys(K_ENC, K_MAC)
    start_session(host.card, CAN, channel=1)
    assert host.send("01 70 80 00") == "9000"


@spec("gemSpec_COS N031.920")
def test_new_keys_start_after_the_response():
    host, new = Host(), AesSessionKeys(K_MAC, K_ENC)

    def agree(command, channel):
        key = channel.objects["MF/SK.CAN"]
        channel.next_session = Session.agreed(key, CAN, new, secure_messaging=True)
        return Response()

    response = host.card.perform(host.protect("00 02 00 00"), agree)
    assert secure_messaging.unprotect_response(host.keys, response).hex() == "9000"
    host.keys = AesSessionKeys(K_MAC, K_ENC)
    assert host.send("00 B0 81 00 00") == "AA9000"


@spec("gemSpec_COS 11.9")
def test_the_buffer_for_secured_commands():
    host = Host("card.buffers = [1033, 32770, 40, 1033]" + EGK)
    assert host.send(f"00 D6 81 00 16 {'00' * 22}", encipher=False) == "6982"
    assert host.wire(f"00 D6 81 00 17 {'00' * 23}", encipher=False).hex() == "6700"


@spec("gemSpec_COS 11.9")
@pytest.mark.parametrize("limit", [40, 145, 146, 147, 148, 149, 274, 275, 276, 277, 1033])
@pytest.mark.parametrize("encipher", [False, True])
@pytest.mark.parametrize(
    "keys",
    [lambda: AesSessionKeys(K_ENC, K_MAC), lambda: DesSessionKeys(bytes(range(24)), bytes(24))],
    ids=["AES", "3DES"],
)
def test_a_secured_response_may_fill_its_buffer_and_no_more(limit, encipher, keys):
    host = Host(f"card.buffers = [1033, 32770, 1033, {limit}]", keys)

    def answer(excess):
        def fill(command, channel):
            channel.encipher_response = encipher
            return Response(bytes(channel.response_room + excess))

        response = host.card.perform(host.protect("00 02 00 00 000000"), fill)
        return secure_messaging.unprotect_response(host.keys, response)

    fullest = answer(0)
    sizes = [
        len(secure_messaging.protect_response(keys(), response, encipher=encipher))
        for response in (fullest, b"\0" + fullest)
    ]
    assert fullest.endswith(b"\x00\x90\x00")
    assert sizes[0] <= limit < sizes[1]
    assert answer(1).hex() == "6700"


@spec("gemSpec_COS N033.200, CosH_fb6")
@pytest.mark.parametrize(
    ("le", "outer_le", "head", "size"),
    [
        pytest.param("00", "0000", "81820100", 276, id="extended, as it must be"),
        pytest.param("00", "00", "8181EF", 258, id="short, with a wildcard inside"),
        pytest.param("EF", "00", "8181EF", 258, id="short, and just enough"),
        pytest.param("F0", "00", "99026700", 16, id="short, and too little"),
    ],
)
def test_a_short_apdu_never_gets_more_than_256_octets(le, outer_le, head, size):
    host = Host(EGK.replace('size = 1\nbody = "AA"', f'size = 256\nbody = "{"AA" * 256}"'))
    command = host.protect(f"00 B0 81 00 {le}")
    command.le = bytes.fromhex(outer_le)
    response = host.card.transmit(bytes(command))
    assert (response.hex().upper()[: len(head)], len(response)) == (head, size)
