"""The packets of service discovery (6.2.3, gemSpec_KT 3.7.8)."""

from ipaddress import IPv4Address
from typing import NamedTuple, Self

from cos import tlv

MAX_PACKET = 512

_ENQUIRY, _DESCRIPTION = 0xA0, 0xA1
_VERSION, _HOST, _PORT, _MAC, _NAME, _SECURITY, _TLS = 0x80, 0x81, 0x82, 0x83, 0x84, 0xA3, 0x8A
_NEWEST = b"\x01\x1e"
_TLS_1_2 = b"\x30"


class Enquiry(NamedTuple):
    """It names the address that the answer is to go to."""

    host: IPv4Address
    port: int
    version: bytes = _NEWEST

    @classmethod
    def parse(cls, packet: bytes) -> Self:
        """Raises `ValueError` for anything else."""
        found = _fields(packet, _ENQUIRY, {_HOST: 4, _PORT: 2})
        return cls(IPv4Address(found[_HOST]), int.from_bytes(found[_PORT]), found[_VERSION])

    def __bytes__(self) -> bytes:
        fields = {_VERSION: self.version, _HOST: self.host.packed, _PORT: self.port.to_bytes(2)}
        return tlv.encode(_ENQUIRY, *map(tlv.encode, fields, fields.values()))

    def may_be_answered(self, sender: IPv4Address, own: IPv4Address) -> bool:
        """Otherwise anybody could have the terminal send packets to a third party."""
        if own.is_loopback:
            return bool(self.port) and sender.is_loopback and self.host.is_loopback
        return bool(self.port) and self.host == sender


class Description(NamedTuple):
    host: IPv4Address
    port: int
    mac: bytes
    name: str
    version: bytes = _NEWEST

    @classmethod
    def parse(cls, packet: bytes) -> Self:
        """Raises `ValueError` for anything else."""
        found = _fields(packet, _DESCRIPTION, {_HOST: 4, _PORT: 2, _MAC: 6})
        host, port = IPv4Address(found[_HOST]), int.from_bytes(found[_PORT])
        return cls(host, port, found[_MAC], found.get(_NAME, b"").decode("ascii"), found[_VERSION])

    def __bytes__(self) -> bytes:
        fields = {
            _VERSION: min(self.version, _NEWEST),
            _HOST: self.host.packed,
            _MAC: self.mac,
            _NAME: self.name.encode("ascii"),
            _PORT: self.port.to_bytes(2),
            _SECURITY: tlv.encode(_TLS, _TLS_1_2),
        }
        return tlv.encode(_DESCRIPTION, *map(tlv.encode, fields, fields.values()))


def _fields(packet: bytes, kind: int, sizes: dict[int, int]) -> dict[int, bytes]:
    """The version comes first, and unknown tags are ignored (6.2.3.3)."""
    found = tlv.fields(tlv.expect(packet, kind)[0])
    if any(len(found.get(tag, b"")) != size for tag, size in (sizes | {_VERSION: 2}).items()):
        raise ValueError("a field is missing, or has the wrong size")
    if next(iter(found)) != _VERSION or found[_VERSION][0] != _NEWEST[0]:
        raise ValueError("it does not begin with version 1")
    return found
