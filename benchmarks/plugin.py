"""What the pytest plugin costs: for each test, and for each APDU. The tests here are the work."""

import os
import statistics
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.asymmetric import padding, rsa
from cryptography.hazmat.primitives.hashes import SHA256
from pkcs11 import Mechanism

from benchmarks import hba, pcsc, tokens
from benchmarks.processes import new_process, serving, serving_with_floor
from benchmarks.report import Row
from benchmarks.sampling import Effort, Figure, Trial, interleave, require, timed
from vicc.common.presence import POLL_INTERVAL
from vicc.testing import CardReaders


class Suite:
    """A pytest plugin that runs the tests of this module in turns, with set-up and teardown."""

    def __init__(self, effort: Effort, folder: Path, floor: Trial) -> None:
        self.key_file = folder / "key.pem"
        self.card_key, self.soft_key = hba.public_key(), tokens.new_key(self.key_file)
        self.figures: list[Figure] = []
        self.failures: list[str] = []
        self._effort, self._floor = effort, floor

    @pytest.fixture
    def suite(self) -> "Suite":
        return self

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        run = partial(session.config.hook.pytest_runtest_protocol, nextitem=None)
        trials = (timed(partial(run, item=item), lambda _: None) for item in session.items)
        # In a burst, as in a suite, each test also waits for the removal that the last has begun.
        burst = 1 if self._effort.quick else 10
        self.figures = interleave(self._effort.rounds(10), *trials, self._floor, burst=burst)
        return True

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if not report.passed:
            self.failures.append(report.longreprtext)


def test_insertion(card_readers: CardReaders) -> None:
    card_readers[0].insert("hba")


def test_signature_of_a_card(card_readers: CardReaders, suite: Suite) -> None:
    card_readers[0].insert("hba")
    _log_in_and_sign(tokens.OPENSC, suite.card_key)


def test_signature_of_a_soft_token(suite: Suite) -> None:
    tokens.make_soft_token(suite.key_file)
    _log_in_and_sign(tokens.SOFTHSM, suite.soft_key)


def _log_in_and_sign(module: str, public_key: rsa.RSAPublicKey) -> None:
    (token,) = tokens.find(module)
    with token.open(user_pin=hba.PIN) as session:
        key = tokens.private_key(session)
        signature = key.sign(hba.MESSAGE, mechanism=Mechanism.SHA256_RSA_PKCS)
    public_key.verify(signature, hba.MESSAGE, padding.PKCS1v15(), SHA256())


def measure_tests(effort: Effort, folder: Path) -> Iterator[Row]:
    (settings := folder / "pytest.ini").touch()
    plugins = ("--disable-plugin-autoload", "-p", "vicc.pytest_plugin", "-p", "no:terminal")
    with serving_with_floor("t1", real_cards=0) as environment, new_process() as client:
        suite = Suite(effort, folder, lambda: client.submit(_opensc_alone, environment).result())
        code = pytest.main([__file__, "-c", str(settings), *plugins], [suite])
    require(suite.figures and not suite.failures, f"pytest: {code!r} {suite.failures[:1]}")
    insertion, ours, theirs, floor = suite.figures
    work = "a pytest test that inserts a cached card, with its teardown"
    row = Row(work, insertion, "one poll of pcscd", Figure.of([POLL_INTERVAL]))
    yield row.judged("at most 1/10", row.ratio <= 1 / 10)
    work = "the same with login and one signature through OpenSC"
    yield Row(work, ours, "a fresh SoftHSM2 token with an imported key", theirs).at_most(1)
    yield Row(
        "floor: only OpenSC's part, with a card that does nothing", floor, "that token", theirs
    )


def _opensc_alone(environment: Mapping[str, str]) -> float:
    os.environ.update(environment)
    return timed(partial(_log_in_and_sign, tokens.OPENSC, hba.public_key()), lambda _: None)()


def measure_relay(effort: Effort, folder: Path) -> Iterator[Row]:
    with ExitStack() as stack:
        daemon = stack.enter_context(serving("hba", "--private"))
        readers = stack.enter_context(CardReaders())
        readers[0].insert("hba")

        def client(environment: Mapping[str, str]) -> Trial:
            pool = stack.enter_context(new_process())
            return lambda: pool.submit(_median_select, environment).result()

        clients = client(readers.environment), client(daemon.environment)
        ours, direct = interleave(effort.rounds(100), *clients)
    work = "SELECT through the plugin's relay and trace"
    yield Row(work, ours, "`hba-vicc run`, which has neither", direct)


def _median_select(environment: Mapping[str, str]) -> float:
    os.environ.update(environment)
    with pcsc.connect(0) as card:
        select = card.trial(hba.SELECT_MF)
        return statistics.median(select() for _ in range(50))
