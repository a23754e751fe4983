"""Runs Python as if on macOS or Windows: `python other_system.py SYSTEM MODULE [ARGUMENT...]`.

Our packages get copies of the standard modules that lack what the system lacks. Other packages
keep the real ones, as they have their own ways with each system.
"""

import builtins
import errno
import os
import re
import runpy
import socket
import struct
import sys
from pathlib import Path
from types import ModuleType

_LINUX_ONLY = {
    "fcntl": r"F_OFD_.*|F_.ETPIPE_SZ",
    "os": r"pidfd_.*|memfd_.*|eventfd.*|sched_.*|pipe2|unshare|setns|CLONE_.*|fdatasync|splice"
    r"|[gs]etres[ug]id|waitid|O_(PATH|TMPFILE|NOATIME|DIRECT)|.*xattr",
    "select": r"epoll|EPOLL.*|POLLRDHUP",
    "signal": r"sigtimedwait|sigwaitinfo|struct_siginfo|pidfd_send_signal|SIG(RT.*|PWR|POLL|CLD)",
    "socket": r"MSG_(NOSIGNAL|MORE)|TCP_(QUICKACK|KEEPIDLE|CORK|USER_TIMEOUT)|AF_NETLINK"
    r"|SO_(PEERCRED|PASSCRED)|SOCK_(NONBLOCK|CLOEXEC)",
    "time": r"CLOCK_BOOTTIME",
}
_POSIX_ONLY = {
    "os": r"[gs]ete?[ug]id|[gs]etgroups|fchmod|[fl]?chown|fork.*|killpg|[gs]et(sid|pgid|pgrp)"
    r"|openpty|ttyname|tc[gs]etpgrp|uname|nice|mkfifo|pread|pwrite|statvfs|register_at_fork"
    r"|[gs]et_blocking|wait[34]?|W[A-Z]+|RTLD_.*|O_(DIRECTORY|NOFOLLOW|NONBLOCK|CLOEXEC|NOCTTY)",
    "select": r"poll|POLL.*|PIPE_BUF",
    "signal": r"SIG(?!(ABRT|FPE|ILL|INT|SEGV|TERM|_DFL|_IGN)$).*"
    r"|pthread_.*|alarm|pause|sigwait|sigpending|siginterrupt|[gs]etitimer",
    "socket": r"AF_UNIX|MSG_DONTWAIT|TCP_KEEP.*|SO_REUSEPORT|SCM_.*|CMSG_.*|(send|recv)_fds",
    "time": r"clock_.*|CLOCK_.*|tzset",
}
_POSIX_MODULES = {"fcntl", "grp", "pty", "pwd", "resource", "syslog", "termios", "tty"}
_PLATFORMS = {"macos": "darwin", "windows": "win32"}


def command(system, module, *arguments):
    return (sys.executable, "-P", __file__, system, module, *arguments)


class _Reduced(ModuleType):
    def __init__(self, real, absent, **changed):
        super().__init__(real.__name__)
        vars(self).update(changed, _real=real, _absent=re.compile(absent))

    def __getattr__(self, name):
        if self._absent.fullmatch(name):
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(self._real, name)

    def __setattr__(self, name, value):
        setattr(self._real, name, value)


def _reduce_modules(system):
    tables = [_LINUX_ONLY, _POSIX_ONLY] if system == "windows" else [_LINUX_ONLY]
    changed = {"sys": {"platform": _PLATFORMS[system]}}
    reduced = {
        name: _Reduced(
            __import__(name), "|".join(t.get(name, "") for t in tables), **changed.get(name, {})
        )
        for name in {*_LINUX_ONLY, *changed}
    }
    real_import = builtins.__import__

    def our_import(name, globals=None, locals=None, fromlist=(), level=0):
        is_ours = (globals or {}).get("__package__", "") or ""
        if is_ours.partition(".")[0] in ("cos", "vicc") and fromlist != []:  # [] comes from C.
            if system == "windows" and name in _POSIX_MODULES:
                raise ModuleNotFoundError(f"No module named {name!r}")
            if name in reduced:
                return reduced[name]
        return real_import(name, globals, locals, fromlist, level)

    builtins.__import__ = our_import


def _hide_files(system):
    def audit(event, arguments):
        if event in ("open", "os.listdir", "os.scandir") and str(arguments[0]).startswith("/proc"):
            raise FileNotFoundError(errno.ENOENT, "No such file or directory", arguments[0])
        if event == "ctypes.dlopen" and ".so" in str(arguments[0]):
            raise OSError(f"{arguments[0]} is a library for Linux")
        if system == "windows" and event == "subprocess.Popen" and arguments[0] != sys.executable:
            raise FileNotFoundError(errno.ENOENT, "No such program", arguments[0])

    def open_no_folder(path, *arguments, real=os.open, **options):
        if sys._getframe(1).f_globals["__name__"].startswith("vicc") and Path(path).is_dir():
            raise PermissionError(errno.EACCES, "Permission denied", path)
        return real(path, *arguments, **options)

    def fchmod_no_socket(descriptor, mode, real=os.fchmod):
        if Path(f"/dev/fd/{descriptor}").is_socket():
            raise OSError(errno.EINVAL, "Invalid argument")
        real(descriptor, mode)

    sys.addaudithook(audit)
    os.fchmod = fchmod_no_socket
    if system == "windows":
        os.open = open_no_folder
        os.environ["LOCALAPPDATA"] = os.environ["XDG_RUNTIME_DIR"]


def _translate_socket_options(system):
    """Linux is asked in its own words for what the system has under other ones."""
    get, set_ = socket.socket.getsockopt, socket.socket.setsockopt

    def getsockopt(self, level, option, *size):
        if (level, option) != (0, 1):  # SOL_LOCAL, LOCAL_PEERCRED
            return get(self, level, option, *size)
        _, user, _ = struct.unpack("iII", get(self, socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
        return struct.pack("IIh66x", 0, user, 0)

    def setsockopt(self, level, option, value):
        if (level, option) == (socket.SOL_SOCKET, socket.SO_LINGER):
            value = struct.pack("ii", *struct.unpack("HH", value))
        set_(self, level, option, value)

    if system == "macos":
        socket.socket.getsockopt = getsockopt
    else:
        socket.socket.setsockopt = setsockopt


if __name__ == "__main__":
    _, system, *sys.argv = sys.argv
    _reduce_modules(system)
    _hide_files(system)
    _translate_socket_options(system)
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
