import errno

import pytest

from vicc.common.errors import ViccError, reported


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (OSError(errno.ENOSPC, "No space left", "/a/file"), "No space left"),
        (OSError("AF_UNIX path too long"), "AF_UNIX path too long"),
        (ValueError("it is odd"), "it is odd"),
    ],
)
def test_a_report_has_the_problem_the_cause_and_the_cure(error, cause):
    with pytest.raises(ViccError) as raised, reported(type(error), "Cannot write", "Make room."):
        raise error
    assert str(raised.value) == f"Cannot write: {cause}. Make room."


def test_another_kind_of_error_is_not_taken_for_the_users():
    with pytest.raises(KeyError), reported(OSError, "Cannot write", "Make room."):
        raise KeyError
