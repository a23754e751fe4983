"""What `hba-5.2` and `smc-b-org` do otherwise than the profiles that they extend."""

import pytest
from cryptography import x509
from cryptography.x509 import NameOID

from tests.profiles.cards import PIN, contactless, new_card
from tests.support.cards import play
from tests.vicc.cards.test_states import card_in
from vicc import terminal
from vicc.issuer import throw_away


def test_the_objects_that_hba_5_2_lacks_or_leaves_empty():
    dialogue = f"""
        00 A4 02 0C 02 2F03 -> 6A82
        00 22 41 A4 06 84 01 10 80 01 00 -> 6A88
        00 20 00 01 08 {PIN} -> 9000
        00 A4 04 0C 0A A000000167455349474E -> 9000
        00 B0 90 00 00 -> 6B00
        00 22 41 B8 06 84 01 83 80 01 81 -> 6A81
        00 22 41 B6 06 84 01 87 80 01 00 -> 9000
        00 2A 9E 9A 20 {"11" * 32} 00 -> 6400
    """
    play(new_card("hba-5.2"), dialogue)
    play(contactless("hba-5.2"), "80 84 00 00 08 -> 6982")


@pytest.mark.spec("gemSpec_SMC-B_ObjSys 2.2, 5.3.7, 5.3.10")
def test_an_smc_b_org_opens_no_egk():
    dialogue = f"""
        00 B0 86 00 00 -> 6B00
        00 20 00 01 08 {PIN} -> 9000
        00 22 41 A4 06 84 01 06 80 01 00 -> 9000
        00 88 00 00 18 {"11" * 24} 00 -> 6400
    """
    play(card := new_card("smc-b-org"), dialogue)
    with pytest.raises(terminal.TerminalError, match="AUTR_CVC"):
        terminal.authenticate(terminal.attach(card), terminal.attach(new_card("egk")))


@pytest.mark.spec("gemSpec_PKI 10.6")
@pytest.mark.parametrize("use", ["AUT.R2048", "ENC.E256", "OSIG.E256"])
def test_the_certificates_of_an_smc_b_org(use):
    body = throw_away("smc-b-org")[f"MF/DF.ESIGN/EF.C.HCI.{use}"].body
    certificate = x509.load_der_x509_certificate(body)
    assert {attribute.oid for attribute in certificate.subject} == {
        *(NameOID.COMMON_NAME, NameOID.SERIAL_NUMBER),
        *(NameOID.ORGANIZATION_NAME, NameOID.COUNTRY_NAME),
    }
    admissions = certificate.extensions.get_extension_for_class(x509.Admissions).value
    assert admissions.authority.value.rfc4514_string() == "O=Test Registration Authority,C=DE"
    (info,) = admissions[0].profession_infos
    assert info.profession_oids == [x509.ObjectIdentifier("1.2.276.0.76.4.58")]
    assert info.registration_number.startswith("9-")


@pytest.mark.parametrize(("state", "size"), [("rsa-only", 256), ("ecc-only", 64)])
def test_a_stack_signature_takes_the_key_that_the_hba_has(state, size):
    hba = terminal.attach(card_in(state, card="hba-5.2"))
    sender, connector = (terminal.attach(new_card(name)) for name in ("gsmc-kt", "gsmc-k"))
    stack = terminal.stack_signature(hba, "123456", sender=sender, connector=connector)
    assert len(stack.sign(bytes(32))) == size
