"""Names and values as people type them."""

# ruff: noqa: E501 (a name and its parts stay on one line)

import pytest

from vicc.issuer import forms, names, professions


@pytest.mark.spec("gemSpec_PKI 5.1.2")
@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("Test Beispiel", "|Test|||Beispiel"),
        ("Beispiel", "||||Beispiel"),
        ("Beispiel, Test", "|Test|||Beispiel"),
        ("Beispiel,Test Zwei", "|Test Zwei|||Beispiel"),
        ("Muster Beispiel, Test", "|Test|||Muster Beispiel"),
        ("Dr. Test Beispiel", "Dr.|Test|||Beispiel"),
        ("Dr Test Beispiel", "Dr|Test|||Beispiel"),
        ("Dr. T. Beispiel", "Dr.|T.|||Beispiel"),
        ("Frau Dr.med. Test Beispiel", "Dr.med.|Test|||Beispiel"),
        ("Prof. Dr. med. dent. Dr. h. c. Test Beispiel", "Prof. Dr. med. dent. Dr. h. c.|Test|||Beispiel"),
        ("Priv.-Doz. Dr. rer. nat. Test Beispiel", "Priv.-Doz. Dr. rer. nat.|Test|||Beispiel"),
        ("Dipl.-Psych. Test Beispiel", "Dipl.-Psych.|Test|||Beispiel"),
        ("Dipl.-Med Test Beispiel", "Dipl.-Med|Test|||Beispiel"),
        ("Dr.-Ing. Test-Zwei Markgraf von Muster-Beispiel", "Dr.-Ing.|Test-Zwei|Markgraf|von|Muster-Beispiel"),
        ("Test Freifrau von und zu Beispiel", "|Test|Freifrau|von und zu|Beispiel"),
        ("Gräfin Test von Beispiel", "|Test|Gräfin|von|Beispiel"),
        ("Test von Beispiel zu Muster", "|Test||von|Beispiel zu Muster"),
        ("Test van der Beispiel", "|Test||van der|Beispiel"),
        ("Test Van Beispiel", "|Test Van|||Beispiel"),
        ("Test Graf", "|Test|||Graf"),
        ("Graf, Test", "|Test|||Graf"),
        ("von Beispiel, Test", "|Test||von|Beispiel"),
        ("Beispiel, Dr. Test Freiherr von", "Dr.|Test|Freiherr|von|Beispiel"),
        ("Dr. Beispiel, Test", "Dr.|Test|||Beispiel"),
        ("Beispiel, Test, Dr. med.", "Dr. med.|Test|||Beispiel"),
        ("Test Beispiel, M.Sc.", "M.Sc.|Test|||Beispiel"),
        ("Test Beispiel jun.", "|Test|jun.||Beispiel"),
        ("Dr.Test Beispiel", "Dr.|Test|||Beispiel"),
        ("Prof.Dr.med.Test Beispiel", "Prof.Dr.med.|Test|||Beispiel"),
        ("Dipl.Ing Test Beispiel", "Dipl.Ing|Test|||Beispiel"),
        ("Dr.Med Test Beispiel", "Dr.Med|Test|||Beispiel"),
        ("Dr. med. (Univ. Wien) Test Beispiel", "Dr. med. (Univ. Wien)|Test|||Beispiel"),
        ("San.-Rat MUDr. Test Beispiel", "San.-Rat MUDr.|Test|||Beispiel"),
        ("Beispiel, Test Dr. med.", "Dr. med.|Test|||Beispiel"),
        ("Beispiel; Test", "|Test|||Beispiel"),
        ("Test Beispiel M. Sc.", "M.Sc.|Test|||Beispiel"),
        ("Test Muster - Beispiel", "|Test|||Muster-Beispiel"),
        ("Test Muster-von Beispiel", "|Test|||Muster-von Beispiel"),
        ("Test Muster geb. Beispiel", "|Test|||Muster geb. Beispiel"),
        ("Test Muster, geb. Beispiel", "|Test|||Muster geb. Beispiel"),
        ("Test von Muster (geb. Beispiel)", "|Test||von|Muster (geb. Beispiel)"),
        ("", "||||"),
    ],
)  # fmt: skip
def test_a_name_is_taken_apart(name, parts):
    assert "|".join(names.split(name).values()) == parts


def test_a_name_is_put_together_in_its_natural_order():
    parts = names.split("Beispiel jun., Dr. Test Graf von")
    assert names.join(parts) == "Dr. Test Graf von Beispiel jun."


@pytest.mark.parametrize(
    ("form", "spelled", "typed"),
    [
        (
            forms.day,
            "19640812",
            "12.08.1964|12.8.1964|1964-08-12|12. August 1964|12 Aug 1964|12081964",
        ),
        (forms.day, "19640313", "13/03/1964|3/13/1964|13-03-1964|13. März 1964|1964-03-13T00:00"),
        (forms.day, "20120301", "1. Mrz. 2012|1. Maerz 2012|01032012|20120301"),
        (forms.birth_day, "19640000", "00.00.1964|1964-00-00|19640000"),
        (forms.gender, "W", "w|F|weiblich|weibl.|female"),
        (forms.gender, "M", "m|Männlich|maennlich|male"),
        (forms.gender, "D", "d|divers"),
        (forms.insurant_id, "X110630769", "x110630769|X 110 630 769"),  # of a card of gematik's
        (
            forms.insurer_id,
            "109500969",
            "IK 109500969|ik109500969|IK-Nr.: 109500969|109 500 969",
        ),  # the same
        (forms.telematik_id, "1-20 ab", "1 \u2013 20 ab"),
        (forms.country, "D", "d|DE|BRD|Deutschland"),
        (forms.german_postal_code, "01067", "D-01067|01 067"),
        (forms.yes_or_no, "0", "false|Nein|0"),
    ],
)
def test_usual_spellings(form, spelled, typed):
    assert {form(each) for each in typed.split("|")} == {spelled}


@pytest.mark.parametrize("typed", ["12.08.64", "12/08/1964", "30.02.1964", "12. Foo 1964", "x"])
def test_no_day_is_guessed(typed):
    with pytest.raises(ValueError, match="Give a day"):
        forms.birth_day(typed)


@pytest.mark.parametrize("typed", ["Arzt/Ärztin", "Ärztin / Arzt", "Kinderärztin", "Ärzt*in"])
def test_everyday_words_for_a_profession(typed):
    assert professions.find(typed, professions.Group.PERSON).name == "physician"


def test_no_word_stands_for_two_professions():
    for known in professions.PROFESSIONS:
        for word in professions._spellings(known):
            assert professions.find(word, known.group) == known
