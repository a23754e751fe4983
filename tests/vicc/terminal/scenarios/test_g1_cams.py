"""A CAMS loads an application onto an HBA of generation 1."""

import pytest

from tests.vicc.terminal import variants
from tests.vicc.terminal.bench import refused
from tests.vicc.terminal.scenarios.common import PIN, assert_commands, replay_from
from tests.vicc.terminal.scenarios.test_administration import TEXT, application
from vicc import terminal
from vicc.issuer.pki import Pki
from vicc.terminal import AsymmetricKey, SymmetricKey

ADMINISTRATOR = "authenticating the administrator"
CAMS_KEYS = pytest.mark.parametrize("symmetric", [False, True], ids=["RSA", "3DES"])


def cams_key(hba, symmetric):
    return SymmetricKey.from_pki(hba) if symmetric else AsymmetricKey.from_pki("cams")


def logged_in(bench, name="hba-g1"):
    (hba,) = bench.cards(name)
    terminal.verify_pin(hba, PIN)
    return hba


def assert_loads_nothing(hba):
    with refused("HBA", "LOAD APPLICATION", 0x6982, "access rule"):
        terminal.load_application(hba, application(9)[1])


@pytest.mark.spec("HPC Part 2 13")
def test_what_a_cams_loads_and_registers_survives_a_restart(bench, tmp_path):
    files = [variants.write(tmp_path / f"{n}.card", "hba-g1") for n in range(2)]
    aid, payload = application(0)
    template = bytes.fromhex("61 07 4F 05") + aid
    for symmetric, hba in enumerate(bench.cards(*files)):
        terminal.verify_pin(hba, PIN)
        assert_loads_nothing(hba)
        terminal.administer(hba, cams_key(hba, symmetric))
        terminal.load_application(hba, payload)
        hba.select()
        hba.send(bytes.fromhex("00 E2 00 F0 09") + template)  # Table 224

    bench.restart()
    for hba in bench.cards(*files):
        assert terminal.read_records(hba, 0x1E)[-1] == template
        hba.select(aid)
        assert terminal.read_file(hba, 0xD001) == TEXT


@pytest.mark.spec("HPC Part 2 13.2")
def test_the_hba_is_sent_tables_206_to_220(bench):
    hba = logged_in(bench)
    start = len(hba.link.log)
    for symmetric in (False, True):
        terminal.administer(hba, cams_key(hba, symmetric))
    assert_commands(
        hba,
        start,
        "00 A4 04 0C",
        "00 22 41 A4 06 840110 800154",
        "00 22 81 A4 11 830C 00000000 00000000 00000013 800154",
        "00 88 00 00 000010",
        "00 84 00 00 08",
        "00 82 00 00 000100",
        "00 A4 04 0C",
        "00 22 81 A4 06 830113 800154",
        "00 84 00 00 08",
        "00 82 00 00 68",
    )
    assert hba.link.log[-1][0][5 + 0x68 :] == b"\x68"


@CAMS_KEYS
def test_a_cams_needs_the_holders_pin(bench, symmetric):
    (hba,) = bench.cards("hba-g1")
    with refused("HBA", "EXTERNAL" if symmetric else "INTERNAL", 0x6982, "holder's PIN"):
        terminal.administer(hba, cams_key(hba, symmetric))


def test_another_cams_is_refused(bench):
    hba = logged_in(bench)
    with refused("HBA", "EXTERNAL AUTHENTICATE", 0x6300, "not the one that the card expects"):
        terminal.administer(hba, SymmetricKey("SK.CAMS", bytes(range(24)), bytes(range(24))))
    other = AsymmetricKey(Pki().cv("rsa-ca").key.native, root=cams_key(hba, False).root)
    with refused("HBA", ADMINISTRATOR, None, "not the one that the card expects"):
        terminal.administer(hba, other)
    assert_loads_nothing(hba)


@pytest.mark.parametrize("fault", ["forged", "foreign"])
def test_a_cams_checks_the_cards_certificates(bench, faulty, fault):
    hba = logged_in(bench, faulty(fault, "hba-g1"))
    with refused("HBA", ADMINISTRATOR, None, "forged, or under another root"):
        terminal.administer(hba, cams_key(hba, False))


@CAMS_KEYS
def test_a_replayed_cams_authentication_is_refused_at_either_end(bench, symmetric):
    hba = logged_in(bench)
    key = cams_key(hba, symmetric)
    terminal.administer(hba, key)
    (recorded,) = hba.link.sent("00 82")
    replay_from(hba.link, "00 82" if symmetric else "00 88")
    with refused("HBA", ADMINISTRATOR, None, "another challenge" if symmetric else "replayed"):
        terminal.administer(hba, key)
    hba.link.on_response = None
    hba.link.on_command = lambda apdu: recorded if apdu.startswith(b"\x00\x82") else apdu
    with refused("HBA", "EXTERNAL AUTHENTICATE", 0x6300, ""):
        terminal.administer(hba, key)
    assert_loads_nothing(hba)
