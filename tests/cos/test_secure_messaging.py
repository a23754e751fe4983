from functools import partial

import pytest

from cos import secure_messaging as sm
from cos.apdu import Command
from cos.crypto.session_keys import AesSessionKeys, DesSessionKeys, EsignSessionKeys
from tests.support import plain_elc
from tests.support.recordings import SESSION_COUNT, real_session
from tests.support.reference import vectors

h = bytes.fromhex
K_ENC, K_MAC = bytes(range(16)), bytes(range(16, 32))
fresh_keys = partial(AesSessionKeys, K_ENC, K_MAC)


def keys_before(vector, ssc):
    return AesSessionKeys(h(vector["k_enc"]), h(vector["k_mac"]), ssc - 1)


def checksum_object(mac_input):
    """The DO 8E of a session's first APDU, from the tests' own CMAC."""
    return h("8E08") + plain_elc.cmac_iso_padding(K_MAC, (1).to_bytes(16) + h(mac_input))


def authentic(header, body):
    """A command with a right MAC over whatever `body` is."""
    mac_input = body if h(header)[0] & 0x40 else header + "80" + "00" * 11 + body
    return Command(*h(header), h(body) + checksum_object(mac_input), b"\x00")


@pytest.mark.spec("gemSpec_COS 13.2")
def test_published_commands():
    for vector in vectors("aes_sm_commands"):
        keys = partial(keys_before, vector, vector["ssc"])
        plain, secured = Command.parse(h(vector["plain"])), h(vector["protected"])
        if 0 < plain.ne < 256:  # Their author sends a small Ne in one octet, whatever the case.
            plain.le = bytes([plain.ne])
        assert bytes(sm.protect_command(keys(), plain)) == secured
        assert sm.unprotect_command(keys(), Command.parse(secured)) == (plain, bool(plain.data))


@pytest.mark.spec("gemSpec_COS 13.3")
def test_published_responses():
    for vector in vectors("aes_sm_responses"):
        keys = partial(keys_before, vector, vector["ssc"])
        plain, secured = h(vector["plain"]), h(vector["protected"])
        assert sm.protect_response(keys(), plain, encipher=secured[0] == 0x87) == secured
        assert sm.unprotect_response(keys(), secured) == plain


@pytest.mark.spec("gemSpec_COS 13")
@pytest.mark.parametrize("index", range(SESSION_COUNT))
def test_recordings_of_real_cards_from_both_ends(index):
    _, exchanges, derived = real_session(index)
    terminal, card = keys_before(derived, 1), keys_before(derived, 1)
    secured = [(tx, rx) for tx, rx in exchanges if tx[0] & 0x0C]
    for (tx, rx), plain in zip(secured, derived["plain"], strict=True):
        command, response = Command.parse(h(plain["tx"])), h(plain["rx"])
        assert bytes(sm.protect_command(terminal, command)) == tx
        assert sm.unprotect_command(card, Command.parse(tx))[0] == command
        assert sm.protect_response(card, response, encipher=rx[0] == 0x87) == rx
        assert sm.unprotect_response(terminal, rx) == response


@pytest.mark.spec("ICAO Doc 9303 part 11, appendix D")
def test_two_key_3des_example_from_both_ends():
    (vector,) = vectors("des3_sm")
    start = h(vector["k_enc"]), h(vector["k_mac"]), int(vector["ssc_before_first_command"], 16)
    terminal, card = EsignSessionKeys(*start), EsignSessionKeys(*start)
    for exchange in vector["exchanges"]:
        command, response = Command.parse(h(exchange["command"])), h(exchange["response"])
        tx, rx = h(exchange["protected_command"]), h(exchange["protected_response"])
        assert bytes(sm.protect_command(terminal, command)) == tx
        assert sm.unprotect_command(card, Command.parse(tx))[0] == command
        assert sm.protect_response(card, response, encipher=True) == rx
        assert sm.unprotect_response(terminal, rx) == response


@pytest.mark.spec("gemSpec_COS 13.2")
@pytest.mark.parametrize(
    ("plain", "header", "body", "le"),
    [
        pytest.param("03 D6 0000 02 AABB", "0FD60000", "8102AABB", "00", id="channel 3"),
        pytest.param("90 86 0000 01 AA 00", "9C860000", "8101AA 970100", "0000", id="chained"),
        pytest.param("40 44 0000", "60440000", "8904 60440000", "00", id="channel 4"),
        pytest.param("4F B0 0000 05", "6FB00000", "8904 6FB00000 970105", "0000", id="channel 19"),
    ],
)
def test_channels_and_plain_data(plain, header, body, le):
    command, secured = Command.parse(h(plain)), authentic(header, body)
    secured.le = h(le)
    assert sm.protect_command(fresh_keys(), command, encipher=False) == secured
    assert sm.unprotect_command(fresh_keys(), secured) == (command, False)


@pytest.mark.spec("gemSpec_COS N032.200")
def test_3des_counters_stay_in_step_whatever_is_enciphered():
    terminal, card = DesSessionKeys.derive(b"KD"), DesSessionKeys.derive(b"KD")
    ssc, ssc_enc = card.ssc, card.ssc_enc
    for data, encipher in (b"PIN", True), (b"", True), (b"text", False), (bytes(300), True):
        command = Command(0x00, 0x2A, 0x80, 0x86, data, b"\x00\x00")
        secured = sm.protect_command(terminal, command, encipher=encipher)
        assert sm.unprotect_command(card, secured) == (command, encipher and bool(data))
        answer = sm.protect_response(card, data + h("9000"), encipher=encipher)
        assert sm.unprotect_response(terminal, answer) == data + h("9000")
    assert (card.ssc, card.ssc_enc) == (ssc + 8, ssc_enc + 4)


@pytest.mark.spec("gemSpec_COS N031.700a.2")
@pytest.mark.parametrize(
    ("header", "body"),
    [
        pytest.param("08D60000", "8101AA", id="header not authenticated"),
        pytest.param("0CD60000", "970100 8101AA", id="wrong order"),
        pytest.param("0CD60000", "8101AA 8101AA", id="data twice"),
        pytest.param("0CD60000", "8001AA", id="unknown tag"),
        pytest.param("0CD60000", "8105AA", id="cut short"),
        pytest.param("0CB00000", "9700", id="empty Le"),
        pytest.param("0CB00000", "9703000100", id="long Le"),
        pytest.param("0CD60000", "8700", id="no padding indicator"),
        pytest.param("0CD60000", "870101", id="no cryptogram"),
        pytest.param("0CD60000", "870201AA", id="no whole block"),
        pytest.param("0CD60000", "871101" + "00" * 16, id="wrong padding"),
        pytest.param("60D60000", "8101AA", id="DO 89 missing"),
        pytest.param("60D60000", "8904 60B00000", id="DO 89 differs"),
    ],
)
def test_a_right_mac_does_not_excuse_a_malformed_command(header, body):
    with pytest.raises(sm.SecureMessagingError) as caught:
        sm.unprotect_command(fresh_keys(), authentic(header, body))
    assert "MAC" not in str(caught.value)


def spoiled(octets):
    """The octets with each bit flipped in turn, and cut off at each length."""
    for bit in range(8 * len(octets)):
        yield (int.from_bytes(octets) ^ 1 << bit).to_bytes(len(octets))
    for length in range(len(octets)):
        yield octets[:length]


@pytest.mark.spec("gemSpec_COS N031.700a.2")
def test_changed_and_replayed_commands_are_refused():
    right = sm.protect_command(fresh_keys(), Command.parse(h("00 20 0001 02 AABB")))
    for wrong in spoiled(bytes(right.header) + right.data):
        with pytest.raises(sm.SecureMessagingError):
            sm.unprotect_command(fresh_keys(), Command(*wrong[:4].ljust(4), wrong[4:], right.le))
    with pytest.raises(sm.SecureMessagingError, match="Le is missing"):
        sm.unprotect_command(fresh_keys(), Command(*right.header, right.data))
    card = fresh_keys()
    sm.unprotect_command(card, right)
    with pytest.raises(sm.SecureMessagingError):
        sm.unprotect_command(card, right)


@pytest.mark.spec("gemSpec_COS 13.3")
def test_changed_and_unsecured_responses_are_refused():
    right = sm.protect_response(fresh_keys(), h("AABB 9000"), encipher=True)
    without_status = h("8101AA") + checksum_object("8101AA") + h("9000")
    for wrong in [*spoiled(right), h("9000"), without_status]:
        with pytest.raises(sm.SecureMessagingError):
            sm.unprotect_response(fresh_keys(), wrong)
