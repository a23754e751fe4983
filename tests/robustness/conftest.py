from types import SimpleNamespace

import pytest

from cos.commands import key_generation
from tests.support.keys import rsa_key


@pytest.fixture(autouse=True)
def _quick_keys(monkeypatch):
    """A card generates the same RSA key each time. The issuer, which has a cache, must not."""
    monkeypatch.setattr(key_generation, "rsa", SimpleNamespace(generate=rsa_key))
