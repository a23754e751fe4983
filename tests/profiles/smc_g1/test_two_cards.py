"""The SMCs with the cards that they are made for."""

import hashlib

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import padding
from cryptography.hazmat.primitives.hashes import SHA256

from tests.profiles.cards import new_card
from tests.profiles.smc_g1.host import (
    PIN,
    SE_2,
    ByEnvelope,
    ByPso,
    card_to_order,
    has_role,
    iccsn8,
    introduce,
    prove,
)
from tests.support.apdus import result
from tests.support.cards import play, run
from vicc.storage import cardfile

spec = pytest.mark.spec
both_ways = pytest.mark.parametrize("through", [ByPso, ByEnvelope])

SELECT_QES = "00 A4 04 0C 06 D27600006601 -> 9000"
SELECT_HCA = "00 A4 04 0C 06 D27600000102 -> 9000"
DISPLAY_MESSAGE = f"00 B0 84 00 08 -> {b'TESTCARD'.hex()} 9000"


def authorise(smc, hba):
    """Part 3, 6.6.2 and Part 2, 7.6."""
    play(smc, f"00 22 81 A4 11 830C {introduce(smc, hba, 4, 3)} 80011E -> 9000")
    play(hba, f"00 20 00 01 08 {PIN} -> 9000\n 00 22 41 A4 06 840110 800100 -> 9000")
    assert prove(hba, smc) == "9000"


def agree(smc, target, algorithms=("74", "54"), *, target_key=("11", 4, 5), smc_key=("11", 5)):
    """Part 2, 7.3 and 7.4. Gives the references of the SMC's and the target's public keys."""
    of_smc = introduce(target, smc, 3, smc_key[1])
    of_target = introduce(smc, target, *target_key[1:])
    for own, key_id, other, algorithm in (
        (smc, smc_key[0], of_target, algorithms[0]),
        (target, target_key[0], of_smc, algorithms[1]),
    ):
        play(own, f"00 22 41 A4 06 8401{key_id} 8001{algorithm} -> 9000")
        play(own, f"00 22 81 A4 11 830C {other} 8001{algorithm} -> 9000")
    assert prove(target, smc) == "9000"
    assert prove(smc, target) == "9000"
    return of_smc, of_target


@spec("HPC Part 3, 6.6.2, 6.7.1")
@pytest.mark.parametrize("hba_profile", ["hba-g1", "hba-g2.1"])
@pytest.mark.parametrize("profile", ["smc-a-g1", "smc-b-g1"])
def test_an_authorised_smc_opens_the_egk(profile, hba_profile):
    smc, egk = new_card(profile), new_card("egk-g1")
    play(smc, f"00 22 41 A4 06 840110 800100 -> 9000\n 00 88 00 00 10 {'00' * 16} 00 -> 6982")
    authorise(smc, new_card(hba_profile))
    play(smc, f"00 22 C1 A4 11 830C {introduce(smc, egk, 4, 3)} 840110 -> 9000")
    play(egk, f"00 22 81 A4 11 830C {introduce(egk, smc, 3, 4)} 800100 -> 9000")
    play(egk, "00 22 41 A4 06 840110 800100 -> 9000")
    assert prove(egk, smc) == prove(smc, egk) == "9000"
    play(egk, f"{SELECT_HCA}\n 00 B0 83 00 01 -> ?? 9000")


@spec("HPC Part 2, Table 228")
@pytest.mark.parametrize("profession", ["paramedic", "rescue-assistant"])
def test_ambulance_staff_authorise_the_smc_of_a_rescue_service(profession):
    smc = card_to_order("smc-a-g1", profession="rescue-service")
    authorise(smc, card_to_order("hba-g1", profession=profession))
    play(
        smc,
        f"""
        00 B0 84 00 000000             -> {"??" * 314} D2760000400007 {"??" * 20} 9000
        00 22 41 A4 06 840110 800100   -> 9000
        00 88 00 00 10 {"00" * 16} 00  -> {"??" * 256} 9000
        """,
    )


@spec("HPC Part 2, Table 96")
def test_type_b_authorises_type_a():
    smc_a, smc_b = new_card("smc-a-g1"), new_card("smc-b-g1")
    play(smc_a, f"00 22 81 A4 11 830C {introduce(smc_a, smc_b, 3, 4)} 80011E -> 9000")
    play(smc_b, f"00 20 00 01 08 {PIN} -> 9000\n 00 22 41 A4 06 840110 800100 -> 9000")
    assert prove(smc_b, smc_a) == "9000"
    assert has_role(smc_a, "02")


@spec("HPC Part 3, 6.7.2, Table 33")
@both_ways
@pytest.mark.parametrize(("smc_key", "gvd"), [(("10", 4), "?? 9000"), (("11", 5), "6982")])
def test_a_channel_to_the_egk_carries_the_role_of_its_key(through, smc_key, gvd):
    smc, egk = new_card("smc-a-g1"), new_card("egk-g1")
    authorise(smc, new_card("hba-g1"))
    play(smc, SE_2)
    agree(smc, egk, target_key=("10", 4, 3), smc_key=smc_key)
    play(through(smc, egk), f"{SELECT_HCA}\n {DISPLAY_MESSAGE}\n 00 B0 83 00 01 -> {gvd}")


@spec("HPC Part 3, 6.6.1")
@both_ways
def test_a_remote_pin_reaches_the_hba(through):
    smc, hba = new_card("smc-a-g1"), new_card("hba-g1")
    play(smc, SE_2)
    agree(smc, hba)
    remote = through(smc, hba)
    play(
        remote,
        f"""
        {SELECT_QES}
        {DISPLAY_MESSAGE}
        00 B0 85 00 02 -> 7B2C 9000
        00 20 00 81 08 26 654321FFFFFFFF -> 63C2
        00 20 00 81 08 {PIN} -> 9000
        """,
    )
    assert bytes.fromhex(PIN) not in remote.last_command
    play(hba, f"{remote.last_command.hex()} -> 6988  # A replay.\n 80 20 00 81 -> 9000")


@spec("HPC Part 2, Table 65")
@both_ways
def test_a_remote_pin_reaches_type_b(through):
    smc_a, smc_b = new_card("smc-a-g1"), new_card("smc-b-g1")
    play(smc_a, SE_2)
    agree(smc_a, smc_b, target_key=("12", 3, 6))
    play(through(smc_a, smc_b), f"00 20 00 01 08 {PIN} -> 9000")
    play(smc_b, "80 20 00 01 -> 9000")


def restarted(running, path):
    cardfile.create(path, running.objects)
    return run(cardfile.read(path))


@spec("HPC Part 2, 7.4, 7.5")
@pytest.mark.parametrize(
    ("profile", "role", "target_profile", "target_key"),
    [
        ("smc-a-g1", "36", "hba-g1", ("11", 4, 5)),
        ("smc-b-g1", "36", "hba-g1", ("11", 4, 5)),
        ("smc-k-g1", "33", "hba-g1", ("11", 4, 5)),
        ("smc-a-g1", "36", "smc-b-g1", ("12", 3, 6)),
    ],
)
def test_introduction_keys_outlast_a_restart(tmp_path, profile, role, target_profile, target_key):
    smc, target = new_card(profile), new_card(target_profile)
    play(smc, SE_2)
    of_smc, of_target = agree(smc, target, ("94", "94"), target_key=target_key)
    play(smc, "00 22 C1 B4 03 83019E -> 6A88")
    smc, target = restarted(smc, tmp_path / "smc"), restarted(target, tmp_path / "target")

    play(smc, f"{SE_2}\n 00 22 81 A4 11 830C 02{of_target[2:]} 800174 -> 9000")
    for p1 in ("41", "81"):
        play(target, f"00 22 {p1} A4 11 830C 02{of_smc[2:]} 800154 -> 9000")
    opening = result(target, "00880000", result(smc, "00 84 00 00 08") + iccsn8(smc), "68")
    result(target, "00820000", result(smc, "00820000", opening, "68"))
    for through in (ByPso, ByEnvelope):
        play(through(smc, target), f"00 20 00 01 08 {PIN} -> 9000")
    assert has_role(through(smc, target), role)


@spec("HPC Part 2, 9.3, 9.8")
@both_ways
def test_the_smc_k_drives_a_stack_signature(through):
    smc_a, smc_k, hba = new_card("smc-a-g1"), new_card("smc-k-g1"), new_card("hba-g1")
    play(hba, SELECT_QES)
    key = x509.load_der_x509_certificate(result(hba, "00 B0 90 00 000000")).public_key()
    play(hba, f"{SE_2}\n 00 22 41 B6 06 840184 800105 -> 9000")
    play(smc_a, SE_2)
    documents = [b"first", b"second", b"third"]
    signing = [f"00 2A 9E 9A 20 {hashlib.sha256(each).hexdigest()} 00" for each in documents]

    agree_within_df_qes(smc_a, hba)
    play(through(smc_a, hba), f"00 20 00 81 08 {PIN} -> 9000\n {signing[0]} -> 6982")
    agree_within_df_qes(smc_k, hba)
    for document, command in zip(documents, signing, strict=True):
        signature = play(through(smc_k, hba), f"{command} -> {'??' * 256} 9000")
        key.verify(signature, document, padding.PSS(padding.MGF1(SHA256()), 32), SHA256())
    play(hba, f"{signing[0]} -> 6982")


def agree_within_df_qes(smc, hba):
    """Leaving DF.QES would lose the PIN, so the HBA's public files come from a twin."""
    twin = new_card("hba-g1")
    play(hba, f"00 22 81 A4 11 830C {introduce(hba, smc, 3, 5)} 800154 -> 9000")
    play(hba, "00 22 41 A4 06 840111 800154 -> 9000")
    play(smc, f"00 22 C1 A4 11 830C {introduce(smc, twin, 4, 5)} 840111 -> 9000")
    assert prove(hba, smc) == "9000"
    assert prove(smc, hba) == "9000"
