"""One client of the soak. As a script, it works through an order in JSON until it is ended.

It checks every answer, and after each transaction prints its counts so far. A failure of PC/SC is
an interruption, after which it connects anew; a wrong answer ends it with a traceback.
"""

import hashlib
import json
import random
import sys
import time
from contextlib import ExitStack

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.utils import encode_dss_signature
from smartcard import scard

NOTE_SIZE = 16


class Interrupted(Exception):
    pass


def call(function, *arguments):
    result = function(*arguments)
    code, *values = [result] if isinstance(result, int) else result
    if code != scard.SCARD_S_SUCCESS:
        raise Interrupted(scard.SCardGetErrorMessage(code))
    return values


class Client:
    def __init__(self, order):
        self._order, self._random = order, random.Random(order["number"])
        self._certificate = bytes.fromhex(order["certificate"])
        self._key = x509.load_der_x509_certificate(self._certificate).public_key()
        self._challenges, self._notes = set(), None
        self._apdus = self._interruptions = 0

    def run(self):
        while True:
            before = self._apdus
            try:
                self._stay_connected()
            except Interrupted:
                self._interruptions += self._apdus > before
                time.sleep(0.05)

    def _stay_connected(self):
        with ExitStack() as stack:
            (context,) = call(scard.SCardEstablishContext, scard.SCARD_SCOPE_USER)
            stack.callback(scard.SCardReleaseContext, context)
            mode = scard.SCARD_SHARE_SHARED, scard.SCARD_PROTOCOL_T1
            self._handle, _ = call(scard.SCardConnect, context, self._order["reader"], *mode)
            stack.callback(scard.SCardDisconnect, self._handle, scard.SCARD_LEAVE_CARD)
            while True:
                call(scard.SCardBeginTransaction, self._handle)
                self._transaction()
                call(scard.SCardEndTransaction, self._handle, scard.SCARD_LEAVE_CARD)
                print(self._apdus, self._interruptions, flush=True)
                time.sleep(0.02)  # pcscd does not queue, so the card's other client needs a gap.

    def _send(self, apdu, status="9000"):
        protocol, octets = scard.SCARD_PROTOCOL_T1, list(bytes.fromhex(apdu))
        answer = bytes(call(scard.SCardTransmit, self._handle, protocol, octets)[0])
        self._apdus += 1
        assert answer[-2:].hex().upper() == status, f"{apdu} -> {answer.hex()}"
        return answer[:-2]

    def _expect(self, apdu, data=b"", status="9000"):
        assert (answer := self._send(apdu, status)) == data, f"{apdu} -> {answer.hex()}"

    def _transaction(self):
        order, message = self._order, self._random.randbytes(20)
        self._expect("00 70 40 00")
        self._expect("00 B0 82 02 0A", bytes.fromhex(order["iccsn"]))
        challenge = self._send("00 84 0000 10")
        assert len(challenge) == 16 and challenge not in self._challenges, challenge
        self._challenges.add(challenge)

        self._expect("00 A4 04 0C 0A A000000167455349474E")
        self._expect(f"00 A4 02 0C 02 {order['fid']:04X}")
        for _ in range(6):
            start = self._random.randrange(len(self._certificate))
            size = self._random.randint(1, len(self._certificate) - start)
            self._expect(f"00 B0 {start:04X} 00{size:04X}", self._certificate[start : start + size])

        sign = f"00 2A 9E 9A 20 {hashlib.sha256(message).hexdigest()} 00"
        self._expect(f"00 22 41 B6 06 8401{order['key']:02X} 800100")
        self._expect(sign, status="6982")
        self._expect("00 20 00 01 08 26123456FFFFFFFF")
        signature = self._send(sign)
        numbers = int.from_bytes(signature[:32]), int.from_bytes(signature[32:])
        self._key.verify(encode_dss_signature(*numbers), message, ec.ECDSA(hashes.SHA256()))
        if order["writes"]:
            self._leave_a_note()

    def _leave_a_note(self):
        """In its own part of EF.HPD. A write that was interrupted may have happened, or not."""
        place = f"{self._order['number'] * NOTE_SIZE:04X} {NOTE_SIZE:02X}"
        self._expect("00 A4 04 0C 06 D27600014602")
        self._expect("00 A4 02 0C 02 D001")
        if self._notes:
            note = self._send(f"00 B0 {place}")
            assert note in self._notes, note
            self._notes = [note]
        note = self._random.randbytes(NOTE_SIZE)
        self._notes = self._notes and [*self._notes, note]
        self._expect(f"00 D6 {place} {note.hex()}")
        self._notes = [note]


if __name__ == "__main__":
    Client(json.loads(sys.argv[1])).run()
