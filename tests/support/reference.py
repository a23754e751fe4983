"""Third-party reference data, which is kept beside the checkout and not in it."""

import json
from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


def reference(name):
    """The path of a file or folder of reference data; skips the test where it is absent."""
    path = DATA / name
    if not path.exists():
        pytest.skip(f"the reference data ../shared/data/{name} is absent")
    return path


def vectors(section):
    return json.loads(reference("vectors.json").read_text())[section]
