"""The reference times of gemSpec_COS 18.5.4 (tables 348 to 351), in milliseconds.

A card is approved if on the whole it needs no more than 1.5 times as long (N109.700). The times
leave out the transmission, for which there is `transmission_ms`.
"""

from collections.abc import Mapping
from typing import NamedTuple


class Time(NamedTuple):
    """The spec's b and m: a fixed part, and one for each 1000 octets that are processed."""

    base: float
    per_kilobyte: float = 0

    def ms(self, octets: int = 0) -> float:
        return self.base + self.per_kilobyte * octets / 1000


def _elc(*times: float) -> dict[str, Time]:
    return {f"ELC{bits}": Time(ms) for bits, ms in zip((256, 384, 512), times, strict=True)}


def _aes(*times: Time) -> dict[str, Time]:
    return {f"AES{bits}": time for bits, time in zip((128, 192, 256), times, strict=True)}


CARD_START = Time(50)

_CHECKSUM = _aes(Time(10, 5), Time(10, 6), Time(10, 7))
_SYMMETRIC_CIPHER = _aes(Time(10, 10), Time(10, 12), Time(10, 14))

CHECKPOINTS: Mapping[str, Mapping[str, Time]] = {
    "ACTIVATE": {"": Time(30)},
    "ACTIVATE RECORD": {"": Time(30)},
    "APPEND RECORD": {"": Time(60, 40)},
    "CHANGE REFERENCE DATA": {"change": Time(90), "set": Time(50)},
    "DEACTIVATE": {"": Time(30)},
    "DEACTIVATE RECORD": {"": Time(30)},
    "DELETE": {"key or password": Time(60), "EF": Time(100), "DF": Time(500)},
    "DELETE RECORD": {"": Time(50)},
    "DISABLE VERIFICATION REQUIREMENT": {"": Time(50)},
    "ENABLE VERIFICATION REQUIREMENT": {"": Time(50)},
    "ERASE BINARY": {"": Time(600)},
    "ERASE RECORD": {"": Time(30, 30)},
    "EXTERNAL AUTHENTICATE": _elc(150, 200, 300),
    "FINGERPRINT": {"": Time(8000)},
    "GENERATE ASYMMETRIC KEY PAIR": _elc(140, 200, 280),
    "GET CHALLENGE": {"": Time(10)},
    "GET PIN STATUS": {"": Time(10)},
    "GET RANDOM": {"": Time(4, 40)},
    "GET SECURITY STATUS KEY": {"": Time(10)},
    "INTERNAL AUTHENTICATE": _elc(120, 190, 280),
    "LOAD APPLICATION": {"": Time(1000)},
    "MANAGE CHANNEL": {"open": Time(5), "close": Time(3), "reset": Time(5), "reset ICC": Time(3)},
    "MANAGE SECURITY ENVIRONMENT": {"set": Time(10), "restore": Time(5)},
    "PSO COMPUTE CRYPTOGRAPHIC CHECKSUM": _CHECKSUM,
    "PSO COMPUTE DIGITAL SIGNATURE": {"RSA2048": Time(200), "RSA3072": Time(750)}
    | _elc(100, 150, 250),
    "PSO DECIPHER": {"RSA2048": Time(200), "RSA3072": Time(900)}
    | _elc(150, 180, 270)
    | _SYMMETRIC_CIPHER,
    "PSO ENCIPHER": {"RSA2048": Time(40)} | _elc(200, 300, 500) | _SYMMETRIC_CIPHER,
    "PSO VERIFY CERTIFICATE": _elc(300, 630, 900),
    "PSO VERIFY CRYPTOGRAPHIC CHECKSUM": _CHECKSUM,
    "PSO VERIFY DIGITAL SIGNATURE": _elc(80, 140, 220),
    "READ BINARY": {"": Time(11, 5)},
    "READ RECORD": {"": Time(8, 4)},
    "RESET RETRY COUNTER": {"": Time(70)},
    "SEARCH RECORD": {"": Time(120)},
    "SELECT": {"": Time(10)},
    "SET LOGICAL EOF": {"": Time(600)},
    "TERMINATE": {"": Time(30)},
    "TERMINATE CARD USAGE": {"": Time(30)},
    "TERMINATE DF": {"": Time(30)},
    "UPDATE BINARY": {"": Time(60, 60)},
    "UPDATE RECORD": {"": Time(30, 40)},
    "VERIFY": {"": Time(60)},
    "WRITE BINARY": {"": Time(60, 60)},
    # Each of these is a whole protocol of several commands.
    "PACE": {"": Time(750)},
    "session keys for secure messaging": _aes(Time(140), Time(160), Time(180))
    | _elc(400, 600, 900),
    "session keys for a trusted channel": _aes(Time(70), Time(90), Time(100)),
}
"""By the command's name, then by the kind of key or the use case."""

_BLOCK_SIZE = 254
_CLOCK_KHZ = 5000  # N107.800


def reference_ms(checkpoint: str, variant: str = "", octets: int = 0) -> float:
    """As in `reference_ms("PSO DECIPHER", "RSA2048")`. An unlisted variant counts as the first."""
    times = CHECKPOINTS[checkpoint]
    return times.get(variant, next(iter(times.values()))).ms(octets)


def transmission_ms(command_size: int, response_size: int, cycles_per_etu: float) -> float:
    """The spec's t_IO (N108.700): both APDUs in T=1 blocks. The divisor is F/D of the ATR."""
    etu = 22 * (-(-command_size // _BLOCK_SIZE) + response_size // _BLOCK_SIZE)
    for size in (command_size, response_size):
        etu += 11 * (size + 8 * -(-size // _BLOCK_SIZE) - 4)
    return etu * cycles_per_etu / _CLOCK_KHZ
