"""The files of the trust services, each made when it is first wanted (gemSpec_TSL 6.3)."""

import hashlib
import threading
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from vicc.issuer import register
from vicc.issuer.addressing import crl_path
from vicc.issuer.order import now
from vicc.issuer.signers import TSL
from vicc.trust import lists, ocsp, xades
from vicc.trust.faults import Faults
from vicc.trust.responder import Responder
from vicc.trust.space import Ca, Space

RENEWAL = lists.LIFETIME - timedelta(days=7)  # gemSpec_PKI GS-A_5214
OCSP_RESPONSE = "application/ocsp-response"

_FIRST_OF_ECC = 10_000  # A_17685
_EPOCH = datetime(2026, 1, 1, tzinfo=UTC)
_LIST, _PEM = "application/vnd.etsi.tsl+xml", "application/x-pem-file"
_TITLES = {"ecc": "the ECC-RSA TSL", "rsa": "the RSA TSL"}


class File(NamedTuple):
    title: str
    media_type: str
    content: Callable[[], bytes]


class _Edition(NamedTuple):
    basis: object
    made: datetime
    number: int
    document: bytes
    signature: bytes


class Files:
    """Any thread may use it."""

    def __init__(self, space: Space, responder: Responder, faults: Faults) -> None:
        self._space, self._responder, self._faults = space, responder, faults
        self._editions: dict[str, _Edition] = {}
        self._editing = threading.Lock()
        self.by_name: dict[str, File] = {}
        for kind, name in lists.TSL_NAMES.items():
            self._add_tsl(kind, name)
        self._add_list(lists.VL_NAME, "the list of qualified CAs")
        cas = [ca.certificate for ca in space.members.values() if ca.name != TSL]
        self.by_name["ca-chain.pem"] = File("all the X.509 CAs", _PEM, partial(_pem, cas))
        self.by_name["crls.pem"] = File("all the CRLs", _PEM, self._crls)
        for place, ca in space.members.items():
            self.by_name[crl_path(place).removeprefix("/")] = File(
                "the CRL of one CA", "application/pkix-crl", partial(self._crl, ca)
            )

    def _add_list(self, name: str, title: str) -> None:
        def document() -> bytes:
            return self._edition(name).document

        def digest() -> bytes:
            return hashlib.sha256(document()).hexdigest().encode()

        self.by_name[f"{name}.xml"] = File(title, _LIST, document)
        self.by_name[f"{name}.sha2"] = File(f"the SHA-256 of {title}", "text/plain", digest)

    def _add_tsl(self, kind: str, name: str) -> None:
        title, anchor = _TITLES[kind], self._space.members[TSL, kind]
        serial = self._space.tsl_signers[kind].certificate.serial_number

        def signature() -> bytes:
            return self._edition(name).signature

        def status() -> bytes:
            request = ocsp.Request([ocsp.question_about(anchor, serial)])
            return self._responder.answer(request).response

        self._add_list(name, title)
        self.by_name |= {
            f"{name}.sig": File(f"the signature of {title}", "application/octet-stream", signature),
            f"{name}.ocsp": File(f"the status of the signer of {title}", OCSP_RESPONSE, status),
            f"{name}-ca.pem": File(
                f"the trust anchor of {title}", _PEM, partial(_pem, [anchor.certificate])
            ),
        }

    def _edition(self, name: str) -> _Edition:
        """A list stays the same, to the octet, until its content changes or it grows old."""
        kind = next((kind for kind, each in lists.TSL_NAMES.items() if each == name), None)
        with self._editing:
            days_expired = self._faults.days_expired if kind else None
            basis, moment = (self._space.own, days_expired), now()
            last = self._editions.get(name)
            if last and last.basis == basis and moment < last.made + RENEWAL:
                return last
            issued = moment
            if days_expired is not None:
                issued -= lists.LIFETIME + timedelta(days=days_expired)
            number = self._next_number(name, kind, moment, last)
            if kind:
                shown = (number - 1) % (_FIRST_OF_ECC - 1) + 1 if kind == "rsa" else number
                document = lists.tsl(self._space, kind, shown, issued)
                signature = xades.detached_signature(document, self._space.tsl_signers[kind])
            else:
                document, signature = lists.qualified_list(self._space, number, issued), b""
            self._editions[name] = _Edition(basis, moment, number, document, signature)
            return self._editions[name]

    def _next_number(
        self, name: str, kind: str | None, moment: datetime, last: _Edition | None
    ) -> int:
        """It never falls below the clock's, so that it also grows from one machine to the next."""
        age = max(moment - _EPOCH, timedelta())
        least = 1 + age.days if kind == "rsa" else _FIRST_OF_ECC + age // timedelta(minutes=1)
        least = max(least, last.number + 1) if last else least
        return register.next_number(f"{self._space.pki.identity}-{name}", least)

    def _crl(self, ca: Ca) -> bytes:
        return self._responder.crl(ca).public_bytes(Encoding.DER)

    def _crls(self) -> bytes:
        return _pem(map(self._responder.crl, self._space.members.values()))


def _pem(objects: Iterable[x509.Certificate | x509.CertificateRevocationList]) -> bytes:
    return b"".join(each.public_bytes(Encoding.PEM) for each in objects)
