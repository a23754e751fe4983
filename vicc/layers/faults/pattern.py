"""Which commands a fault is for."""

import re
from dataclasses import dataclass, replace
from typing import Self

from cos.access.modes import AccessMode, parse_modes
from cos.apdu import HEADER_SIZE, Command
from vicc.common.errors import ViccError

MAX_PATTERN = 200
"""Characters."""

_SHORT_NAMES = {
    "SIGN": "PSO COMPUTE DIGITAL SIGNATURE",
    "SIGNATURE": "PSO COMPUTE DIGITAL SIGNATURE",
    "COMPUTE DIGITAL SIGNATURE": "PSO COMPUTE DIGITAL SIGNATURE",
    "DECIPHER": "PSO DECIPHER",
    "DECRYPT": "PSO DECIPHER",
    "CHANGE PIN": "CHANGE REFERENCE DATA",
    "UNBLOCK": "RESET RETRY COUNTER",
    "MSE": "MANAGE SECURITY ENVIRONMENT",
}
_HEX_PATTERN = re.compile(r"(?:[0-9A-F]{2}|\?\?)+")
_VERIFY = 0x20


@dataclass(frozen=True)
class Pattern:
    """Commands by name, or the first octets of APDUs, where `None` stands for any octet."""

    text: str = "any command"
    modes: tuple[AccessMode, ...] = (AccessMode(None, None, None, None),)
    octets: tuple[int | None, ...] = ()

    @classmethod
    def parse(cls, text: str) -> Self:
        if len(text) > MAX_PATTERN:
            raise ViccError(f"A fault's pattern may have at most {MAX_PATTERN} characters.")
        digits = re.sub(r"\b0X|[\s:]", "", text.upper())
        if _HEX_PATTERN.fullmatch(digits):
            pairs = re.findall("..", digits)
            # What follows the header may be a PIN, so it is never shown.
            shown = " ".join(pairs[:HEADER_SIZE] + ["..."] * (len(pairs) > HEADER_SIZE))
            return cls(shown, (), tuple(None if pair == "??" else int(pair, 16) for pair in pairs))
        names = [" ".join(re.split(r"[\s_:-]+", part.strip())) for part in text.upper().split(",")]
        spelled_out = ", ".join(_SHORT_NAMES.get(name, name) for name in names)
        try:
            return cls(spelled_out, parse_modes(spelled_out))
        except ValueError:
            raise ViccError(
                "The fault's pattern is neither a command nor whole octets. Write sign, decipher, "
                "verify, a name from gemSpec_COS 14 such as read-binary, or hex such as '00 B0 ??'."
            ) from None

    def matches(self, apdu: bytes, command: Command | None) -> bool:
        if not self.octets:
            return command is not None and any(mode.matches(command) for mode in self.modes)
        pairs = zip(self.octets, apdu, strict=False)
        return len(apdu) >= len(self.octets) and all(want in (None, got) for want, got in pairs)


def as_meant(apdu: bytes) -> Command | None:
    """The command as its name is looked up: whatever its channel and secure messaging."""
    if (parsed := Command.parse_or_none(apdu)) is None:
        return None
    command = parsed.bare()
    # VERIFY without a PIN is how ISO/IEC 7816-4, and so OpenSC, says GET PIN STATUS.
    return replace(command, cla=0x80) if command.ins == _VERIFY and not command.data else command
