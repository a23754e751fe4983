"""Today's cards through pcscd. PKCS#11 shows only what is personalised, and all of that works."""

import json

import pytest

from tests.e2e.test_c2c import c2c
from tests.e2e.test_opensc_cards import check_every_key, tokens


@pytest.mark.parametrize(
    ("card", "size"),
    [("hba-5.2,ecc-only", "E256"), ("hba-5.2,rsa-only", "R2048")],
)
def test_an_hba(serve, tmp_path, card, size):
    holder, qes = tokens(serve(card), tmp_path)
    assert check_every_key(holder) == {f"PrK.HP.{use}.{size}" for use in ("AUT", "ENC")}
    assert check_every_key(qes) == {f"PrK.HP.QES.{size}"}


def test_an_smc_b_org_without_rsa(serve, tmp_path):
    (token,) = tokens(serve("smc-b-org,ecc-only"), tmp_path)
    assert check_every_key(token) == {f"PrK.HCI.{use}.E256" for use in ("OSIG", "AUT", "ENC")}


def test_c2c(serve):
    served = serve("hba-5.2,ecc-only", "egk", "smc-b-org", "gsmc-kt", "gsmc-k")
    for readers, protocol in ("0 1", "unlock"), ("0 3 4", "stack-signature"), ("2 3", "remote-pin"):
        report = json.loads(c2c(served, *readers.split(), "--json").stdout)
        assert (report["protocol"], report["refusal"]) == (protocol, None)
    refused = c2c(served, "2", "1")
    assert refused.returncode == 1
    assert "AUTR_CVC" in refused.stdout + refused.stderr
