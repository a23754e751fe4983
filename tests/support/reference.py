"""Third-party reference data, which is kept beside the checkout and not in it."""

import json

import pytest

from tests.support import CHECKOUT

DATA = CHECKOUT.parent / "shared" / "data"


def reference(name):
    """The path of a file or folder of reference data; skips the test where it is absent."""
    path = DATA / name
    if not path.exists():
        pytest.skip(f"the reference data ../shared/data/{name} is absent")
    return path


def vectors(section):
    """Never empty, so that a loop over them checks something."""
    found = json.loads(reference("vectors.json").read_text())[section]
    assert found
    return found
