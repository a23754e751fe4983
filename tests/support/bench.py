"""Runs `hba-vicc` and its clients as a user would: each in a process of its own."""

import json
import os
import re
import subprocess
import sys
import tempfile
import textwrap
import time
from pathlib import Path

from tests.support.tools import cli

HBA_VICC = (sys.executable, "-m", "vicc")
TIMEOUT = 60

_PYSCARD_PRELUDE = '''
from smartcard.System import readers

def connect(index=0):
    """A connection whose `send` takes and returns hex, status word included."""
    connection = readers()[index].createConnection()
    connection.connect()

    def send(apdu):
        data, sw1, sw2 = connection.transmit(list(bytes.fromhex(apdu)))
        return bytes([*data, sw1, sw2]).hex().upper()

    connection.send = send
    return connection
'''


def wait_for(condition, timeout=TIMEOUT):
    """Returns the first true value of `condition`."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


def descendants(pid):
    found = []
    for listing in Path(f"/proc/{pid}/task").glob("*/children"):
        for child in map(int, listing.read_text().split()):
            found += [child, *descendants(child)]
    return found


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


class Shell:
    """An environment to run commands in. Each command follows `prefix`."""

    def __init__(self, env, prefix=()):
        self.env = dict(env)
        self.prefix = tuple(prefix)

    def _arguments(self, command):
        return [*self.prefix, *map(str, command)]

    def run(self, *command, check=True, env=None, input="", timeout=TIMEOUT, cwd=None):
        """The finished process, with text in `stdout` and `stderr`."""
        result = subprocess.run(
            self._arguments(command),
            env=self.env | (env or {}),
            input=input,
            capture_output=True,
            errors="replace",
            timeout=timeout,
            cwd=cwd,
        )
        assert not check or result.returncode == 0, (
            f"{command} ended with {result.returncode}:\n{result.stdout}\n{result.stderr}"
        )
        return result

    def vicc(self, *arguments, **options):
        return self.run(*HBA_VICC, *arguments, **options)

    def python(self, source, *arguments, **options):
        """Runs a snippet that has pyscard's `readers`, and `connect(index).send(hex)`."""
        program = _PYSCARD_PRELUDE + textwrap.dedent(source)
        return self.run(sys.executable, "-c", program, *arguments, **options)

    def send(self, *apdus, reader=0):
        """The responses to APDUs in one connection, all in hex."""
        return self.python(f"print(*map(connect({reader}).send, {apdus}))").stdout.split()

    def spawn(self, *command):
        return Background(self._arguments(command), self.env)


class Background:
    """A running command, whose output so far can be read at any time."""

    def __init__(self, arguments, env):
        self._folder = tempfile.TemporaryDirectory()
        self._paths = [Path(self._folder.name, name) for name in ("stdout", "stderr")]
        with self._paths[0].open("wb") as stdout, self._paths[1].open("wb") as stderr:
            self.process = subprocess.Popen(
                arguments, env=env, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr
            )

    @property
    def stdout(self):
        return self._paths[0].read_text(errors="replace")

    @property
    def stderr(self):
        return self._paths[1].read_text(errors="replace")

    def wait_for_output(self, text):
        def has_appeared():
            ended = self.process.poll() is not None
            found = text in self.stdout + self.stderr
            assert found or not ended, f"ended without {text!r}:\n{self.stdout}\n{self.stderr}"
            return found

        wait_for(has_appeared)

    def stop(self):
        """Returns the exit code."""
        self.process.terminate()
        try:
            return self.process.wait(TIMEOUT)
        finally:
            self.process.kill()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with self._folder:
            self.stop()


class Served(Shell):
    """A shell that points at a running `hba-vicc run`, which is its `daemon`."""

    def __init__(self, shell, *arguments):
        super().__init__(shell.env, shell.prefix)
        self.daemon = shell.spawn(*HBA_VICC, "run", *arguments)

    def __enter__(self):
        try:
            self.daemon.wait_for_output("Ctrl-C")
            hint = re.search(r'eval "\$\(.* (env\b.*)\)"', self.daemon.stdout)[1]
            self.env |= self._ask(*hint.split())
        except BaseException:
            self.daemon.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.daemon.__exit__()

    def status(self):
        return self._ask("status")

    def _ask(self, *command):
        """In this process where the daemon is within its reach, which spares a start of Python."""
        if self.prefix:
            return json.loads(self.vicc(*command, "--json").stdout)
        result = cli(*command, "--json", env=dict.fromkeys(os.environ) | self.env)
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)


def clean_environment(home):
    """This process's environment, cut off from the user's own files, daemons and pcscd."""
    dropped = ("OPENSC_", "HBA_VICC_", "NOTIFY_SOCKET")
    env = {name: value for name, value in os.environ.items() if not name.startswith(dropped)}
    return env | {
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), env.get("PATH", os.defpath)]),
        "XDG_DATA_HOME": str(home / "data"),
        "XDG_CACHE_HOME": str(home / "cache"),
        "PCSCLITE_CSOCK_NAME": str(home / "no-pcscd"),
    }
