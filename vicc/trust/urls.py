"""Reads the base URL of trust services, which goes into certificates and lists."""

import re

from vicc.common.errors import ViccError

MAX_LENGTH = 100

_URL = re.compile(
    r"(?:(?P<scheme>https?)://)?"
    r"(?P<host>[\w.-]+|\[[0-9a-f:.]+\])(?P<port>:[1-9][0-9]{0,4})?(?P<path>(?:/[\w.~-]+)*)/?",
    re.ASCII | re.IGNORECASE,
)


def parse(text: str) -> str:
    """It may lack its scheme, and be that of the responder."""
    found = _URL.fullmatch(text.strip()) if len(text) <= MAX_LENGTH else None
    if not found or int((found["port"] or ":1")[1:]) >> 16:
        raise ViccError(
            f"The trust services cannot be at {text[:MAX_LENGTH]!r}. Give a base URL of up to "
            f"{MAX_LENGTH} characters, as in http://127.0.0.1:4743."
        )
    origin = f"{found['scheme'] or 'http'}://{found['host']}{found['port'] or ''}"
    return origin.lower() + found["path"].removesuffix("/ocsp")
