"""Runs `hba-vicc` in this process, and the `openssl` command."""

import subprocess

from click.testing import CliRunner

from vicc.cli import main


def cli(*arguments, **options):
    """An exception other than an exit fails the test."""
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False, **options)


def _openssl(arguments, stdin, check):
    done = subprocess.run(["openssl", *map(str, arguments)], input=stdin, capture_output=True)
    assert done.returncode == 0 or not check, done.stdout + done.stderr
    return done


def openssl(*arguments, stdin=b"", check=True):
    """Everything that the command prints, as text."""
    done = _openssl(arguments, stdin, check)
    return (done.stdout + done.stderr).decode(errors="replace")


def openssl_octets(*arguments, stdin=b""):
    """Its standard output."""
    return _openssl(arguments, stdin, check=True).stdout
