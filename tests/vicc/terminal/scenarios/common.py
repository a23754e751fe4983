"""What the scenarios share. Each takes the fixture `bench`, and so runs on either bench."""

import pytest

from tests.vicc.terminal import variants, variants_g1

PIN = "123456"
DF_HCA = "D27600000102"
EF_GVD = 0x03
NAMES = {"hba": "HBA", "smc-b": "SMC-B", "egk": "eGK", "gsmc-kt": "gSMC-KT", "gsmc-k": "gSMC-K"}
NAMES |= {f"{name.lower()}-g1": name for name in ("HBA", "eGK", "SMC-A", "SMC-B", "SMC-K")}

BAD_CERTIFICATES = pytest.mark.parametrize(
    ("fault", "step", "status", "reason"),
    [
        pytest.param("forged", "PSO VERIFY CERTIFICATE", 0x6A80, "forged", id="forged"),
        pytest.param("expired", "PSO VERIFY CERTIFICATE", 0x6983, "on 2002-02-02", id="expired"),
        pytest.param("foreign", "MSE root XXFOR800200", 0x6A88, "foreign root", id="foreign"),
    ],
)
BAD_RSA_CERTIFICATES = pytest.mark.parametrize(
    ("fault", "step", "status", "reason"),
    [
        pytest.param("forged", "PSO VERIFY CERTIFICATE", 0x6A80, "forged", id="forged"),
        pytest.param("foreign", "MSE root XXFOR800100", 0x6A88, "foreign root", id="foreign"),
    ],
)
METHODS = pytest.mark.parametrize("envelope", [False, True], ids=["PSO", "ENVELOPE"])


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faulty")

    def make(fault, profile):
        maker = variants_g1 if profile.endswith("-g1") else variants
        return maker.faulty(folder, fault, profile)

    return make


def flags(rights):
    return [int(right.name.partition(".")[2]) for right in rights]


def roles(rights):
    """The role identifiers in hex, which must have the prefix of HPC Part 2, Annex A.3."""
    return [right.name.removeprefix("CHA.D27600004000") for right in rights]


def assert_commands(card, start, *expected):
    """The card's commands from number `start` on begin with these, but for certificate imports."""
    sent = [apdu.hex().upper() for apdu, _ in card.link.log[start:]]
    sent = [apdu for apdu in sent if not apdu.startswith(("002281B6", "002A00AE"))]
    wanted = [text.replace(" ", "").upper() for text in expected]
    assert [apdu[: len(text)] for apdu, text in zip(sent, wanted, strict=True)] == wanted


def replay_from(link, start):
    """Has the next command that starts with this hex answered as the last one was."""
    prefix = bytes.fromhex(start)
    recorded = [response for apdu, response in link.log if apdu.startswith(prefix)][-1]
    link.on_response = lambda apdu, response: recorded if apdu.startswith(prefix) else response
