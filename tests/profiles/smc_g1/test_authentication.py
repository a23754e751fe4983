"""An SMC's side of authentication, against a partner made of plain arithmetic."""

import pytest

from tests.profiles.cards import new_card
from tests.profiles.smc_g1.host import (
    EGK,
    HBA,
    PHYSICIAN,
    PIN,
    PIN_RECEIVER,
    PIN_SENDER,
    SE_2,
    SMC_K,
    FarEnd,
    Partner,
    card_to_order,
    has_role,
    public_key,
)
from tests.support.apdus import spoiled
from tests.support.cards import play, send
from tests.support.cv import rsa_certificate, verify
from tests.support.keys import rsa_key
from tests.support.plain_sessions import SecureChannel, ds1_recover
from vicc.common.errors import ViccError
from vicc.issuer.pki import Pki

spec = pytest.mark.spec

ROLE_KEY = "00 22 41 A4 06 840110 800100 -> 9000"
TOKEN = "0102030405060708 8311000000000099"
BLOCK = "??" * 256
CHALLENGE = "00 84 00 00 08 -> ???????????????? 9000"


@pytest.fixture(params=["smc-a-g1", "smc-b-g1"])
def smc(request):
    return new_card(request.param)


def role_key_is_open(smc):
    play(smc, ROLE_KEY)
    return {"9000": True, "6982": False}[send(smc, f"00 88 00 00 10 {TOKEN} 00")[-4:]]


def assert_keys_agree(smc, keys):
    play(smc, f"00 2A 8E 80 01 AB 00 -> {FarEnd(keys).mac(bytes([0xAB])).hex()} 9000")


@spec("HPC Part 3, Tables 27, 28, 29, 30, 31, 32")
@pytest.mark.parametrize("algorithm", ["1E", "00"], ids=["Part 3", "Part 2"])
def test_an_hba_opens_the_role_key_until_the_reset(smc, algorithm):
    hba = Partner(smc, PHYSICIAN)
    assert not role_key_is_open(smc)
    play(smc, f"00 22 81 A4 11 830C {hba.reference} 8001{algorithm} -> 9000")
    challenge = play(smc, CHALLENGE)
    play(smc, f"00 82 00 00 000100 {hba.signature(challenge).hex()} -> 9000")
    signature = play(smc, f"00 88 00 00 10 {TOKEN} 00 -> {BLOCK} 9000")
    assert len(ds1_recover(*public_key(smc, 4), signature, bytes.fromhex(TOKEN))) == 222
    smc.reset()
    assert not role_key_is_open(smc)


@spec("HPC Part 3, Tables 27, 28, 31, 32")
def test_refused_authorisations(smc):
    hba = Partner(smc, PHYSICIAN)
    proof = hba.signature(play(smc, CHALLENGE)).hex()
    play(
        smc,
        f"""
        00 82 00 00 000100 {proof} -> 6985  # No key is set.
        00 22 81 A4 11 830C {"00" * 12} 80011E -> 6A88
        00 22 81 A4 11 830C {hba.reference} 80011F -> 6A81
        00 22 81 A4 0E 830C {hba.reference} -> 6A80
        00 22 41 A4 06 840110 80011E -> 6A81
        00 22 81 A4 11 830C {hba.reference} 80011E -> 9000
        00 82 00 00 000100 {proof} -> 6985  # The challenge is used up.
        {CHALLENGE}
        00 82 00 00 000100 {proof} -> 6300  # A replay.
        """,
    )
    play(smc, f"00 82 00 00 000100 {spoiled(hba.signature(play(smc, CHALLENGE))).hex()} -> 6300")
    assert not role_key_is_open(smc)


@spec("HPC Part 3, 6.2")
def test_a_forged_certificate_is_refused(smc):
    ca = Pki().cv("rsa-ca")
    assert verify(smc, ca.certificate.authority, ca.certificate.content) == "9000"
    forged = rsa_certificate(authority=ca.reference, signer=rsa_key(name="forger"))
    assert verify(smc, ca.reference, forged) == "6A80"


@spec("HPC Part 3, Table A.3; HPC Part 2, Table 228")
@pytest.mark.parametrize(
    ("order", "authorisers"),
    [
        ({}, "02"),
        ({"profession": "hospital"}, "02 03 04 05"),
        ({"profession": "hospital", "authorised-by": " 3, 02"}, "02 03"),
        ({"profession": "pharmacy"}, "03"),
        ({"profession": "hospital", "role": "4"}, "04"),
        ({"role": "1"}, "02 03 04 05"),
        ({"role": "6"}, "03"),
        ({"role": "0"}, ""),
    ],
)
def test_only_related_roles_authorise(order, authorisers):
    opened = []
    for role in ("00", "01", "02", "03", "04", "05", "06", "35"):
        smc = card_to_order("smc-a-g1", **order)
        Partner(smc, role).authorise()
        if role_key_is_open(smc):
            opened.append(role)
    assert opened == authorisers.split()


@pytest.mark.parametrize("roles", ["physician", "0", "2 OR ALWAYS", "53", ",", "²"])
def test_authorised_by_takes_only_roles(roles):
    with pytest.raises(ViccError, match="Give roles from 1 to 9"):
        card_to_order("smc-a-g1", **{"authorised-by": roles})


@spec("HPC Part 2, Table 96")
def test_the_pin_opens_the_role_key_of_type_b():
    smc = new_card("smc-b-g1")
    play(smc, f"00 20 00 01 08 {PIN} -> 9000")
    assert role_key_is_open(smc)


@spec("HPC Part 3, Tables 3, 4, 5, 6, 7, 8, 9, 10")
@pytest.mark.parametrize("role", [HBA, PIN_RECEIVER, PHYSICIAN])
@pytest.mark.parametrize(
    "set_keys",
    [
        "00 22 C1 A4 11 830C {} 840111 -> 9000",
        "00 22 41 A4 06 840111 800174 -> 9000\n 00 22 81 A4 11 830C {} 800174 -> 9000",
    ],
    ids=["Part 3", "Part 2"],
)
def test_the_hba_goes_first_in_agreeing_on_keys(smc, role, set_keys):
    hba, smc_key = Partner(smc, role), public_key(smc, 5)
    play(smc, SE_2)
    play(smc, set_keys.format(hba.reference))
    play(smc, f"00 88 00 00 10 {hba.token.hex()} 00 -> 6982")
    proof = hba.enciphered_signature(play(smc, CHALLENGE), smc_key)
    play(smc, f"00 82 00 00 000100 {proof.hex()} -> 9000")
    answer = play(smc, f"00 88 00 00 10 {hba.token.hex()} 00 -> {BLOCK} 9000")
    assert has_role(smc, role)
    assert_keys_agree(smc, hba.session_keys(answer, smc_key))


@spec("HPC Part 3, Tables 2, 3, 4")
def test_refused_settings(smc):
    hba = Partner(smc, HBA).reference
    play(
        smc,
        f"""
        00 22 C1 A4 11 830C {hba} 840111 -> 6A81  # Key 11 belongs to SE#2.
        00 22 41 A4 06 840111 800174 -> 6A81
        {SE_2}
        00 22 41 A4 06 840110 800100 -> 6A81  # Role authentication belongs to SE#1.
        00 22 C1 A4 14 830C {hba} 840111 -> 6700  # The Lc of Table 3.
        00 22 C1 A4 14 830C {hba} 840111 800174 -> 6A80
        00 22 C1 A4 11 840111 830C {hba} -> 6A80
        00 22 C1 A4 06 830111 840111 -> 6A80
        00 22 C1 A4 03 840111 -> 6A80
        00 22 C1 A4 11 830C {"00" * 12} 840111 -> 6A88
        00 22 C1 A4 11 830C {hba} 840113 -> 6A88
        00 88 00 00 10 {TOKEN} 00 -> 6985  # None of these has set a key.
        """,
    )


@spec("HPC Part 3, Tables 5, 6, 9, 10")
def test_a_replayed_proof_opens_no_channel(smc):
    hba = Partner(smc, HBA)
    play(smc, f"{SE_2}\n 00 22 C1 A4 11 830C {hba.reference} 840111 -> 9000")
    proof = hba.enciphered_signature(play(smc, CHALLENGE), public_key(smc, 5)).hex()
    play(
        smc,
        f"""
        00 82 00 00 000100 {proof} -> 9000
        00 88 00 00 08 0102030405060708 00 -> 6A80
        {CHALLENGE}
        00 82 00 00 000100 {proof} -> 6300
        00 88 00 00 10 {hba.token.hex()} 00 -> 6982
        00 2A 8E 80 01 AB 00 -> 6985
        """,
    )


@spec("HPC Part 2, Table 229")
@pytest.mark.parametrize(
    ("profile", "role"),
    [
        *(("smc-a-g1", role) for role in (EGK, "03", SMC_K, PIN_SENDER)),
        *(("smc-k-g1", role) for role in (EGK, PHYSICIAN, PIN_RECEIVER)),
    ],
)
def test_no_channel_opens_to_a_wrong_role(profile, role):
    smc = new_card(profile)
    other = Partner(smc, role)
    play(smc, f"{SE_2}\n 00 22 C1 A4 11 830C {other.reference} 840111 -> 9000")
    proof = other.enciphered_signature(play(smc, CHALLENGE), public_key(smc, 5))
    play(smc, f"00 82 00 00 000100 {proof.hex()} -> 9000\n 00 88 00 00 10 {TOKEN} 00 -> 6982")


@spec("HPC Part 3, 6.7.1")
def test_in_se_1_the_implicit_algorithm_is_role_authentication(smc):
    Partner(smc, PHYSICIAN).authorise()
    egk = Partner(smc, EGK)
    play(smc, f"00 22 C1 A4 11 830C {egk.reference} 840110 -> 9000")
    play(smc, f"00 82 00 00 000100 {egk.signature(play(smc, CHALLENGE)).hex()} -> 9000")
    signature = play(smc, f"00 88 00 00 10 {egk.token.hex()} 00 -> {BLOCK} 9000")
    assert len(ds1_recover(*public_key(smc, 4), signature, egk.token)) == 222
    play(smc, "00 22 C1 B4 03 83019E -> 6A88")


@spec("HPC Part 3, 6.4, 6.7.2, Tables 33, 34")
@pytest.mark.parametrize(("key_id", "sfid"), [("11", 5), ("10", 4)])
@pytest.mark.parametrize("environment", ["00 22 F3 01 -> 9000", SE_2], ids=["SE#1", "SE#2"])
def test_a_channel_to_an_egk_needs_an_authorisation_in_either_se(smc, key_id, sfid, environment):
    egk, smc_key = Partner(smc, EGK), public_key(smc, sfid)
    set_keys = f"00 22 C1 A4 11 830C {egk.reference} 8401{key_id} -> 9000"
    play(smc, f"{SE_2}\n {set_keys}\n 00 88 00 00 10 {egk.token.hex()} 00 -> 6982")

    play(smc, environment)
    Partner(smc, PHYSICIAN).authorise()
    play(smc, SE_2)
    answer = play(smc, f"{set_keys}\n 00 88 00 00 10 {egk.token.hex()} 00 -> {BLOCK} 9000")
    proof = egk.enciphered_signature(play(smc, CHALLENGE), smc_key)
    play(smc, f"00 82 00 00 000100 {proof.hex()} -> 9000")
    assert_keys_agree(smc, egk.session_keys(answer, smc_key))


@spec("HPC Part 3, 6.4, 6.5.4, Table 2")
def test_a_change_of_se_costs_the_chosen_keys_but_not_the_authorisation(smc):
    Partner(smc, PHYSICIAN).authorise()
    play(smc, f"{ROLE_KEY}\n {SE_2}\n 00 22 F3 01 -> 9000\n 00 88 00 00 10 {TOKEN} 00 -> 6985")
    assert role_key_is_open(smc)


@spec("HPC Part 3, 6.5.4, 7.2.2")
def test_a_change_of_se_leaves_pin_smc_verified():
    play(new_card("smc-b-g1"), f"00 20 00 01 08 {PIN} -> 9000\n {SE_2}\n 80 20 00 01 -> 9000")


@spec("HPC Part 2, 4.4; gemSpec_COS N104.200")
def test_mse_restore_clears_a_root_that_has_one_se():
    script = f"00 20 00 01 08 {PIN} -> 9000\n 00 22 F3 01 -> 9000\n 80 20 00 01 -> 63C3"
    play(new_card("hba-g1"), script)


@spec("HPC Part 2, Table 65")
def test_type_b_receives_its_pin_under_secure_messaging():
    smc = new_card("smc-b-g1")
    keys = Partner(smc, PIN_SENDER).open_channel("12", 6)
    play(SecureChannel(smc, keys), f"00 20 00 01 08 {PIN} -> 9000")
    assert role_key_is_open(smc)


@spec("HPC Part 2, 9.1.2")
def test_the_smc_k_never_proves_its_role_without_keys():
    smc = new_card("smc-k-g1")
    play(smc, "00 22 41 A4 06 840111 800100 -> 6A81")
    assert_keys_agree(smc, Partner(smc, HBA).open_channel())
