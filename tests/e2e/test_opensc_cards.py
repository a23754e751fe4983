"""The layer is worked out from a card's objects, so it serves other profiles and images too."""

import gzip
import re
from dataclasses import replace
from functools import partial
from xml.etree import ElementTree

import pytest

from tests.support import CHECKOUT
from tests.support.opensc import Token
from tests.support.reference import reference
from vicc.cards.opening import read_card
from vicc.storage import cardfile
from vicc.storage.profile import builtin_names, locate, sources


def tokens(shell, folder):
    listing = shell.run("pkcs11-tool", "-L").stdout
    return [Token(shell, folder, label) for label in re.findall(r"token label\s*: (.*)", listing)]


def key_ids(token):
    """By label."""
    listing = token.logged_in("--list-objects", "--type", "privkey").stdout
    found = re.findall(r"label:\s*(\S+)\s*ID:\s*(?:\d+ \(0x)?([\w:]+)", listing)
    return {label: key_id.replace(":", "") for label, key_id in found}  # 0.27: `5 (0x00:05)`


def check_every_key(token):
    """Returns the labels of the keys."""
    keys = key_ids(token)
    for label, key_id in keys.items():
        if ".ENC" not in label:
            token.check_signature(key_id, "ECDSA" if "E256" in label else "SHA256-RSA-PKCS-PSS")
        elif "E256" not in label:
            token.check_decryption(key_id, "RSA-PKCS-OAEP")
        else:
            token.check_derivation(key_id)
    return set(keys)


@pytest.mark.parametrize(("profile", "pin"), [("hba", "PIN.QES"), ("smc-b", "PIN.SMC")])
def test_a_long_label_leaves_room_for_the_pin(serve_once, tmp_path, profile, pin):
    card = read_card(profile).card.objects
    card.attributes = replace(card.attributes, label="A card with a very long label")
    cardfile.create(file := tmp_path / "my.card", card)
    assert tokens(serve_once(file), tmp_path)[-1].label == f"A card with a very ... ({pin})"


def documented_keys():
    """The label and id of each key in the manual's table of tokens."""
    table = (CHECKOUT / "docs/opensc.md").read_text().partition("| Token |")[2].partition("\n\n")[0]
    for row in table.splitlines()[2:]:
        token, key, *ids = (cell.strip(" `") for cell in row.split("|")[1:5])
        if token:
            rsa = "" if " of " in token or token.startswith("IAS") else ".R2048"
        for suffix, key_id in zip((rsa, ".E256"), ids, strict=True):
            if key_id:
                yield key + suffix, key_id.lower()


def test_the_manual_lists_the_keys_of_every_built_in_card(serve_once):
    """A profile that extends another has the tokens of that one."""
    names = [name for name in builtin_names() if len(sources(locate(name))) == 1]
    served, found = serve_once(*names), []
    for reader in range(len(names)):
        listing = served.run("pkcs15-tool", "--reader", reader, "--list-keys", check=False).stdout
        found += re.findall(r"(?s)Private \w+ Key \[(.*?)\].*?\n\tID +: (\w+)", listing)
    assert sorted(found) == sorted(documented_keys())


def test_the_smc_b(serve, tmp_path):
    (token,) = tokens(serve("smc-b"), tmp_path)
    assert token.label == "SMC-B (PIN.SMC)"
    assert check_every_key(token) == {
        f"PrK.HCI.{use}.{size}" for use in ("OSIG", "AUT", "ENC") for size in ("R2048", "E256")
    }
    assert token.logged_in("--test").stdout.endswith("No errors\n")


@pytest.mark.parametrize(("profile", "sizes"), [("egk", (".R2048", ".E256")), ("egk-g1", ("",))])
def test_the_egk_also_with_the_certificates_that_need_its_pin(serve_once, tmp_path, profile, sizes):
    (token,) = tokens(serve_once(profile), tmp_path)
    token.tool = token.logged_in = partial(token.tool, "--login", "--pin", token.pin)
    uses = "AUT", "AUTN", "ENC", "ENCV"
    assert check_every_key(token) == {f"PrK.CH.{use}{size}" for use in uses for size in sizes}


def test_the_gsmc_k_once_its_pins_are_off(serve_once, tmp_path):
    shell, block = serve_once("gsmc-k"), "082C123456789012FF"
    forms = f"002401{{}}{block}", f"002000{{}}{block}", "002601{}"
    apdus = [form.format(pin) for pin in ("00", "01", "03") for form in forms]
    assert set(shell.send(*apdus)) == {"9000"}
    (token,) = tokens(shell, tmp_path)
    token.logged_in = token.tool
    assert token.label == "gSMC-K"
    assert len(check_every_key(token)) == 6
    token.check_decryption("05", "RSA-PKCS-OAEP")
    token.check_derivation("0a")


def test_two_cards_of_one_atr_keep_their_own_tokens(serve, tmp_path):
    found = tokens(serve("hba", "smc-b"), tmp_path)
    assert [token.label for token in found] == ["HBA (PIN.CH)", "HBA (PIN.QES)", "SMC-B (PIN.SMC)"]
    for token in found[::2]:
        token.check_signature("02", "RSA-PKCS")


@pytest.mark.parametrize(
    ("image", "key"), [("hba-g21-205690", "PrK.HP.QES.R2048"), ("smcb-g21-116873", "PrK.HCI.OSIG")]
)
def test_an_image_signs(serve, tmp_path, image, key):
    shell = serve(reference(f"images/{image}.xml"))
    labels = {label for token in tokens(shell, tmp_path) for label in check_every_key(token)}
    assert any(label.startswith(key) for label in labels)


def test_an_image_is_still_a_token_with_its_warm_atr(serve, tmp_path):
    shell = serve(reference("images/hba-g21-205690.xml"))
    shell.run("opensc-tool", "--reset=warm")
    tokens(shell, tmp_path)[0].check_signature("02", "RSA-PKCS")


def test_egk_tool_reads_our_egk(serve):
    report = serve("egk").run("egk-tool", "--pd", "--vd", "--vsd-status").stdout
    assert "UC_PersoenlicheVersichertendatenXML" in report
    assert "UC_AllgemeineVersicherungsdatenXML" in report


def test_egk_tool_prints_the_insured_person_of_an_image(serve):
    image = reference("images/egk-g2-218486.xml")
    body = ElementTree.parse(image).find(".//child[@id='EF.PD']//attribute[@id='body']").text
    content = bytes.fromhex(body)
    personal_data = gzip.decompress(content[2 : 2 + int.from_bytes(content[:2])]).decode("latin-1")
    (insurant_id,) = re.findall(r"Versicherten_ID>(\w+)<", personal_data)

    assert f"Versicherten_ID>{insurant_id}<" in serve(image).run("egk-tool", "--pd").stdout
