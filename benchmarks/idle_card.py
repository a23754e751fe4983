"""A card that does nothing, as quickly as Python can. As a program, it goes into a vpcd's PORT."""

import socket
import sys

ATR = bytes.fromhex("3B D0 97 FF 81 B1 FE 45 1F C7 EB")
OK = b"\x90\x00"

_GET_ATR = b"\x04"


class IdleCard:
    """A `cos.smartcard.Smartcard`."""

    atr = ATR

    def reset(self, *, warm: bool = False) -> None:
        pass

    def transmit(self, apdu: bytes) -> bytes:
        return OK


def serve(link: socket.socket, port: int) -> None:
    """Returns when vpcd has gone. Without TCP_QUICKACK, each command would wait for 40 ms."""
    atr, ok = (len(answer).to_bytes(2) + answer for answer in (ATR, OK))
    with link:
        link.connect(("127.0.0.1", port))
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while True:
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
            size = int.from_bytes(link.recv(2, socket.MSG_WAITALL))
            if not size:
                return
            frame = link.recv(size, socket.MSG_WAITALL)
            if size > 1:
                link.sendall(ok)
            elif frame == _GET_ATR:
                link.sendall(atr)


if __name__ == "__main__":
    serve(socket.socket(), int(sys.argv[1]))
