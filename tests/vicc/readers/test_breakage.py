import os
from pathlib import Path

from vicc.readers import breakage

FROZEN = Path(__file__).parents[2] / "fixtures" / "broken-driver-1.txt"


def test_a_record_of_version_1_holds_until_the_driver_changes(tmp_path, monkeypatch):
    driver, pcscd = tmp_path / "driver", tmp_path / "pcscd"
    for path in (driver, pcscd):
        path.write_text(path.name)
        os.utime(path, (1_700_000_000, 1_700_000_000))
    monkeypatch.setattr(breakage, "find_program", lambda _: str(pcscd))
    monkeypatch.setattr(breakage, "cache_folder", lambda: tmp_path)
    (tmp_path / "broken-driver").write_text(FROZEN.read_text().format(driver=driver, pcscd=pcscd))
    assert breakage.is_remembered(driver)
    driver.write_text("a newer driver")
    assert not breakage.is_remembered(driver)
