"""Which path leads to what."""

import base64
import logging
from collections.abc import Callable
from http import HTTPStatus
from urllib.parse import unquote, urlsplit

from vicc.common.errors import whereabouts
from vicc.issuer.addressing import OCSP_PATH
from vicc.layers.faults.fault import MAX_DELAY
from vicc.layers.trace import Note, Octets
from vicc.trust.faults import Effect, Faults
from vicc.trust.files import OCSP_RESPONSE, Files
from vicc.trust.lists import BACKUP_PATH
from vicc.trust.ocsp import Failure
from vicc.trust.responder import Holdings, Responder, Verdict
from vicc.trust.server import Refusal, Reply, Request
from vicc.trust.space import Space

log = logging.getLogger(__name__)


class Site:
    """The trust services of one `space`. Each request is told to `report`, before its answer."""

    def __init__(
        self,
        space: Space,
        holdings: Holdings = tuple,
        report: Callable[[Note], None] = lambda _: None,
    ) -> None:
        self.space = space
        self.faults = Faults()
        self.responder = Responder(space, holdings)
        self.files = Files(space, self.responder, self.faults)
        self._report = report

    def answer(self, request: Request) -> Reply | None:
        path = request.path
        if path.startswith((prefix := urlsplit(self.space.url).path) + "/"):
            path = path.removeprefix(prefix)
        if request.method == "POST" and path.rstrip("/") in (OCSP_PATH, ""):
            return self._ocsp(request, request.body)
        if request.method not in ("GET", "HEAD"):
            raise Refusal(HTTPStatus.METHOD_NOT_ALLOWED, f"{request.method} {path[:200]}")
        if path == OCSP_PATH or path.startswith(f"{OCSP_PATH}/"):
            return self._ocsp(request, _from_path(path.removeprefix(OCSP_PATH)))
        if path == "/":
            return Reply(self._index().encode())
        file = self.files.by_name.get(path.removeprefix(BACKUP_PATH).removeprefix("/"))
        if file is None:
            raise Refusal(HTTPStatus.NOT_FOUND, f"there is no {path[:200]}; / lists what there is")
        content = file.content()
        self._note(f"{request.method} {path}  {len(content)} octets")
        return Reply(content, file.media_type, compressible=path.endswith(".xml"))

    def refused(self, refusal: Refusal) -> None:
        self._note(str(refusal), is_refusal=True)

    def _ocsp(self, request: Request, der: bytes) -> Reply | None:
        seconds, fault = self.faults.for_request()
        if fault is Effect.SILENT:
            self._note(f"OCSP  no answer  [{fault}]", der, is_refusal=True)
            request.wait(MAX_DELAY)
            return None
        if seconds and not request.wait(seconds):
            self._note(f"OCSP  the client did not wait  [{Effect.SLOW}]", der, is_refusal=True)
            return None
        try:
            verdict = self.responder.respond(der, fault)
        except Exception as error:
            log.error("The OCSP responder failed unexpectedly.\n%s", whereabouts(error))
            verdict = Verdict(Failure.INTERNAL_ERROR.response, "internalError")
        struck = "".join(f"  [{each}]" for each in (seconds and Effect.SLOW, fault) if each)
        is_refusal = bool(fault) or not verdict.is_good
        self._note(f"OCSP  {verdict.text}{struck}", der, verdict.response, is_refusal=is_refusal)
        return Reply(verdict.response, OCSP_RESPONSE)

    def _index(self) -> str:
        rows = {OCSP_PATH: "the OCSP responder, by POST and GET"}
        rows |= {f"/{name}": file.title for name, file in self.files.by_name.items()}
        return "".join(f"{self.space.url}{path:24} {title}\n" for path, title in rows.items())

    def _note(
        self, text: str, request: bytes = b"", answer: bytes = b"", *, is_refusal: bool = False
    ) -> None:
        self._report(
            Note(
                card="trust",
                event="trust",
                text=text,
                is_refusal=is_refusal,
                request=Octets(request) if request else None,
                answer=Octets(answer) if answer else None,
            )
        )


def _from_path(path: str) -> bytes:
    """RFC 6960 A.1. Clients differ in what they escape. Nonsense becomes an empty request."""
    digits = unquote(path).lstrip("/").rstrip("=").replace("-", "+").replace("_", "/")
    try:
        return base64.b64decode(digits + "=" * (-len(digits) % 4), validate=True)
    except ValueError:
        return b""
