"""Hosts and ports: as users write them, and to listen on."""

import errno
import re
import socket
from typing import NamedTuple, Self

from vicc.common.errors import ViccError

LOOPBACK = "127.0.0.1"

_EVERYWHERE = {"0.0.0.0": LOOPBACK, "::": "::1"}
_ADDRESS = re.compile(
    r"(?:tcp://)?(?:\[(?P<bracketed>[^\]]+)\]|(?P<plain>[^:/\[\]\s]+))(?::(?P<port>[0-9]{1,5}))?/?"
)
_BARE_IPV6 = re.compile(r"[0-9A-Fa-f]*:[0-9A-Fa-f]*:[0-9A-Fa-f:.]*(%\w+)?")


class Address(NamedTuple):
    """Where a service listens. Port 0 is any that is free."""

    host: str = LOOPBACK
    port: int = 0
    is_default: bool = False
    """Whether nobody asked for this port, so that another will do if it is taken."""

    @classmethod
    def parse(cls, text: str, option: str) -> Self:
        """Reads `[HOST:]PORT`."""
        if re.fullmatch(r"\s*[0-9]+\s*", text):
            text = f"{LOOPBACK}:{text.strip()}"
        bare, is_any = re.subn(r":0\s*$", "", text)
        host, port = split_address(bare, option)
        if port is None and not is_any:
            raise ViccError(f"{option} needs a port, as in {cls(host, 8080)}. 0 takes a free one.")
        return cls(host, port or 0)

    @classmethod
    def of(cls, listener: socket.socket) -> Self:
        return cls(*listener.getsockname()[:2])

    def reached_at(self, bound: "Address") -> "Address":
        """Where a client on this machine finds the service that asked for this address."""
        return Address(_EVERYWHERE.get(bound.host, self.host), bound.port)

    def url(self, bound: "Address") -> str:
        return f"http://{self.reached_at(bound)}"

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def listen(address: Address, what: str) -> socket.socket:
    """A TCP listener for the service `what`, as `--listen` names it."""
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        return socket.create_server((address.host, address.port), family=family)
    except (OSError, TypeError, UnicodeError) as error:
        if address.is_default and getattr(error, "errno", None) == errno.EADDRINUSE:
            return listen(Address(address.host), what)
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise ViccError(
            f"Cannot listen on {address}: {cause}. Name another address with --listen {what}=PORT."
        ) from error


def split_address(text: str, option: str) -> tuple[str, int | None]:
    """Reads `host`, `host:port`, `::1` and `[::1]:port`."""
    text = text.strip()
    if _BARE_IPV6.fullmatch(text):
        return text, None
    found = _ADDRESS.fullmatch(text)
    if not found or (found["port"] and not 0 < int(found["port"]) < 1 << 16):
        raise ViccError(
            f"{option} cannot be {text[:200]!r}. Give a host, and if need be a port from 1 to "
            "65535, as in localhost:35963 or [::1]:35963."
        )
    return found["bracketed"] or found["plain"], int(found["port"]) if found["port"] else None
