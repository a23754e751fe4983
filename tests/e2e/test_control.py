"""Hot-plugging through the control socket, as PC/SC clients see it."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.support.system import require_serial_driver
from vicc.control.client import request

WRONG_PIN = "002000010826654321FFFFFFFF"
PIN_STATUS = "80200001"
READ_ICCSN = "00B0820000"


def test_no_swap_is_missed(serve):
    """Forty swaps with no pause. pcscd counts each event, and shows each card's own ATR."""
    served = serve(*["hba"] * 8)
    result = served.python("""
        from concurrent.futures import ThreadPoolExecutor
        from smartcard import scard
        from vicc.control.client import request
        import os, pathlib

        daemon = pathlib.Path(os.environ["HBA_VICC_SOCKET"])

        def swap(slot, name):
            context = scard.SCardEstablishContext(scard.SCARD_SCOPE_USER)[1]

            def look():
                ((_, state, atr),) = scard.SCardGetStatusChange(context, 0, [(name, 0)])[1]
                return state >> 16, bytes(atr).hex()

            events, _ = look()
            for turn in range(5):
                handle = scard.SCardConnect(context, name, scard.SCARD_SHARE_SHARED, 2)[1]
                atr = f"3b8081112{turn}3{turn}"
                if turn % 2:
                    request(daemon, "insert", slot=slot, new=True, atr=atr)
                else:
                    request(daemon, "remove", slot=slot)
                    request(daemon, "insert", slot=slot, card="hba", atr=atr)
                events += 2
                assert look() == (events, atr)
                stale = scard.SCardTransmit(handle, 2, [0x80, 0x20, 0, 1])[0]
                assert stale == scard.SCARD_W_REMOVED_CARD
            return 5

        print(sum(ThreadPoolExecutor(8).map(swap, range(8), map(str, readers()))))
    """)
    assert result.stdout == "40\n"


def test_new_is_the_same_card_as_it_was_issued(serve_once):
    served = serve_once("hba,one-try-left")
    iccsn, answer = served.send(READ_ICCSN, WRONG_PIN)
    assert answer == "63C0"
    served.vicc("fault", "status", "6F00")
    assert served.vicc("insert", "--new").stdout.endswith(" (one-try-left).\n")
    assert served.send(READ_ICCSN, PIN_STATUS) == [iccsn, "63C1"]
    served.vicc("remove")
    served.vicc("insert", "hba")
    assert served.send(READ_ICCSN, PIN_STATUS) == [iccsn, "63C3"]


def test_callers_at_once_get_a_reader_each(serve_once):
    daemon = Path(serve_once("--empty", "--slots", "3").env["HBA_VICC_SOCKET"])
    with ThreadPoolExecutor(3) as pool:
        filled = list(pool.map(lambda _: request(daemon, "insert", card="hba"), range(3)))
    assert sorted(reader["slot"] for reader in filled) == [0, 1, 2]
    assert len({reader["card"]["title"] for reader in filled}) == 3


def test_every_control_command_works_inside_exec(shell):
    require_serial_driver()  # For the PIN pad.
    script = """
        { hba-vicc insert hba,blocked-pin; hba-vicc pinpad timeout; hba-vicc fault corrupt; } >&2
        hba-vicc status --json
    """
    result = shell.vicc("exec", "--empty", "--reader", "pinpad", "sh", "-ec", script)
    (reader,) = json.loads(result.stdout)["readers"]
    assert (reader["pinpad_user"], reader["faults"]) == ("timeout", 1)
    assert reader["card"]["states"] == ["blocked-pin"]


def test_mistakes_are_named_and_change_nothing(serve_once, tmp_path):
    served = serve_once("--empty", "--slots", "3")
    served.vicc("create", "hba", tmp_path / "card")
    served.vicc("insert", "hba")
    served.vicc("insert", tmp_path / "card")
    before = served.status()
    for arguments, complaint in {
        "insert --new --slot 0 --state blocked-pin=PIN.X": "the card has PIN.CH",
        "insert --new --slot 0 smc-b": "Leave out --new",
        "insert --new --slot 1": "keeps its state",
        "insert --new --slot 2": "no card in reader 2",
        "insert hba,broken": "no state 'broken'",
        "fault corrupt": "Choose one with --slot",
        "fault corrupt --slot 0 --on sing": "neither a command nor",
        "fault clear --on sign": "Name a FAULT",
        "pinpad cancel": "--reader pinpad",
    }.items():
        result = served.vicc(*arguments.split(), check=False)
        assert (result.returncode != 0, result.stdout) == (True, "")
        assert complaint in result.stderr
    assert served.status() == before
