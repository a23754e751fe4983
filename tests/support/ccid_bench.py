"""Readers in the test's own process, behind a real pcscd and its drivers.

libpcsclite keeps to one pcscd for the life of a process, so the client is a child: this module,
run as a script, makes one pyscard call for each request that it reads.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from smartcard import scard

ANY_PROTOCOL = scard.SCARD_PROTOCOL_T0 | scard.SCARD_PROTOCOL_T1


class PcscError(Exception):
    def __init__(self, code):
        super().__init__(scard.SCardGetErrorMessage(code))
        self.code = code


class Bench:
    def __init__(self, backend, client):
        self.backend = backend
        self._client = client
        (self.context,) = self.call("SCardEstablishContext", scard.SCARD_SCOPE_USER)

    @property
    def slots(self):
        return self.backend.slots

    @property
    def pcscd(self):
        return self.backend.pcscd

    @property
    def environment(self):
        return os.environ | self.backend.environment

    def call(self, function, *arguments):
        pickle.dump((function, arguments), self._client.stdin)
        self._client.stdin.flush()
        result = pickle.load(self._client.stdout)
        code, *values = [result] if isinstance(result, int) else result
        if code != scard.SCARD_S_SUCCESS:
            raise PcscError(code)
        return values

    def insert(self, card, number=0, protocols=ANY_PROTOCOL):
        """Puts the card in the place of whatever is in that reader, and connects to it."""
        slot = self.slots[number]
        slot.remove()
        slot.insert(card)
        slot.wait_until_seen()
        return self.connect(number, protocols)

    def connect(self, number=0, protocols=ANY_PROTOCOL):
        name, mode = self.slots[number].name, scard.SCARD_SHARE_SHARED
        return Connection(self, *self.call("SCardConnect", self.context, name, mode, protocols))


class Connection:
    def __init__(self, bench, handle, protocol):
        self._call = bench.call
        self.handle = handle
        self.protocol = protocol

    def transmit(self, apdu):
        return bytes(self._call("SCardTransmit", self.handle, self.protocol, list(apdu))[0])

    def control(self, code, data=b""):
        return bytes(self._call("SCardControl", self.handle, code, list(data))[0])

    def reconnect(self, disposition):
        mode = scard.SCARD_SHARE_SHARED
        self._call("SCardReconnect", self.handle, mode, self.protocol, disposition)

    def close(self):
        self._call("SCardDisconnect", self.handle, scard.SCARD_LEAVE_CARD)


@contextmanager
def open_bench(count=1, *, kind="t1", pinpad=False, cards=(), changeable=False):
    from tests.support.system import require_serial_driver
    from vicc.daemon.backends import PrivateBackend, ReaderKind

    if kind not in (None, "vpcd"):
        require_serial_driver()
    kind = ReaderKind.PINPAD if pinpad else kind and ReaderKind(kind)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        backend = PrivateBackend(kind, count, folder, None, changeable)
        client = subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | backend.environment,
        )
        stack.enter_context(client)
        stack.enter_context(closing(backend))
        backend.start(0)
        backend.wait_for_readers()
        for slot, card in zip(backend.slots, cards, strict=False):
            slot.insert(card)
            slot.wait_until_seen()
        yield Bench(backend, client)


def _serve():
    while sys.stdin.buffer.peek():
        function, arguments = pickle.load(sys.stdin.buffer)
        pickle.dump(getattr(scard, function)(*arguments), sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
