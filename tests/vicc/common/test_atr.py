import re

import pytest

from tests.support.reference import reference
from vicc.common import atr

pytestmark = pytest.mark.spec("ISO/IEC 7816-3 8.2")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("3B", "an ATR has 2 to 33 octets, not 1"),
        ("3B" + "00" * 33, "an ATR has 2 to 33 octets, not 34"),
        ("3C 00", "an ATR begins with 3B or 3F"),
        ("3B D0 97 FF 81", "it ends within its interface bytes"),
        ("3B D0 97 FF 81 B1 FE 45 1F C7", "its check byte TCK is missing; it should be EB"),
        ("3B D0 97 FF 81 B1 FE 45 1F C7 EA", "its check byte TCK is wrong; it should be EB"),
        ("3B D0 97 FF 81 B1 FE 45 1F C7 EB 00", "it announces 11 octets, but has 12"),
        ("3B 02 14", "it announces 4 octets, but has 3"),
        ("3B 02 14 50 46", "it announces 4 octets, but has 5"),  # T=0 alone has no TCK.
    ],
)
def test_a_faulty_atr_gets_its_cause(text, complaint):
    with pytest.raises(ValueError, match=f"^{complaint}$"):
        atr.check(bytes.fromhex(text))


@pytest.mark.parametrize("text", ["3B 00", "3F 02 14 50", "3B 80 80 01 01", "3B909681B1FE451F0391"])
def test_a_sound_atr_passes_and_no_part_of_it_does(text):
    atr.check(whole := bytes.fromhex(text))
    for size in range(len(whole)):
        with pytest.raises(ValueError):
            atr.check(whole[:size])


def test_real_cards_pass_but_for_the_one_listed_with_a_wrong_check_byte():
    listed = re.findall(r"\b3B[0-9A-F ]{8,}", reference("atrs.tsv").read_text())
    faults = []
    for text in listed:
        try:
            atr.check(bytes.fromhex(text))
        except ValueError as error:
            faults.append(str(error))
    assert len(listed) >= 15
    assert [fault[:27] for fault in faults] == ["its check byte TCK is wrong"]
