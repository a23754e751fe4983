"""What every profile of generation 2 says about itself is true."""

from itertools import product

import pytest
from cryptography import x509

from cos import cvc, objects, tlv
from cos.access.rules import Interface
from cos.objects import ConnectionKeyObject, Folder, PrivateKeyObject, TransparentEf
from tests.profiles.cards import DUAL_INTERFACE, PROFILES, contactless, new_card, ordered
from tests.profiles.g2 import comparison
from tests.support.apdus import ask, result
from tests.support.cards import play, send
from vicc.cards.opening import open_card
from vicc.common import atr
from vicc.issuer import throw_away
from vicc.issuer.pki import Pki

every_profile = pytest.mark.parametrize("profile", PROFILES)


@every_profile
def test_it_issues_and_runs(profile):
    with open_card(profile) as opened:
        iccsn = opened.card.objects.attributes.iccsn.hex()
        play(opened.card, f"00 B0 82 00 00 -> 5A 0A {iccsn} 9000")
        assert iccsn.startswith("80276")
        atr.check(opened.card.atr)


@pytest.mark.parametrize(
    ("profile", "expected"),
    [
        ("hba", "3B88800150FFFF117783D50069"),
        ("smc-b", "3B80800101"),
        ("egk", "3B858001300101303034"),
    ],
)
def test_the_contactless_atr(profile, expected):
    assert contactless(profile).atr == bytes.fromhex(expected)


@pytest.mark.spec("gemSpec_HBA_ObjSys Card-G2-A_3628")
@every_profile
def test_ef_dir_lists_every_application_and_the_root_first(profile):
    card, listed = new_card(profile), []
    while (record := ask(card, f"00B2{len(listed) + 1:02X}F4", le="00"))[1] == "9000":
        listed += tlv.expect(tlv.expect(record[0], 0x61)[0], 0x4F)
    assert listed[0] == card.objects["MF"].aids[0]
    assert sorted(listed) == sorted(aid for df in card.objects.all(Folder) for aid in df.aids)
    for aid in listed:
        result(card, "00A4040C", aid)


@pytest.mark.spec("gemSpec_HBA_ObjSys 5.3.1")
@every_profile
def test_ef_atr_states_the_true_buffers(profile):
    card = new_card(profile)
    sizes = tlv.parse(dict(tlv.parse(result(card, "00B09D00", le="00")))[0xE0])
    stated = [int.from_bytes(size.value, signed=True) for size in sizes]
    assert stated == list(card.objects.attributes.buffers)
    longest = bytes(stated[0] - 7)  # Without the header and an extended Lc.
    assert ask(card, "00D68200", longest)[1] == "6982"
    assert ask(card, "00D68200", longest + b"\0")[1] == "6700"


@pytest.mark.spec("gemSpec_HBA_ObjSys Card-G2-A_2036")
@every_profile
def test_ef_atr_states_the_true_number_of_channels(profile):
    card = new_card(profile)
    capabilities = dict(tlv.parse(result(card, "00B09D00", le="00")))[0x5F52][-1]
    opened = [send(card, "00 70 00 00 01").endswith("9000") for _ in range(8)]
    assert sum(opened) == capabilities & 0b111


@pytest.mark.spec("gemSpec_HBA_ObjSys 5.3.2")
@pytest.mark.parametrize("profile", DUAL_INTERFACE)
def test_ef_card_access_names_the_protocol_of_the_can(profile):
    card = contactless(profile)
    (infos,) = tlv.expect(result(card, "00B09C00", le="00"), 0x31)
    protocol, version, curve = tlv.expect(tlv.expect(infos, 0x30)[0], 0x06, 0x02, 0x02)
    assert (version, curve) == (b"\x02", b"\x0d")
    play(card, f"00 22 C1 A4 0F 80 0A {protocol.hex()} 83 01 02 -> 9000")
    assert [key.can for key in card.objects.all(ConnectionKeyObject)] == ["123123"]


X509_KEYS = {  # By profile, each certificate's purpose and the arc of its type's OID.
    "hba-g2.1": {"HP.QES": 72, "HP.AUT": 75, "HP.ENC": 74},
    "smc-b-g2.1": {"HCI.OSIG": 78, "HCI.AUT": 77, "HCI.ENC": 76},
    "egk-g2.1": {"CH.AUT": 70, "CH.ENC": 68, "CH.AUTN": 71, "CH.ENCV": 69},
    "gsmc-kt": {"SMKT.AUT": 82},
    "gsmc-k": {"AK.AUT": 79, "NK.VPN": 80, "SAK.AUT": 113},
}


@every_profile
def test_each_x509_certificate_is_for_its_key_and_purpose(profile):
    card, purposes = throw_away(profile), set()
    for ef in card.all(TransparentEf):
        if ef.name.startswith("EF.C.") and ef.body.startswith(b"\x30"):
            name = ef.name.removeprefix("EF.C.")
            name = name.replace("2.XXXX", ".E256").replace(".XXXX", ".R2048")
            purpose = name.rpartition(".")[0]
            certificate = x509.load_der_x509_certificate(ef.body)
            policies = certificate.extensions.get_extension_for_class(x509.CertificatePolicies)
            oids = [policy.policy_identifier.dotted_string for policy in policies.value]
            assert certificate.public_key() == card[f"{ef.parent}/PrK.{name}"].key.public_key.native
            assert f"1.2.276.0.76.4.{X509_KEYS[profile][purpose]}" in oids
            assert len(Pki().chain(certificate)) == 2
            purposes.add(purpose)
    assert purposes == X509_KEYS[profile].keys()


@pytest.mark.spec("gemSpec_PKI Tab_PKI_918")
@pytest.mark.parametrize(
    ("profile", "folder", "name", "holder", "flags"),
    [
        ("hba", "MF", "HPC.AUTR_CVC.E256", "0006", "00 5D29 DAA0 BB00"),
        ("hba", "MF", "HPC.AUTD_SUK_CVC.E256", "0009", "00 0000 0000 000C"),
        ("smc-b", "MF", "SMC.AUTR_CVC.E256", "0006", "00 5D29 DAA0 BB00"),
        ("smc-b", "MF", "SMC.AUTD_RPE_CVC.E256", "0009", "00 0000 0000 0004"),
        ("egk", "MF", "eGK.AUT_CVC.E256", "0009", "00 0000 0000 0000"),
        ("gsmc-kt", "MF", "SMC.AUTD_RPS_CVC.E256", "000A", "00 0000 0000 0002"),
        ("gsmc-k", "MF/DF.SAK", "SAK.AUTD_CVC.E256", "000A", "00 0000 0000 0001"),
    ],
)
def test_each_cv_certificate_has_its_key_and_flags(profile, folder, name, holder, flags):
    card = throw_away(profile)
    body = card[f"{folder}/EF.C.{name}"].body
    (ca,) = (cvc.parse(ef.body) for ef in card.all(TransparentEf) if ef.fid == 0x2F07)
    certificate = cvc.parse(body)
    assert certificate.holder == bytes.fromhex(holder) + card.attributes.iccsn
    assert bytes.fromhex(f"06 08 2A8214004C048118 53 07 {flags}") in body
    assert card[f"{folder}/PrK.{name}"].key.public_key.point in body
    certificate.verify(ca.key)
    ca.verify(card["MF/PuK.RCA.CS.E256"].key)


@pytest.mark.spec("gemSpec_HBA_ObjSys 5.3.8")
def test_the_rsa_cv_certificate_has_its_key_and_role():
    card = throw_away("hba")
    ca = cvc.parse(card["MF/EF.C.CA_HPC.CS.R2048"].body).verify(card["MF/PuK.RCA.CS.R2048"].key)
    subject = cvc.parse(card["MF/EF.C.HPC.AUTR_CVC.R2048"].body).verify(ca.key)
    assert subject.holder == bytes.fromhex("0010") + card.attributes.iccsn
    assert subject.role == bytes.fromhex("D27600004000 02")
    assert subject.key == card["MF/PrK.HPC.AUTR_CVC.R2048"].key.public_key


@pytest.mark.parametrize(
    ("profile", "profession", "name"),
    [("hba", "pharmacist", "HPC"), ("smc-b", "pharmacy", "SMC")],
)
def test_the_role_follows_the_profession_and_long_names_fit(profile, profession, name):
    holder = {"profession": profession, "name": "Ü" * 60 + " " + "ß" * 60}
    body = ordered(profile, holder=holder)[f"MF/EF.C.{name}.AUTR_CVC.E256"].body
    assert bytes.fromhex("53 07 00 5C20 DAA0 8300") in body


@every_profile
def test_no_two_keys_of_a_card_are_the_same(profile):
    card = throw_away(profile)
    keys = [key.key.public_key for key in card.all(PrivateKeyObject) if key.key]
    for key in card.all(objects.SymmetricKeyObject):
        assert len(key.enc_key) * 8 == int(key.name[-3:])
        keys += [key.enc_key, key.mac_key]
    assert all(keys.count(key) == 1 for key in keys)


@pytest.mark.spec("gemSpec_HBA_ObjSys 1.5.1")
@every_profile
def test_secure_messaging_asks_for_a_cryptogram_just_where_there_is_data(profile):
    with_data = ("0020", "0024", "0026", "0028", "002A", "002C", "0088", "00A2")
    with_data += ("00D0", "00D6", "00DC", "00E2", "00EA", "00E421")
    secured = [
        (obj.path, header, terms)
        for obj in throw_away(profile)
        for side, situation in product(Interface, comparison.SITUATIONS)
        for header in comparison.headers(obj)
        for terms in comparison.alternatives(obj.rules, side, situation, header)
        if any(term.startswith("SmMac") for term in terms)
    ]
    assert secured
    for path, header, terms in secured:
        assert ("SmCmdEnc" in terms) == header.startswith(with_data), (path, header)


@pytest.mark.spec("gemSpec_HBA_ObjSys Card-G2-A_3012")
@pytest.mark.parametrize(
    ("profile", "more"), [("hba", set()), ("smc-b", set()), ("egk", {"EF.Version"})]
)
def test_without_contacts_and_secure_messaging_nothing_personal_is_in_reach(profile, more):
    in_the_clear = {
        obj.name
        for obj in throw_away(profile)
        if not isinstance(obj, Folder | objects.PublicKeyObject)
        for situation, header in product(comparison.SITUATIONS, comparison.headers(obj))
        for terms in comparison.alternatives(obj.rules, Interface.CONTACTLESS, situation, header)
        if not any(term.startswith("SmMac") for term in terms)
        and not header.startswith(("0082", "0086"))  # These set secure messaging up.
    }
    assert in_the_clear == {"EF.ATR", "EF.CardAccess", "EF.Version2"} | more
