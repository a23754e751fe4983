import tempfile
from pathlib import Path

import pytest

from vicc.daemon.scratch import scratch_folder


@pytest.mark.parametrize("name", ["with space", "Grüße", "x" * 90])
def test_a_tmpdir_that_pcscd_cannot_use_is_passed_over(tmp_path, monkeypatch, name):
    (tmp_path / name).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / name))
    with scratch_folder() as folder:
        assert folder.parent == Path("/tmp")
        assert folder.stat().st_mode & 0o777 == 0o700
        (folder / "file").touch()
    assert not folder.exists()
