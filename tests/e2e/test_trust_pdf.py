"""pyHanko signs a PDF with the HBA's QES key through PKCS#11, and validates it."""

import sys

import pytest

from tests.support.opensc import MODULE

PROGRAM = """
import io, logging, os, subprocess, sys

from asn1crypto import pem, x509
from pyhanko.config.pkcs11 import TokenCriteria
from pyhanko.pdf_utils.generic import ArrayObject, NumberObject, StreamObject
from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
from pyhanko.pdf_utils.reader import PdfFileReader
from pyhanko.pdf_utils.writer import PageObject, PdfFileWriter
from pyhanko.sign import PdfSignatureMetadata, pkcs11, sign_pdf
from pyhanko.sign.validation import validate_pdf_signature
from pyhanko_certvalidator import ValidationContext

logging.disable()
module, key = sys.argv[1:]
vicc = lambda *words: subprocess.check_output(["hba-vicc", *words])
cas = [
    x509.Certificate.load(der)
    for _, _, der in pem.unarmor(vicc("export", "hba", "ca-chain"), multiple=True)
]

writer = PdfFileWriter()
box = ArrayObject(map(NumberObject, (0, 0, 595, 842)))
writer.insert_page(PageObject(writer.add_object(StreamObject(stream_data=b"")), box))
blank = io.BytesIO()
writer.write(blank)

criteria = TokenCriteria(label="HBA (PIN.QES)")
with pkcs11.open_pkcs11_session(module, token_criteria=criteria, user_pin="123456") as session:
    signer = pkcs11.PKCS11Signer(
        session,
        cert_id=bytes.fromhex(key),
        key_id=bytes.fromhex(key),
        ca_chain=cas,
        prefer_pss=True,
        use_raw_mechanism=key == "16",
    )
    metadata = PdfSignatureMetadata(field_name="Signature", md_algorithm="sha256")
    signed = sign_pdf(IncrementalPdfFileWriter(blank), metadata, signer)


def validate():
    context = ValidationContext(
        trust_roots=[ca for ca in cas if ca.self_issued],
        allow_fetching=True,
        revocation_mode="hard-fail",
    )
    status = validate_pdf_signature(PdfFileReader(signed).embedded_signatures[0], context)
    print(status.intact and status.valid, status.bottom_line, status.revoked)


validate()
vicc("revoke", "C.HP.QES")
validate()
"""


@pytest.mark.parametrize("key", ["14", "16"], ids=["RSA", "ECC"])
def test_a_signed_pdf_is_valid_until_its_certificate_is_revoked(shell, key):
    command = "exec", "--trust", "-v", "--", sys.executable, "-c", PROGRAM, MODULE, key
    result = shell.vicc(*command, env={"no_proxy": "127.0.0.1"}, timeout=300)
    assert result.stdout.splitlines() == ["True True False", "True False True"]
    assert " trust  OCSP  C.HP.QES." in result.stderr
