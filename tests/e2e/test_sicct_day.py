"""The Konnektor's day over SICCT, on a strict terminal at whose pad every PIN is typed."""

import sys

import pytest
from cryptography import x509

from cos import pin_block
from cos.apdu import Command
from tests.e2e.test_konnektor_day import DF_QES, Day, check_signature, exported_trust, new_digest
from tests.support.bench import HBA_VICC
from tests.support.konnektor import Card
from tests.support.sicct import terminal_with
from tests.support.tools import cli
from vicc import terminal
from vicc.control import operations as ops

CARDS = "hba,transport-pin", "smc-b,transport-pin", "egk", "gsmc-k", "gsmc-kt"
PIN_COMMANDS = 0x20, 0x24, 0x26, 0x28, 0x2C


class InSlot(Card):
    """Hands the PINs of each command to the user at the pad, and sends it without them."""

    def __init__(self, kt, network, slot):
        super().__init__(None, slot - 1)
        self._kt, self._network, self._slot = kt, network, slot
        self._link = network.card(slot).link
        self.typed = 0

    def _request(self, text):
        if text == "reset":
            reset = Command(0x80, 0x11, self._slot, 0x01, le=b"\0")
            return self._network._session.require(reset)[3:]
        command = Command.parse(bytes.fromhex(text))
        blocks = [command.data[at : at + 8] for at in range(0, len(command.data), 8)]
        is_local = command.cla == 0 and command.ins in PIN_COMMANDS
        is_remote = text.startswith("002a868008") and text[10] == "2" and text.endswith("ff00")
        if not (is_local or is_remote):
            return self._link.transmit(bytes(command))
        digits = [block.hex()[2:].rstrip("f") for block in blocks]
        self._kt(ops.Pinpad(user=",".join(digits + digits[1:]), slot=self._slot - 1))
        self.typed += 1
        command.data = b"\xff" * pin_block.SIZE * len(blocks)
        return self._link.enter_pin(command, "PIN")


@pytest.fixture(scope="module")
def trust(tmp_path_factory):
    def vicc(*arguments):
        assert cli(*arguments).exit_code == 0

    return exported_trust(vicc, tmp_path_factory.mktemp("trust"), *CARDS[:3])


@pytest.mark.spec("gemSpec_Kon 4.1.4")
@pytest.mark.parametrize("kind", ["ecc", "rsa"])
def test_a_konnektors_day(trust, kind):
    with terminal_with(*CARDS, strict=True) as kt:
        (found,) = terminal.discover(*kt.address, timeout=60)
        own = {each.kind: each for each in kt(ops.DescribeTerminal()).certificates}[kind]
        identity = terminal.KonnektorIdentity.from_pki(kind)

        with terminal.NetworkTerminal(found.address, identity, cas=own.chain) as network:
            shown = x509.load_der_x509_certificate(network.certificate)
            assert shown == x509.load_pem_x509_certificate(own.pem.encode())
            hba, smc_b, egk, gsmc_k, gsmc_kt = (InSlot(kt, network, n) for n in network.slots())
            day = Day(hba, smc_b, egk, gsmc_kt, gsmc_k, *trust)
            day.run_through()
            assert all(card.typed >= 4 for card in (hba, smc_b, egk, gsmc_kt))
            hba.select(DF_QES)
            certificate = day.certificate(hba, "C006" if kind == "ecc" else "C000")

        # The next morning, the library does it, and the holder types whatever the prompt asks for.
        kt(ops.Pinpad(user="right"))
        with terminal.NetworkTerminal(found.address, identity, pair=False) as network:
            hba, connector, sender = map(network.card, (1, 4, 5))
            stack = terminal.stack_signature(
                hba, terminal.AT_PAD, sender=sender, connector=connector, ecc=kind == "ecc"
            )
            for digest in (new_digest(), new_digest()):
                check_signature(certificate, stack.sign(digest), digest)


def test_c2c_needs_neither_pcscd_nor_pyscard_nor_the_default_pki(shell, tmp_path):
    program = (
        "import sys; sys.modules['smartcard'] = None; from vicc.cli import main; main(['c2c'])"
    )
    options = "--reader", "sicct", "--pki", tmp_path / "pki", "-c", "hba", "-c", "egk"
    result = shell.run(
        *HBA_VICC, "exec", *options, "--", sys.executable, "-c", program, timeout=300
    )
    assert "SICCT slot 2" in result.stdout
    assert "readable now" in result.stdout
