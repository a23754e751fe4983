"""The SMC-K orders a stack of signatures from an HBA of generation 1."""

import hashlib

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding

from tests.vicc.terminal.bench import refused
from tests.vicc.terminal.scenarios.common import BAD_RSA_CERTIFICATES, METHODS, PIN, roles
from tests.vicc.terminal.scenarios.test_stack_signature import DF_QES, DIGEST
from vicc import terminal

SIGNING = "PSO COMPUTE DIGITAL SIGNATURE"


def open_stack_g1(bench, connector="smc-k-g1"):
    hba, connector = bench.cards("hba-g1", connector)
    return terminal.stack_signature(hba, PIN, connector=connector)


@pytest.mark.spec("HPC Part 2 9.3")
@METHODS
@pytest.mark.parametrize("remote", [False, True], ids=["local PIN", "remote PIN"])
def test_the_smc_k_drives_a_stack_signature(bench, remote, envelope):
    hba, smc_a, smc_k = bench.cards("hba-g1", "smc-a-g1", "smc-k-g1")
    hba.select(DF_QES)
    key = x509.load_der_x509_certificate(terminal.read_file(hba, 0xC000)).public_key()
    with hba.logical_channel() as qes:
        stack = terminal.stack_signature(
            qes, PIN, sender=smc_a if remote else None, connector=smc_k, envelope=envelope
        )
        assert (stack.limit, roles(stack.rights)) == (250, ["33"])
        assert qes.send("00 B0 84 00 08") == b"TESTCARD"  # Table 123
        for document in (b"one", b"two", b"three"):
            signature = stack.sign(hashlib.sha256(document).digest())
            pss = padding.PSS(padding.MGF1(hashes.SHA256()), 32)
            key.verify(signature, document, pss, hashes.SHA256())
    verifies = len(hba.link.sent("01 20 00 81")), len(hba.link.sent("0D 20 00 81"))
    assert verifies == (not remote, remote)


@pytest.mark.spec("HPC Part 2 Table 110")
def test_a_sender_of_pins_orders_no_signatures(bench):
    stack = open_stack_g1(bench, "smc-a-g1")
    assert roles(stack.rights) == ["36"]
    with refused("HBA", SIGNING, 0x6982, "profile 51"):
        stack.sign(DIGEST)


@BAD_RSA_CERTIFICATES
def test_an_smc_k_with_a_bad_certificate_is_refused(bench, faulty, fault, step, status, reason):
    with refused("HBA", step, status, reason):
        open_stack_g1(bench, faulty(fault, "smc-k-g1"))


def test_a_replayed_order_ends_the_stack(bench):
    stack = open_stack_g1(bench)
    stack.sign(DIGEST)
    link = stack.card.link
    assert link.transmit(link.sent("0C 2A 9E 9A")[0]) == b"\x69\x88"
    stack.card.end_session()
    with refused("HBA", SIGNING, 0x6982, ""):
        stack.sign(DIGEST)
