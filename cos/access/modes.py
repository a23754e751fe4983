"""Access modes (gemSpec_COS 10.1): CLA/INS/P1/P2 patterns, and the specs' names for them."""

import re
from functools import lru_cache
from typing import NamedTuple, Self

from cos.apdu import CHAINING, Command, Header


class AccessMode(NamedTuple):
    """A pattern for command headers, in which `None` matches anything.

    The chaining bit is left out of the comparison, as a chain is one command (N029.870).
    """

    cla: int | None
    ins: int | None
    p1: int | None
    p2: int | None

    @classmethod
    def parse(cls, pattern: str) -> Self:
        """Reads the form `00 B0 ?? ??`."""
        octets = re.findall("..", "".join(pattern.split()))
        cla, ins, p1, p2 = (None if octet == "??" else int(octet, 16) for octet in octets)
        return cls(None if cla is None else cla & ~CHAINING, ins, p1, p2)

    def matches(self, header: Header | Command) -> bool:
        cla, ins, p1, p2 = self
        return (
            (ins is None or ins == header.ins)
            and (cla is None or cla == header.cla & ~CHAINING)
            and (p1 is None or p1 == header.p1)
            and (p2 is None or p2 == header.p2)
        )

    def is_within(self, wider: "AccessMode") -> bool:
        """Whether `wider` matches every header that this pattern does."""
        return all(fixed in (None, own) for fixed, own in zip(wider, self, strict=True))

    def __str__(self) -> str:
        """The notation that `parse_modes` reads, with the command's name where it has one."""
        for name, named in _NAMED.items():
            if self.is_within(named):
                narrowed = (("P1", self.p1, named.p1), ("P2", self.p2, named.p2))
                return name + "".join(
                    f" {label}={own:02X}" for label, own, fixed in narrowed if own != fixed
                )
        return " ".join("??" if octet is None else f"{octet:02X}" for octet in self)


# gemSpec_COS 14, table 95. The first name that fits a header is the one that is shown.
_PATTERNS = {
    "ACTIVATE": "00 44 ?? ??",
    "ACTIVATE RECORD": "00 08 ?? ??",
    "APPEND RECORD": "00 E2 ?? ??",
    "CHANGE REFERENCE DATA": "00 24 ?? ??",
    "DEACTIVATE": "00 04 ?? ??",
    "DEACTIVATE RECORD": "00 06 ?? ??",
    "DELETE": "00 E4 ?? ??",
    "DELETE RECORD": "80 0C ?? ??",
    "DISABLE VERIFICATION REQUIREMENT": "00 26 ?? ??",
    "ENABLE VERIFICATION REQUIREMENT": "00 28 ?? ??",
    "ENVELOPE": "00 C3 ?? ??",  # HPC Part 3 has the odd INS
    "ERASE BINARY": "00 0E ?? ??",
    "ERASE RECORD": "00 0C ?? ??",
    "EXTERNAL AUTHENTICATE": "00 82 ?? ??",
    "FINGERPRINT": "80 FA ?? ??",
    "GENERAL AUTHENTICATE": "00 86 ?? ??",
    "GENERATE ASYMMETRIC KEY PAIR": "00 46 ?? ??",
    "GET CHALLENGE": "00 84 ?? ??",
    "GET DATA": "00 CA ?? ??",
    "GET PIN STATUS": "80 20 ?? ??",
    "GET RANDOM": "80 84 ?? ??",
    "GET SECURITY STATUS KEY": "80 82 ?? ??",
    "INTERNAL AUTHENTICATE": "00 88 ?? ??",
    "LIST PUBLIC KEY": "80 CA ?? ??",
    "LOAD APPLICATION": "00 EA ?? ??",
    "MANAGE CHANNEL": "00 70 ?? ??",
    "MANAGE SECURITY ENVIRONMENT": "00 22 ?? ??",
    "MUTUAL AUTHENTICATE": "00 82 ?? ??",
    "PSO COMPUTE CRYPTOGRAPHIC CHECKSUM": "00 2A 8E 80",
    "PSO COMPUTE DIGITAL SIGNATURE": "00 2A 9E ??",
    "PSO DECIPHER": "00 2A 80 86",
    "PSO ENCIPHER": "00 2A 86 80",
    "PSO HASH": "00 2A 90 ??",
    "PSO TRANSCIPHER": "00 2A 86 B8",
    "PSO VERIFY CRYPTOGRAPHIC CHECKSUM": "00 2A 00 A2",
    "PSO VERIFY DIGITAL SIGNATURE": "00 2A 00 A8",
    "PSO VERIFY CERTIFICATE": "00 2A 00 ??",
    "PSO": "00 2A ?? ??",
    "PUT DATA": "00 DA ?? ??",
    "READ BINARY": "00 B0 ?? ??",
    "READ RECORD": "00 B2 ?? ??",
    "RESET RETRY COUNTER": "00 2C ?? ??",
    "SEARCH RECORD": "00 A2 ?? ??",
    "SELECT": "00 A4 ?? ??",
    "SET LOGICAL EOF": "80 0E ?? ??",
    "TERMINATE": "00 E8 ?? ??",
    "TERMINATE CARD USAGE": "00 FE ?? ??",
    "TERMINATE DF": "00 E6 ?? ??",
    "UPDATE BINARY": "00 D6 ?? ??",
    "UPDATE RECORD": "00 DC ?? ??",
    "VERIFY": "00 20 ?? ??",
    "WRITE BINARY": "00 D0 ?? ??",
}
_NAMED = {name: AccessMode.parse(pattern) for name, pattern in _PATTERNS.items()}
_ANY = AccessMode(None, None, None, None)

_RAW = re.compile(r"(?:(?:[0-9A-F]{2}|\?\?) ?){4}")
_WORDS = re.compile(r"([A-Z ]+?)(?: P1 ?= ?([0-9A-F]{2}))?(?: P2 ?= ?([0-9A-F]{2}))?")


def command_name(header: Header | Command) -> str:
    """The name of the command with this unsecured channel-0 header."""
    return _name_of(header.cla, header.ins, header.p1, header.p2)


@lru_cache(maxsize=1024)
def _name_of(*octets: int) -> str:
    header = Header(*octets)
    return next(
        (name for name, mode in _NAMED.items() if mode.matches(header)),
        f"CLA={header.cla:02X} INS={header.ins:02X}",
    )


@lru_cache(maxsize=1024)
def parse_modes(text: str) -> tuple[AccessMode, ...]:
    """Reads a list such as `READ BINARY, RESET RETRY COUNTER P1=01, 80 0E ?? ??`."""
    return tuple(_parse_mode(" ".join(part.upper().split())) for part in text.split(","))


def _parse_mode(text: str) -> AccessMode:
    if text == "ALL":
        return _ANY
    if _RAW.fullmatch(text):
        return AccessMode.parse(text)
    words = _WORDS.fullmatch(text)
    if not words or words[1] not in _NAMED:
        raise ValueError(
            f"{text[:60]!r} is not a command; write its name as in gemSpec_COS 14, with P1=xx "
            "and P2=xx if needed, or a pattern such as 00 B0 ?? ??"
        )
    cla, ins, p1, p2 = _NAMED[words[1]]
    return AccessMode(
        cla, ins, int(words[2], 16) if words[2] else p1, int(words[3], 16) if words[3] else p2
    )
