"""Runs the command of `exec` as if the user had started it directly."""

import os
import shutil
import signal
import subprocess
from collections.abc import Mapping, Sequence

from vicc.readers.pcscd import dying_with_us

_FROM_KEYBOARD = ("SIGINT", "SIGQUIT")  # By name, so that the help can be had on any system.
_PASSED_ON = (*_FROM_KEYBOARD, "SIGHUP", "SIGTERM", "SIGUSR1", "SIGUSR2")
_SI_KERNEL = 0x80


def why_not_runnable(program: str) -> tuple[str, int] | None:
    """A message, and the exit code that a shell would give."""
    if shutil.which(program):
        return None
    if os.sep in program and os.path.lexists(program):
        return f"{program} is not an executable file.", 126
    cure = "Check its name and your PATH."
    if " " in program or "=" in program:
        cure = "Give the program and its arguments as separate words, or a whole line to `sh -c`."
    return f"{program}: command not found. {cure}", 127


def run_child(command: Sequence[str], environment: Mapping[str, str]) -> int:
    """Returns the command's exit code, or 128 plus its fatal signal. For the main thread only."""
    numbers = (signal.Signals[name] for name in _PASSED_ON)
    passed_on = {number for number in numbers if signal.getsignal(number) != signal.SIG_IGN}
    pending: list[int] = []
    for number in passed_on:
        signal.signal(number, lambda received, _: pending.append(received))
    child = subprocess.Popen([*dying_with_us("TERM"), *command], env=environment, close_fds=False)

    # Waiting for a signal, unlike handling it, tells who sent it. The handlers catch the few
    # that arrive between two waits.
    awaited = {*passed_on, signal.SIGCHLD}
    signal.pthread_sigmask(signal.SIG_BLOCK, awaited)
    while (code := child.poll()) is None:
        while pending:
            child.send_signal(pending.pop(0))
        info = signal.sigtimedwait(awaited, 0.25)
        if info and info.si_signo in passed_on and not _reached_child_too(info):
            pending.append(info.si_signo)
    return code if code >= 0 else 128 - code


def _reached_child_too(info: "signal.struct_siginfo") -> bool:
    """A terminal sends Ctrl-C to the whole foreground job."""
    return signal.Signals(info.si_signo).name in _FROM_KEYBOARD and info.si_code == _SI_KERNEL
