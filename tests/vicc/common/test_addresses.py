import pytest

from vicc.common.addresses import split_address
from vicc.common.errors import ViccError


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("localhost", ("localhost", None)),
        (" 127.0.0.1:35963 ", ("127.0.0.1", 35963)),
        ("tcp://localhost:1/", ("localhost", 1)),
        ("::1", ("::1", None)),
        ("[::1]", ("::1", None)),
        ("[::1]:65535", ("::1", 65535)),
    ],
)
def test_forms(text, parts):
    assert split_address(text, "--host") == parts


@pytest.mark.parametrize("text", ["", ":1", "host:", "host:0", "host:65536", "host:http", "a b"])
def test_slips(text):
    with pytest.raises(ViccError, match="as in localhost:35963"):
        split_address(text, "--host")
