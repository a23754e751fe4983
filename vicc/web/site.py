"""The WSGI application: the page's files, and each offered operation at `api/NAME`."""

import json
from collections.abc import Iterable
from http import HTTPStatus
from importlib.resources import files
from typing import NamedTuple
from wsgiref.types import StartResponse, WSGIEnvironment

import msgspec

from vicc.common.errors import ViccError
from vicc.control.client import Caller
from vicc.control.errors import NoDaemon
from vicc.web import openapi
from vicc.web.guards import Guard, Refused
from vicc.web.offers import OFFERS, BadArguments

MAX_BODY = 4 * 1024 * 1024

_TYPES = {
    "css": "text/css; charset=utf-8",
    "html": "text/html; charset=utf-8",
    "js": "text/javascript; charset=utf-8",
    "svg": "image/svg+xml",
}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'"  # No text can become markup.
)
_HEADERS = (
    ("Cache-Control", "no-store"),
    ("Content-Security-Policy", _POLICY),
    ("Cross-Origin-Resource-Policy", "same-origin"),
    ("Referrer-Policy", "same-origin"),
    ("X-Content-Type-Options", "nosniff"),
)


class Reply(NamedTuple):
    body: bytes
    type: str = "application/json"
    status: HTTPStatus = HTTPStatus.OK
    headers: tuple[tuple[str, str], ...] = ()


class Site:
    """Every path begins with the token. The files are read once, so no request leads to one."""

    def __init__(self, call: Caller, guard: Guard, *, show_secrets: bool = False) -> None:
        self._call = call
        self._guard = guard
        self._show_secrets = show_secrets
        self._files = {
            file.name: Reply(file.read_bytes(), kind)
            for file in (files("vicc.web") / "page").iterdir()
            if (kind := _TYPES.get(file.name.rpartition(".")[2]))
        }

    def __call__(self, request: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
        try:
            reply = self._reply(request)
        except Refused as refusal:
            reply = _refusal(refusal.status, refusal)
        except BadArguments as error:
            reply = _refusal(HTTPStatus.BAD_REQUEST, error)
        except NoDaemon as error:
            reply = _refusal(HTTPStatus.SERVICE_UNAVAILABLE, error)
        except ViccError as error:
            reply = _refusal(HTTPStatus.CONFLICT, error)
        about = ("Content-Type", reply.type), ("Content-Length", str(len(reply.body)))
        start(f"{reply.status.value} {reply.status.phrase}", [*about, *_HEADERS, *reply.headers])
        return [] if request["REQUEST_METHOD"] == "HEAD" else [reply.body]

    def _reply(self, request: WSGIEnvironment) -> Reply:
        path, host = request["PATH_INFO"], request.get("HTTP_HOST", "")
        token, *parts = [part for part in path.split("/") if part] or [""]
        self._guard.check(token, host, request.get("HTTP_ORIGIN"))
        match parts:
            case ["api", name]:
                return self._carry_out(name, request)
            case []:
                if path.endswith("/"):
                    return self._files["index.html"]
                place = ("Location", f"/{token}/")
                return Reply(b"", "text/plain", HTTPStatus.TEMPORARY_REDIRECT, (place,))
            case ["openapi.json"]:
                return _json(openapi.describe(f"http://{host}/{token}/"))
            case [name] if name in self._files:
                return self._files[name]
        raise Refused(HTTPStatus.NOT_FOUND, "There is nothing here. See openapi.json.")

    def _carry_out(self, name: str, request: WSGIEnvironment) -> Reply:
        if not (offer := OFFERS.get(name)):
            raise Refused(
                HTTPStatus.NOT_FOUND, f"HTTP has no such operation. It has: {', '.join(OFFERS)}."
            )
        methods = ("GET", "HEAD", "POST") if offer.only_reads else ("POST",)
        if request["REQUEST_METHOD"] not in methods:
            refusal = _refusal(HTTPStatus.METHOD_NOT_ALLOWED, f"Ask for {name} with POST.")
            return refusal._replace(headers=(("Allow", ", ".join(methods)),))
        if offer.secret and not self._show_secrets:
            raise Refused(
                HTTPStatus.FORBIDDEN,
                f"{name} gives out PINs or keys. To allow it, start hba-vicc with --show-secrets.",
            )
        return _json(self._call(offer.read(_arguments(request), self._call)))


def _arguments(request: WSGIEnvironment) -> object:
    """Whatever type the body is said to have, as `curl -d` calls it a form."""
    if request.get("QUERY_STRING"):
        raise BadArguments("Send the arguments as a JSON object in the body, not in the URL.")
    body = request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
    try:
        return json.loads(body) if body.strip() else {}
    except (ValueError, RecursionError):
        raise BadArguments('The body is not JSON. Send an object, such as {"slot": 0}.') from None


def _json(value: object) -> Reply:
    return Reply(json.dumps(msgspec.to_builtins(value)).encode() + b"\n")


def _refusal(status: HTTPStatus, reason: object) -> Reply:
    return _json(openapi.Refusal(str(reason)))._replace(status=status)
