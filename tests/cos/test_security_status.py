import pytest

from cos.objects import UNLIMITED
from cos.security_status import SecurityStatus
from tests.support.cards import make_card, play
from tests.support.engine import grant, start_session

spec = pytest.mark.spec


def granted(*grants):
    status = SecurityStatus()
    for each in grants:
        status = status.with_grant(each)
    return status


def in_session(proof, **options):
    card = make_card()
    start_session(card, proof, **options)
    return card.channels[0].status


@spec("gemSpec_COS 12.5")
def test_each_password_list_drops_its_oldest_of_five():
    status = SecurityStatus()
    for path in ["MF/1", "MF/2", "MF/DF/1", "MF/3", "MF/4", "MF/1", "MF/5"]:
        status = status.with_password(path, UNLIMITED)
    assert list(status.passwords) == ["MF/DF/1", "MF/3", "MF/4", "MF/1", "MF/5"]


@spec("gemSpec_COS 12.3")
def test_each_security_list_drops_its_oldest():
    keys = [grant(f"MF/SK{n}") for n in range(4)]
    local, first, second = grant("CHA.01", "MF/DF"), grant("flagTI.30"), grant("flagTI.31")
    status = granted(*keys[:3], local, first, keys[0], keys[3], second)
    assert status.grants == (keys[1], keys[2], local, keys[3], second)


@spec("gemSpec_COS N030.400a")
def test_a_flag_list_that_is_present_stays_with_its_folder():
    status = in_session(grant("flagTI.30")).with_grant(grant("flagTI.30", "MF/DF"))
    assert status.grants == (grant("flagTI.30"),)
    assert status.session is not None
    assert status.without_grant(grant("flagTI.30", "MF/DF")) == SecurityStatus()


@spec("gemSpec_COS N030.300b")
def test_a_role_may_be_both_global_and_specific():
    both = grant("CHA.01"), grant("CHA.01", "MF/DF")
    assert granted(*both).grants == both


@spec("gemSpec_COS N030.700")
def test_session_keys_go_with_their_grant():
    status = in_session(grant("flagTI.55"))
    assert status.with_grant(grant("MF/SK")).without_grant(grant("MF/SK")).session is not None
    assert status.with_grant(grant("flagTI.30")).session is None
    assert status.without_folders(lambda folder: folder == "MF").session is None


@spec("gemSpec_COS 12.4.3")
def test_ending_a_session_clears_its_grant_alone():
    status = in_session(grant("MF/SK")).with_grant(grant("flagTI.30")).with_password("MF/PIN", 1)
    assert status.without_session() == SecurityStatus({"MF/PIN": 1}, (grant("flagTI.30"),))


@spec("gemSpec_COS N031.920")
def test_a_new_session_ends_the_old_one():
    newer = in_session(grant("MF/SK.CMS")).session
    assert in_session(grant("MF/SK.CAN")).with_session(newer).grants == (grant("MF/SK.CMS"),)


@spec("gemSpec_COS N104.200e")
def test_another_environment_clears_the_grants_of_its_folder():
    card = make_card('["MF/DF"]\ntype = "folder"\nfid = "DF01"')
    play(card, "00 A4 01 0C 02 DF01 -> 9000")
    card.channels[0].status = granted(grant("CHA.01"), grant("flagTI.30", "MF/DF"))
    play(card, "00 22 F3 02 -> 9000")
    assert card.channels[0].status.grants == (grant("CHA.01"),)
