"""A test's handle on the trust services."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Literal

from vicc.control import operations as ops
from vicc.control.client import Caller

__tracebackhide__ = True

Effect = Literal[
    "ocsp-silent",
    "ocsp-slow",
    "ocsp-try-later",
    "ocsp-stale",
    "ocsp-bad-signature",
    "ocsp-wrong-cert-hash",
    "tsl-expired",
]


class TrustServices:
    """OCSP, CRLs and trust lists, from `CardReaders.trust`."""

    def __init__(self, daemon: Callable[[], Caller], url: str) -> None:
        self._daemon = daemon
        self.url = url
        """The base of `/ocsp`, `/tsl.xml`, `/tsl-ca.pem`, `/ca-chain.pem` and the rest."""

    def __repr__(self) -> str:
        return f"<TrustServices {self.url}>"

    def fault(
        self,
        effect: Effect,
        value: str | float | None = None,
        *,
        count: int | None = 1,
        skip: int = 0,
    ) -> None:
        """Lets `skip` OCSP requests pass, then strikes `count` times, or always.

        The `value` of `ocsp-slow` is seconds, and that of `tsl-expired` is days.
        """
        self._daemon()(ops.AddTrustFault(effect=effect, value=value, count=count, skip=skip))

    @property
    def faults(self) -> list[str]:
        """The faults that have yet to strike, in words."""
        return [fault.text for fault in self._daemon()(ops.ListTrustFaults())]

    def clear_faults(self) -> None:
        self._daemon()(ops.ListTrustFaults(clear=True))

    def add_ca(self, file: str | os.PathLike[str]) -> None:
        """Lists the CAs in a file too, until the test ends."""
        from vicc.trust.own_cas import read  # Few tests need it, and it takes long to load.

        self._daemon()(ops.AddCa(tuple(der.hex() for der in read(Path(file)))))
