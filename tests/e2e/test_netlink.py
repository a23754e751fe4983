"""The Netlink cards with the PIN pad, with OpenSC about, and with `hba-vicc c2c`."""

import functools
import json
import re

import pytest

from tests.e2e.test_pinpad_features import ASCII, EMPTY_ASCII, MODIFY, OK, enter, modify, verify
from tests.profiles.netlink.bench import ThroughPcscd
from tests.profiles.netlink.dialogues.common import VERIFY, serial
from tests.profiles.netlink.dialogues.test_authentication import OPEN, mutual
from tests.support.cards import play
from tests.support.system import require_serial_driver


@pytest.mark.spec("Netlink HPC 13 and 14, Tables 13, 15 and 17")
def test_the_pin_pad_enters_ascii_blocks(serve_once):
    bench = ThroughPcscd(functools.partial(serve_once, reader="pinpad"), slots=2)
    hpc, pdc = bench.card("netlink-hpc"), bench.card("netlink-pdc")
    pad = hpc.connection
    try:
        assert verify(pad) == b"\x63\x00"  # Format 2
        assert verify(pad, ASCII, EMPTY_ASCII) == OK
        mutual(hpc, pdc, serial(pdc))
        play(pdc, OPEN)

        bench.served.vicc("pinpad", "right,7654321")
        assert modify(pad, ASCII, EMPTY_ASCII) == OK
        play(hpc, "00 20 00 01 08 37363534333231FF -> 9000")

        bench.served.vicc("pinpad", "000000")
        answers = [verify(pad, ASCII, EMPTY_ASCII).hex() for _ in range(4)]
        assert answers == ["6300", "6300", "6300", "6983"]
        bench.served.vicc("pinpad", "right,123456")
        fields = f"{ASCII} 00 08 0806 03 02 03 0704 00 01 02"
        assert enter(pad, MODIFY, fields, f"00 2C 00 01 10 {EMPTY_ASCII * 2}") == OK
        play(hpc, f"{VERIFY} -> 9000")
    finally:
        bench.stop()


def test_opensc_finds_no_token_and_its_apdus_reach_the_card_as_they_are(serve_once):
    served = serve_once("netlink-hpc")
    assert "PIN.HP 123456, PUK 12345678" in served.daemon.stdout
    assert "token not recognized" in served.run("pkcs11-tool", "-L").stdout
    dialogue = {
        "00A4040005A000000073": "9000",
        "00A4000002D001": "9000",
        "00A4020C02D001": "6A86",
        "00B0000001": "9000",
        "00200001": "63C3",
        "0020000108303030303030FFFF": "6300",
        "0020000108313233343536FFFF": "9000",
        "0084000004": "6700",
    }
    output = served.run("opensc-tool", *(f"-s{apdu}" for apdu in dialogue)).stdout
    words = map("".join, re.findall(r"SW1=0x(..), SW2=0x(..)", output))
    assert list(words) == list(dialogue.values())


@pytest.mark.parametrize("reader", ["vpcd", "t1", "pinpad"])
def test_c2c_in_each_reader(shell, tmp_path, reader):
    if reader != "vpcd":
        require_serial_driver()
    shell.vicc("create", "netlink-hpc", tmp_path / "hpc.card", "--pin", "2468")
    cards = ("-c", "netlink-pdc", "-c", tmp_path / "hpc.card")
    c2c = ("hba-vicc", "c2c", "--json", "--pin", "HPC=2468")
    report = json.loads(shell.vicc("exec", "--reader", reader, *cards, "--", *c2c).stdout)
    assert [(card["kind"], card["reader"]) for card in report["cards"]] == [
        ("netlink-hpc", 1),
        ("netlink-pdc", 0),
    ]
    reads = [step["status"] for step in report["steps"] if step["step"] == "READ BINARY EF.NKEP"]
    assert reads == ["6982", "9000"]
