"""The package works when installed elsewhere, from wheels alone."""

import shutil
import sys
import tomllib

import pytest

from tests.support import CHECKOUT

SOURCES = ("cos", "vicc", "profiles", "pyproject.toml", "README.md", "LICENSE", ".gitignore")
NO_COMPILER = {"CC": "false", "CXX": "false", "PIP_ONLY_BINARY": ":all:"}
PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
SICCT = PROJECT["optional-dependencies"]["sicct"]
PAGE = ",".join(file.name for file in (CHECKOUT / "vicc/web/page").iterdir())
VISIT = f"""
curl -sSf --noproxy '*' "$HBA_VICC_WEB{{{PAGE},openapi.json}}" "$HBA_VICC_TRUST/tsl.xml"
openssl s_client -connect "$HBA_VICC_SICCT"
"""


@pytest.fixture
def source(tmp_path):
    """A copy of the working tree, which need not be committed or even a repository."""
    copy = tmp_path / "source"
    copy.mkdir()
    for name in SOURCES:
        (shutil.copytree if (CHECKOUT / name).is_dir() else shutil.copy)(
            CHECKOUT / name, copy / name
        )
    return copy


def built_wheel(shell, source):
    shell.run(sys.executable, "-m", "build", source, timeout=300)  # By way of the sdist.
    (wheel,) = source.glob("dist/*.whl")
    return shutil.move(wheel, source.parent)


def git_url(shell, source):
    git = ("git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for arguments in (("init",), ("add", "."), ("commit", "--no-gpg-sign", "-m", "All")):
        shell.run(*git, *arguments)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [built_wheel, git_url])
def test_installed_outside_the_checkout(shell, source, tmp_path, package):
    requirement, venv = package(shell, source), tmp_path / "venv"
    shell.run(sys.executable, "-m", "venv", "--without-pip", venv)
    pip = (sys.executable, "-m", "pip", "--python", venv / "bin/python")
    install = (*pip, "install", "--no-compile")
    shell.run(*install, requirement, env=NO_COMPILER, timeout=600)
    shutil.rmtree(source)

    assert "pyscard" not in shell.run(*pip, "list").stdout
    listing = shell.run(venv / "bin/hba-vicc", "exec", "--", "pkcs11-tool", "-L", cwd=tmp_path)
    assert "HBA (PIN.CH)" in listing.stdout
    assert "HBA (PIN.QES)" in listing.stdout

    services = venv / "bin/hba-vicc", "exec", "--web", "--trust", "--reader", "sicct"
    assert "'hba-vicc[sicct]'" in shell.run(*services, "true", cwd=tmp_path, check=False).stderr
    shell.run(*install, *SICCT, env=NO_COMPILER, timeout=600)
    visit = shell.run(*services, "sh", "-ec", VISIT, cwd=tmp_path).stdout
    assert all(file.read_text() in visit for file in (CHECKOUT / "vicc/web/page").iterdir())
    assert '"openapi": "3.1.0"' in visit
    assert "</TrustServiceStatusList>" in visit
    assert "Cipher is ECDHE-" in visit
