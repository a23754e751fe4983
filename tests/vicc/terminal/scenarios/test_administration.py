"""A card management system replaces a certificate and loads an application."""

from datetime import date

import pytest

from cos import load_payload
from cos.crypto.algorithms import Oid
from cos.cvc import Chat, ElcCertificate
from tests.support.apdus import spoiled
from tests.support.reference import reference
from tests.vicc.terminal import variants
from tests.vicc.terminal.bench import refused
from tests.vicc.terminal.scenarios.common import BAD_CERTIFICATES, DF_HCA, PIN, replay_from
from vicc import terminal
from vicc.cards.opening import read_card
from vicc.issuer.pki import Pki
from vicc.terminal import AsymmetricKey, SymmetricKey

DF_ESIGN = "A000000167455349474E"
EF_ROLE_CERTIFICATE = 0x2F06
TEXT = bytes(range(256)) * 5  # Long enough for a chain of commands.
WAYS = pytest.mark.parametrize("asynchronous", [False, True], ids=["agreed", "sent"])
KEYS = pytest.mark.parametrize("name", ["SK.CMS.AES128", "cms"])


def application(number):
    aid = bytes([0xF0, 1, 2, 3, number])
    file = {"type": "transparent-ef", "fid": "D001", "size": len(TEXT), "body": TEXT.hex()}
    file["contact"] = {"activated": {"READ BINARY": "ALWAYS"}}
    folder = {"type": "folder", "aids": [aid.hex()]}
    return aid, load_payload.encode({f"DF.N{number}": folder, f"DF.N{number}/EF.TEXT": file})


def key_for(card, name):
    if name.startswith("SK."):
        return SymmetricKey.from_pki(card, name)
    return AsymmetricKey.from_pki(name)


def renewed(card):
    """The card's role certificate with a later end."""
    old = ElcCertificate.parse(terminal.read_file(card, EF_ROLE_CERTIFICATE))
    return variants.reissue(old, Pki().cv("elc-ca").key, expiration=date(2098, 7, 6))


@pytest.mark.spec("gemSpec_COS 15.4.1")
@pytest.mark.spec("gemSpec_COS 15.5")
def test_what_a_cms_writes_and_loads_survives_a_restart(bench, tmp_path):
    ways = [(name, sent) for name in ("SK.CMS.AES128", "SK.CMS.AES256", "cms") for sent in (0, 1)]
    files = [variants.write(tmp_path / f"{n}.card", "hba", "expired") for n in range(len(ways))]
    aid, payload = application(0)
    written = []
    for hba, (name, sent) in zip(bench.cards(*files), ways, strict=True):
        written.append(renewed(hba))
        terminal.administer(hba, key_for(hba, name), asynchronous=sent)
        terminal.write_file(hba, EF_ROLE_CERTIFICATE, written[-1])
        terminal.load_application(hba, payload)
        assert len(hba.link.sent("1C EA")) > 1

    bench.restart()
    egk, *cards = bench.cards("egk", *files)
    for hba, certificate in zip(cards, written, strict=True):
        assert terminal.read_file(hba, EF_ROLE_CERTIFICATE) == certificate
        terminal.verify_pin(hba, PIN)
        assert terminal.authenticate(hba, egk)  # The expired certificate is gone.
        hba.select(aid)
        assert terminal.read_file(hba, 0xD001) == TEXT


@WAYS
@pytest.mark.parametrize("name", ["SK.CUP.AES128", "SK.CUP.AES256", "cup"])
def test_a_cup_renews_certificates_but_loads_nothing(bench, name, asynchronous):
    (card,) = bench.cards("smc-b")
    terminal.administer(card, key_for(card, name), asynchronous=asynchronous)
    with refused("SMC-B", "LOAD APPLICATION", 0x6982, "access rule"):
        terminal.load_application(card, application(1)[1])
    card.select(DF_ESIGN)
    certificate = terminal.read_file(card, 0xC500)
    for content in (b"\x30\x00", certificate):
        terminal.write_file(card, 0xC500, content)
        assert terminal.read_file(card, 0xC500) == content


@pytest.mark.parametrize("name", ["SK.VSD.AES128", "vsd"])
def test_the_vsd_service_writes_an_egks_protected_data(bench, name):
    (egk,) = bench.cards("egk")
    terminal.administer(egk, key_for(egk, name))
    egk.select(DF_HCA)
    original = terminal.read_file(egk, 0xD003)
    for content in (b"short", original):
        terminal.write_file(egk, 0xD003, content)
        assert terminal.read_file(egk, 0xD003) == content


def test_without_an_administrator_nothing_is_written(bench):
    (hba,) = bench.cards("hba")
    before = terminal.read_file(hba, EF_ROLE_CERTIFICATE)
    with refused("HBA", "UPDATE BINARY", 0x6982, "access rule"):
        terminal.write_file(hba, EF_ROLE_CERTIFICATE, b"\x00")
    with refused("HBA", "LOAD APPLICATION", 0x6982, "access rule"):
        terminal.load_application(hba, application(2)[1])
    assert terminal.read_file(hba, EF_ROLE_CERTIFICATE) == before


@WAYS
def test_the_key_of_another_card_is_refused(bench, asynchronous):
    hba, smc_b = bench.cards("hba", "smc-b")
    step = "GENERAL AUTHENTICATE" if asynchronous else "EXTERNAL AUTHENTICATE"
    with refused("HBA", step, 0x6300, "not the one that the card expects"):
        terminal.administer(hba, SymmetricKey.from_pki(smc_b), asynchronous=asynchronous)


@BAD_CERTIFICATES
def test_a_cms_with_a_bad_certificate_is_refused(bench, fault, step, status, reason):
    (hba,) = bench.cards("hba")
    ca, cms = Pki().cv("admin-ca"), Pki().cv("cms")
    foreign = variants.reissue(
        ca.certificate, variants.FOREIGN_ROOT, authority=variants.FOREIGN_NAME
    )
    chain = {
        "forged": (bytes(ca.certificate), spoiled(bytes(cms.certificate), -1)),
        "expired": (
            bytes(ca.certificate),
            variants.reissue(cms.certificate, ca.key, **variants.EXPIRED),
        ),
        "foreign": (foreign, bytes(cms.certificate)),
    }[fault]
    with refused("HBA", step, status, reason):
        terminal.administer(hba, AsymmetricKey(cms.key.native, chain))


def test_a_system_without_the_cms_flag_loads_nothing(bench):
    (hba,) = bench.cards("hba")
    ca, cms = Pki().cv("admin-ca"), Pki().cv("cms")
    rightless = variants.reissue(cms.certificate, ca.key, chat=Chat(Oid.CVC_FL_CMS, 0))
    terminal.administer(hba, AsymmetricKey(cms.key.native, (bytes(ca.certificate), rightless)))
    with refused("HBA", "LOAD APPLICATION", 0x6982, "access rule"):
        terminal.load_application(hba, application(3)[1])


@pytest.mark.spec("gemSpec_COS 22.3")
@KEYS
def test_a_scenario_runs_once(bench, name):
    (hba,) = bench.cards("hba")
    terminal.administer(hba, key_for(hba, name), asynchronous=True)
    (recorded,) = hba.link.sent("00 86")
    hba.link.on_command = lambda apdu: recorded if apdu.startswith(b"\x00\x86") else apdu
    with refused("HBA", "GENERAL AUTHENTICATE", 0x6A80, "has seen this scenario"):
        terminal.administer(hba, key_for(hba, name), asynchronous=True)


def test_a_replayed_mutual_authentication_is_refused_at_either_end(bench):
    (hba,) = bench.cards("hba")
    key = SymmetricKey.from_pki(hba)
    terminal.administer(hba, key)
    (recorded,) = hba.link.sent("00 82")
    replay_from(hba.link, "00 82")
    with refused("HBA", "authenticating the administrator", None, "another challenge"):
        terminal.administer(hba, key)
    hba.link.on_response = None
    hba.link.on_command = lambda apdu: recorded if apdu.startswith(b"\x00\x82") else apdu
    with refused("HBA", "EXTERNAL AUTHENTICATE", 0x6300, ""):
        terminal.administer(hba, key)


@KEYS
def test_a_command_with_a_bad_mac_writes_nothing(bench, name):
    (hba,) = bench.cards("hba")
    before, certificate = terminal.read_file(hba, EF_ROLE_CERTIFICATE), renewed(hba)
    terminal.administer(hba, key_for(hba, name))
    hba.link.on_command = lambda apdu: spoiled(apdu, -4) if apdu[1] == 0xD6 else apdu
    with refused("HBA", "UPDATE BINARY", 0x6988, "MAC is wrong"):
        terminal.write_file(hba, EF_ROLE_CERTIFICATE, certificate)
    hba.end_session()
    assert terminal.read_file(hba, EF_ROLE_CERTIFICATE) == before


@WAYS
def test_an_image_is_administered_with_its_own_keys(bench, asynchronous):
    image = reference("images/hba-g21-205690.xml")
    stored = read_card(str(image)).card.objects["MF/SK.CMS.AES256"]
    (hba,) = bench.cards(image)
    key = SymmetricKey("SK.CMS.AES256", stored.enc_key, stored.mac_key)
    terminal.administer(hba, key, asynchronous=asynchronous)
    aid, payload = application(4 + asynchronous)
    terminal.load_application(hba, payload)
    hba.select(aid)
    assert terminal.read_file(hba, 0xD001) == TEXT
