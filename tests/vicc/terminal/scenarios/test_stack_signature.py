"""Several qualified signatures on one PIN entry."""

import hashlib
from dataclasses import replace

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, padding, utils

from cos.cvc import ElcCertificate
from tests.support.apdus import spoiled
from tests.support.reference import reference
from tests.vicc.terminal.bench import refused
from tests.vicc.terminal.scenarios.common import BAD_CERTIFICATES, PIN, flags, replay_from
from vicc import terminal
from vicc.cards.opening import read_card
from vicc.storage import cardfile

DF_QES = "D27600006601"
DIGEST = hashlib.sha256(b"referral").digest()


def qes_key(hba, file):
    hba.select(DF_QES)
    return x509.load_der_x509_certificate(terminal.read_file(hba, file)).public_key()


def open_stack(bench, sender="gsmc-kt", connector="gsmc-k", **options):
    hba, sender, connector = bench.cards("hba", sender, connector)
    return terminal.stack_signature(hba, PIN, sender=sender, connector=connector, **options)


@pytest.mark.spec("gemSpec_Kon TUC_KON_154")
def test_one_pin_entry_signs_up_to_the_limit_on_one_logical_channel(bench):
    hba, sender, connector = bench.cards("hba", "gsmc-kt", "gsmc-k")
    key = qes_key(hba, 0xC000)
    with hba.logical_channel() as qes:
        start = len(hba.link.log)
        stack = terminal.stack_signature(qes, PIN, sender=sender, connector=connector)
        assert (stack.limit, flags(stack.rights)) == (250, [55])
        for number in range(250):
            document = b"prescription %d" % number
            signature = stack.sign(hashlib.sha256(document).digest())
            pss = padding.PSS(padding.MGF1(hashes.SHA256()), 32)
            key.verify(signature, document, pss, hashes.SHA256())
        with refused("HBA", "PSO COMPUTE DIGITAL SIGNATURE", 0x6982, "used up"):
            stack.sign(DIGEST)
        assert {apdu[0] & 0x03 for apdu, _ in hba.link.log[start:]} == {1}
    assert len(hba.link.sent("01 22 F3 02")) == len(hba.link.sent("0D 20 00 81")) == 1
    assert hba.link.log[-1] == (bytes.fromhex("01 70 80 00"), b"\x90\x00")


def test_a_stack_of_ecdsa_signatures(bench):
    stack = open_stack(bench, ecc=True)
    signatures = [stack.sign(DIGEST), stack.sign(DIGEST)]
    key = qes_key(stack.card, 0xC006)
    for signature in signatures:
        r, s = int.from_bytes(signature[:32]), int.from_bytes(signature[32:])
        key.verify(utils.encode_dss_signature(r, s), b"referral", ec.ECDSA(hashes.SHA256()))


@BAD_CERTIFICATES
def test_a_connector_with_a_bad_certificate_is_refused(bench, faulty, fault, step, status, reason):
    with refused("HBA", step, status, reason):
        open_stack(bench, connector=faulty(fault, "gsmc-k"))


def test_only_a_sender_of_pins_may_carry_pin_qes(bench, faulty):
    with refused("HBA", "VERIFY PIN.QES", 0x6982, "access rule"):
        open_stack(bench, sender=faulty("rightless", "gsmc-kt"))


def test_only_a_signature_application_may_order_signatures(bench, faulty):
    stack = open_stack(bench, connector=faulty("rightless", "gsmc-k"))
    assert stack.rights == ()
    with refused("HBA", "PSO COMPUTE DIGITAL SIGNATURE", 0x6982, "flagTI.55"):
        stack.sign(DIGEST)


def test_no_signature_is_made_outside_the_channel(bench):
    stack = open_stack(bench)
    stack.card.end_session()
    with refused("HBA", "PSO COMPUTE DIGITAL SIGNATURE", 0x6982, ""):
        stack.sign(DIGEST)


def test_a_changed_digest_is_not_signed(bench):
    stack = open_stack(bench)
    stack.card.link.on_command = lambda apdu: spoiled(apdu, 12)
    with refused("HBA", "PSO COMPUTE DIGITAL SIGNATURE", 0x6988, "MAC is wrong"):
        stack.sign(DIGEST)


def test_a_replayed_order_or_signature_is_refused(bench):
    stack = open_stack(bench)
    stack.sign(DIGEST)
    link = stack.card.link
    replay_from(link, "0C 2A 9E 9A")
    with refused("gSMC-K", "PSO VERIFY CRYPTOGRAPHIC CHECKSUM", 0x6A80, "not authentic"):
        stack.sign(DIGEST)
    link.on_response = None
    assert link.transmit(link.sent("0C 2A 9E 9A")[0]) == b"\x69\x88"


def gsmc_k_of_2023(path):
    """The image, with the date and the root key that it would need for the HBA's certificate."""
    objects = read_card(str(reference("images/gsmck-g2-000019.xml"))).card.objects
    root = ElcCertificate.parse(reference("cvc/cross-DEGXX850218-by-DEGXX860220.cvc").read_bytes())
    objects.put(replace(objects["MF/PuK.RCA.CS.E256"], id=root.holder, key=root.key))
    objects.attributes = replace(objects.attributes, point_in_time=bytes([2, 3, 0, 1, 0, 1]))
    objects.commit()
    cardfile.create(path, objects)
    return path


def test_gematiks_images_sign_a_stack_if_the_gsmc_k_is_not_ahead_of_the_hba(bench, tmp_path):
    """The gSMC-K's date, and that of its one cross certificate, are past every HBA's expiry."""
    names = ("hba-g2-095767", "gsmckt-g21-152716", "gsmck-g2-000019")
    images = [reference(f"images/{name}.xml") for name in names]
    hba, sender, published, earlier = bench.cards(*images, gsmc_k_of_2023(tmp_path / "k.card"))
    cross = [path.read_bytes() for path in sorted(reference("cvc").glob("cross-*"))]
    key = qes_key(hba, 0xC000)
    with refused("gSMC-K", "PSO VERIFY CERTIFICATE (CA)", 0x6983, "expired on 2026-03-07"):
        terminal.stack_signature(hba, PIN, sender=sender, connector=published, cross=cross)
    stack = terminal.stack_signature(hba, PIN, sender=sender, connector=earlier, cross=cross)
    assert flags(stack.rights) == [55]
    for _ in range(2):
        pss = padding.PSS(padding.MGF1(hashes.SHA256()), 32)
        key.verify(stack.sign(DIGEST), b"referral", pss, hashes.SHA256())
