"""Decks, and holders for throw-away cards, through a daemon and the plugin."""

import json

from tests.support import CHECKOUT
from tests.support.user_project import Project

PRACTICE = CHECKOUT / "examples/decks/practice.toml"


def holders(served):
    return [r["card"] and r["card"]["holder"]["name"] for r in served.status()["readers"]]


def test_a_deck_fills_the_readers_and_its_names_steer_them(serve_once):
    served = serve_once("--deck", PRACTICE)
    # An HBA names its holder without a title (gemSpec_PKI Tab_PKI_268_1).
    assert holders(served) == ["Test Müller", "Testpraxis am Markt", "Test Beispiel", None]
    assert "1-1234567" in served.vicc("status").stdout
    assert served.vicc("c2c", "0", "2").returncode == 0

    unseen = json.loads(served.vicc("inspect", "old-card", "--json").stdout)
    served.vicc("remove", "--slot", "practice")
    served.vicc("insert", "old-card")
    assert served.status()["readers"][3]["card"]["iccsn"] == unseen["iccsn"]
    assert "doctor is in reader 0" in served.vicc("insert", "doctor", check=False).stderr
    assert "Did you mean doctor" in served.vicc("insert", "docter", check=False).stderr

    served.vicc("remove", "--slot", "doctor")
    served.vicc("insert", "doctor", "--slot", "1")
    assert holders(served)[:2] == [None, "Test Müller"]
    key = "PuK.HP.QES.E256"
    outside = served.vicc("export", "--deck", PRACTICE, "doctor", key, env={"HBA_VICC_SOCKET": ""})
    assert served.vicc("export", "doctor", key).stdout == outside.stdout


def test_issuing_shows_progress_once_and_meets_every_mistake_first(shell, tmp_path):
    cards = "".join(f"cards.c{n}.profile = 'netlink-hpc'\n" for n in range(3))
    (file := tmp_path / "deck").write_text(f"format = 1\npki = 'pki'\n{cards}")
    assert "3 of 3" in shell.vicc("exec", "--deck", file, "true").stderr
    assert shell.vicc("exec", "--deck", file, "true").stderr == ""
    assert (
        "PKI of its own"
        in shell.vicc("exec", "--deck", file, "--pki", "x", "true", check=False).stderr
    )
    file.write_text(file.read_text() + "cards.c2.inserted = false\ncards.c2.iccsn = '1'")
    assert "card c2, key iccsn: " in shell.vicc("exec", "--deck", file, "true", check=False).stderr


def test_insert_takes_the_options_of_create_and_keeps_the_holder(serve_once):
    served = serve_once("--empty")
    served.vicc("insert", "smc-b", "--name", "Testpraxis Nord", "--pin", "654321")
    served.vicc("insert", "--new", "--state", "one-try-left")
    assert holders(served) == ["Testpraxis Nord"]
    assert served.send("002000010826654321FFFFFFFF") == ["9000"]


def test_the_plugin(shell, tmp_path):
    project = Project(shell, tmp_path)
    project.write("pytest.ini", "[pytest]\ncard_readers_deck = team.toml")
    project.write("team.toml", PRACTICE.read_text())
    project.write(
        "test_deck.py",
        """
        import subprocess

        def test_names_and_keywords(card_readers, in_process_card, tmp_path, monkeypatch):
            monkeypatch.chdir(tmp_path)
            doctor = card_readers[0].insert("doctor", "one-try-left")
            assert doctor.iccsn == in_process_card("doctor").iccsn
            other = card_readers[1].insert("smc-b", name="Testpraxis Süd", telematik_id="1-2000")
            assert other.ca_chain("C.HCI.AUT.E256")[-1] == doctor.ca_chain("C.HP.AUT.E256")[-1]
            assert "Testpraxis Süd" in subprocess.check_output(["hba-vicc", "status"], text=True)
        """,
    )
    project.pytest(passed=1)
