"""A fault of the emulator itself costs one command, and nothing else."""

import pytest

from vicc.issuer import throw_away
from vicc.storage import cardfile

# Python runs this module at its start. Both exceptions quote the PIN, as a real one might.
PLANTED = """
import sys

if "run" in sys.orig_argv:
    from cos.commands import passwords
    from vicc.layers.faults import FaultLayer

    present, transmit = passwords._present, FaultLayer.transmit

    def in_the_card(command, *more):
        warning = present(command, *more)
        if warning:  # The try has been taken off already.
            try:
                return {}[command.data.hex()]
            except KeyError as error:
                raise ValueError(command.data.hex()) from error

    def in_a_layer(self, apdu):
        return int(apdu.hex() + "!") if apdu[1] == 0x24 else transmit(self, apdu)

    passwords._present, FaultLayer.transmit = in_the_card, in_a_layer
"""

CLIENT = """
    import sys
    card = connect()
    print(*map(card.send, sys.argv[1:]))
"""


@pytest.fixture
def planted(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(PLANTED)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))


def test_it_answers_6f00_is_logged_and_changes_nothing(planted, serve, tmp_path):
    cardfile.create(path := tmp_path / "my.card", throw_away("hba"))
    served, stored = serve(path), path.read_bytes()
    dialogue = {
        "00 20 00 01 08 26123456FFFFFFFF": "9000",
        "00 20 00 01 08 26975310FFFFFFFF": "6F00",
        "00 24 00 01 10 26123456FFFFFFFF 26975310FFFFFFFF": "6F00",
        "80 20 00 01": "9000",  # Still verified.
        "00 70 40 00": "9000",
        "80200001": "63C3",
    }
    assert served.python(CLIENT, *dialogue).stdout.split() == list(dialogue.values())
    assert path.read_bytes() == stored
    assert served.python(CLIENT, "00 20 00 01 08 26123456FFFFFFFF").stdout == "9000\n"

    assert served.daemon.stop() == 0
    log = served.daemon.stderr
    assert log.count("6F00") == 2
    assert all(part in log for part in ("in_the_card", "in_a_layer", "KeyError", "ValueError"))
    assert "975310" not in log and "123456" not in log
