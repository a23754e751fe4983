import pytest

from vicc.readers.complaints import Complaints


def after(*lines):
    complaints = Complaints()
    for line in lines:
        complaints.hear(f"00000012 winscard_svc.c:383:ContextThread() {line}")
    return complaints


@pytest.mark.parametrize(
    ("client", "server", "is_told"),
    [
        ("4:4", "4:5", True),
        ("4:5", "4:4", True),
        ("4:3", "4:6", True),
        ("5:0", "4:6", True),
        ("4:4", "4:6", False),
        ("4:6", "4:4", False),
    ],
)
def test_a_mismatch_is_told_unless_the_newer_side_steps_back(client, server, is_told):
    assert len(after(f"Client protocol is {client}", f"Server protocol is {server}")) == is_told


def test_a_complaint_is_logged_once_and_chatter_never(caplog):
    lines = ("Too many context running: 200", "Card not transacted: 612")
    (complaint,) = after(*lines, *lines)
    assert "SCardReleaseContext" in complaint
    assert caplog.messages == [complaint]
