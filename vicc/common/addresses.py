"""Hosts and ports as users write them."""

import re

from vicc.common.errors import ViccError

_ADDRESS = re.compile(
    r"(?:tcp://)?(?:\[(?P<bracketed>[^\]]+)\]|(?P<plain>[^:/\[\]\s]+))(?::(?P<port>[0-9]{1,5}))?/?"
)
_BARE_IPV6 = re.compile(r"[0-9A-Fa-f]*:[0-9A-Fa-f]*:[0-9A-Fa-f:.]*(%\w+)?")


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
