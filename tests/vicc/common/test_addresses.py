import pytest

from vicc.common.addresses import Address, listen, split_address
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


@pytest.mark.parametrize(
    ("text", "meant"),
    [("8080", "127.0.0.1:8080"), ("0", "127.0.0.1:0"), ("[::1]:80", "[::1]:80"), ("a:0", "a:0")],
)
def test_addresses_to_listen_on(text, meant):
    assert str(Address.parse(text, "--listen")) == meant


def test_only_a_port_that_nobody_asked_for_gives_way():
    with listen(Address(), "trust") as first:
        taken = Address.of(first)
        with pytest.raises(ViccError, match=r"in use\. Name another address with --listen trust="):
            listen(taken, "trust")
        with listen(taken._replace(is_default=True), "trust") as second:
            assert Address.of(second).port != taken.port
