"""Today's cards through pcscd. PKCS#11 shows only what is personalised, and all of that works."""

import pytest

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
