"""gematik's images, run on our card and compared with the XML as ElementTree reads it."""

import hashlib
import re
from contextlib import suppress
from functools import partial
from xml.etree import ElementTree

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, padding, utils
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from tests.support import plain_elc
from tests.support.apdus import result
from tests.support.cards import run, send
from tests.support.reference import DATA, reference
from vicc.storage import cardfile, image

NAMES = sorted(path.stem for path in DATA.glob("images/*.xml")) or ["absent"]
WITH_PINS = [name for name in NAMES if not name.startswith(("gsmc", "tlk"))]
MESSAGE = b"referral"
DIGEST = hashlib.sha256(MESSAGE).digest()


def path_of(name):
    return reference(f"images/{name}.xml")


def values(element):
    found = element.findall("attributes/attribute") or element.findall("attribute")
    return {each.get("id"): "".join((each.text or "").split()) for each in found}


def folders(element, above=()):
    """Each folder, as the list of the folders from the root down to it."""
    yield (chain := [*above, element])
    for child in element.findall("children/child"):
        if child.get("objectType") in ("ADF", "Application"):
            yield from folders(child, chain)


def children(folder, pattern):
    return [c for c in folder.findall("children/child") if re.search(pattern, c.get("objectType"))]


def conditions(element, instruction):
    """The contact conditions in SE#1 for the commands that begin with `instruction`."""
    text = values(element)["accessRules"].upper().partition("CL{")[0]
    return [
        condition
        for listed in re.findall(r"\[ACTIVATED,(?:1|\?\?),\{(.*?)\}\]", text)
        for rule in re.split(r"(?:^|,)\(\{", listed)[1:]
        for patterns, condition in [rule[:-1].split("},", 1)]
        if instruction in patterns or "??||??||??||??" in patterns
    ]


def password(chain, number):
    return next(
        values(found)
        for folder in (chain[:0:-1] if number & 0x80 else chain[:1])
        for found in children(folder, "PWD")
        if int(values(found)["pwdIdentifier"], 16) == number & 0x7F
    )


def is_disabled(chain, number):
    with suppress(StopIteration):
        return password(chain, number)["flagEnabled"] == "FALSE"
    return False


def holds(condition, passes=lambda number: True):
    """Judges a condition for a caller who has no keys, and `passes` these passwords."""
    text = re.sub(r"PWD\((..)\)", lambda found: str(passes(int(found[1], 16))), condition)
    text = re.sub(r"(?:AUT\w*|SMMAC)\([^()]*\)|SMCMDENC|NEV", "False", text)
    text = re.sub("ALW|SMRSPENC", "True", text)
    while inner := re.search(r"(AND|OR)\{([^{}]*)\}", text):
        verdict = {"AND": all, "OR": any}[inner[1]](t == "True" for t in inner[2].split(","))
        text = text.replace(inner[0], str(verdict))
    return {"True": True, "False": False}[text]


def select(card, folder):
    result(card, "00A4040C", bytes.fromhex(values(folder)["applicationIdentifier"].strip("{}")))


def root_of(name):
    return ElementTree.parse(path_of(name)).find("objectSystem/attribute[@id='root']/child")


def test_all_images_are_there():
    reference("images")
    assert len(NAMES) == 28


@pytest.mark.parametrize("name", NAMES)
def test_every_object_and_both_atrs_arrive(name):
    document = ElementTree.parse(path_of(name))
    objects, notices = image.read(path_of(name))
    assert [obj.name for obj in objects] == [child.get("id") for child in document.iter("child")]
    assert not [notice for notice in notices if "unknown" in notice or "not known" in notice]
    card, system = run(objects), values(document.find("objectSystem"))
    assert card.atr == bytes.fromhex(system["coldAnswerToReset"])
    card.reset(warm=True)
    assert card.atr == bytes.fromhex(system["warmAnswerToReset"])


@pytest.mark.parametrize("name", NAMES)
def test_free_files_read_back_and_the_others_are_refused(name):
    card, free = run(image.read(path_of(name)).objects), 0
    for chain in folders(root_of(name)):
        select(card, chain[-1])
        for ef in children(chain[-1], "ElementaryFile"):
            result(card, "00A4020C", bytes.fromhex(values(ef)["fileIdentifier"]))
            transparent = ef.get("objectType").startswith("Transparent")
            needed = conditions(ef, "00||B0" if transparent else "00||B2")
            if any(holds(condition, partial(is_disabled, chain)) for condition in needed):
                free += 1
                (check_body if transparent else check_records)(card, ef)
            else:
                assert send(card, "00B0000000" if transparent else "00B2010400") == "6982"
    assert free >= 3


def check_body(card, ef):
    written = values(ef)
    end = int(written["positionLogicalEndOfFile"], 16)
    body = b"" if "-leer-" in written["body"] else bytes.fromhex(written["body"])
    read = b""
    while len(read) < end:
        read += result(card, f"00B0{len(read):04X}", le="00")
    assert read == body.ljust(end, b"\0")[:end], ef.get("id")
    assert send(card, f"00B0{end:04X}00") == "6B00"


def check_records(card, ef):
    records = [values(record)["recordValue"].upper() + "9000" for record in ef.iter("record")]
    read = [send(card, f"00B2{number:02X}0400") for number in range(1, len(records) + 2)]
    assert read == [*records, "6A83"], ef.get("id")


@pytest.mark.parametrize("name", WITH_PINS)
def test_keys_that_a_pin_opens_agree_with_their_certificates(name):
    card, used = run(image.read(path_of(name)).objects), set()
    for chain in folders(root_of(name)):
        bodies = {ef.get("id"): values(ef)["body"] for ef in children(chain[-1], "Transparent")}
        for key in children(chain[-1], "Private"):
            body = bodies.get(key.get("id").replace("PrK.", "EF.C."), "")
            if not body.startswith("3082") or values(key)["keyAvailable"].upper() != "TRUE":
                continue
            public = x509.load_der_x509_certificate(bytes.fromhex(body)).public_key()
            listed = re.search(r"\[1,\((.*?)\)", values(key)["listAlgorithmIdentifier"])[1]
            for algorithm in set(listed.split(",")) & set(USES):
                instruction, use = USES[algorithm]
                opening = [text for text in conditions(key, instruction) if holds(text)]
                if opening:
                    select(card, chain[-1])
                    for number in set(re.findall(r"PWD\((..)\)", "".join(opening))):
                        present_pin(card, chain, number)
                    use(card, 0x80 | int(values(key)["keyIdentifier"], 16), public)
                    used.add(key.get("id").split(".")[2])
    expected = {"hba": {"QES", "AUT", "ENC"}, "smcb": {"OSIG", "AUT", "ENC"}}
    assert used >= expected.get(name.partition("-")[0], {"AUT", "ENC", "AUTN", "ENCV"})


def present_pin(card, chain, number):
    pin = password(chain, int(number, 16))
    if "passwordReference" in pin:
        pin = password(chain, int(pin["passwordReference"], 16))
    block = bytes.fromhex(pin["secret"])
    if pin["transportStatus"] == "transportPIN":
        old, block = block, bytes.fromhex("26135790FFFFFFFF")
        if send(card, f"802000{number}") == "62C1":
            result(card, f"002400{number}", old + block)
    result(card, f"002000{number}", block)


def sign(card, key, algorithm, data):
    result(card, "002241B6", bytes([0x84, 1, key, 0x80, 1, algorithm]))
    return result(card, "002A9E9A", data, "0000")


def decipher(card, key, algorithm, cryptogram):
    result(card, "002241B8", bytes([0x84, 1, key, 0x80, 1, algorithm]))
    return result(card, "002A8086", cryptogram, "0000")


def pss(card, key, public):
    scheme = padding.PSS(padding.MGF1(hashes.SHA256()), 32)
    public.verify(sign(card, key, 0x05, DIGEST), MESSAGE, scheme, hashes.SHA256())


def pkcs1(card, key, public):
    info = bytes.fromhex("3031300D060960864801650304020105000420") + DIGEST
    public.verify(sign(card, key, 0x02, info), MESSAGE, padding.PKCS1v15(), hashes.SHA256())


def ecdsa(card, key, public):
    signature = sign(card, key, 0x00, DIGEST)
    der = utils.encode_dss_signature(int.from_bytes(signature[:32]), int.from_bytes(signature[32:]))
    public.verify(der, MESSAGE, ec.ECDSA(hashes.SHA256()))


def oaep(card, key, public):
    scheme = padding.OAEP(padding.MGF1(hashes.SHA256()), hashes.SHA256(), None)
    assert decipher(card, key, 0x85, b"\0" + public.encrypt(MESSAGE, scheme)) == MESSAGE


def pkcs1_decipher(card, key, public):
    cryptogram = public.encrypt(MESSAGE, padding.PKCS1v15())
    assert decipher(card, key, 0x81, b"\0" + cryptogram) == MESSAGE


def elc_decipher(card, key, public):
    point = public.public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)
    cryptogram = plain_elc.elc_enc(MESSAGE, point, public.curve.name)
    assert decipher(card, key, 0x0B, cryptogram) == MESSAGE


USES = {
    "signPSS": ("00||2A||9E", pss),
    "signPKCS1_V1_5": ("00||2A||9E", pkcs1),
    "signECDSA": ("00||2A||9E", ecdsa),
    "rsaDecipherOaep": ("00||2A||80", oaep),
    "rsaDecipherPKCS1_V1_5": ("00||2A||80", pkcs1_decipher),
    "elcSharedSecretCalculation": ("00||2A||80", elc_decipher),
}


@pytest.mark.parametrize("name", NAMES)
def test_a_card_file_keeps_the_whole_image(name, tmp_path):
    objects = image.read(path_of(name)).objects
    cardfile.create(tmp_path / "card", objects)
    stored = cardfile.read(tmp_path / "card")
    assert stored.attributes == objects.attributes
    assert list(stored) == list(objects)


def test_the_swapped_key_of_the_gsmc_kt_is_that_of_its_certificate():
    objects, notices = image.read(path_of("gsmckt-g21-152716"))
    certificate = x509.load_der_x509_certificate(objects["MF/DF.KT/EF.C.SMKT.AUT2.XXXX"].body)
    assert objects["MF/DF.KT/PrK.SMKT.AUT.E256"].key.public_key.native == certificate.public_key()
    assert "swapped" in notices[0]
