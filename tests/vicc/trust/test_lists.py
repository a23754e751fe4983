"""Outside programs check the lists, and gematik's own are the measure of their structure."""

import hashlib
import re
import subprocess

import pytest
from asn1crypto import core, pem, x509
from lxml import etree

from tests.support.reference import reference
from tests.support.relying_party import NAMESPACES, Rejected, services_of, signed_list
from tests.support.tools import openssl
from vicc.control import operations as ops
from vicc.issuer.pki import Pki
from vicc.trust import files, lists, own_cas

TSLS = pytest.mark.parametrize("name", ["tsl", "tsl-rsa"])
ALL = pytest.mark.parametrize("name", ["tsl", "tsl-rsa", "bnetza-vl"])
REAL = {"tsl": "tsl/tsl-ecc-test-10687.xml", "tsl-rsa": "tsl/tsl-rsa-test-1.xml"}


def run(*command, stdin=b""):
    return subprocess.run(list(map(str, command)), input=stdin, capture_output=True)


def complaints_of_xmllint(document):
    schema = reference("tsl/schemas/ts_102231v030102_xsd.xsd")
    done = run("xmllint", "--nonet", "--noout", "--schema", schema, "-", stdin=document)
    return done.stderr.decode() if done.returncode else ""


def text(document, path):
    return etree.fromstring(document).xpath(f"string({path})", namespaces=NAMESPACES)


@TSLS
def test_xmllint_accepts_the_tsl(served, name):
    document = served.get(f"{name}.xml")
    assert complaints_of_xmllint(document) == ""
    assert "TSLTyp" in complaints_of_xmllint(document.replace(b"TSLType>", b"TSLTyp>"))


def test_xmllint_accepts_the_qualified_list_but_for_what_ts_119_612_has_changed(served):
    """That is its tag, its version, and a language for each URI in two places."""
    document = served.get("bnetza-vl.xml")
    document = document.replace(b"19612/TSLTag", b"02231/TSLTag").replace(b"ier>6<", b"ier>3<")
    document, count = re.subn(rb' xml:lang="en"(?=>mailto:|>[^<]*/schemerules/)', b"", document)
    assert (count, complaints_of_xmllint(document)) == (4, "")


@ALL
def test_signxml_accepts_the_signature(served, name):
    document = served.get(f"{name}.xml")
    assert services_of(signed_list(document)[0])
    for old, new in (b"Berlin", b"Berlim"), (b"text/xml", b"text/xmk"):
        with pytest.raises(Rejected, match="XML_SIGNATURE_ERROR"):
            signed_list(document.replace(old, new, 1))


def test_xmlsec1_accepts_the_signature_up_to_the_root(served, tmp_path):
    """Of the ECC list. Its version 1.2 has no RSASSA-PSS."""
    root = Pki().authority("root", "ecc").certificate.public_bytes(files.Encoding.PEM)
    (tmp_path / "root.pem").write_bytes(root)
    (tmp_path / "ca.pem").write_bytes(served.get("tsl-ca.pem"))
    command = (
        *("xmlsec1", "--verify", "--enabled-reference-uris", "empty,same-doc"),
        *("--id-attr:Id", "SignedProperties", "--trusted-pem", tmp_path / "root.pem"),
        *("--untrusted-pem", tmp_path / "ca.pem", tmp_path / "tsl.xml"),
    )
    document = served.get("tsl.xml")
    for content in document, document.replace(b"Berlin", b"Berlim", 1):
        (tmp_path / "tsl.xml").write_bytes(content)
        assert ((done := run(*command)).returncode == 0) == (content is document), done.stderr


@ALL
def test_the_hash_beside_a_list_and_its_backup(served, name):
    document = served.get(f"{name}.xml")
    assert served.get(f"{name}.sha2") == hashlib.sha256(document).hexdigest().encode()
    assert served.get(f"backup/{name}.xml") == document


@pytest.mark.spec("gemSpec_TSL A_21179, A_21181")
@TSLS
def test_the_detached_signature_and_the_signers_status(served, tmp_path, name):
    for file in (f"{name}.xml", f"{name}.ocsp", f"{name}-ca.pem"):
        (tmp_path / file.removeprefix(name).lstrip(".-")).write_bytes(served.get(file))
    algorithm, value, certificate = core.SequenceOf.load(served.get(f"{name}.sig"), spec=core.Any)
    assert certificate.dump() == signed_list(served.get(f"{name}.xml"))[1].dump()
    (signer := tmp_path / "signer.pem").write_bytes(pem.armor("CERTIFICATE", certificate.dump()))
    (tmp_path / "key").write_text(openssl("x509", "-in", signer, "-noout", "-pubkey"))
    parsed = re.findall(
        r"OBJECT +:(\S+)", openssl("asn1parse", "-inform", "DER", stdin=algorithm.dump())
    )
    options = ()
    if name == "tsl":
        assert parsed == ["ecdsa-with-SHA256"]
        (tmp_path / "sig").write_bytes(value.dump())
    else:
        assert parsed == ["rsassaPss", "sha256", "mgf1", "sha256"]
        (tmp_path / "sig").write_bytes(core.OctetBitString.load(value.dump()).native)
        options = "-sigopt", "rsa_padding_mode:pss", "-sigopt", "rsa_pss_saltlen:32"
    checking = "-verify", tmp_path / "key", "-signature", tmp_path / "sig", *options
    assert openssl("dgst", "-sha256", *checking, tmp_path / "xml") == "Verified OK\n"

    anchor = "-CAfile", tmp_path / "ca.pem", "-partial_chain", "-issuer", tmp_path / "ca.pem"
    printed = openssl("ocsp", "-respin", tmp_path / "ocsp", "-no_nonce", *anchor, "-cert", signer)
    assert "Response verify OK" in printed and "signer.pem: good" in printed


def paths(element, above=""):
    """Each element and attribute, by the names that lead to it."""
    own = f"{above}/{element.tag}"
    yield from (own, *(f"{own}@{name}" for name in element.attrib))
    for child in element.iterchildren("*"):
        yield from paths(child, own)


def by_service_type(root):
    found = {}
    for service in root.xpath("//t:ServiceInformation", namespaces=NAMESPACES):
        found.setdefault(service[0].text.strip(), set()).add(frozenset(paths(service)))
    return found


@TSLS
def test_the_structure_is_that_of_gematiks_list(served, name):
    ours = etree.fromstring(served.get(f"{name}.xml"))
    real, newest = (etree.parse(reference(REAL[each])).getroot() for each in (name, "tsl"))
    for part in ("t:SchemeInformation", "(//t:TSPInformation)[1]", "ds:Signature"):
        [mine], [theirs] = (root.xpath(part, namespaces=NAMESPACES) for root in (ours, newest))
        assert list(paths(mine)) == list(paths(theirs))
    fixed = (
        "@TSLTag | ds:Signature//@Algorithm | //t:TSLVersionIdentifier/text() | //t:TSLType/text()"
        "| //t:SchemeName/*/text() | //t:StatusDeterminationApproach/text()"
        "| //t:TSLLegalNotice/text() | //t:OtherTSLPointer//t:TextualInformation/text()"
    )
    assert ours.xpath(fixed, namespaces=NAMESPACES) == real.xpath(fixed, namespaces=NAMESPACES)
    shapes, real_shapes = by_service_type(ours), by_service_type(newest)
    assert len(shapes) == 4
    for kind in shapes:
        assert shapes[kind] <= real_shapes[kind], kind
    for root in ours, real:
        number, issued = (
            root.findtext(f".//{{*}}{tag}") for tag in ("TSLSequenceNumber", "ListIssueDateTime")
        )
        assert root.get("Id") == f"ID3{number}{re.sub('[-T:]', '', issued)}"
        assert (int(number) >= 10000) == (name == "tsl")


def test_the_names_of_the_types_are_gematiks(served):
    def pairs(root):
        oids = root.xpath("//t:ExtensionOID", namespaces=NAMESPACES)
        return {(oid.text, oid.getnext().text) for oid in oids}

    served(ops.AddCa(tuple(der.hex() for der in own_cas.read(reference("tsl/GEM.TSL-CA28.pem")))))
    ours = pairs(etree.fromstring(served.get("tsl.xml")))
    assert len(ours) > 25
    assert ours <= pairs(etree.parse(reference(REAL["tsl"])))


@TSLS
def test_the_signers_have_the_profile_of_gematiks(served, name):
    def profile(certificate):
        extensions = certificate["tbs_certificate"]["extensions"]
        varying = ("key_identifier", "authority_key_identifier", "authority_information_access")
        return {
            (e["extn_id"].native, e["critical"].native): None
            if e["extn_id"].native in varying
            else e["extn_value"].contents
            for e in extensions
            if e["extn_id"].native != "crl_distribution_points"
        }

    real = signed_list(reference(REAL["tsl"]).read_bytes())[1]
    assert profile(signed_list(served.get(f"{name}.xml"))[1]) == profile(real)


@pytest.mark.spec("gemSpec_TSL A_17683, A_17684, 7.7")
@pytest.mark.parametrize(("name", "kinds"), [("tsl", {"rsa", "ec"}), ("tsl-rsa", {"rsa"})])
def test_what_a_tsl_lists(served, name, kinds):
    document = served.get(f"{name}.xml")
    listed = [c for each in services_of(etree.fromstring(document)) for c in each.certificates]
    assert {certificate.public_key.algorithm for certificate in listed} == kinds
    anchor = x509.Certificate.load(pem.unarmor(served.get(f"{name}-ca.pem"))[2])
    assert anchor.dump() in [certificate.dump() for certificate in listed]
    root = Pki().cv("elc-root")
    assert text(document, "//t:CVCertificate") == lists.text_of(bytes(root.certificate))
    assert re.search(rb">CHR=(ZZ[A-Z]{3}800200), CAR=\1<", document)


def test_an_own_cas_name_stays_text(served, tmp_path):
    subject = r"/CN=<a> & \"b\" ]]>" + "\x01ü"
    key = (
        "-newkey",
        "ec",
        "-pkeyopt",
        "ec_paramgen_curve:P-384",
        "-nodes",
        "-keyout",
        tmp_path / "k",
    )
    openssl("req", "-x509", *key, "-utf8", "-subj", subject, "-out", tmp_path / "ca.pem")
    served(ops.AddCa(tuple(der.hex() for der in own_cas.read(tmp_path / "ca.pem"))))
    for name in ("tsl", "bnetza-vl"):
        root, _ = signed_list(served.get(f"{name}.xml"))
        assert (
            sum("\ufffdü" in name for name in root.xpath("//t:Name/text()", namespaces=NAMESPACES))
            == 1
        )
    assert "ü".encode() not in served.get("tsl-rsa.xml")


def test_a_list_is_renewed_a_week_before_its_end(served, monkeypatch):
    first, now = served.get("tsl.xml"), files.now()
    monkeypatch.setattr(files, "now", lambda: now + files.timedelta(days=22))
    assert served.get("tsl.xml") == first
    monkeypatch.setattr(files, "now", lambda: now + files.timedelta(days=23))
    numbers = [int(text(each, "//t:TSLSequenceNumber")) for each in (first, served.get("tsl.xml"))]
    assert numbers[0] < numbers[1]
    served(ops.AddTrustFault("tsl-expired"))  # So that no later test gets the list of the future.
    served.get("tsl.xml")
