from types import ModuleType

import pytest

from cos.crypto import library


@pytest.mark.parametrize("name", library.__all__)
def test_each_name_is_a_module_that_is_looked_up_once(name):
    assert isinstance(getattr(library, name), ModuleType)
    assert name in vars(library)


def test_any_other_name_is_missing():
    assert not hasattr(library, "serialization")
