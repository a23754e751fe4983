import pytest
from cryptography import x509

from tests.support.self_signed import self_signed
from vicc.common.certificates import common_name, is_authority


def test_without_a_common_name_the_subject_stands_in():
    assert common_name(self_signed("CN=Test,O=Praxis")) == "Test"
    assert common_name(self_signed("O=Praxis,C=DE")) == "O=Praxis,C=DE"


@pytest.mark.parametrize("in_doubt", [False, True])
def test_only_readable_constraints_say_what_is_a_ca(in_doubt):
    damaged = x509.UnrecognizedExtension(x509.ExtensionOID.BASIC_CONSTRAINTS, b"\x30\x05")
    stated = [[x509.BasicConstraints(True, None)], [x509.BasicConstraints(False, None)]]
    certificates = [self_signed("CN=Test", *each) for each in (*stated, [], [damaged])]
    found = [is_authority(each, in_doubt=in_doubt) for each in certificates]
    assert found == [True, False, in_doubt, in_doubt]
