"""A user's tests with trust services. They run in this order."""

import os
from datetime import UTC, datetime
from urllib.request import ProxyHandler, build_opener

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509 import ocsp

from vicc.testing import ViccError

NAME = "C.HP.AUT.E256"
URLS = set()


def fetch(url, body=None):
    assert url.startswith("http://127.0.0.1:")
    with build_opener(ProxyHandler({})).open(url, body) as response:
        return response.read()


def ask(card):
    certificate, issuer = card.certificate(NAME), card.ca_chain(NAME)[0]
    [access] = certificate.extensions.get_extension_for_class(x509.AuthorityInformationAccess).value
    request = ocsp.OCSPRequestBuilder().add_certificate(certificate, issuer, hashes.SHA256())
    der = fetch(access.access_location.value, request.build().public_bytes(Encoding.DER))
    return ocsp.load_der_ocsp_response(der)


@pytest.mark.card_readers(trust=True)
def test_revoking_and_faults(card_readers, in_process_card, tmp_path):
    hba, trust = card_readers[0].insert("hba"), card_readers.trust
    assert trust.url == os.environ["HBA_VICC_TRUST"] == card_readers.environment["HBA_VICC_TRUST"]
    URLS.add(trust.url)
    hba.revoke("ecc", at=(moment := datetime(2026, 2, 3, 4, 5, 6, tzinfo=UTC)))
    assert ask(hba).revocation_time_utc == moment
    hba.reinstate()
    assert ask(hba).certificate_status.name == "GOOD"
    trust.fault("ocsp-try-later", count=None)
    assert (ask(hba).response_status.name, trust.faults) == (
        "TRY_LATER",
        ["ocsp-try-later, always"],
    )
    trust.clear_faults()
    assert ask(hba).response_status.name == "SUCCESSFUL"

    foreign = in_process_card("hba", "foreign-pki").ca_chain(NAME)[0]
    (tmp_path / "ca.der").write_bytes(foreign.public_bytes(Encoding.DER))
    trust.add_ca(tmp_path / "ca.der")
    assert fetch(f"{trust.url}/tsl.xml").count(b">CN=VICC.HBA-CA2 TEST") == 2
    trust.fault("ocsp-silent")
    hba.revoke()


def test_without_them(card_readers):
    hba = card_readers[0].insert("hba")
    assert "HBA_VICC_TRUST" not in os.environ
    assert b"hba-vicc.invalid" in hba.certificate(NAME).public_bytes(Encoding.DER)
    for attempt in (hba.revoke, lambda: card_readers.trust):
        with pytest.raises(ViccError, match="trust=True"):
            attempt()


@pytest.mark.card_readers(trust=True)
def test_the_next_test_starts_afresh_at_the_same_address(card_readers):
    assert ({card_readers.trust.url}, card_readers.trust.faults) == (URLS, [])
    assert ask(card_readers[0].insert("hba")).certificate_status.name == "GOOD"
    assert fetch(f"{card_readers.trust.url}/tsl.xml").count(b">CN=VICC.HBA-CA2 TEST") == 1
