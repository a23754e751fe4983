import pytest

from tests.support.files import ANYTHING, PIN, allowing, card_of, converse, described

pytestmark = pytest.mark.spec("gemSpec_COS 14.9.2")

OBJECTS = {
    "MF": described("folder", fid="3F00", contact=allowing("FINGERPRINT", "PWD(01)")),
    "MF/PIN": PIN | ANYTHING,
    "MF/EF": described("transparent-ef", fid="D001", sfid="01", size=1),
    "MF/DF": described("folder", fid="DF01"),
}
TO_DF = "00 A4 01 0C 02 DF01 -> 9000"
# From sha256sum, over 128 times the letter and then "hba-vicc cos g2".
OF_A = (
    f"80 FA 00 00 80 {'41' * 128} 00 -> "
    "69FCE0FB7DF24AACBAD9BF0D32E4EC9AEDE574D298CBECF43056D17A0A87C5BE 9000"
)
OF_B = (
    f"80 FA 00 00 80 {'42' * 128} 00 -> "
    "22A00458B1F75924835956ADAE80684AD99365D694F1ECF7C0A80F7F2E1B8197 9000"
)


def test_depends_on_the_prefix_and_not_on_the_objects():
    converse(card_of(OBJECTS), f"{TO_DF}; {OF_A}; {OF_B}; 00 04 00 00 -> 9000; {OF_A}")


def test_goes_by_the_rule_of_the_current_folder():
    card = card_of(OBJECTS)
    converse(card, f"00 A4 02 0C 02 D001 -> 9000; 80 FA 00 00 80 {'41' * 128} 00 -> 6982")
    converse(card, f"00 20 00 01 08 26123456FFFFFFFF -> 9000; {OF_A}")


@pytest.mark.parametrize(
    "step",
    [
        pytest.param(f"80 FA 00 00 7F {'41' * 127} 00 -> 6700", id="short prefix"),
        pytest.param(f"80 FA 00 00 81 {'41' * 129} 00 -> 6700", id="long prefix"),
        pytest.param(f"80 FA 00 00 80 {'41' * 128} -> 6700", id="no Le"),
        pytest.param(f"80 FA 00 00 80 {'41' * 128} 1F -> 6700", id="short Le"),
        pytest.param(f"80 FA 00 01 80 {'41' * 128} 00 -> 6A86", id="P2"),
        pytest.param(f"00 FA 00 00 80 {'41' * 128} 00 -> 6E00", id="CLA"),
    ],
)
def test_other_forms(step):
    converse(card_of(OBJECTS), f"{TO_DF}; {step}")
