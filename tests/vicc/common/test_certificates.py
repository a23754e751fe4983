from datetime import datetime

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec

from vicc.common.certificates import common_name, is_authority


def certificate(subject, *extensions):
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string(subject)
    days = datetime(2020, 1, 1), datetime(2030, 1, 1)
    draft = x509.CertificateBuilder(name, name, key.public_key(), 1, *days)
    for extension in extensions:
        draft = draft.add_extension(extension, critical=True)
    return draft.sign(key, hashes.SHA256())


def test_without_a_common_name_the_subject_stands_in():
    assert common_name(certificate("CN=Test,O=Praxis")) == "Test"
    assert common_name(certificate("O=Praxis,C=DE")) == "O=Praxis,C=DE"


@pytest.mark.parametrize("in_doubt", [False, True])
def test_only_readable_constraints_say_what_is_a_ca(in_doubt):
    damaged = x509.UnrecognizedExtension(x509.ExtensionOID.BASIC_CONSTRAINTS, b"\x30\x05")
    stated = [[x509.BasicConstraints(True, None)], [x509.BasicConstraints(False, None)]]
    certificates = [certificate("CN=Test", *each) for each in (*stated, [], [damaged])]
    found = [is_authority(each, in_doubt=in_doubt) for each in certificates]
    assert found == [True, False, in_doubt, in_doubt]
