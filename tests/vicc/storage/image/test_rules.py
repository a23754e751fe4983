import pytest

from cos.objects import codec
from tests.support.cards import play, run
from tests.support.images import READ, UPDATE, card, file, load, rules
from vicc.common.errors import ViccError


def read(text):
    objects, notices = load(card(file(accessRules=text)))
    return codec.describe_rules(objects["MF/EF.A"].rules), notices


@pytest.mark.spec("gemSpec_COS 10.2")
@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("ALW", "ALWAYS"),
        ("nev", "NEVER"),
        ("P W D( 8c )", "PWD(8C)"),
        ("AUT(13)", "AUT(13)"),
        ("AUTC(d2760000400008)", "AUT(CHA.D2760000400008)"),
        ("AUTCHAT(CVC_FLAGLIST_TI:00000002000001)", "AUT(flagTI.30+55)"),
        ("SMMAC(cvc_FlagList_CMS:00800000000000)", "SmMac(flagCMS.08)"),
        ("SMMAC(d2760000400008)", "SmMac(CHA.D2760000400008)"),
        ("AND{OR{SMMAC(02),PWD(1)},SMCMDENC}", "(SmMac(02) OR PWD(01)) AND SmCmdEnc"),
        ("OR{AND{AND{PWD(01),SMRSPENC},PWD(02)}}", "PWD(01) AND SmRspEnc AND PWD(02)"),
    ],
)
def test_conditions(written, meant):
    assert read(rules((READ, written))) == ({"contact": {"se1": {"READ BINARY": meant}}}, [])


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("BIO(01)", "NEVER"),
        ("AND{}", "NEVER"),
        ("NOT{NEV}", "NEVER"),
        ("SMMAC", "NEVER"),
        ("ALW(01)", "NEVER"),
        ("PWD(01,02)", "NEVER"),
        ("AUTCHAT(cvc_FlagList_X:00000000000000)", "NEVER"),
        ("AUTCHAT(cvc_FlagList_TI:00)", "NEVER"),
        ("AND{ALW,BIO(01)}", "ALWAYS AND NEVER"),
        ("OR{BIO(01),PWD(01)}", "NEVER OR PWD(01)"),
    ],
)
def test_an_unknown_condition_never_holds(written, meant):
    described, (notice,) = read(rules((READ, written)))
    assert described == {"contact": {"se1": {"READ BINARY": meant}}}
    assert notice.startswith("MF/EF.A: accessRules: the unknown condition '")
    objects, _ = load(card(file(accessRules=rules((READ, written)))))
    play(run(objects), "00 B0 81 00 00 -> 6982")


def test_interfaces_states_and_environments_stay_apart():
    parts = [
        rules((f"{READ},10||B0||??||??,80||ee||01||??", "ALW"), (READ, "PWD(01)"), se="02"),
        rules((UPDATE, "ALW"), interface="CL", se="??"),
        rules((UPDATE, "PWD(01)"), state="TERMINATED", se="??"),
    ]
    assert read(",\n".join(parts))[0] == {
        "contact": {
            "se2": {"READ BINARY": ["ALWAYS", "PWD(01)"], "80 EE 01 ??": "ALWAYS"},
            "terminated": {"UPDATE BINARY": "PWD(01)"},
        },
        "contactless": {"activated": {"UPDATE BINARY": "ALWAYS"}},
    }


@pytest.mark.spec("gemSpec_COS N007.300")
def test_the_deactivated_state_keeps_only_what_holds_in_every_listed_se():
    first = rules((READ, "ALW"), (UPDATE, "ALW"), state="DEACTIVATED")
    second = rules((READ, "ALW"), state="DEACTIVATED", se="2")
    assert read(first)[1] == []
    described, notices = read(f"{first},{second}")
    assert (described, len(notices)) == ({"contact": {"deactivated": {"READ BINARY": "ALWAYS"}}}, 1)
    assert read(second)[0] == {"contact": {"deactivated": {}}}


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (rules((READ, "ALW"), interface="USB"), "interface 'USB'"),
        (rules((READ, "ALW"), state="CREATION"), "state 'CREATION'"),
        (rules(("00||b?||??||??", "ALW")), "pattern '00||b?||??||??'"),
        (rules(("00||b0", "ALW")), "pattern '00||b0'"),
    ],
)
def test_an_unknown_part_of_a_rule_allows_nothing(text, named):
    objects, (notice,) = load(card(file(accessRules=text)))
    assert not any(objects["MF/EF.A"].rules.by_situation.values())
    assert named in notice


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("CB{[ACTIVATED,1,{}]", "a '}' is missing"),
        ("CB{[ACTIVATED,1,{}}]", "a '}' closes no bracket of its kind"),
        ("ALW", "CB{...} or CL{...} is expected"),
        ("CB{[ACTIVATED,{}]}", "[state,SE,{rules}] is expected"),
        ("CB{[ACTIVATED,x,{}]}", "'x' is not the number of a security environment"),
        (rules((READ, "PWD(01),ALW")), "({commands},condition) is expected"),
        (rules((READ, "OR{" * 5000 + "ALW" + "}" * 5000)), "nested deeper than 20 brackets"),
        ("CB{}" * 20_000, "longer than 65,536 characters"),
        (rules((f"{READ}," * 99, "OR{" + "PWD(01)," * 99 + "}")), "written out, it is longer"),
    ],
    ids=lambda value: value[:25],
)
def test_a_broken_rule_is_refused(text, complaint):
    with pytest.raises(ViccError, match=r"^test\.xml: MF/EF\.A \(line 11\): accessRules") as caught:
        read(text)
    assert complaint in str(caught.value)
