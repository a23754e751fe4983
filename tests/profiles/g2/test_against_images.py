"""Each profile against gematik's test cards. Every difference needs a reason, and each reason a
difference. The patterns are for the lines of `comparison.differences`: ours | theirs.
"""

from dataclasses import replace
from fnmatch import fnmatchcase

import pytest
from cryptography import x509

from cos import tlv
from cos.access.rules import Interface
from cos.objects import PrivateKeyObject, TransparentEf
from tests.profiles.g2.comparison import differences
from tests.support.engine import rules
from tests.support.reference import reference
from vicc.issuer import throw_away
from vicc.storage import image

NO_CONTACTLESS = {
    "The test card lacks the contactless option.": [
        "MF/EF.CardAccess: only ours",
        "MF/SK.CAN: only ours",
    ],
}
HBA_CHOICES = {
    "5.5.2.2 allows 1 to 250 signatures per PIN entry. We allow the least in SE#1.": [
        "MF/DF.QES/PIN.QES start-ssec.se1: 1 | 250",
        "MF/DF.QES/EF.SSEC body: *C00101800102* | *C001FA800102*",
        "MF/DF.CIA.QES/EF.PrKD body: *",
    ],
    "Card-G2-A_3314 has the key personalised, and no rule would let anybody generate it.": [
        "MF/DF.AUTO/PrK.HP.AUTO.R3072 available: True | False",
    ],
}
HBA_4_2_0 = {
    **NO_CONTACTLESS,
    **HBA_CHOICES,
    "The test card repeats an error of 5.7.2.4 and 5.7.2.5: key 84 and file C504 do not exist.": [
        "MF/DF.CIA.ESIGN/EF.PrKD body: *020186* | *020184*",
        "MF/DF.CIA.ESIGN/EF.CD body: *0402C506* | *0402C504*",
    ],
    "The tables say only P1=81. For some keys the test card also wants the reference in P2.": [
        "MF/DF.ESIGN/PrK.HP.ENC.* contact.se1 00468100: ALWAYS | -",
        "MF/PrK.HPC.AUTR_CVC.* contact.se1 00468100: ALWAYS | -",
    ],
    "The test card has no root for asymmetric administration.": [
        "MF/PuK.RCA.ADMINCMS.CS.E256 available: True | False",
    ],
    "5.5.2.2 allows CHANGE REFERENCE DATA with P1=00 only.": [
        "MF/DF.QES/PIN.QES contact.se2 00240181: - | SmCmdEnc+SmMac(flagTI.54)",
    ],
    "5.5.2.5 has the key sign in SE#2, but the test card gives it no algorithm there.": [
        "MF/DF.QES/PrK.HP.QES.E256 algorithms.se2: signECDSA | none",
    ],
}
# The only HBA among the test cards with contactless rules follows the object system 5.0.0.
HBA_5_0_0 = {
    **HBA_CHOICES,
    "The test card is still in transport.": ["MF/*PIN.* transport-status: - | Transport-PIN"],
    "The later version has no RSA CV keys and no deciphering by PKCS#1 v1.5.": [
        "MF/*.CS.R2048: only ours",
        "MF/*.HPC.AUTR_CVC.R2048: only ours",
        "MF/DF.ESIGN/PrK.HP.ENC.R2048 algorithms.se1: *PKCS1_V1_5 | rsaDecipherOaep",
        "MF/DF.CIA.ESIGN/EF.CIA.CIAInfo body: *",
        "MF/DF.CIA.ESIGN/EF.CIA.CIAInfo size: 306 | 277",
    ],
    "The later version has two more signature keys.": [
        "MF/DF.ESIGN/*.HP.SIG.*: only theirs",
        "MF/DF.CIA.ESIGN/EF.PrKD body: *",
        "MF/DF.CIA.ESIGN/EF.PrKD size: 355 | 526",
        "MF/DF.CIA.ESIGN/EF.CD body: *",
        "MF/DF.CIA.ESIGN/EF.CD size: 172 | 258",
    ],
    "In 4.2.0 GET RANDOM needs no PACE.": [
        "MF* contactless.se1 80840000: ALWAYS | SmMac(02)+SmRspEnc",
    ],
    "In 4.2.0 reading a public key needs PACE, also for an administrator.": [
        "MF/DF.ESIGN/PrK.* contactless.se1 004681??: SmMac(02)+SmRspEnc | SmMac(02)+SmRspEnc or *",
    ],
    "In 4.2.0 EF.SSEC needs PACE in SE#2 too.": [
        "MF/DF.QES/EF.SSEC contactless.se2 00B0*: SmMac(02)+SmRspEnc | SmMac(flagTI.55)+SmRspEnc",
    ],
    "In 4.2.0 asynchronous symmetric administration needs the contacts.": [
        "MF/SK.C??.AES* contactless.se1 00860000: - | ALWAYS",
    ],
}
HBA_5_2_0 = {
    "The test card's file is not DER, and its userConsent values disagree with EF.SSEC.": [
        "MF/DF.CIA.QES/EF.PrKD body: 305A302D* | 3081AF3048*",
        "MF/DF.CIA.QES/EF.PrKD size: 180 | 178",
    ],
}
SMC_B_CONTACT = {
    **NO_CONTACTLESS,
    "The test card misnames a key.": [
        "MF/DF.ESIGN/PrK.HCI.ENC.E256: only ours",
        "MF/DF.ESIGN/PrK.HP.ENC.E256: only theirs",
    ],
}
SMC_B_DUAL = {
    "The test card is still in transport.": ["MF/PIN.SMC transport-status: - | Transport-PIN"],
}
SMC_B_ORG = {
    **SMC_B_DUAL,
    "The test card is no ORG (5.3.10).": ["MF/PrK.SMC.AUTR_CVC.E256 available: False | True"],
}
EGK = {
    "The test card drops MRPIN.OSE here, but not for EF.OSE and not over the contacts.": [
        "MF/DF.HCA/DF.OSE/EF.StatusOSE contactless.se1 00B0*: *flagTI.41*|*",
    ],
}
EGK_EARLY = {
    **NO_CONTACTLESS,
    "The test card's earlier version still deciphers by PKCS#1 v1.5.": [
        "MF/DF.ESIGN/PrK.CH.ENC*.R2048 algorithms.se1: rsaDecipherOaep | *PKCS1_V1_5",
    ],
    "It has no rules yet for GET RANDOM and GET SECURITY STATUS KEY.": [
        "MF* contact.* 80840000: ALWAYS | -",
        "MF* contact.* 80828000: ALWAYS | -",
    ],
}
EGK_IN_USE = {
    **NO_CONTACTLESS,
    "The test card has a medication plan and a log, and two more PINs are switched on.": [
        "MF/DF.HCA/DF.AMTS/EF.AMTS body: *",
        "MF/DF.HCA/DF.AMTS/EF.StatusAMTS body: *",
        "MF/DF.HCA/EF.Logging records: *",
        "MF/MRPIN.DPE enabled: False | -",
        "MF/MRPIN.NFD enabled: False | -",
    ],
}
GSMC_K = {
    "The test card has only RSA identities; gemSpec_PKI 5.6.4 has each with an ECC key too.": [
        "MF/DF.AK/PrK.AK.AUT.E256 available: True | False",
        "MF/DF.NK/PrK.NK.VPN.E256 available: True | False",
        "MF/DF.SAK/PrK.SAK.AUT.E256 available: True | False",
    ],
    "The test card has one placeholder in both, whose private key is not on the card.": [
        "MF/PuK.GP.R2048 available: False | True",
        "MF/DF.NK/PuK.CFS.R2048 available: False | True",
    ],
    "The test card's rule names the other PIN's reference, 80, so this one could never be set.": [
        "MF/DF.Sicherheitsanker/PIN.TSL_CA contact.se1 00240181: ALWAYS | -",
    ],
}

CONTACT, BOTH = (Interface.CONTACT,), tuple(Interface)
MODELS = [
    ("hba-g2.1", "hba-g21-205690"),
    ("hba-5.2", "hba-g21-000020"),
    ("smc-b-g2.1", "smcb-g21-168650"),
    ("egk-g2.1", "egk-g21-168583"),
    ("gsmc-kt", "gsmckt-g21-152716"),
    ("gsmc-k", "gsmck-g2-000019"),
]


def imported(name):
    folder = "images-2026" if name == "hba-g21-000020" else "images"
    return image.read(reference(f"{folder}/{name}.xml")).objects


@pytest.mark.parametrize(
    ("profile", "model", "interfaces", "reasons"),
    [
        ("hba-g2.1", "hba-g21-205690", CONTACT, HBA_4_2_0),
        ("hba-g2.1", "hba-g21-220885", BOTH, HBA_5_0_0),
        ("hba-5.2", "hba-g21-000020", BOTH, HBA_5_2_0),
        ("smc-b-g2.1", "smcb-g21-116873", CONTACT, SMC_B_CONTACT),
        ("smc-b-g2.1", "smcb-g21-168650", BOTH, SMC_B_DUAL),
        ("smc-b-org", "smcb-g21-168650", BOTH, SMC_B_ORG),
        ("egk-g2.1", "egk-g21-168583", BOTH, EGK),
        ("egk-g2.1", "egk-g21-152715", BOTH, EGK),
        ("egk-g2.1", "egk-g21-095711", CONTACT, EGK_EARLY),
        ("egk-g2.1", "egk-g21-129018", CONTACT, EGK_IN_USE),
        ("gsmc-kt", "gsmckt-g21-152716", BOTH, {}),
        ("gsmc-k", "gsmck-g2-000019", BOTH, GSMC_K),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_difference_has_a_reason(profile, model, interfaces, reasons):
    lines = differences(throw_away(profile), imported(model), interfaces)
    patterns = [pattern for group in reasons.values() for pattern in group]
    unexplained = [line for line in lines if not any(fnmatchcase(line, p) for p in patterns)]
    stale = [p for p in patterns if not any(fnmatchcase(line, p) for line in lines)]
    assert (unexplained, stale) == ([], [])


def test_the_comparison_sees_changed_identifiers_and_rules():
    changed = throw_away("gsmc-kt")
    stricter = rules({"READ BINARY P1=00 P2=00": "ALWAYS", "READ BINARY P2=00": "AUT(flagTI.30)"})
    changed.put(replace(changed["MF/EF.GDO"], fid=0x2F03, rules=stricter))
    lines = differences(throw_away("gsmc-kt"), changed)
    assert "MF/EF.GDO fid: 2F02 | 2F03" in lines
    assert "MF/EF.GDO contact.se1 00B08200: ALWAYS | flagTI.30" in lines
    assert "MF/EF.GDO contact.se1 00B00001: ALWAYS | -" in lines
    assert "MF/EF.GDO contact.se2 00B00000: - | ALWAYS" in lines


@pytest.mark.spec("gemSpec_HBA_ObjSys 5.7")
@pytest.mark.parametrize(
    ("path", "corrections"),
    [
        ("MF/DF.CIA.QES/EF.PrKD", {"0201FA": "020101"}),
        ("MF/DF.CIA.ESIGN/EF.PrKD", {"040184": "040186", "020184": "020186"}),
        ("MF/DF.CIA.ESIGN/EF.CD", {"040184": "040186", "0402C504": "0402C506"}),
    ],
)
def test_the_directories_differ_in_nothing_but_the_corrected_octets(path, corrections):
    body = imported("hba-g21-205690")[path].body
    for wrong, right in corrections.items():
        body = body.replace(bytes.fromhex(wrong), bytes.fromhex(right))
    assert throw_away("hba")[path].body == body


@pytest.mark.parametrize(("profile", "model"), MODELS)
def test_versions_and_capabilities_are_the_models(profile, model):
    def without_the_maker(card):
        (versions,) = tlv.expect(card["MF/EF.Version2"].body, 0xEF)
        return [
            (tag, len(value), value[-3:] if len(value) == 3 or tag == 0x5F52 else None)
            for tag, value in tlv.parse(card["MF/EF.ATR"].body + versions)
        ]

    ours, theirs = throw_away(profile), imported(model)
    assert without_the_maker(ours) == without_the_maker(theirs)
    assert ours.attributes.buffers == theirs.attributes.buffers
    assert ours.attributes.channels == theirs.attributes.channels
    assert ours.attributes.cache_slots == theirs.attributes.cache_slots


@pytest.mark.parametrize(("profile", "model"), MODELS)
def test_no_key_or_certificate_of_the_model_is_missing(profile, model):
    def filled(card):
        keys = {key.path for key in card.all(PrivateKeyObject) if key.key}
        return keys | {ef.path for ef in card.all(TransparentEf) if ef.body}

    assert filled(imported(model)) <= filled(throw_away(profile))


def test_the_certificates_of_hba_5_2_differ_in_algorithms_only_for_the_rsa_qes():
    """The test card's has RSASSA-PSS as the key's type and as the CA's signature."""

    def algorithms(card):
        files = [ef for ef in card.all(TransparentEf) if ef.name.startswith("EF.C.HP.") and ef.body]
        return {
            (ef.name, certificate.public_key_algorithm_oid, certificate.signature_algorithm_oid)
            for ef in files
            for certificate in [x509.load_der_x509_certificate(ef.body)]
        }

    different = algorithms(throw_away("hba-5.2")) ^ algorithms(imported("hba-g21-000020"))
    assert {name for name, _, _ in different} == {"EF.C.HP.QES.R2048"}
