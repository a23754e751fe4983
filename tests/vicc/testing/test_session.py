import os

from vicc.testing.session import environment


def test_the_terminal_of_another_daemon_is_hidden_while_there_are_readers(monkeypatch):
    monkeypatch.setenv("HBA_VICC_SICCT", "127.0.0.1:1")
    with environment({"PCSCLITE_CSOCK_NAME": "ours"}):
        assert "HBA_VICC_SICCT" not in os.environ
    assert os.environ["HBA_VICC_SICCT"] == "127.0.0.1:1"
