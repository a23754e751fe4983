"""Patients: their insurance data, and the certificates that go with them."""

import random
import subprocess
from datetime import date
from xml.etree import ElementTree

import pytest
from cryptography import x509

from tests.support.patients import documents, elements, patient
from tests.support.reference import reference
from vicc.issuer import forms, insurance
from vicc.issuer.identity import holder_of
from vicc.issuer.order import WishError

TEXTS = ["Müller & <Söhne>", 'O\'Test "ß"', "Łódź €", "{iccsn}", "]]> &amp;"]
DAYS = ["12.08.1964", "2031-01-02", "20200229", date(1999, 12, 31), "1. Mai 2030"]
YES_OR_NO = [True, False, "ja", "no", 1]
COUNTRIES = ["DE", "d", "Deutschland"]
COMMON = {
    "name": ["Beispiel, Test", "Prof. Dr. Test Gräfin von der Weiß", "Test Beispiel jun."],
    "insurant-id": ["x110630769", "A 123 456 780"],
    "gender": ["w", "männlich", "divers", "x"],
    "street": [*TEXTS, "Teststraße 12 a"],
    "house-number": [7, "12-14"],
    "po-box": ["10 20 30", 123],
    **dict.fromkeys(["birth-date", "cover-from", "cover-until"], DAYS),
    **dict.fromkeys(["city", "address-supplement", "insurer", "billing-insurer"], TEXTS),
    **dict.fromkeys(["country", "insurer-country", "billing-insurer-country"], COUNTRIES),
    **dict.fromkeys(["postal-code"], ("01067", 10115)),
    **dict.fromkeys(["insurer-id", "billing-insurer-id"], (109500969, "IK 999 999 994")),
}
STATUTORY = {
    "insured-as": [1, "family", "Rentnerin"],
    "wop": [1, "Bayern", "baden-wuerttemberg"],
    "special-group": [4, "09"],
    "dmp": [1, "30"],
    "contract-kinds": ["1000", "0 1 0 1"],
    "suspension": [2, "vollständig"],
    **dict.fromkeys(["co-payment-exempt-until", "suspended-from", "suspended-until"], DAYS),
    **dict.fromkeys(["co-payment-exempt", "contract-medical", "contract-dental"], YES_OR_NO),
    **{f"refund-{kind}": YES_OR_NO for kind in ("medical", "dental", "inpatient", "prescribed")},
}
PRIVATE = {
    "tariff": [3, "Standardtarif"],
    "civil-service-fund": ["KVB", 1],
    "treatment": [1, "02"],
    **dict.fromkeys(["state-aid", "clinic-card"], YES_OR_NO),
    **dict.fromkeys(["room", "room-2", "room-3"], ("single", 2)),
    **dict.fromkeys(["room-amount", "room-3-amount"], (120, "80 €")),
    **dict.fromkeys(["room-2-percent", "treatment-percent", "hospital-percent"], (100, "50%")),
}


def subject(card):
    certificate = x509.load_der_x509_certificate(card["MF/DF.ESIGN/EF.C.CH.AUT.E256"].body)
    return {part.oid._name: part.value for part in certificate.subject}


@pytest.mark.parametrize(
    ("kind", "schema", "own"),
    [("GKV", "Schema_VSD.xsd", STATUTORY), ("privat", "Schema_VSD_PKV.xsd", PRIVATE)],
)
def test_ordinary_input_gives_valid_documents(tmp_path, kind, schema, own):
    dice = random.Random(16)
    for number in range(41):  # From no field to all.
        choices = (COMMON | own).items()
        wishes = {
            key: dice.choice(values) for key, values in choices if dice.random() < number / 40
        }
        card, warnings = patient(wishes | {"insurance": kind})
        assert warnings == []
        found = elements(card)
        assert found["Ort"] == wishes.get("city", "Test City")
        assert found.get("Anschriftenzusatz") == wishes.get("address-supplement")
        assert found["Name"] == wishes.get("billing-insurer", wishes.get("insurer", "Test Insurer"))
        for name, content in documents(card).items():
            (tmp_path / f"{number}-{name}.xml").write_bytes(content)
    command = ["xmllint", "--nonet", "--noout", "--schema", reference(f"vsd/{schema}")]
    checked = subprocess.run([*command, *tmp_path.glob("*.xml")], capture_output=True, text=True)
    assert (checked.returncode, checked.stderr.count(" validates\n")) == (0, 123), checked.stderr


@pytest.mark.parametrize(
    ("kind", "schema"), [("statutory", "Schema_VSD.xsd"), ("private", "Schema_VSD_PKV.xsd")]
)
def test_every_element_of_the_schema_can_be_written(kind, schema):
    def tags(node):
        return {node.tag}.union(*map(tags, getattr(node, "children", ())))

    declared = ElementTree.parse(reference(f"vsd/{schema}")).iterfind(".//{*}element")
    ours = set().union(*map(tags, insurance.DOCUMENTS[kind].values()))
    assert ours == {element.get("name") for element in declared}


@pytest.mark.parametrize(
    ("wishes", "expected"),
    [
        ({"birth-date": "12.08.1964"}, {"Geburtsdatum": "19640812"}),
        ({"birth_date": date(1964, 8, 12)}, {"Geburtsdatum": "19640812"}),
        ({"gender": "w"}, {"Geschlecht": "W"}),
        ({"name": "Beispiel, Test"}, {"Vorname": "Test", "Nachname": "Beispiel"}),
        ({"street": "Teststr. 12a"}, {"Strasse": "Teststr.", "Hausnummer": "12a"}),
        ({"country": "AT", "postal-code": 1010}, {"Wohnsitzlaendercode": "A"}),
        ({"co-payment-exempt-until": "31.12.2030"}, {"Status": "1", "Gueltig_bis": "20301231"}),
        ({"insurance": "PKV", "state-aid": True}, {"Tarifart": "01", "Beihilfeberechtigung": "01"}),
    ],
)
def test_a_value_gets_its_form(wishes, expected):
    card, warnings = patient(wishes)
    assert (warnings, {tag: elements(card)[tag] for tag in expected}) == ([], expected)


@pytest.mark.spec("gemSpec_PKI GS-A_4592, GS-A_4593, GS-A_4594")
@pytest.mark.parametrize(
    "wishes",
    [
        {"name": "Dr. Test Graf von Beispiel"},
        {"name": "Beispiel, Test Graf von", "title": "Dr."},
        {"title": "Dr.", "name-suffix": "Graf", "name-particle": "von", "surname": "Beispiel"},
    ],
)
def test_the_parts_of_a_name(wishes):
    card, _ = patient(wishes)
    tags = ("Titel", "Vorname", "Namenszusatz", "Vorsatzwort", "Nachname")
    assert [elements(card)[tag] for tag in tags] == ["Dr.", "Test", "Graf", "von", "Beispiel"]
    assert [subject(card)[name] for name in ("title", "givenName", "surname", "commonName")] == [
        *("Dr.", "Test Graf von", "Beispiel", "Dr. Test Graf von Beispiel TEST-ONLY")
    ]


@pytest.mark.parametrize(
    ("field", "value", "tag", "cure"),
    [
        ("insurant-id", "123", "Versicherten_ID", "a letter and 9 digits"),
        ("insurant-id", "A123456789", "Versicherten_ID", "check digit it is A123456780"),
        ("insurer-id", "abc", "Kostentraegerkennung", "9 digits"),
        ("insurer-id", "109500960", "Kostentraegerkennung", "check digit it is 109500969"),
        ("postal-code", "12345678901", "Postleitzahl", "5 digits"),
        ("birth-date", "31.02.1964", "Geburtsdatum", "as 1964-08-12"),
        ("gender", "?", "Geschlecht", "M (male), W (female)"),
        ("surname", "x" * 46, "Nachname", "Keep to 45"),
    ],
)
def test_a_value_that_cannot_be_valid_is_written_with_a_warning(field, value, tag, cure):
    card, [warning] = patient({field: value})
    assert elements(card)[tag] == value
    assert warning.startswith(f"The {field} {value!r} is not valid") and cure in warning


@pytest.mark.parametrize(
    ("wishes", "doubt"),
    [
        ({"tariff": "basic"}, "The tariff is left out: statutory insurance has none"),
        ({"po-box-city": "Test"}, "not valid without the po-box"),
        ({"insurance": "private", "room-amount": 1, "room-percent": 1}, "both an amount and"),
    ],
)
def test_fields_that_do_not_go_together(wishes, doubt):
    [warning] = patient(wishes)[1]
    assert doubt in warning


def test_default_patients_are_different_people_and_the_first_stays():
    orders = [{}, {"instance": 1}, {"instance": 2}, {"label": "a"}, {"label": "a", "instance": 1}]
    people = [holder_of(patient(**order)[0]) for order in orders]
    assert people[0][:3] == ("Test Patient", None, "X000000012")
    assert len({person.name for person in people}) == 5
    assert len({forms.insurant_id(person.insurant_id) for person in people}) == 5
    assert holder_of(patient(instance=1)[0]) == people[1]


@pytest.fixture(scope="module")
def own():
    wishes = {"name": "Dr. Test von Müller", "city": "Œuvre €", "insurant-id": "A123456780"}
    return patient(wishes | {"insurance": "private", "insurer-id": 109500969})[0]


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("iso-8859-15"),
        lambda text: text.encode(),
        lambda text: text.encode("utf-8-sig") + b"\r\n",
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("ISO-8859-15", "UTF-8").encode(),
        lambda text: text.partition("?>")[2].encode(),
    ],
)
def test_own_documents_however_they_are_saved(tmp_path, own, save):
    for name, content in documents(own).items():
        (tmp_path / name).write_bytes(save(content.decode("iso-8859-15")))
    card, warnings = patient({"insurance-data": list(tmp_path.iterdir())})
    assert (warnings, documents(card), subject(card)) == ([], documents(own), subject(own))
    assert card["MF/DF.HCA/EF.StatusVD"].body[15:20].hex() == "0010000000"


def test_gematiks_documents_are_kept_to_the_octet():
    files = {
        name: reference(f"vsd/examples/egk-g21-168584-{name.lower()}.xml")
        for name in documents(patient()[0])
    }
    card, warnings = patient({"insurance-data": list(files.values())})
    assert (warnings, documents(card)) == ([], {name: files[name].read_bytes() for name in files})
    assert holder_of(card).insurant_id == "X110630769"
    assert subject(card)["givenName"] == elements(card)["Vorname"] + " Freifrau"


def test_a_field_that_contradicts_a_document(tmp_path, own):
    (tmp_path / "pd").write_bytes(documents(own)["PD"])
    card, [warning] = patient({"insurance-data": tmp_path / "pd", "city": "Test"})
    assert "The city is 'Test', but 'Œuvre €' in pd" in warning
    assert documents(card)["PD"] == documents(own)["PD"] and b"KTR_TYP" in documents(card)["VD"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "XML is broken"),
        (b"<a/>", "root element is a"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]><a/>', "entities are never expanded"),
        (b"\x1f\x8b\x08\x00\x00", "unpacked"),
    ],
)
def test_what_is_no_insurance_data(tmp_path, content, cause):
    (tmp_path / "x").write_bytes(content)
    with pytest.raises(WishError, match=cause) as caught:
        patient({"insurance-data": tmp_path / "x"})
    assert caught.value.key == "insurance-data"
