from pathlib import Path

import pytest

from vicc.common import xdg
from vicc.common.errors import ViccError


@pytest.mark.parametrize(
    ("value", "data", "cache"),
    [
        ("/x", "/x", "/x"),
        ("", "/home/test/.local/share", "/home/test/.cache"),
        ("relative", "/home/test/.local/share", "/home/test/.cache"),
    ],
)
def test_only_an_absolute_value_counts(monkeypatch, value, data, cache):
    monkeypatch.setenv("HOME", "/home/test")
    monkeypatch.setenv("XDG_DATA_HOME", value)
    monkeypatch.setenv("XDG_CACHE_HOME", value)
    assert xdg.data_folder() == Path(data, "hba-vicc")
    assert xdg.cache_folder() == Path(cache, "hba-vicc")


def test_a_user_without_a_home(monkeypatch):
    monkeypatch.delenv("XDG_DATA_HOME")
    monkeypatch.delenv("HOME", raising=False)
    monkeypatch.setattr("pwd.getpwuid", {}.__getitem__)
    with pytest.raises(ViccError, match=r"no home folder. Set XDG_DATA_HOME"):
        xdg.data_folder()
