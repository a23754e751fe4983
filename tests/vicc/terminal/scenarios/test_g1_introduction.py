"""Introduction keys: agreed on once by RSA, and good for 3DES authentication from then on."""

import pytest

from tests.vicc.terminal import variants
from tests.vicc.terminal.bench import refused
from tests.vicc.terminal.scenarios.common import (
    BAD_RSA_CERTIFICATES,
    PIN,
    assert_commands,
    replay_from,
    roles,
)
from vicc import terminal
from vicc.terminal import PinState


def card_files(folder, *profiles):
    return [variants.write(folder / f"{name}.card", name) for name in profiles]


@pytest.mark.spec("HPC Part 2 7.4")
@pytest.mark.spec("HPC Part 2 7.5")
def test_introduction_keys_open_channels_after_a_restart(bench, tmp_path):
    files = card_files(tmp_path, "hba-g1", "smc-a-g1", "smc-b-g1", "smc-k-g1")
    hba, smc_a, smc_b, smc_k = bench.cards(*files)
    with refused("HBA", "MSE introduction keys", 0x6A88, "no introduction keys for the SMC-A"):
        terminal.trusted_channel(smc_a, hba, introduced=True)
    for module, card in (smc_a, hba), (smc_a, smc_b), (smc_k, hba):
        terminal.introduce(module, card)
    assert hba.transmit("80 82 80 00 0A 5F4C07 D2760000400033") == b"\x63\xcf"

    bench.restart()
    hba, smc_a, smc_b, smc_k = cards = bench.cards(*files)
    for card, envelope in (hba, False), (smc_b, True):
        rights = terminal.remote_pin(smc_a, card, PIN, introduced=True, envelope=envelope)
        assert (roles(rights), terminal.pin_status(card).state) == (["36"], PinState.VERIFIED)
    stack = terminal.stack_signature(hba, PIN, sender=smc_a, connector=smc_k, introduced=True)
    assert (roles(stack.rights), len(stack.sign(bytes(32)))) == (["33"], 256)
    assert not any(card.link.sent("00 2A 00 AE") for card in cards)


@pytest.mark.spec("HPC Part 2 7.4")
@pytest.mark.spec("HPC Part 2 7.5")
def test_the_hba_is_sent_tables_78_to_94(bench):
    smc, hba = bench.cards("smc-a-g1", "hba-g1")
    start = len(hba.link.log)
    terminal.introduce(smc, hba)
    terminal.trusted_channel(smc, hba, introduced=True)
    assert_commands(
        hba,
        start,
        "00 22 41 A4 06 840111 800194",
        f"00 22 81 A4 11 830C 0011 {smc.iccsn.hex()} 800194",
        "00 88 00 00 000010",
        "00 84 00 00 08",
        "00 82 00 00 000100",
        "00 84 00 00 08",
        f"00 22 41 A4 11 830C 0211 {smc.iccsn.hex()} 800154",
        f"00 22 81 A4 11 830C 0211 {smc.iccsn.hex()} 800154",
        "00 88 00 00 10",
        "00 82 00 00 68",
        "8C 82 80 00",
    )
    assert hba.link.sent("00 88")[-1][-9:] == smc.iccsn[2:] + b"\x68"


@pytest.mark.parametrize(("source", "ins"), [(0, "00 82"), (1, "00 88")], ids=["SMC", "HBA"])
def test_a_replayed_3des_authentication_is_refused(bench, source, ins):
    cards = bench.cards("smc-a-g1", "hba-g1")
    terminal.introduce(*cards)
    terminal.trusted_channel(*cards, introduced=True)
    replay_from(cards[source].link, ins)
    with refused(cards[1 - source].name, "EXTERNAL AUTHENTICATE", 0x6300, "replayed"):
        terminal.trusted_channel(*cards, introduced=True)


@BAD_RSA_CERTIFICATES
def test_a_bad_certificate_leaves_no_introduction_keys(bench, faulty, fault, step, status, reason):
    smc, hba = bench.cards("smc-k-g1", faulty(fault, "hba-g1"))
    with refused("SMC-K", step, status, reason):
        terminal.introduce(smc, hba)
    with refused("HBA", "MSE introduction keys", 0x6A88, "introduce the two"):
        terminal.trusted_channel(smc, hba, introduced=True)


def test_a_wrong_role_is_not_introduced(bench, faulty):
    smc, hba = bench.cards("smc-k-g1", faulty("role-07", "hba-g1"))
    with refused("SMC-K", "INTERNAL AUTHENTICATE", 0x6982, "the role of the HBA"):
        terminal.introduce(smc, hba)
    with refused("HBA", "MSE introduction keys", 0x6A88, "introduce the two"):
        terminal.trusted_channel(smc, hba, introduced=True)
