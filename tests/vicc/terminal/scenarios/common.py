"""What the scenarios share. Each takes the fixture `bench`, and so runs on either bench."""

import pytest

from tests.vicc.terminal import variants

PIN = "123456"
DF_HCA = "D27600000102"
EF_GVD = 0x03
NAMES = {"hba": "HBA", "smc-b": "SMC-B", "egk": "eGK", "gsmc-kt": "gSMC-KT", "gsmc-k": "gSMC-K"}

BAD_CERTIFICATES = pytest.mark.parametrize(
    ("fault", "step", "status", "reason"),
    [
        pytest.param("forged", "PSO VERIFY CERTIFICATE", 0x6A80, "forged", id="forged"),
        pytest.param("expired", "PSO VERIFY CERTIFICATE", 0x6983, "on 2002-02-02", id="expired"),
        pytest.param("foreign", "MSE root XXFOR800200", 0x6A88, "foreign root", id="foreign"),
    ],
)


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faulty")
    return lambda fault, profile: variants.faulty(folder, fault, profile)


def flags(rights):
    return [int(right.name.partition(".")[2]) for right in rights]


def replay_from(link, start):
    """Has the next command that starts with this hex answered as the last one was."""
    prefix = bytes.fromhex(start)
    recorded = [response for apdu, response in link.log if apdu.startswith(prefix)][-1]
    link.on_response = lambda apdu, response: recorded if apdu.startswith(prefix) else response
