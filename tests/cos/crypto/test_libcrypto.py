import re

from cos.crypto import libcrypto


def test_no_name_is_that_of_the_stub_of_macos():
    for_macos = [name for name in libcrypto.NAMES if name.endswith(".dylib")]
    assert "/opt/homebrew/lib/libcrypto.3.dylib" in for_macos
    assert all(re.search(r"libcrypto[-.](so\.)?\d", name) for name in libcrypto.NAMES)
    assert not any(name.startswith("/usr/lib/") for name in for_macos)


def test_a_library_must_have_every_function():
    assert libcrypto.load("SHA1_Init", "RSA_free") is not None
    assert libcrypto.load("SHA1_Init", "no_such_function") is None
