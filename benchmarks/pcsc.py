"""The thinnest PC/SC client that pyscard allows, so that it hides little of a card's own cost."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from smartcard import scard

from benchmarks.hba import OK
from benchmarks.sampling import Trial, equal_to, require, timed


class Connection:
    def __init__(self, handle: int, protocol: int) -> None:
        self._handle = handle
        self._protocol = protocol

    def trial(self, apdu: bytes) -> Trial:
        """For a command that is answered with 9000 alone."""
        octets = list(apdu)
        return timed(
            lambda: scard.SCardTransmit(self._handle, self._protocol, octets),
            equal_to([scard.SCARD_S_SUCCESS, list(OK)]),
        )

    def send(self, apdu: bytes) -> bytes:
        """The data of a response that must end in 9000."""
        (octets,) = _checked(*scard.SCardTransmit(self._handle, self._protocol, list(apdu)))
        response = bytes(octets)
        require(response.endswith(OK), f"{apdu.hex()} is answered with {response.hex()}")
        return response.removesuffix(OK)


@contextmanager
def connect(reader: int) -> Iterator[Connection]:
    """Each has a context of its own, so that threads do not wait for each other."""
    with ExitStack() as stack:
        (context,) = _checked(*scard.SCardEstablishContext(scard.SCARD_SCOPE_USER))
        stack.callback(scard.SCardReleaseContext, context)
        (names,) = _checked(*scard.SCardListReaders(context, []))
        mode = scard.SCARD_SHARE_SHARED, scard.SCARD_PROTOCOL_T0 | scard.SCARD_PROTOCOL_T1
        handle, protocol = _checked(*scard.SCardConnect(context, names[reader], *mode))
        stack.callback(scard.SCardDisconnect, handle, scard.SCARD_LEAVE_CARD)
        yield Connection(handle, protocol)


def _checked(result: int, *values: Any) -> tuple[Any, ...]:
    require(result == scard.SCARD_S_SUCCESS, f"PC/SC: {scard.SCardGetErrorMessage(result)}")
    return values
