from dataclasses import replace

import pytest

from cos.access.rules import Interface, LifeCycle
from cos.apdu import Command
from cos.status import Refusal
from tests.support.cards import make_card, make_objects, play, run
from tests.support.engine import grant, start_session

spec = pytest.mark.spec

READ = Command(0x00, 0xB0, 0x00, 0x00)
PASSWORD = {"type": "password", "min-length": 6, "max-length": 8}
KEY = {"type": "symmetric-key", "algorithms": []}
TREE = {
    "MF/A": PASSWORD | {"id": "01"},
    "MF/B": PASSWORD | {"id": "02"},
    "MF/OFF": PASSWORD | {"id": "03", "enabled": False},
    "MF/SK": KEY | {"id": "02"},
    "MF/SK2": KEY | {"id": "03"},
    "MF/DF": {"type": "folder", "fid": "DF01"},
    "MF/DF/C": PASSWORD | {"id": "01"},
    "MF/DF/SUB": {"type": "folder", "fid": "DF02"},
    "MF/DF/SUB/D": PASSWORD | {"id": "01"},
}


def guarded(condition, *, passwords=(), grants=(), session=None, trusted_channel=False):
    """The channel of a card with the file MF/DF/EF, after the given proofs."""
    rule = {"activated": {"READ BINARY": condition}}
    ef = {"type": "transparent-ef", "fid": "D001", "size": 1, "contact": rule}
    card = run(make_objects(**TREE, **{"MF/DF/EF": ef}))
    channel = card.channels[0]
    if session:
        start_session(card, session, pso={} if trusted_channel else None)
    for path in passwords:
        channel.status = channel.status.with_password(path, 2)
    for each in grants:
        channel.status = channel.status.with_grant(each)
    return channel


def allows(channel):
    try:
        channel.require_access(channel.objects["MF/DF/EF"], READ)
    except Refusal as refusal:
        assert refusal.status.word == 0x6982
        return False
    return True


@spec("gemSpec_COS N022.200")
@spec("gemSpec_COS N022.700")
@pytest.mark.parametrize(
    ("condition", "passwords", "verdict"),
    [
        ("ALWAYS", [], True),
        ("NEVER", ["MF/A"], False),
        ("PWD(01)", [], False),
        ("PWD(01)", ["MF/A"], True),
        ("PWD(01)", ["MF/DF/C"], False),
        ("PWD(81)", ["MF/DF/C"], True),
        ("PWD(81)", ["MF/A", "MF/DF/SUB/D"], False),
        ("PWD(OFF)", [], True),
        ("PWD(1F)", ["MF/A"], False),
        ("PWD(A) AND PWD(B)", ["MF/A"], False),
        ("PWD(A) AND PWD(B)", ["MF/A", "MF/B"], True),
        ("PWD(A) OR PWD(B)", ["MF/B"], True),
        ("PWD(A) OR PWD(B)", [], False),
        (["NEVER", "PWD(B)"], ["MF/B"], True),
    ],
)
def test_passwords(condition, passwords, verdict):
    assert allows(guarded(condition, passwords=passwords)) is verdict


@spec("gemSpec_COS N022.200a.1")
@pytest.mark.parametrize(
    ("condition", "left"),
    [
        ("PWD(A) AND PWD(B)", [1, 1]),
        ("PWD(A) AND PWD(A)", [1, 2]),
        ("PWD(A) OR PWD(B)", [1, 2]),
        ("PWD(A) AND NEVER OR PWD(B)", [2, 1]),
        ("PWD(A) AND NEVER", [2, 2]),
        ("ALWAYS OR PWD(A)", [2, 2]),
    ],
)
def test_only_the_branch_that_holds_uses_its_passwords(condition, left):
    channel = guarded(condition, passwords=["MF/A", "MF/B"])
    allows(channel)
    assert list(channel.status.passwords.values()) == left


@spec("gemSpec_COS N022.300")
@spec("gemSpec_COS N022.400")
@spec("gemSpec_COS N022.500")
@pytest.mark.parametrize(
    ("credential", "proof", "verdict"),
    [
        ("SK", grant("MF/SK"), True),
        ("SK", grant("MF/SK2"), False),
        ("82", grant("MF/SK"), False),
        ("flagTI.30+31", grant("flagTI.29+30+31"), True),
        ("flagTI.30+31", grant("flagTI.30"), False),
        ("flagTI.30", grant("flagCMS.30"), False),
        ("flagTI.30", grant("flagTI.30", "MF/DF"), True),
        ("flagTI.30", grant("flagTI.30", "MF/DF/SUB"), False),
        ("flagTI.30", grant("flagTI.30", "MF/D"), False),
        ("flagTI", grant("MF/SK"), False),
        ("CHA.0102", grant("CHA.0102"), True),
        ("CHA.0102", grant("CHA.0103"), False),
        ("CHA.0102", grant("CHA.0102", "MF/DF/SUB"), False),
    ],
)
def test_credentials(credential, proof, verdict):
    assert allows(guarded(f"AUT({credential})", grants=[proof])) is verdict
    assert allows(guarded(f"AUT({credential})", session=proof)) is verdict
    assert allows(guarded(f"SmMac({credential})", session=proof)) is verdict


@spec("gemSpec_COS N022.600a")
def test_smmac_needs_secure_messaging_under_that_very_credential():
    own, other = grant("MF/SK"), grant("MF/SK2")
    assert not allows(guarded("SmMac(SK)", grants=[own]))
    assert not allows(guarded("SmMac(SK)", grants=[own], session=other))
    assert not allows(guarded("SmMac(SK)", session=own, trusted_channel=True))
    assert not allows(guarded("SmMac", grants=[own]))
    assert allows(guarded("SmMac", session=other))


@spec("gemSpec_COS N022.600d")
@pytest.mark.parametrize(
    ("condition", "enciphered"),
    [
        ("SmMac(SK)", False),
        ("SmMac(SK) AND SmRspEnc", True),
        (["SmRspEnc AND SmMac(SK2)", "SmMac(SK)"], False),
        (["SmMac(SK) AND SmRspEnc", "ALWAYS"], True),
        (["ALWAYS", "SmMac(SK) AND SmRspEnc"], True),
        ("ALWAYS OR SmMac(SK) AND SmRspEnc", True),
    ],
)
def test_any_rule_that_holds_may_ask_for_an_enciphered_response(condition, enciphered):
    channel = guarded(condition, session=grant("MF/SK"))
    assert allows(channel)
    assert channel.encipher_response is enciphered


SITUATIONS = """
["MF/DF"]
type = "folder"
fid = "DF01"
contact.activated."GET RANDOM" = "PWD(01)"
contact.se2."GET RANDOM" = "PWD(02)"
contact.deactivated."GET RANDOM" = "PWD(03)"
contact.terminated."GET RANDOM" = "PWD(04)"
contactless.se1."GET RANDOM" = "PWD(05)"
"""


@spec("gemSpec_COS 10.4")
@pytest.mark.parametrize(
    ("interface", "state_of_mf", "se", "reason"),
    [
        ("contact", "activated", 1, "needs PWD(01)"),
        ("contact", "activated", 2, "needs PWD(02) OR PWD(01)"),
        ("contact", "deactivated", 2, "needs PWD(03)"),
        ("contact", "terminated", 1, "needs PWD(04)"),
        ("contactless", "activated", 1, "needs PWD(05)"),
        ("contactless", "activated", 2, "no contactless rule allows this in SE#2"),
        ("contactless", "deactivated", 1, "no contactless rule allows this while deactivated"),
    ],
)
def test_interface_logical_state_and_environment_pick_the_rule(interface, state_of_mf, se, reason):
    card, seen = make_card(SITUATIONS, interface=Interface(interface)), []
    play(card, f"00 A4 01 0C 02 DF01 -> 9000 \n 00 22 F3 0{se} -> 9000")
    card.objects.put(replace(card.objects["MF"], life_cycle=LifeCycle(state_of_mf)))
    card.observers.append(seen.append)
    play(card, "80 84 00 00 01 -> 6982")
    assert seen[0].response.reason == reason
