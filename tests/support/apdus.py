"""Sends APDUs to anything that has `transmit`, with no code of the product.

Headers, Le fields and status words are in hex.
"""


def apdu(header, data=b"", le=""):
    """A command, in the extended form if its data or its Le field needs that."""
    extended = len(data) > 255 or len(le) == 4
    lc = len(data).to_bytes(2 if extended else 1) if data else b""
    le = le.ljust(4, "0") if extended and le else le
    return bytes.fromhex(header) + b"\0" * extended + lc + data + bytes.fromhex(le)


def ask(card, header, data=b"", le=""):
    """The data and the status word of the response."""
    response = card.transmit(apdu(header, data, le))
    return response[:-2], response[-2:].hex().upper()


def result(card, header, data=b"", le=""):
    """The data of a response that must end in 9000. `header` may be a whole command."""
    __tracebackhide__ = True
    response, status = ask(card, header, data, le)
    assert status == "9000", f"{header} got {status}"
    return response


def spoiled(octets, position=-1):
    """The octets with one bit flipped."""
    changed = bytearray(octets)
    changed[position] ^= 0x01
    return bytes(changed)
