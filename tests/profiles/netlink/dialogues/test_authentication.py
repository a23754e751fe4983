"""Mutual authentication of HPC and PDC (Annex C). Every cryptogram is checked with OpenSSL."""

import pytest

from tests.profiles.netlink.dialogues.common import (
    EIGHT,
    SELECT_APPLICATION,
    VERIFY,
    des3,
    serial,
    spec,
)
from tests.support.cards import play
from vicc.issuer.pki import Pki

DATA = b"TEST-ONLY emergency data of Test Patient".hex()
SELECT_FILE = f"{SELECT_APPLICATION} -> 9000 \n 00 A4 00 00 02 D401 -> 9000"
SHUT = f"{SELECT_FILE} \n 00 B0 00 00 00 -> 6982 \n 00 D6 00 00 01 54 -> 6982"
OPEN = f"{SELECT_FILE} \n 00 B0 00 00 00 -> {DATA} 9000 \n 00 D6 00 00 01 54 -> 9000"

SN, RND = "9999990123456789", "0011223344556677"
KA, KB = "0123456789ABCDEF", "FEDCBA9876543210"
SWAPPED = {'"inverted-serial"': '"swapped-key"'}
NOT_ONE_SIDED = {'ONE_SIDED = "ALWAYS"': 'ONE_SIDED = "NEVER"'}


def individual_key(number, sn):
    group_key = Pki().derive(f"GK.HP.AU.{number}", 16).hex()
    return des3(group_key, sn + f"{int(sn, 16) ^ 2**64 - 1:016X}")


def challenge(card):
    return play(card, f"00 84 00 00 08 -> {EIGHT} 9000").hex()


def pdc_proves(hpc, pdc, sn, kid=1, status="9000"):
    proof = play(pdc, f"00 88 00 {kid:02X} 08 {challenge(hpc)} 00 -> {EIGHT} 9000").hex()
    play(hpc, f"00 82 00 {kid:02X} 10 {sn} {proof} -> {status}")
    return proof


def hpc_proves(hpc, pdc, sn, kid=1, status="9000"):
    proof = play(hpc, f"00 88 00 {kid:02X} 10 {sn} {challenge(pdc)} 00 -> {EIGHT} 9000").hex()
    play(pdc, f"00 82 00 {kid:02X} 08 {proof} -> {status}")
    return proof


def mutual(hpc, pdc, sn, kid=1):
    return pdc_proves(hpc, pdc, sn, kid), hpc_proves(hpc, pdc, sn, kid)


@pytest.fixture
def sn(pdc):
    return serial(pdc)


@pytest.fixture
def ready(hpc):
    """The HPC with its PIN verified."""
    play(hpc, f"{SELECT_APPLICATION} -> 9000 \n {VERIFY} -> 9000")
    return hpc


@spec("13.2, Annex C, Tables C.1 to C.6")
def test_tables_c1_to_c6_open_the_patients_file(ready, pdc, sn):
    key = individual_key(1, sn)
    play(pdc, SHUT)
    rnd_hpc = play(ready, f"00 84 00 00 08 -> {EIGHT} 9000").hex()
    play(pdc, f"00 88 00 01 08 {rnd_hpc} 00 -> {des3(key, rnd_hpc)} 9000")
    play(ready, f"00 82 00 01 10 {sn} {des3(key, rnd_hpc)} -> 9000")
    play(pdc, SHUT)
    rnd_pdc = play(pdc, f"00 84 00 00 08 -> {EIGHT} 9000").hex()
    play(ready, f"00 88 00 01 10 {sn} {rnd_pdc} 00 -> {des3(key, rnd_pdc)} 9000")
    play(pdc, f"00 82 00 01 08 {des3(key, rnd_pdc)} -> 9000 \n {OPEN} \n reset \n {SHUT}")


@spec("9.3.2, Annex C")
def test_each_of_the_16_keys_works_and_only_the_first_group_opens_the_file(ready, pdc, sn):
    for kid in (*range(2, 9), *range(10, 17), 9):
        cryptogram = des3(individual_key(kid, sn), RND)
        play(pdc, f"{SHUT} \n 00 88 00 {kid:02X} 08 {RND} 00 -> {cryptogram} 9000")
        mutual(ready, pdc, sn, kid)
    play(pdc, OPEN)


@spec("Annex C, Tables C.1 and C.2")
def test_table_c1_challenges(hpc):
    assert len({challenge(hpc) for _ in range(4)}) == 4
    play(
        hpc,
        """
        00 84 00 00 10 -> 6700
        00 84 00 00 00 -> 6700
        00 84 00 00 -> 6700
        00 84 00 00 01 00 08 -> 6700
        00 84 00 01 08 -> 6A86
        """,
    )


@spec("Annex C, Tables C.3 and C.4")
def test_table_c3_refusals(ready):
    data = f"{SN} {RND}"
    play(ready, f"00 82 00 01 10 {data} -> 6985")
    rnd = challenge(ready)
    play(
        ready,
        f"""
        00 82 00 01 08 {RND} -> 6700
        00 82 00 01 11 {data} 00 -> 6700
        00 82 00 01 10 {data} 00 -> 6700
        00 82 01 01 10 {data} -> 6A86
        00 82 00 00 10 {data} -> 6A88
        00 82 00 11 10 {data} -> 6A88
        00 82 00 01 10 {SN} {des3(Pki().derive("GK.HP.AU.1", 16).hex(), rnd)} -> 6300  # Underived
        00 82 00 01 10 {SN} {des3(individual_key(1, SN), rnd)} -> 6985  # The challenge is spent.
        """,
    )


@spec("Annex C, Tables C.5 and C.6")
def test_table_c5_refusals(ready):
    key = individual_key(1, SN)
    play(
        ready,
        f"""
        00 82 00 01 10 {SN} {des3(key, challenge(ready))} -> 9000
        00 88 00 01 10 {SN} {RND} -> 6700
        00 88 00 01 08 {RND} 00 -> 6700
        00 88 01 01 10 {SN} {RND} 00 -> 6A86
        00 88 00 11 10 {SN} {RND} 00 -> 6A88
        00 88 00 01 10 {SN} {RND} 00 -> {des3(key, RND)} 9000
        """,
    )


@spec("8, Annex C")
def test_without_the_pin(hpc, pdc, sn):
    pdc_proves(hpc, pdc, sn, status="6982")
    play(hpc, f"00 88 00 01 10 {sn} {RND} 00 -> 6982 \n {VERIFY} -> 9000")
    pdc_proves(hpc, pdc, sn)
    play(
        hpc,
        f"""
        reset
        00 20 00 01 08 303030303030FFFF -> 6300
        00 88 00 01 10 {sn} {RND} 00 -> 6982
        {VERIFY} -> 9000
        """,
    )
    play(pdc, SHUT)


@spec("9.2 and 9.3.2")
def test_an_hpc_of_other_groups(bench, made, pdc, sn):
    hpc = bench.card(made("netlink-hpc", "--field", "key-scheme=82"))
    play(hpc, f"{VERIFY} -> 9000")
    for kid in range(1, 17):
        if kid in (2, 8, 10, 16):
            mutual(hpc, pdc, sn, kid)
        else:
            pdc_proves(hpc, pdc, sn, kid, status="6A88")
            play(hpc, f"00 88 00 {kid:02X} 10 {sn} {RND} 00 -> 6A88")
    pdc_proves(hpc, pdc, sn, 2)
    proof = play(hpc, f"00 88 00 02 10 {sn} {challenge(pdc)} 00 -> {EIGHT} 9000").hex()
    play(pdc, f"00 82 00 01 08 {proof} -> 6300 \n {SHUT}")


@spec("Annex C")
def test_an_hpc_of_a_foreign_pki(bench, made, home, pdc, sn):
    hpc = bench.card(made("netlink-hpc", "--pki", home / "netlink-foreign"))
    play(hpc, f"{VERIFY} -> 9000")
    pdc_proves(hpc, pdc, sn, status="6300")
    hpc_proves(hpc, pdc, sn, status="6300")
    play(pdc, SHUT)


@spec("Annex C")
def test_a_replay(ready, pdc, sn):
    of_pdc, of_hpc = mutual(ready, pdc, sn)
    play(ready, f"00 82 00 01 10 {sn} {of_pdc} -> 6985")
    challenge(ready)
    play(ready, f"00 82 00 01 10 {sn} {of_pdc} -> 6300")
    play(pdc, f"reset \n 00 82 00 01 08 {of_hpc} -> 6985")
    pdc_proves(ready, pdc, sn)
    challenge(pdc)
    play(pdc, f"00 82 00 01 08 {of_hpc} -> 6300 \n {SHUT}")


@spec("Annex C")
def test_a_wrong_cryptogram_shuts_the_file_again(ready, pdc, sn):
    mutual(ready, pdc, sn)
    challenge(pdc)
    play(pdc, f"{OPEN} \n 00 82 00 01 08 {RND} -> 6300 \n {SHUT}")


@spec("Annex C")
def test_the_pdc_does_not_answer_its_own_challenge(pdc):
    proof = play(pdc, f"00 88 00 01 08 {challenge(pdc)} 00 -> {EIGHT} 9000").hex()
    play(pdc, f"00 82 00 01 08 {proof} -> 6985 \n {SHUT}")


@spec("Annex C")
def test_the_pdc_takes_no_serial_number(pdc, sn):
    challenge(pdc)
    play(pdc, f"00 88 00 01 10 {sn} {RND} 00 -> 6700 \n 00 82 00 01 10 {sn} {RND} -> 6700")


@spec("8; Annex C, after Figure 3; Table C.5")
def test_the_first_part_may_be_left_out_at_the_hpc(hpc):
    ask = f"00 88 00 01 10 {SN} {RND} 00"
    answered = f"{ask} -> {des3(individual_key(1, SN), RND)} 9000"
    play(hpc, f"{ask} -> 6982 \n {VERIFY} -> 9000 \n {answered} \n {answered}")


@spec("Annex C, after Figure 3")
def test_a_pdc_without_rsa_must_prove_itself_first(ready, pdc, sn):
    hpc_proves(ready, pdc, sn, status="6985")
    pdc_proves(ready, pdc, sn, 2)
    hpc_proves(ready, pdc, sn, status="6985")  # The proof was under another key.
    play(pdc, "00 A4 00 00 02 3F00 -> 9000")
    pdc_proves(ready, pdc, sn)
    play(pdc, SHUT)  # A change of folder does no harm.
    hpc_proves(ready, pdc, sn)
    play(pdc, f"{OPEN} \n reset")
    hpc_proves(ready, pdc, sn, status="6985")
    play(pdc, SHUT)


@spec("Annex C")
def test_a_profile_may_have_the_hpc_demand_the_first_part(bench, made, pdc, sn):
    ready = bench.card(made("netlink-hpc", edits=NOT_ONE_SIDED))
    play(ready, f"{VERIFY} -> 9000")
    ask = f"00 88 00 01 10 {sn} {RND} 00 -> 6982"
    play(ready, ask)
    pdc_proves(ready, pdc, sn, 2)
    play(ready, ask)  # The proof was under another key.
    play(ready, f"00 82 00 01 10 {SN} {des3(individual_key(1, SN), challenge(ready))} -> 9000")
    play(ready, ask)  # It was another card's.
    pdc_proves(ready, pdc, sn)
    play(ready, f"00 88 00 01 10 {sn} {RND} 00 -> {EIGHT} 9000")
    play(ready, ask)  # It has been answered.
    play(pdc, SHUT)


@spec("Annex C, after Figure 3")
def test_a_profile_may_let_the_pdc_do_without_the_first_part(bench, made, ready):
    pdc = bench.card(made("netlink-pdc", edits={"proves-first = true": "proves-first = false"}))
    hpc_proves(ready, pdc, serial(pdc))
    play(pdc, OPEN)


@spec("Annex C, Figures 4 and 5")
@pytest.mark.parametrize(
    ("edits", "second_half"),
    [({}, (KA + KB, "666666FEDCBA9876")), (SWAPPED, (KB + KA, SN))],
    ids=["inverted-serial", "swapped-key"],
)
def test_a_profile_gives_the_group_key_and_the_derivation(bench, made, edits, second_half):
    in_hpc = {'{ fill = "group-key", number = 1, scheme = "{key-scheme}" }': f'"{KA}{KB}"'}
    in_pdc = {'{ fill = "group-key", number = 1 }': f'"{KA}{KB}"'}
    hpc = bench.card(made("netlink-hpc", edits=in_hpc | edits))
    pdc = bench.card(made("netlink-pdc", "--iccsn", f"8038{SN}", edits=in_pdc | edits))
    cryptogram = des3(des3(KA + KB, SN) + des3(*second_half), RND)
    play(pdc, f"00 88 00 01 08 {RND} 00 -> {cryptogram} 9000")
    play(hpc, f"{VERIFY} -> 9000")
    pdc_proves(hpc, pdc, SN)
    play(hpc, f"00 88 00 01 10 {SN} {RND} 00 -> {cryptogram} 9000")


@spec("9.1")
def test_the_four_access_conditions(bench, made, ready):
    conditions = ("PWD(PIN)", "GROUP_1", "GROUP_1 AND PWD(PIN)", "GROUP_1 OR PWD(PIN)")
    added = """
        ["MF/PIN"]
        type = "password"
        id = "01"
        secret = "123456"
        min-length = 4
        max-length = 8
        contact.activated.VERIFY = "ALWAYS"
        """ + "".join(
        f"""
        ["MF/EF.{number}"]
        type = "transparent-ef"
        fid = "100{number}"
        body = "AA"
        contact.activated."READ BINARY" = "{condition}"
        """
        for number, condition in enumerate(conditions)
    )
    pdc = bench.card(made("netlink-pdc", edits={"# Annex C:": f"{added}\n# Annex C:"}))

    def expect(*are_open):
        for number, is_open in enumerate(are_open):
            answer = "AA 9000" if is_open else "6982"
            play(pdc, f"00 A4 00 00 02 100{number} -> 9000 \n 00 B0 00 00 01 -> {answer}")

    expect(False, False, False, False)
    play(pdc, f"{VERIFY} -> 9000")
    expect(True, False, False, True)
    pdc.reset()
    mutual(ready, pdc, serial(pdc))
    expect(False, True, False, True)
    play(pdc, f"{VERIFY} -> 9000")
    expect(True, True, True, True)
