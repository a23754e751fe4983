"""The responder's messages, and the server that carries them."""

import base64
import gzip
import hashlib
import socket
from contextlib import ExitStack
from urllib.parse import quote, urlsplit

import pytest
from asn1crypto import ocsp as asn1
from asn1crypto import x509
from cryptography.x509.ocsp import load_der_ocsp_response

from tests.robustness.chance import Chance, withstands
from tests.support.reference import reference
from tests.support.relying_party import CertHash, fetch
from tests.support.tools import openssl
from tests.support.trust import save_chain, services
from vicc.common.errors import ViccError
from vicc.control import operations as ops
from vicc.daemon.trust import site_of
from vicc.issuer.register import Issued
from vicc.trust import own_cas, server

MALFORMED = bytes.fromhex("3003 0A0101")


@pytest.fixture(scope="module")
def chains(running):
    card = running.open("hba")
    return {name: running.chain(card, f"C.HP.QES.{name}") for name in ("E256", "R2048")}


def question(chain, algorithm="sha1", **changes):
    certificate, ca = map(x509.Certificate.load, chain[:2])
    cert_id = {
        "hash_algorithm": {"algorithm": algorithm},
        "issuer_name_hash": getattr(ca.subject, algorithm),
        "issuer_key_hash": getattr(ca.public_key, algorithm),
        "serial_number": certificate.serial_number,
    }
    return {"req_cert": cert_id | changes}


def request(*questions, extensions=None):
    content = {"request_list": questions, "request_extensions": extensions}
    return asn1.OCSPRequest({"tbs_request": content}).dump()


def nonce(octets):
    return [{"extn_id": "nonce", "extn_value": octets}]


def ask(served, der):
    return asn1.OCSPResponse.load(fetch(f"{served.url}/ocsp", der), strict=True)


def statuses(response):
    return [single["cert_status"].name for single in response.response_data["responses"]]


def connect(served):
    return socket.create_connection(("127.0.0.1", urlsplit(served.url).port), timeout=60)


def talk(served, octets, *, end=False):
    with connect(served) as connection, connection.makefile("rb") as stream:
        connection.sendall(octets)
        if end:
            connection.shutdown(socket.SHUT_WR)
        return stream.read()


def shape(value):
    """The fields that are present, the extensions and the choices, with no values."""
    if isinstance(value, asn1.Choice):
        return value.name
    if isinstance(value, asn1.SequenceOf):
        return list(map(shape, value))
    if isinstance(value, asn1.Sequence):
        present = (name for name in value if value[name].native is not None or value[name].dump())
        return {name: shape(value[name]) for name in present}
    return value.dotted if isinstance(value, asn1.ObjectIdentifier) else type(value).__name__


@pytest.mark.parametrize(
    ("kind", "real"),
    [("E256", "hba-qes-e256"), ("E256", "smcb-osig-e256"), ("R2048", "hba-qes-r2048")],
)
def test_the_structure_is_that_of_gematiks_responses(served, chains, kind, real):
    theirs = asn1.OCSPResponse.load(reference(f"ocsp/{real}.ocsp.der").read_bytes())
    ours = ask(served, request(question(chains[kind])))
    assert shape(ours.response_data) == shape(theirs.response_data)
    certificates = chains[kind][0], reference(f"ocsp/{real}.cert.der").read_bytes()
    for response, der in zip((ours, theirs), certificates, strict=True):
        [single], [signer] = (
            response.response_data["responses"],
            response.basic_ocsp_response["certs"],
        )
        stated = single["single_extensions"][1]["extn_value"].contents
        assert CertHash.load(stated)["hash"].native == hashlib.sha256(der).digest()
        assert stated[:19].hex() == "3031300d060960864801650304020105000420"
        assert (signer.public_key.algorithm == "ec") == (kind == "E256")
        assert signer.key_usage_value.native == {"non_repudiation"}
        assert signer.extended_key_usage_value.native == ["ocsp_signing"]


@pytest.mark.spec("gemSpec_PKI 9.1.2.5")
def test_a_revocation_has_a_time_and_no_reason(served, chains):
    served(ops.Revoke(slot="hba", at="2026-02-03T04:05:06+01:00"))
    response = load_der_ocsp_response(ask(served, request(question(chains["E256"]))).dump())
    assert str(response.revocation_time_utc) == "2026-02-03 03:05:06+00:00"
    assert (response.revocation_reason, response.next_update_utc) == (None, None)


@pytest.mark.spec("gemSpec_PKI GS-A_4691")
@pytest.mark.parametrize(
    "change", [{"serial_number": 1}, {"serial_number": -5}, {"issuer_key_hash": bytes(20)}]
)
def test_an_unknown_certificate_gets_its_cert_id_back(served, chains, change):
    asked = request(question(chains["E256"], **change))
    [single] = ask(served, asked).response_data["responses"]
    assert single["cert_id"].dump() in asked
    assert (single["cert_status"].name, single["single_extensions"].native) == ("unknown", None)


def test_several_certificates_a_nonce_and_no_parameters(served, chains):
    own, other = question(chains["E256"], "sha256"), question(chains["R2048"])
    own["req_cert"]["hash_algorithm"] = asn1.DigestAlgorithm.load(
        bytes.fromhex("300B 0609 608648016503040201")
    )
    response = ask(served, request(own, other, own, extensions=nonce(bytes(32))))
    assert statuses(response) == ["good", "unknown", "good"]
    assert response.nonce_value.native == bytes(32)


@pytest.mark.spec("gemSpec_PKI GS-A_4684")
def test_a_signed_request_is_taken_as_any_other(served, chains, tmp_path):
    certificate, issuer, _ = save_chain(tmp_path, chains["E256"])
    key = "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=asker"
    openssl("req", "-x509", *key, "-keyout", tmp_path / "k", "-out", tmp_path / "c")
    signing = "-signer", tmp_path / "c", "-signkey", tmp_path / "k", "-reqout", tmp_path / "r"
    openssl("ocsp", "-issuer", issuer, "-cert", certificate, *signing)
    assert statuses(ask(served, (tmp_path / "r").read_bytes())) == ["good"]


@pytest.mark.parametrize(
    "spell",
    [
        lambda text: quote(text, safe=""),
        lambda text: text,
        lambda text: "/" + text,
        lambda text: text.replace("+", "-").replace("/", "_").rstrip("="),
    ],
)
def test_get(served, chains, spell):
    der = request(question(chains["E256"]), extensions=nonce(b"\xfb\xef\xbe\xff\xff\xff\xff" * 3))
    text = base64.b64encode(der).decode()
    assert "+" in text and "//" in text
    assert statuses(asn1.OCSPResponse.load(served.get(f"ocsp/{spell(text)}"))) == ["good"]


def test_malformed_requests(served, chains):
    one = question(chains["E256"])
    critical = [{"extn_id": "1.2.3", "critical": True, "extn_value": b""}]
    for der in (
        *(b"", b"hello", request(one)[:-1], request(one) + b"\0", request(), request(*[one] * 17)),
        request(one, extensions=nonce(bytes(129))),
        request(one, extensions=critical),
        request(question(chains["E256"], hash_algorithm={"algorithm": "md5"})),
        request(question(chains["E256"], serial_number=1 << 600)),
    ):
        assert fetch(f"{served.url}/ocsp", der) == MALFORMED
    assert served.get("ocsp") == served.get("ocsp/%ff!") == MALFORMED
    assert len(statuses(ask(served, request(*[one] * 16, extensions=nonce(bytes(128)))))) == 16


def test_chunks_and_a_client_that_waits_to_be_asked(served, chains):
    der = request(question(chains["E256"]))
    head = b"POST /ocsp/ HTTP/1.1\r\nExpect: 100-continue\r\nTransfer-Encoding: chunked\r\n\r\n"
    chunks = b"".join(b"%x\r\n%b\r\n" % (len(part), part) for part in (der[:26], der[26:], b""))
    going_on, fields, body = talk(served, head + chunks).split(b"\r\n\r\n", 2)
    assert going_on == b"HTTP/1.1 100 Continue"
    assert b"Content-Type: application/ocsp-response\r\n" in fields
    assert statuses(asn1.OCSPResponse.load(body)) == ["good"]


@pytest.mark.spec("gemSpec_TSL TIP1-A_5119, TIP1-A_4064")
def test_a_list_with_gzip_and_by_head(served):
    reply = talk(served, b"GET /tsl.xml?a=b HTTP/1.1\r\nAccept-Encoding: br, gzip\r\n\r\n")
    assert gzip.decompress(reply.partition(b"\r\n\r\n")[2]) == (document := served.get("tsl.xml"))
    reply = talk(served, b"HEAD /tsl.xml HTTP/1.0\nAccept-Encoding: gzip;q=0\n\n")
    assert b"Type: application/vnd.etsi.tsl+xml\r\nContent-Length: %d\r\n" % len(document) in reply
    assert reply.endswith(b"\r\n\r\n")


def test_the_index_leads_to_each_file(served):
    urls = [line.split()[0] for line in served.get("").decode().splitlines()]
    assert len(urls) == 31
    assert all(map(fetch, urls))


@pytest.mark.parametrize(
    ("octets", "status"),
    [
        (b"POST /ocsp HTTP/1.1\r\nContent-Length: 32769\r\n\r\n", 413),
        (b"POST /ocsp HTTP/1.1\r\nContent-Length: " + b"9" * 5000 + b"\r\n\r\n", 413),
        (b"POST /ocsp HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\nffffff\r\n", 413),
        (b"GET /ocsp/" + b"A" * 40000, 413),
        (b"POST /ocsp HTTP/1.1\r\nContent-Length: -1\r\n\r\n", 400),
        (b"GET / HTTP/1.1\r\n" + b"A: b\r\n" * 200, 400),
        (b"\x16\x03\x01\x02\x00", 400),
        (b"GET /pki.json HTTP/1.1\r\n\r\n", 404),
        (b"PUT /tsl.xml HTTP/1.1\r\n\r\n", 405),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_refusal_does_not_wait_for_the_rest(served, monkeypatch, octets, status):
    monkeypatch.setattr(server, "REQUEST_TIMEOUT", 600)
    assert talk(served, octets).startswith(b"HTTP/1.1 %d " % status)


def test_a_request_that_takes_too_long(served, monkeypatch):
    monkeypatch.setattr(server, "REQUEST_TIMEOUT", 0.05)
    assert talk(served, b"POST /ocsp HTTP/1.1\r\nContent-Length: 9\r\n\r\n").split()[1] == b"408"


def test_too_many_connections(monkeypatch):
    monkeypatch.setattr(server, "MAX_CONNECTIONS", 3)
    monkeypatch.setattr(server, "REQUEST_TIMEOUT", 600)
    with services() as served, ExitStack() as idle:
        for _ in range(3):
            idle.enter_context(connect(served))
        assert talk(served, b"").startswith(b"HTTP/1.1 503 ")


def test_a_silent_answer_holds_up_no_other(served, chains):
    der = request(question(chains["E256"]))
    served(ops.AddTrustFault("ocsp-silent"))
    start = served(ops.Trace()).next
    with connect(served) as waiting:
        waiting.sendall(b"POST /ocsp HTTP/1.1\r\nContent-Length: %d\r\n\r\n%b" % (len(der), der))
        [entry] = served(ops.Trace(start=start, wait=30)).entries
        assert statuses(ask(served, der)) == ["good"]
    assert (entry["event"], entry["refused"], entry["answer"]) == ("trust", True, None)
    assert (entry["text"], entry["request"]) == (
        "OCSP  no answer  [ocsp-silent]",
        der.hex().upper(),
    )


def test_faults_skip_and_count(served, chains):
    served(ops.AddTrustFault("OCSP-tryLater", count=2, skip=1))
    served(ops.AddTrustFault("ocsp-slow", "1ms", count=None))
    asked = (ask(served, request(question(chains["E256"]))) for _ in range(4))
    found = [response["response_status"].native for response in asked]
    assert found == ["successful", "try_later", "try_later", "successful"]
    assert [fault.text for fault in served(ops.ListFaults())] == ["ocsp-slow 0.001 s, always"]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (("ocsp-gone",), "Choose from: ocsp-silent, "),
        (("ocsp-slow",), "needs 0 to 3600 seconds"),
        (("ocsp-stale", "3"), "takes no value"),
        (("ocsp-stale", None, 0), "at least once"),
        (("tsl-expired", "nan"), "takes 0 to 3650 days"),
        (("tsl-expired", None, 2), "lasts until it is cleared"),
    ],
)
def test_wrong_faults(served, arguments, complaint):
    with pytest.raises(ViccError, match=complaint):
        served(ops.AddTrustFault(*arguments))


def test_mutated_requests_get_an_answer_that_others_can_read(served, chains):
    responder, one = site_of(served.daemon).responder, question(chains["E256"])

    def judge(der):
        if (response := responder.respond(der).response) == MALFORMED:
            raise LookupError
        assert list(load_der_ocsp_response(response).responses)

    seeds = [request(one), request(one, one, extensions=nonce(bytes(16)))]
    withstands(judge, LookupError, seeds, Chance.data_objects, 800)
    withstands(judge, LookupError, seeds, Chance.octets, 400)


def test_mutated_http_never_meets_a_fault_of_ours(served):
    def judge(octets):
        reply = talk(served, octets, end=True).removeprefix(b"HTTP/1.1 100 Continue\r\n\r\n")
        assert not octets or reply[9:12] in (b"200", b"400", b"404", b"405", b"413", b"501")
        if reply[9:12] != b"200":
            raise LookupError

    seeds = [
        b"GET /tsl-ca.pem HTTP/1.1\r\nAccept-Encoding: gzip\r\n\r\n",
        b"GET /ocsp/MAMK%41QE= HTTP/1.0\r\n\r\n",
        b"POST /ocsp HTTP/1.1\r\nContent-Length: 2\r\nExpect: 100-continue\r\n\r\n0\0",
        b"POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n2;a\r\n0\0\r\n0\r\n\r\n",
    ]
    withstands(judge, LookupError, seeds, Chance.octets, 400)


def test_mutated_certificates(chains):
    def on_a_card(der):
        assert Issued.parse("", der).begin.tzinfo

    def of_a_ca(der):
        if own_cas.load(der) is None:
            raise ValueError

    withstands(on_a_card, ValueError, [chains["E256"][0]], Chance.data_objects)
    withstands(of_a_ca, ValueError, [chains["E256"][1]], Chance.octets)
