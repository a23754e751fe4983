"""Says what has become of certificates: by OCSP, and in CRLs."""

import logging
import time
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import hashes

from vicc.common.certificates import common_name
from vicc.issuer import register
from vicc.issuer.certificate_profiles import ROOT
from vicc.issuer.order import now
from vicc.issuer.register import Issued, Key, Mark
from vicc.trust import ocsp
from vicc.trust.faults import Effect
from vicc.trust.ocsp import Answer, Failure, Question
from vicc.trust.space import Ca, Space

log = logging.getLogger(__name__)

CRL_LIFETIME = timedelta(days=1)
STALENESS = timedelta(days=7)

_CLOCK_LAG = timedelta(minutes=1)  # OpenSSL refuses a CRL that is a moment ahead of its clock.
_NEVER_SEEN = (
    "OCSP calls %s unknown, as it has seen no card with it. If that is a card file from another "
    "machine or from release 1.0, name it once as a CARD of `run --trust` or `trust`."
)

Holdings = Callable[[], Iterable[tuple[Iterable[Key], Iterable[Mark]]]]
"""For each card at hand, its certificates and their marks. They count before the register's."""


class Verdict(NamedTuple):
    response: bytes
    text: str
    is_good: bool = False


class Responder:
    def __init__(self, space: Space, holdings: Holdings = tuple) -> None:
        self._space = space
        self._holdings = holdings
        self._known: dict[Key, Issued] = {}
        self._has_warned = False
        self.look_further: Callable[[], None] = lambda: None
        """Is called before a certificate is given up as unknown, and may `learn` more."""
        self.learn(space.certificates())

    def learn(self, certificates: Iterable[Issued]) -> None:
        self._known.update({each.key: each for each in certificates})

    def respond(self, der: bytes, fault: Effect | None = None) -> Verdict:
        if fault is Effect.TRY_LATER:
            return Verdict(Failure.TRY_LATER.response, "tryLater")
        try:
            request = ocsp.read_request(der)
        except ValueError as error:
            return Verdict(Failure.MALFORMED_REQUEST.response, f"malformedRequest: {error}")
        return self.answer(request, fault)

    def answer(self, request: ocsp.Request, fault: Effect | None = None) -> Verdict:
        """One signer speaks for one CA, so the first question decides which can be answered."""
        ca = next((ca for ca in self._space.cas if request.questions[0].is_about(ca)), None)
        moment = now()
        marks = self._marks(ca, moment) if ca else {}
        answers, texts = zip(
            *(self._look_up(question, ca, marks) for question in request.questions), strict=True
        )
        if fault is Effect.WRONG_CERT_HASH:
            answers = tuple(each._replace(certificate=b"") for each in answers)
        is_stale = fault is Effect.STALE
        response = ocsp.response(
            answers,
            request.nonce,
            (ca or self._space.members[ROOT, "ecc"]).responder,
            moment - STALENESS if is_stale else moment,
            # Software outside the TI calls a response stale only by this.
            next_update=moment - STALENESS + timedelta(hours=1) if is_stale else None,
            spoil_signature=fault is Effect.BAD_SIGNATURE,
        )
        return Verdict(response, "; ".join(texts), all(a.status == "good" for a in answers))

    def crl(self, ca: Ca) -> x509.CertificateRevocationList:
        assert ca.signer
        moment = now()
        revoked = [
            x509.RevokedCertificateBuilder(serial, mark.time).build()
            for mark in self._marks(ca, moment).values()
            if mark.status == "revoked" and (serial := int(mark.serial, 16)) > 0
        ]
        issued = max([moment - _CLOCK_LAG, *(each.revocation_date_utc for each in revoked)])
        draft = x509.CertificateRevocationListBuilder(
            ca.certificate.subject, issued, moment + CRL_LIFETIME, revoked_certificates=revoked
        )
        draft = draft.add_extension(ca.signer.key_identifier, critical=False)
        draft = draft.add_extension(x509.CRLNumber(time.time_ns() // 1000), critical=False)
        return draft.sign(ca.signer.key.native, hashes.SHA256())

    def _marks(self, ca: Ca, moment: datetime) -> dict[Key, Mark]:
        """Those in force. Where two cards have one certificate, it is good only if both say so."""
        holdings, issuer = list(self._holdings()), ca.issuer
        held = {key for keys, _ in holdings for key in keys}
        marks = [mark for mark in register.marks(issuer) if mark.key not in held]
        marks += [mark for _, own in holdings for mark in own]
        return {mark.key: mark for mark in marks if mark.issuer == issuer and mark.time <= moment}

    def _find(self, key: Key) -> Issued | None:
        if found := self._known.get(key) or register.find(key):
            return found
        self.look_further()
        return self._known.get(key)

    def _look_up(
        self, question: Question, ca: Ca | None, marks: dict[Key, Mark]
    ) -> tuple[Answer, str]:
        serial = f"serial {question.serial:X}"
        if ca is None or not question.is_about(ca):
            whose = "another CA than the first certificate" if ca else "a CA that is not listed"
            return Answer(question), f"{serial}  unknown: it is of {whose}"
        key = register.key_of(ca.certificate.subject.public_bytes(), question.serial)
        found, mark = self._find(key), marks.get(key)
        label = f"{found.name} " if found and found.name else ""
        label += f"{serial} of {common_name(ca.certificate)}"
        if found is None:
            if not self._has_warned:
                self._has_warned = True
                log.warning(_NEVER_SEEN, label)
            return Answer(question), f"{label}  unknown: no card with it has been named or issued"
        if mark and mark.status == "unknown":
            return Answer(question), f"{label}  unknown"
        answer = Answer(question, "good", found.der, min(found.begin, now()))
        if mark:
            answer = answer._replace(status="revoked", revoked_since=mark.time)
        return answer, f"{label}  {answer.status}"
