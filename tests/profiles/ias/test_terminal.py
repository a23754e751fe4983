"""The terminal library's side of the device authentication."""

from dataclasses import replace

import pytest

from tests.profiles.ias.host import ca_certificate, key_in, terminal_certificate, verifies
from tests.support.apdus import spoiled
from tests.support.keys import elc_key, rsa_key
from tests.vicc.terminal.bench import refused
from vicc import terminal
from vicc.terminal import DeviceKey, PinState, authenticate_device

NAME = "IAS card"


@pytest.fixture
def ias(card):
    return terminal.attach(card.link)


@pytest.mark.spec("eEpoch Mapping Table 3")
@pytest.mark.parametrize("se", range(1, 7))
def test_the_terminal_authenticates_in_each_se(ias, se):
    assert (ias.name, len(ias.iccsn)) == (NAME, 10)
    for _ in range(2):
        assert authenticate_device(ias, DeviceKey.from_pki(), environment=se) == b"TESTCARD"
    assert ias.send("00 CA 5F 2B 00") == bytes.fromhex("19800101")
    assert ias.link.log[-1][0][0] == 0x0C


@pytest.mark.spec("eEpoch IAS Table 2")
def test_the_terminal_downloads_a_signed_file(ias, tmp_path):
    authenticate_device(ias, DeviceKey.from_pki(), environment=5)
    assert terminal.pin_status(ias, "PIN.CH.DS") == (PinState.VERIFIABLE, 3)
    terminal.verify_pin(ias, "123456")
    content = terminal.read_file(ias, 0xC500)
    ias.send("80 2A 90 00")
    assert verifies(tmp_path, key_in(content), content, ias.send("00 2A 9E 9A 00"))


@pytest.mark.spec("eEpoch IAS 8.12")
def test_the_terminal_replaces_the_display_message(own_card):
    ias = terminal.attach(own_card.link)
    authenticate_device(ias, DeviceKey.from_pki())
    terminal.verify_pin(ias, "123456")
    terminal.write_file(ias, 0xD004, b"Hello")
    assert authenticate_device(ias, DeviceKey.from_pki()) == b"Hello\0\0\0"


def test_the_terminal_objects_to_its_own_bad_key_before_it_sends(ias):
    good, sent = DeviceKey.from_pki(), len(ias.link.log)
    ca, own = good.certificates
    for changes, reason in (
        ({"key": rsa_key(1024).native}, "not that of the private key"),
        ({"key": elc_key().native}, "RSA key"),
        ({"root": rsa_key(1024).public_key.native}, "another PKI"),
        ({"certificates": [ca]}, "does not end in a device's"),
        ({"certificates": []}, "does not end in a device's"),
        ({"certificates": [ca, own, own]}, "a device has signed"),
        ({"certificates": [ca, own[:-1]]}, "malformed"),
    ):
        with refused("", "reading the terminal's key", None, reason):
            authenticate_device(ias, replace(good, **changes))
    with refused(NAME, "device authentication", None, "1 to 254"):
        authenticate_device(ias, good, environment=256)
    assert len(ias.link.log) == sent


@pytest.mark.parametrize(
    ("header", "step", "reason"),
    [
        ("00B08300", "checking the card's certificates", "forged"),
        ("00880000", "device authentication", ""),
    ],
)
def test_the_terminal_detects_a_false_card(ias, header, step, reason):
    def tamper(command, response):
        return spoiled(response, 40) if command.startswith(bytes.fromhex(header)) else response

    ias.link.on_response = tamper
    with refused(NAME, step, None, reason):
        authenticate_device(ias, DeviceKey.from_pki())
    assert not ias.link.sent("00820000")


def test_the_terminal_explains_the_cards_refusals(bench, ias):
    key = DeviceKey.from_pki()
    with refused(NAME, "MSE RESTORE SE#7", 0x6A88, "no such SE"):
        authenticate_device(ias, key, environment=7)
    without_rights = replace(key, certificates=[ca_certificate(), terminal_certificate("00")])
    with refused(NAME, "READ BINARY EF.DM", 0x6982, "role"):
        authenticate_device(ias, without_rights)
    ias.link.on_command = lambda apdu: spoiled(apdu, -1) if apdu[1] == 0x82 else apdu
    with refused(NAME, "EXTERNAL AUTHENTICATE", 0x6300, "proof"):
        authenticate_device(ias, key)
    with refused("HBA", "device authentication", None, "not an IAS card"):
        authenticate_device(bench.cards("hba")[0], key)
