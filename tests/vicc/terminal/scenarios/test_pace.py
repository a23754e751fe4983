"""PACE on the contactless interface."""

import pytest

from cos.crypto.algorithms import Algorithm
from tests.support.apdus import spoiled
from tests.vicc.terminal import variants
from tests.vicc.terminal.bench import refused
from tests.vicc.terminal.scenarios.common import DF_HCA, EF_GVD, NAMES, PIN, flags, replay_from
from vicc import terminal

CAN = "123123"
EF_GDO = 0x02


@pytest.mark.spec("gemSpec_COS 15.4.2")
@pytest.mark.parametrize("profile", ["egk", "hba"])
def test_a_contactless_card_speaks_after_pace(bench, profile):
    (card,) = bench.cards(f"{profile},contactless")
    assert (card.name, card.iccsn, card.needs_pace) == (NAMES[profile], b"", True)
    with refused(card.name, "VERIFY", 0x6982, "access rule"):
        terminal.verify_pin(card, PIN)
    with refused(card.name, "GENERAL AUTHENTICATE (token)", 0x6300, "the CAN is wrong"):
        terminal.pace(card, "321321")
    terminal.pace(card, CAN)
    terminal.verify_pin(card, PIN)
    assert terminal.read_file(card, EF_GDO) == b"\x5a\x0a" + card.iccsn
    assert not any(card.iccsn in response for _, response in card.link.log)


@pytest.mark.parametrize(
    ("algorithm", "access"),
    [
        (Algorithm.PACE_192, "3114 3012 060A04007F00070202040203 020102 020110"),
        (Algorithm.PACE_256, "3114 3012 060A04007F00070202040204 020102 020111"),
    ],
    ids=["192", "256"],
)
def test_pace_takes_the_size_from_ef_card_access(bench, tmp_path, algorithm, access):
    changes = {
        "MF/SK.CAN": {"algorithms": {1: (algorithm,)}},
        "MF/EF.CardAccess": {"body": bytes.fromhex(access)},
    }
    (egk,) = bench.cards(f"{variants.write(tmp_path / 'egk', 'egk', changes=changes)},contactless")
    terminal.pace(egk, CAN)
    assert egk.iccsn.hex().startswith("80276")


def test_an_hba_unlocks_a_contactless_egk_inside_pace(bench):
    hba, egk = bench.cards("hba", "egk,contactless")
    terminal.verify_pin(hba, PIN)
    with refused("eGK", "reading the certificates", None, "needs PACE first"):
        terminal.authenticate(egk, hba)
    terminal.pace(egk, CAN)
    egk.select(DF_HCA)
    with refused("eGK", "READ BINARY", 0x6982, "access rule"):
        terminal.read_file(egk, EF_GVD)
    assert 30 in flags(terminal.authenticate_mutually(hba, egk)[0])
    assert terminal.read_file(egk, EF_GVD)[2:4] == b"\x1f\x8b"


def test_a_replayed_token_is_refused_at_either_end(bench):
    (egk,) = bench.cards("egk,contactless")
    terminal.pace(egk, CAN)
    (recorded,) = egk.link.sent("00 86")
    replay_from(egk.link, "00 86")
    with refused("eGK", "PACE", None, "the MAC is wrong"):
        terminal.pace(egk, CAN)
    egk.link.on_response = None
    egk.link.on_command = lambda apdu: recorded if apdu.startswith(b"\x00\x86") else apdu
    with refused("eGK", "GENERAL AUTHENTICATE (token)", 0x6300, ""):
        terminal.pace(egk, CAN)


@pytest.mark.spec("gemSpec_COS 13.1.2")
def test_a_bad_mac_ends_pace_at_either_end(bench):
    (egk,) = bench.cards("egk,contactless")
    terminal.pace(egk, CAN)
    egk.link.on_response = lambda apdu, response: spoiled(response, -3)
    with refused("eGK", "READ BINARY", None, "the response is not authentic"):
        terminal.read_file(egk, EF_GDO)
    egk.link.on_response = None
    terminal.pace(egk, CAN)
    egk.link.on_command = lambda apdu: spoiled(apdu, -3)
    with refused("eGK", "READ BINARY", 0x6988, "MAC is wrong"):
        terminal.read_file(egk, EF_GDO)
    egk.link.on_command = None
    egk.end_session()
    with refused("eGK", "READ BINARY", 0x6982, "access rule"):
        terminal.read_file(egk, EF_GDO)
