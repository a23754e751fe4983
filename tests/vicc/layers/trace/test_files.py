import json
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.cards import send
from vicc.cards.opening import open_card
from vicc.common.errors import ViccError
from vicc.layers.trace import TraceLayer
from vicc.layers.trace.files import TraceFile


def record(path):
    card = open_card("hba").card
    layer = TraceLayer(card, card)
    layer.reader = 1
    with closing(TraceFile(path)) as file:
        layer.sinks.append(file)
        layer.note("inserted")
        layer.reset()
        for command in ("00 B0 82 00 02", "00 20 00 01 08 26654321FFFFFFFF", "00 A4 02 0C 02 ABCD"):
            answer = send(layer, command)
    return answer


def test_json_lines(tmp_path):
    record(path := tmp_path / "trace.jsonl")
    inserted, reset, read, verify, _ = map(json.loads, path.read_text().splitlines())
    assert (inserted["event"], reset["atr"]) == ("inserted", "3BD097FF81B1FE451FC7EB")
    assert read.pop("time").endswith("+00:00")
    assert read.pop("seconds") > 0
    assert read == {
        "format": 1,
        "reader": 1,
        "card": "HBA",
        "event": "apdu",
        "channel": 0,
        "name": "READ BINARY",
        "object": "EF.GDO",
        "command": "00B0820002",
        "response": "5A0A9000",
        "status": "9000",
        "status_name": "NoError",
        "reason": None,
        "secured": False,
        "inside": [],
    }
    assert (verify["command"], verify["status"]) == ("0020000108****************", "63C2")
    assert path.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("name", ["trace.pcap", "TRACE.PCAPNG"])
def test_wireshark_decodes_the_capture(tmp_path, name):
    record(path := tmp_path / name)
    fields = ("iso7816.atr.init_char", "iso7816.apdu.ins", "iso7816.apdu.sw1", "_ws.malformed")
    command = ["tshark", "-r", path, "-T", "fields", "-E", "separator=,"]
    command += [f"-e{field}" for field in (*fields, "frame.comment")]
    rows = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert [row.split(",")[:4] for row in rows] == [
        ["0x3b", "", "", ""],
        ["", "0xb0", "", ""],
        ["", "", "0x90", ""],
        ["", "0x20", "", ""],
        ["", "", "0x63", ""],
        ["", "0xa4", "", ""],
        ["", "", "0x6a", ""],
    ]
    assert rows[2].endswith("[1] HBA  READ BINARY  EF.GDO  9000 NoError")
    assert b"\x65\x43\x21" not in path.read_bytes()


@pytest.mark.parametrize("name", ["trace.jsonl", "trace.pcap"])
def test_a_trace_replaces_a_trace_and_nothing_else(tmp_path, name):
    record(path := tmp_path / name)
    size = path.stat().st_size
    record(path)
    assert path.stat().st_size < 1.5 * size
    path.write_text("a letter")
    with pytest.raises(ViccError, match="is not a trace"):
        TraceFile(path)
    assert path.read_text() == "a letter"


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(ViccError, match="No such file or directory"):
        TraceFile(tmp_path / "absent" / "trace.jsonl")


def test_a_full_disk_ends_the_trace_and_not_the_card(caplog):
    assert record(Path("/dev/full")) == "6A82"
    assert [entry.message for entry in caplog.records] == [
        "The trace in /dev/full ends here: No space left on device."
    ]
