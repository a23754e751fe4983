"""The pytest plugin, as a project outside the checkout meets it."""

import inspect
import re
import signal
import sys
import tempfile
from pathlib import Path

import pytest

from tests.support.bench import descendants, is_running, wait_for
from tests.support.system import excuse_for_serial_readers
from tests.support.user_project import PAGE, PYTEST, Project
from vicc import testing


@pytest.fixture
def project(shell, tmp_path):
    return Project(shell, tmp_path)


def pass_all(project, count, *arguments, serial):
    """Where the serial driver is broken, all but the one test that has `serial` in its name."""
    if excuse_for_serial_readers():
        left_out = {} if "-n" in arguments else {"deselected": 1}  # xdist does not count it.
        project.pytest(*arguments, "-k", f"not {serial}", passed=count - 1, **left_out)
    else:
        project.pytest(*arguments, passed=count)


@pytest.mark.parametrize("workers", [(), ("-n", "2")], ids=["one process", "two workers"])
def test_the_examples_of_the_docs(project, workers):
    project.take_examples()
    pass_all(project, 11, *workers, serial="pin_pad")
    assert (project.folder / "build/pki/pki.json").exists()


def test_the_first_example_on_its_own_in_each_worker(project):
    project.take_examples("conftest.py", "test_login.py")
    project.pytest("-n", "2", "--dist", "each", passed=2)


def test_unittest_needs_no_pytest(project, shell):
    project.take_examples("test_tokens.py")
    result = shell.run(sys.executable, "-X", "dev", "-m", "unittest", cwd=project.folder)
    assert re.fullmatch(r"\.\n-+\nRan 1 test in \S+\n\nOK\n", result.stderr)


def test_each_public_name_is_in_the_docs():
    classes = [getattr(testing, name) for name in testing.__all__]
    members = [
        name
        for public in filter(inspect.isclass, classes)
        for name in (*vars(public), *inspect.get_annotations(public))
        if not name.startswith("_")
    ]
    assert "retries_left" in members
    page = PAGE.read_text()
    assert [n for n in (*testing.__all__, *members) if not re.search(rf"`{n}\b", page)] == []


def test_many_tests_in_one_process(project):
    project.take_suite("readers")
    pass_all(project, 16, serial="t1")


def test_it_costs_nothing_until_it_is_used(project):
    project.write(
        "test_other.py",
        """
        import os, sys
        from pathlib import Path

        def test_other(pytestconfig):
            assert pytestconfig.pluginmanager.has_plugin("hba-vicc")
            ours = {name for name in sys.modules if name.partition(".")[0] in ("vicc", "cos")}
            assert ours == {"vicc", "vicc.pytest_plugin"}
            assert not {"cryptography", "msgspec", "click"} & sys.modules.keys()
            assert os.environ["PCSCLITE_CSOCK_NAME"].endswith("no-pcscd")
            assert not {"OPENSC_CONF", "HBA_VICC_SOCKET"} & os.environ.keys()
            assert Path(f"/proc/self/task/{os.getpid()}/children").read_text() == ""

        def test_cards(card_readers):
            pass
        """,
    )
    project.pytest("-k", "not cards", passed=1, deselected=1)


def test_the_environment_is_put_back(project, shell):
    project.write("test_cards.py", "def test_cards(card_readers): pass")
    program = """if True:
        import os, pytest
        del os.environ["PYTEST_CURRENT_TEST"]
        before = dict(os.environ)
        assert pytest.main([]) == 0 and os.environ == before

        from vicc import terminal
        from vicc.testing import CardReaders
        for strict in (False, True):
            with CardReaders(strict=strict):
                assert len(terminal.readers()) == 2
                assert ("OPENSC_CONF" in os.environ) != strict
            assert os.environ == before
        """
    shell.run(sys.executable, "-c", program, cwd=project.folder)


def test_a_failure_shows_the_last_apdus_masked(project):
    project.take_examples("conftest.py")
    project.write(
        "test_failures.py",
        """
        import pytest
        from vicc.testing import CardReaders

        @pytest.fixture
        def bad_teardown():
            yield
            raise OSError

        def test_in_a_reader(card_readers, my_app):
            card_readers[0].insert("hba")
            my_app.login("987654")

        def test_in_process(bad_teardown, in_process_card):
            in_process_card("smc-b").transmit("00 20 00 01 08 26 987654 FFFFFFFF")

        def test_in_a_block():
            with CardReaders() as readers:
                readers.new_card("egk").transmit("00 B0 00 00 01")
                assert False

        def test_with_an_open_connection(card_readers):
            from smartcard.System import readers
            card_readers[0].insert("hba")
            connection = readers()[0].createConnection()
            connection.connect()
            assert False
        """,
    )
    output = project.pytest("--tb=short", failed=3, passed=1, error=1)
    assert re.search(r"(?s)Last APDUs call.*\[0\] HBA ch0  VERIFY  PIN.CH  63C2", output)
    assert re.search(r"(?s)Last APDUs teardown.*SMC-B ch0  VERIFY  PIN.SMC  63C2", output)
    assert re.search(r"(?s)Last APDUs:.*eGK ch0  READ BINARY  6986", output)
    assert "> 0020000108****************" in output
    assert not re.search("26987654|393837363534", output)


@pytest.mark.parametrize(
    "early_use",
    [
        "import pkcs11; pkcs11.lib('opensc-pkcs11.so')",
        "from smartcard.scard import *; SCardEstablishContext(SCARD_SCOPE_USER)",
    ],
)
@pytest.mark.parametrize("outer", [False, True], ids=["no pcscd", "another pcscd"])
def test_a_client_that_came_too_early(project, serve_once, early_use, outer):
    if outer:
        project.shell = serve_once("hba")
    tests = "def test_cards(card_readers): pass\ndef test_other(): pass"
    project.write("test_early.py", f"{early_use}\n{tests}")
    assert "call vicc.testing.start()" in project.pytest(passed=1, error=1)


def test_a_client_that_came_between_two_blocks(shell):
    program = """if True:
        from vicc.testing import CardReaders
        with CardReaders():
            pass
        from smartcard import scard
        scard.SCardEstablishContext(scard.SCARD_SCOPE_USER)
        with CardReaders():
            pass
        """
    result = shell.run(sys.executable, "-c", program, check=False)
    assert "call vicc.testing.start()" in result.stderr


def test_a_missing_pcscd(project):
    project.write(
        "sitecustomize.py",
        """
        import shutil
        which = shutil.which
        shutil.which = lambda name, **rest: None if name == "pcscd" else which(name, **rest)
        """,
    )
    project.take_examples("test_in_process.py")
    project.write("test_cards.py", "def test_cards(card_readers): pass")
    output = project.pytest(env={"PYTHONPATH": str(project.folder)}, passed=2, error=1)
    assert "_\nhba-vicc: pcscd is not installed. Install the package pcscd.\n=" in output


def test_bad_settings(project):
    project.write("pytest.ini", "[pytest]\ncard_readers_count = many")
    project.write(
        "test_cards.py",
        """
        import pytest

        def test_ini(card_readers): pass

        @pytest.mark.card_readers(count=1, kind="usb")
        def test_value(card_readers): pass

        @pytest.mark.card_readers(slots=1)
        def test_keyword(card_readers): pass

        @pytest.mark.card_readers(count=1)
        def test_good(card_readers): pass
        """,
    )
    output = project.pytest(passed=1, errors=3)
    assert "count cannot be 'many'. Give 1 to 16." in output
    assert "kind cannot be 'usb'. Give t1 or pinpad or vpcd." in output
    assert "takes these keywords: count, kind" in output


@pytest.mark.parametrize("number", [None, signal.SIGINT, signal.SIGKILL], ids=str)
def test_nothing_is_left_behind(project, shell, number):
    project.write(
        "test_cards.py",
        """
        import pathlib, time

        def test_waits(card_readers):
            card_readers[0].insert("hba")
            print("inserted", flush=True)
            while not pathlib.Path(__file__).with_name("end").exists():
                time.sleep(0.02)
        """,
    )
    with tempfile.TemporaryDirectory() as scratch:
        shell.env["TMPDIR"] = scratch
        with shell.spawn("env", "--default-signal", *PYTEST, "-s", project.folder) as run:
            run.wait_for_output("inserted")
            children = descendants(run.process.pid)
            assert "pcscd\n" in [Path(f"/proc/{pid}/comm").read_text() for pid in children]
            if number:
                run.process.send_signal(number)
            else:
                project.write("end", "")
            assert run.process.wait(60) == {None: 0, signal.SIGINT: 2}.get(number, -9)
            assert run.stderr == ""

        def is_clean():
            return not any(map(is_running, children)) and not list(Path(scratch).iterdir())

        assert wait_for(is_clean) if number == signal.SIGKILL else is_clean()
