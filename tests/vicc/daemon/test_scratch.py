import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.support.bench import wait_for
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


_DIE_AS_THE_FOLDER_APPEARS = """
import os
from vicc.daemon.scratch import scratch_folder

def mkdir(path, mode, mkdir=os.mkdir):
    mkdir(path, mode)
    print(path, flush=True)
    os._exit(0)

os.mkdir = mkdir
with scratch_folder():
    pass
"""


def test_the_folder_goes_even_if_the_process_ends_as_it_is_made():
    folder = subprocess.check_output([sys.executable, "-c", _DIE_AS_THE_FOLDER_APPEARS], text=True)
    assert "hba-vicc-" in folder
    wait_for(lambda: not Path(folder.strip()).exists(), timeout=10)
