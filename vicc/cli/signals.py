"""How a command that runs for long is brought to an end."""

import signal
from collections.abc import Callable
from types import FrameType
from typing import NoReturn

from vicc.common.platform import STOP_SIGNALS


def exit_on_signals(code: Callable[[int], int]) -> None:
    """Makes a request to stop unwind the stack, once, and exit with `code` of the signal."""

    def stop(received: int, _frame: FrameType | None) -> NoReturn:
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        raise SystemExit(code(received))

    for number in STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, stop)
