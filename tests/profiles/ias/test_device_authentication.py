"""CV certificates, key transport and secure messaging."""

import pytest

from tests.profiles.ias.host import (
    CA,
    PIN,
    ROOT,
    SELECT_IAS,
    TERMINAL,
    VERIFY_DS,
    ca_certificate,
    certificate,
    member,
    open_certificate,
    terminal_certificate,
)
from tests.support.apdus import apdu, spoiled
from tests.support.keys import rsa_key
from tests.support.plain_elc import do
from tests.support.plain_sessions import pad

READ_MESSAGE = bytes.fromhex("00 B0 84 00 00")
SERIAL = "2000000000000001"


def word(card, command):
    return card.transmit(command).hex().upper()


def offer(card, authority, data):
    card.play(f"00 22 81 B6 0A 83 08 {authority} -> 9000")
    return word(card, apdu("002A00AE", data))


@pytest.mark.spec("eEpoch IAS 14")
def test_the_cards_certificates(card):
    iccsn = card.play("00 CA 00 5A 00 ->" + "??" * 10 + "9000")
    head, ca = open_certificate(member("root").n, card.enter().read("2F04"))
    assert head == bytes.fromhex(f"03 {ROOT} 00000000{CA} A0000001674522 2B240304020201")
    head, _ = open_certificate(ca, card.read("2F03"))
    assert head == bytes.fromhex(f"04 {CA} 00000000{iccsn[2:].hex()} A0000001674500 2B2407020101")


@pytest.mark.spec("eEpoch Mapping Table 3")
@pytest.mark.parametrize("se", range(1, 7))
def test_key_transport_opens_secure_messaging(card, se):
    assert card.authenticate(se).transmit(READ_MESSAGE) == b"TESTCARD\x90\x00"
    assert b"TESTCARD" not in card.link.log[-1][1]


@pytest.mark.spec("eEpoch IAS 14")
def test_a_certificate_may_come_in_its_template(card):
    assert offer(card.enter(), ROOT, do("7F21", ca_certificate())) == "9000"
    assert offer(card, CA, do("7F21", terminal_certificate())) == "9000"


@pytest.mark.spec("eEpoch IAS 14")
def test_bad_certificates_are_refused(card):
    good, n, ca = terminal_certificate(), member("terminal").n, member("ca")
    card.enter().play(f"00 22 81 B6 0A 83 08 {CA} -> 6A88")
    assert offer(card, ROOT, good) == "6A88"
    assert offer(card, ROOT, ca_certificate()) == "9000"
    for bad in (
        certificate(rsa_key(1024), CA, TERMINAL, n),
        spoiled(good, 20),
        spoiled(good, -20),
        good[:-10],
        good[:-1],
        do("5F37", b"\xff" * 128) + good[132:],
        certificate(ca, ROOT, TERMINAL, n)[:-8] + bytes.fromhex(CA),
        certificate(ca, CA, TERMINAL, n, cpi="22"),
        certificate(ca, CA, TERMINAL, n, cpi="03"),
        certificate(ca, CA, TERMINAL, n, oid="2B2407020102"),
        certificate(ca, CA, TERMINAL, n - 1),
        certificate(ca, CA, TERMINAL, n >> 9 | 1),
    ):
        assert offer(card, CA, bad) == "6A80"
    card.play(f"00 22 81 A4 0E 83 0C {TERMINAL} -> 6A88")


@pytest.mark.spec("eEpoch Mapping Table 3")
def test_refusals_of_internal_authenticate(card):
    rnd = "0102030405060708"
    card.enter().play(f"""
        00 88 00 00 10 {rnd} {SERIAL} 00 -> 6985
        00 22 41 A4 03 840183 -> 9000
        00 88 00 00 10 {rnd} {SERIAL} 00 -> 6985  # The terminal's key is missing.
    """)
    card.present()
    card.play(f"""
        00 88 00 00 08 {rnd} 00 -> 6A80
        00 88 00 00 10 {rnd} 2000000000000002 00 -> 6A80
        00 88 00 00 10 {rnd} {card.serial.hex()} 00 -> 6A80
        00 88 00 00 10 {rnd} {SERIAL} -> 6700
        00 88 00 01 10 {rnd} {SERIAL} 00 -> 6A86
    """)


@pytest.mark.spec("eEpoch Mapping Table 3")
def test_refusals_of_external_authenticate(card):
    card.enter().present()
    assert word(card, card.proof()) == "6985"  # The card proves first.
    card.check_card()
    assert word(card, apdu("00820000", bytes(128))) == "6985"  # There is no challenge.
    assert word(card, card.proof(rsa_key(1024))) == "6300"
    assert word(card, card.proof()) == "6985"  # A failure uses up the card's share.
    card.check_card()
    recorded = card.proof()
    card.proof()
    assert word(card, recorded) == "6300"
    card.check_card()
    card.serial = bytes(8)
    assert word(card, card.proof()) == "6300"
    card.play("00 B0 84 00 00 -> 6982", f"0C B0 84 00 0A 8E08{'00' * 8} 00 -> 6988")


@pytest.mark.spec("eEpoch IAS 8.4")
def test_another_role_gets_a_channel_but_no_rights(card):
    card.authenticate(3, role="00").play(f"""
        00 B0 93 00 01 -> 65 9000
        00 B0 84 00 00 -> 6982
        00 20 00 81 08 {PIN} -> 6982
    """)


@pytest.mark.spec("eEpoch Mapping 3.4.2")
@pytest.mark.parametrize("fault", ["header", "data", "checksum", "replay", "plain", "restore"])
def test_what_ends_secure_messaging(card, fault):
    """The host's counter stays where the card's would be, had it kept its keys."""
    channel, get_data = card.authenticate(3).channel, bytes.fromhex("00 CB 3F FF 03 5C0165 00")
    if fault == "plain":
        assert word(card.link, READ_MESSAGE) == "6982"
    elif fault == "restore":
        assert word(card.link, channel.wrap(bytes.fromhex("00 22 F3 03"))) == "9000"
    elif fault == "replay":
        assert card.transmit(get_data).endswith(b"\x90\x00")
        assert word(card.link, card.link.log[-1][0]) == "6988"
        channel.ssc += 1
    else:
        position = {"header": 3, "data": 12, "checksum": -4}[fault]
        assert word(card.link, spoiled(channel.wrap(get_data), position)) == "6988"
    assert word(card.link, channel.wrap(READ_MESSAGE)) == "6988"


@pytest.mark.spec("eEpoch Mapping 3.4.2")
@pytest.mark.parametrize(
    "way_out",
    [
        "00 A4 00 0C 02 3F00 -> 9000",
        "00 A4 03 0C -> 9000",
        "00 A4 00 04 02 DF02 02 -> 62 18 9000",
        "00 A4 04 0C 0F E828BD080F F06545706F6368494153 -> 9000",
        "00 A4 08 0C 02 2F02 -> 9000 \n 00 B0 00 00 02 -> 5A 0A 9000",
    ],
)
def test_secure_messaging_outlasts_a_select_outside_the_application(card, way_out):
    """The host checks the MAC of each response."""
    card.authenticate(3).play(VERIFY_DS, way_out, "00 A4 08 0C 02 2F99 -> 6A82", SELECT_IAS)
    card.play("00 B0 84 00 01 -> 54 9000", "00 20 00 81 -> 63C3")
    assert word(card.link, bytes.fromhex("00 A4 00 0C 02 3F00")) == "9000"
    assert word(card.link, card.channel.wrap(READ_MESSAGE)) == "6988"


def secured_by_hand(channel, header, body):
    """A short APDU, which may have its data in the clear."""
    head, body = bytes.fromhex(header), bytes.fromhex(body)
    channel.ssc += 1
    mac = channel.keys.authenticate(channel.ssc, pad(head, 8) + body)
    response = channel.card.transmit(apdu(header, body + do("8E", mac), "00"))
    assert len(response) <= 258
    return channel.unwrap(response)


@pytest.mark.spec("eEpoch IAS 17.3.4")
def test_a_pin_must_be_enciphered(card):
    channel = card.authenticate(3).channel
    assert secured_by_hand(channel, "0C200081", f"81 08 {PIN}") == b"\x69\x82"


@pytest.mark.spec("eEpoch IAS 9")
def test_two_habits_of_opensc_are_refused(card):
    """It leaves out DO 97 where there is data, and pads a lone header twice."""
    channel = card.authenticate(3).channel
    assert secured_by_hand(channel, "0CCB3FFF", "81 03 5C0165") == b"\x67\x00"
    mac = channel.keys.authenticate(channel.ssc + 1, bytes.fromhex("0C200081 80000000"))
    assert word(card.link, apdu("0C200081", do("8E", mac), "00")) == "6988"


@pytest.mark.spec("eEpoch IAS 9")
def test_a_short_apdu_gets_a_short_response(card):
    content = card.authenticate(3).read("C000")
    assert secured_by_hand(card.channel, "0CB00000", "970100") == content[:231] + b"\x90\x00"
    assert secured_by_hand(card.channel, "0CB00000", "9701E8") == b"\x67\x00"
