"""A deck's names stand for their cards' readers."""

import json

import pytest

from tests.support.bench import HBA_VICC

DECK = 'format = 1\n[cards.patient]\nprofile = "egk"\n[cards.doctor]\nprofile = "hba"\n'


@pytest.mark.parametrize("options", [(), ("--reader", "sicct")])
def test_c2c_and_export_take_a_decks_names(shell, tmp_path, options):
    (deck := tmp_path / "deck.toml").write_text(DECK)
    script = '"$@" export doctor --slot 1 >&2 && "$@" c2c Doctor patient --json'
    result = shell.vicc("exec", "--deck", deck, *options, "--", "sh", "-c", script, "-", *HBA_VICC)
    report = json.loads(result.stdout)
    assert ([card["reader"] for card in report["cards"]], report["refusal"]) == ([1, 0], None)
    assert "C.HP.QES" in result.stderr
