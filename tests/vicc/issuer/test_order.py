"""Days as users write them."""

from datetime import date

import pytest

from vicc.common.errors import ViccError
from vicc.issuer.order import read_day


@pytest.mark.parametrize(
    "text",
    [
        *("2030-03-01", "2030-3-1", "2030/03/01", "20300301", " 20300301\n"),
        *("01.03.2030", "1. 3. 2030", "01032030", "1. März 2030"),
    ],
)
def test_a_day_is_read_in_each_form_that_has_one_meaning(text):
    assert read_day(text, "It") == date(2030, 3, 1)


@pytest.mark.parametrize("text", ["31.02.2030", "2030-02-29", "20301301", "0.1.2030", "00000101"])
def test_a_day_that_the_calendar_lacks_is_not_blamed_on_its_form(text):
    with pytest.raises(ViccError, match=f"^It cannot be '{text}'.* there is no such day"):
        read_day(text, "It")


@pytest.mark.parametrize("text", ["", "01/02/2031", "31.12.30", "2030-W01-1", "2030123", "soon"])
def test_another_form_is_answered_with_the_right_ones(text):
    with pytest.raises(ViccError, match="Give a day as 2030-12-31"):
        read_day(text, "It")
