import pytest

from cos.access.conditions import And, Aut, Cha, Keyword, Or, Pwd, SmMac
from cos.access.modes import AccessMode, parse_modes
from cos.access.notation import Names, format_condition, parse_condition
from cos.apdu import Header
from cos.crypto.algorithms import Oid
from cos.cvc import Chat

spec = pytest.mark.spec

NAMES = Names(
    {"PIN.CH": 0x01, "PIN.QES": 0x81},
    {"SK.CAN": 0x02},
    {"SECRET": "SmCmdEnc AND SmRspEnc", "EITHER": "PWD(01) OR PWD(02)", "LOOP": "LOOP"},
)


@spec("gemSpec_COS 10.2")
@pytest.mark.parametrize(
    ("text", "condition"),
    [
        ("ALWAYS", Keyword.ALWAYS),
        ("NEVER", Keyword.NEVER),
        ("PWD(PIN.QES)", Pwd(0x81)),
        ("PWD(8A)", Pwd(0x8A)),
        ("AUT(SK.CAN)", Aut(0x02)),
        ("AUT(flagTI.30+55)", Aut(Chat(Oid.CVC_FL_TI, 0x00000002000001))),
        ("AUT(flagTI)", Aut(Chat(Oid.CVC_FL_TI, 0))),
        ("SmMac(flagCMS.08)", SmMac(Chat(Oid.CVC_FL_CMS, 0x00800000000000))),
        ("AUT(CHA.D2760000400002)", Aut(Cha(bytes.fromhex("D2760000400002")))),
        ("SmMac AND SmCmdEnc", And((SmMac(), Keyword.SM_CMD_ENC))),
        ("(PWD(02) OR PWD(03)) AND SmRspEnc", And((Or((Pwd(2), Pwd(3))), Keyword.SM_RSP_ENC))),
    ],
)
def test_conditions_both_ways(text, condition):
    assert parse_condition(text, NAMES) == condition
    assert format_condition(condition, NAMES) == text
    assert parse_condition(format_condition(condition)) == condition


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("PWD(01) OR PWD(02) AND PWD(03)", "PWD(01) OR (PWD(02) AND PWD(03))"),
        (" pwd ( 8a )\nand smmac(FLAGTI.5) ", "PWD(8A) AND SmMac(flagTI.05)"),
        ("((NEVER))", "NEVER"),
        ("SmMac AND SECRET", "SmMac AND SmCmdEnc AND SmRspEnc"),
        ("EITHER AND SmMac", "(PWD(01) OR PWD(02)) AND SmMac"),
    ],
)
def test_precedence_spelling_and_named_conditions(text, meaning):
    assert format_condition(parse_condition(text, NAMES)) == meaning


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "ends too early"),
        ("ALWAYS AND", "ends too early"),
        ("ALWAYS NEVER", "AND or OR is missing before 'NEVER'"),
        ("(ALWAYS", r"a '\)' is missing"),
        ("PWD 01", r"a '\(' is missing"),
        ("NOT ALWAYS", "'NOT' is not a condition"),
        ("PWD(SK.CAN)", "no password named 'SK.CAN'"),
        ("AUT(PIN.CH)", "no key named 'PIN.CH'"),
        ("AUT(flagTI.56)", "bits from 0 to 55"),
        ("LOOP", "deeper than 16"),
        pytest.param("(" * 1000 + "NEVER" + ")" * 1000, "deeper than 16", id="deep"),
        pytest.param("NEVER OR " * 500 + "NEVER", "longer than 4096", id="long"),
        pytest.param(
            "NEVER OR NEVER AND (" * 9 + "NEVER OR NEVER" + ")" * 9,
            "deeper than 16",
            id="deep when written",
        ),
        pytest.param("PWD(01)OR " * 400 + "NEVER", "longer than 4096", id="long when written"),
    ],
)
def test_a_faulty_condition_gets_its_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_condition(text, NAMES)


@spec("gemSpec_COS 10.1")
@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("READ BINARY", (0x00, 0xB0, None, None)),
        ("GET PIN STATUS", (0x80, 0x20, None, None)),
        ("RESET RETRY COUNTER P1=01", (0x00, 0x2C, 0x01, None)),
        ("GENERATE ASYMMETRIC KEY PAIR P1=81 P2=00", (0x00, 0x46, 0x81, 0x00)),
        ("PSO COMPUTE DIGITAL SIGNATURE", (0x00, 0x2A, 0x9E, None)),
        ("PSO DECIPHER", (0x00, 0x2A, 0x80, 0x86)),
        ("PSO VERIFY CERTIFICATE P2=BE", (0x00, 0x2A, 0x00, 0xBE)),
        ("PSO", (0x00, 0x2A, None, None)),
        ("80 02 ?? 01", (0x80, 0x02, None, 0x01)),
        ("?? ?? ?? ??", (None, None, None, None)),
    ],
)
def test_modes_both_ways(text, pattern):
    assert parse_modes(text) == (pattern,)
    assert str(AccessMode(*pattern)) == text


def test_a_list_of_modes_in_any_spelling():
    modes = parse_modes("read  binary,00d6????, verify p2 = 8a, all")
    assert [*map(str, modes)] == ["READ BINARY", "UPDATE BINARY", "VERIFY P2=8A", "?? ?? ?? ??"]


@pytest.mark.parametrize("text", ["", "READ", "VERIFY,", "VERIFY P1=1", "00 B0 ??", "00 B? 00 00"])
def test_a_faulty_mode_gets_its_cure(text):
    with pytest.raises(ValueError, match="is not a command; write its name"):
        parse_modes(text)


@spec("gemSpec_COS N021.900")
@pytest.mark.parametrize(
    ("mode", "header", "matches"),
    [
        ("00 2C 01 ??", "002C0181", True),
        ("00 2C 01 ??", "002C0081", False),
        ("00 2C ?? 01", "002C0181", False),
        ("00 20 ?? ??", "80200001", False),
        ("00 20 ?? ??", "00240001", False),
        ("00 86 ?? ??", "10860000", True),
        ("10 EA ?? ??", "00EA0000", True),
    ],
)
def test_matching(mode, header, matches):
    assert parse_modes(mode)[0].matches(Header(*bytes.fromhex(header))) is matches
