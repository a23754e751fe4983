"""Who is let in: a request with the token, for this host, from no other site."""

import hmac
import socket
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from ipaddress import ip_address

from vicc.common.addresses import split_address
from vicc.common.errors import ViccError


class Refused(Exception):
    def __init__(self, status: HTTPStatus, reason: str) -> None:
        super().__init__(reason)
        self.status = status


@dataclass(frozen=True)
class Guard:
    token: str
    host: str
    """As the user has named it to listen on."""
    is_local: bool
    """Whether that is on loopback."""

    def check(self, token: str, host: str, origin: str | None) -> None:
        if not self._is_ours(host):
            raise Refused(
                HTTPStatus.FORBIDDEN,
                "The request is for another host. Use the address that hba-vicc has printed, "
                "or start it with --listen web=NAME:PORT.",
            )
        if origin is not None and origin.lower() != f"http://{host.lower()}":
            raise Refused(HTTPStatus.FORBIDDEN, "Pages of other sites may not use this one.")
        if not hmac.compare_digest(token.encode(), self.token.encode()):
            raise Refused(
                HTTPStatus.FORBIDDEN,
                "The token is missing or wrong. Use the whole address that `hba-vicc run` has "
                "printed; `hba-vicc env` tells it again.",
            )

    def _is_ours(self, header: str) -> bool:
        """A stranger can point a name at us, but not a number. Any port may be forwarded to us."""
        try:
            name = split_address(header, "Host")[0].lower()
        except ViccError:
            return False
        with suppress(ValueError):
            return ip_address(name).is_loopback or not self.is_local
        own = () if self.is_local else (socket.gethostname().lower(),)
        return name in ("localhost", self.host.lower(), *own)
