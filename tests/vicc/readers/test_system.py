import socket

import pytest

from vicc.readers.system import configured_vpcd_slots, listening_ports

DEBIAN = """FRIENDLYNAME "Virtual PCD"
DEVICENAME   /dev/null:0x8C7B
LIBPATH      /usr/lib/pcsc/drivers/serial/libifdvpcd.so
CHANNELID    0x8C7B
"""
USUAL = {35963: "Virtual PCD 00 00", 35964: "Virtual PCD 00 01"}


@pytest.mark.parametrize(
    ("text", "slots"),
    [
        pytest.param(DEBIAN, USUAL, id="as packaged"),
        pytest.param(DEBIAN.replace(":0x8C7B", ":35963 # a comment"), USUAL, id="decimal"),
        pytest.param(DEBIAN.replace(":0x8C7B", ""), USUAL, id="port from the channel"),
        pytest.param(DEBIAN.replace("/dev/null", "example.test"), {}, id="vpcd calls out"),
        pytest.param(DEBIAN.replace(":0x8C7B", ":port"), {}, id="no number"),
        pytest.param(DEBIAN.replace("libifdvpcd", "libccidtwin"), {}, id="another driver"),
        pytest.param("#" + DEBIAN.replace("\n", "\n#"), {}, id="commented out"),
    ],
)
def test_slots_are_read_from_reader_conf(tmp_path, text, slots):
    (tmp_path / "vpcd").write_text(text)
    (tmp_path / "a folder").mkdir()
    assert configured_vpcd_slots(tmp_path) == slots


def test_only_a_listening_port_counts():
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        port = server.getsockname()[1]
        assert port not in listening_ports()
        server.listen()
        assert port in listening_ports()
