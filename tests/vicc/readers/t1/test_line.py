import os
import select
from contextlib import closing
from types import SimpleNamespace

import pytest

from vicc.readers.t1 import line as module


@pytest.fixture
def bench(monkeypatch):
    """A line, its driver's end, and a clock that moves only when it is told to."""
    clock = SimpleNamespace(now=100.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(module, "time", clock)
    with closing(module.Line()) as line:
        driver = os.open(line.device, os.O_RDWR | os.O_NOCTTY)
        line.write(b"first")
        assert os.read(driver, 99) == b"first"
        yield line, driver, clock
        os.close(driver)


def leave_unread(line, driver, clock, reply):
    line.write(reply)
    assert select.select([driver], [], [], 10)[0]
    clock.now += 0.3
    line.tidy()


def test_a_reply_that_came_too_late_is_taken_back(bench):
    line, driver, clock = bench
    clock.now += 2.1
    leave_unread(*bench, b"late")
    leave_unread(*bench, b"one behind")
    line.write(b"wanted")
    line.tidy()
    assert os.read(driver, 99) == b"wanted"


def test_a_slow_driver_loses_nothing(bench):
    _, driver, clock = bench
    clock.now += 1.5
    leave_unread(*bench, b"wanted")
    assert os.read(driver, 99) == b"wanted"


def test_the_checks_end_once_the_driver_keeps_up(bench):
    line, driver, clock = bench
    clock.now += 60
    checks = 0
    for _ in range(20):
        line.write(b"reply")
        assert os.read(driver, 99) == b"reply"
        checks += line.tidy_at is not None
        clock.now += 0.4
        line.tidy()
    assert checks == 5


def test_a_held_line_takes_no_request(bench):
    line, driver, _ = bench
    os.set_blocking(driver, False)
    with line.held(), pytest.raises(BlockingIOError):
        os.write(driver, b"early")
    os.write(driver, b"request")
    assert line.read() == b"request"
