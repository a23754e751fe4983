import hashlib
import json
import os
import pty
import shlex
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.utils import encode_dss_signature

from cos import cvc
from tests.support.cards import play, run
from tests.support.issuing import BARE, SMALL
from tests.support.tools import cli, openssl
from vicc.layers.opensc import MYEID_ATR
from vicc.storage import cardfile

RECIPES = """
ecparam -name brainpoolP256r1 -genkey -out ec.key
ecparam -name brainpoolP256r1 -genkey -out other.key
ecparam -name prime256v1 -genkey -out p256.key
req -x509 -key ec.key -subj /CN=Own -outform DER -out ec.der
req -x509 -newkey rsa:2048 -nodes -keyout rsa.key -subj /CN=Own -out rsa.crt
pkcs12 -export -inkey rsa.key -in rsa.crt -passout pass:geheim -out rsa.p12
genrsa -3 -out e3.key 2048
"""


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for recipe in RECIPES.strip().splitlines():
            openssl(*recipe.split())
        long = "nsComment=" + "x" * 1900
        openssl("req", "-x509", "-key", "ec.key", "-subj", "/CN=a", "-addext", long, "-out", "big")
    return folder


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch, own):
    monkeypatch.chdir(tmp_path)
    Path("small.toml").write_text(SMALL)
    Path("own").symlink_to(own)


def create(options="", profile="small.toml"):
    result = cli("create", profile, "my.card", *shlex.split(options))
    assert result.exit_code == 0, result.stderr
    return cardfile.read(Path("my.card"))


def certificate(card, path="MF/EF.C.AUT"):
    return x509.load_der_x509_certificate(card[path].body)


def subject(card, path="MF/EF.C.AUT"):
    return {part.oid._name: part.value for part in certificate(card, path).subject}


def test_the_report_and_the_defaults():
    result = cli("create", "small.toml", "my card", "--iccsn", "80 276 88311 0000012345")
    issued = certificate(cardfile.read(Path("my card")))
    last_day = issued.not_valid_after_utc.date()
    assert result.stdout.splitlines() == [
        "my card: Card, ICCSN 80276883110000012345",
        f"  Test Holder, Ärztin/Arzt, 1-TEST-0000012345, valid until {last_day}",
        "  PIN.CH 123456, PUK 12345678",
        "  PIN.QES 123456, PUK 12345678",
        "  SK.CAN 123123",
        "Serve it with: hba-vicc run 'my card'",
    ]
    now = datetime.now(UTC)
    assert now - timedelta(days=2, hours=1) < issued.not_valid_before_utc < now - timedelta(days=1)
    assert (issued.not_valid_after_utc - issued.not_valid_before_utc).days == 5 * 365


def test_json():
    report = json.loads(cli("create", "small.toml", "my.card", "--json", "--pin", "654321").stdout)
    assert report.pop("iccsn").startswith("8027688311")
    assert report.pop("pins")[0] == {"name": "PIN.CH", "pin": "654321", "puk": "12345678"}
    assert report.pop("holder")["name"] == "Test Holder"
    assert report == {"file": "my.card", "profile": "small"}


def test_each_card_has_its_own_iccsn_and_keys():
    first, second = create(), create("--force")
    assert first.attributes.iccsn != second.attributes.iccsn
    assert first["MF/PrK.AUT"].key != second["MF/PrK.AUT"].key


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ("--name 'Test von Groß-Müller'", ("Test von", "Groß-Müller", "Test von Groß-Müller")),
        ("--name ' Test   Mu\u0308ller '", ("Test", "Müller", "Test Müller")),
        ("--name 'Test M\udcc3\udcbcller'", ("Test", "Müller", "Test Müller")),  # ASCII locale
        ("--surname 'Ñ Ş' --given-name Тест", ("Тест", "Ñ Ş", "Тест Ñ Ş")),
        ("--name 'Test A B' --surname 'A B' --given-name Test", ("Test", "A B", "Test A B")),
        ("--name '{iccsn},CN=x+O=y'", (None, "{iccsn},CN=x+O=y", "{iccsn},CN=x+O=y")),
    ],
)
def test_names(options, names):
    found = subject(create(options))
    assert (found.get("givenName"), found["surname"]) == names[:2]
    assert found["commonName"] == names[2] + " TEST-ONLY"


@pytest.mark.spec("gemSpec_PKI Tab_PKI_254, Tab_PKI_918, Tab_PKI_101")
@pytest.mark.parametrize(
    ("word", "arc", "prefix", "flags"),
    [
        ("physician", 30, 1, "005d29daa0bb00"),
        ("Zahnärztin", 31, 2, "005d20daa08300"),
        ("APOTHEKERIN", 32, 3, "005c20daa08300"),
        ("Psychologischer Psychotherapeut", 46, 4, "004d29daa08200"),
        ("1.2.276.0.76.4.235", 235, 10, "00002002800200"),
    ],
)
def test_the_profession_decides_admission_and_role(word, arc, prefix, flags):
    card = create(f"--profession '{word}' --iccsn 80276883110000012345")
    admission = certificate(card).extensions.get_extension_for_class(x509.Admissions).value
    [info] = admission[0].profession_infos
    assert [oid.dotted_string for oid in info.profession_oids] == [f"1.2.276.0.76.4.{arc}"]
    assert info.registration_number == f"{prefix}-TEST-0000012345"
    assert bytes(cvc.parse(card["MF/EF.C.ROLE"].body).chat).hex() == flags


def test_an_smc_b_with_an_address():
    options = "--name 'Test-Apotheke Süd' --profession pharmacy --field city=Köln --role 8"
    card = create(options + " --telematik-id 3-X", "smc-b")
    found = subject(card, "MF/DF.ESIGN/EF.C.HCI.AUT.E256")
    assert (found["commonName"], found["localityName"]) == ("Test-Apotheke Süd TEST-ONLY", "Köln")
    assert b"\x13\x033-X" in card["MF/DF.ESIGN/EF.C.HCI.AUT.E256"].body
    assert bytes.fromhex("5307 00400002A00000") in card["MF/EF.C.SMC.AUTR_CVC.E256"].body


def test_pins_puks_and_can():
    card = create("--pin 111111 --pin pin.qes=22222222 --puk PIN.CH=33333333 --can 444444")
    assert card["MF/SK.CAN"].can == "444444"
    play(
        run(card),
        """
        00 20 00 01 08 26 111111FFFFFFFF -> 9000
        00 20 00 02 08 28 22222222FFFFFF -> 9000
        00 2C 01 01 08 28 33333333FFFFFF -> 9000
        00 2C 01 02 08 28 12345678FFFFFF -> 9000
        """,
    )


def test_states_are_kept_in_the_file():
    card = create("--state blocked-pin=PIN.QES --state expired")
    play(run(card), "80 20 00 01 -> 63C3\n80 20 00 02 -> 63C0")
    assert certificate(card).not_valid_after_utc < datetime.now(UTC)


def test_a_transport_pin_may_be_short():
    card = create("--transport-pin --pin PIN.QES=54321")
    assert card["MF/PIN.QES"].secret == "54321"
    play(run(card), "80 20 00 01 -> 62C1\n80 20 00 02 -> 62C1")


@pytest.mark.parametrize(
    ("text", "atr"), [("3b:80:80:01:01", b";\x80\x80\1\1"), ("myeid", MYEID_ATR)]
)
def test_atr(text, atr):
    assert run(create(f"--atr {text}")).atr == atr


@pytest.mark.parametrize(
    ("options", "days"),
    [
        ("--valid-from 2040-02-29 --valid-until 1.3.2040", ("2040-02-29", "2040-03-01")),
        ("--valid-until 2020-12-31", ("2016-01-02", "2020-12-31")),
        ("--valid-until 2000-01-01", ("2000-01-01", "2000-01-01")),
        ("--valid-from 20300101 --valid-until 20301231", ("2030-01-01", "2030-12-31")),
        ("--valid-from 2099-01-01", ("2099-01-01", "2099-12-31")),
    ],
)
def test_validity(options, days):
    issued = certificate(create(options))
    assert issued.not_valid_before_utc.isoformat() == days[0] + "T00:00:00+00:00"
    assert issued.not_valid_after_utc.isoformat() == days[1] + "T23:59:59+00:00"


def test_the_card_signs_with_the_users_key_and_holds_their_certificate():
    card = create("--key PrK.AUT=own/ec.key --cert prk.aut=own/ec.der")
    assert card["MF/EF.C.AUT"].body == Path("own/ec.der").read_bytes()
    signature = play(
        run(card),
        f"""
        00 22 41 B6 06 840102 800100 -> 9000
        00 2A 9E 9A 20 {hashlib.sha256(b"letter").hexdigest()} 00 -> {"??" * 64} 9000
        """,
    )
    r, s = int.from_bytes(signature[:32]), int.from_bytes(signature[32:])
    Path("signature").write_bytes(encode_dss_signature(r, s))
    check = ("dgst", "-sha256", "-prverify", "own/ec.key", "-signature", "signature")
    assert openssl(*check, stdin=b"letter") == "Verified OK\n"


def test_a_key_alone_gets_the_test_pkis_certificates():
    card = create("--key PrK.AUT=own/ec.key --key MF/PrK.ROLE=own/ec.key")
    theirs = x509.load_der_x509_certificate(Path("own/ec.der").read_bytes()).public_key()
    assert certificate(card).public_key() == theirs
    assert subject(card)["commonName"] == "Test Holder TEST-ONLY"
    assert cvc.parse(card["MF/EF.C.ROLE"].body).key.native == theirs


def test_pkcs12_fills_a_key_that_the_profile_leaves_empty():
    assert create()["MF/PrK.OWN"].key is None
    card = create("--force --key PrK.OWN=own/rsa.p12 --password wrong --password geheim")
    assert certificate(card, "MF/EF.C.OWN").public_key() == card["MF/PrK.OWN"].key.public_key.native
    assert subject(card, "MF/EF.C.OWN") == {"commonName": "Own"}


def test_a_terminal_is_asked_for_the_password_until_it_is_right():
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "vicc", "create", "small.toml", "my.card"]
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    with subprocess.Popen(
        [*command, "--key", "PrK.OWN=own/rsa.p12"], start_new_session=True, **streams
    ) as process:
        os.close(theirs)
        shown = b""
        for count, answer in enumerate((b"wrong\n", b"geheim\n"), 1):
            while shown.count(b": ") < count or not shown.endswith(b" "):
                shown += os.read(ours, 1000)
            os.write(ours, answer)
        while b"Serve it" not in shown:
            shown += os.read(ours, 1000)
    os.close(ours)
    assert (process.returncode, shown.count(b"Password for own/rsa.p12")) == (0, 2)
    assert b"geheim" not in shown


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--name ''", "needs the holder's name. Give one"),
        ("--name 'a\x1bb'", "is not printable text. Give it in UTF-8"),
        ("--name M\udcfcller", "is not printable text. Give it in UTF-8"),
        ("--name " + "x" * 257, "The name is too long. Keep to 256"),
        ("--name a --field name=b", "'name' is given twice"),
        ("--given-name a --field given_name=b", "'given-name' is given twice"),
        ("--field colour=red", "no holder field 'colour'. Choose one of: given-name, surname"),
        ("--field red", "write it as in city=Berlin"),
        ("--profession hospital", "not a profession for this card. Choose one of: physician"),
        ("--role 2", "'2' is not an access profile. Choose one of: 0, 1, 2A"),
        ("--telematik-id 1_a", "does not fit a certificate. Give at most 128"),
        ("--iccsn 123", "'123' is not an ICCSN. Give 20 digits"),
        ("--iccsn ''", "is not an ICCSN"),
        ("--atr 3B", "an ATR has 2 to 33 octets, not 1. Give an ATR in hex"),
        ("--atr 3B80800100", "TCK is wrong; it should be 01"),
        ("--pin 98765", "PIN.CH must have 6 to 8 digits"),
        ("--pin PIN.QES=98765x", "PIN.QES must have 6 to 8 digits"),
        ("--pin PIN.NO=987654", "no PIN 'PIN.NO'; the card has PIN.CH, PIN.QES"),
        ("--pin 987654 --pin 987655", "a value without a name is given twice"),
        ("--pin PIN.CH=987654 --pin MF/PIN.CH=987654", "are the same PIN. Name it once"),
        ("--puk 9876543210987", "The PUK of PIN.CH must have 4 to 12 digits"),
        ("--can 98765x", "The CAN must have 4 to 12 digits"),
        ("--valid-from 2031-01-02 --valid-until 2031-01-01", "before it begins. Swap the days"),
        ("--valid-until 1999-12-31", "cannot state 1999-12-31. Keep the validity between"),
        ("--valid-from 2100-01-01", "cannot state 2100-01-01"),
        ("--valid-from 01/02/2031", "Give a day as 2030-12-31"),
        ("--valid-until 31.02.2030", "there is no such day"),
        ("--key own/ec.key", "write it as in PrK.HP.AUT.R2048=key.pem"),
        ("--key PrK.AUT=~nobody-at-all/x", "Cannot read ~nobody-at-all/x"),
        ("--key PrK.NO=own/ec.key", "no private key 'PrK.NO'; the card has PrK.AUT"),
        ("--cert PrK.AUT=own/ec.der", "--cert: The certificate for PrK.AUT has no private key"),
        ("--key PrK.AUT=own/other.key --cert PrK.AUT=own/ec.der", "does not match the certificate"),
        ("--key PrK.AUT=own/rsa.key", "takes a key on brainpoolP256r1, and was given an RSA key"),
        ("--key PrK.AUT=own/p256.key", "was given a key on ansix9p256r1. Give it a key that fits"),
        ("--key PrK.OWN=own/e3.key", "public exponent 3, which a card does not take"),
        (
            "--key PrK.OWN=own/rsa.p12 --password 98765",
            "is wrong, unless the file is damaged. Give the right one with --password",
        ),
        ("--key PrK.ROLE=own/ec.key --cert PrK.ROLE=own/ec.der", "no file for an X.509 cert"),
        ("--key PrK.AUT=own/ec.key --cert PrK.AUT=own/big", "has room for 1900 octets"),
        ("--state broken", "no state 'broken'. Choose from"),
        ("--pki small.toml", "is a file"),
    ],
    ids=lambda value: ascii(value[:40]),
)
def test_bad_input_gets_cause_and_cure_and_leaves_no_file(options, message):
    result = cli("create", "small.toml", "my.card", *shlex.split(options))
    assert (result.exit_code in (1, 2), result.stdout) == (True, "")
    assert message in result.stderr
    assert "98765" not in result.stderr  # No message repeats a secret.
    assert sorted(os.listdir()) == ["own", "small.toml"]  # noqa: PTH208


@pytest.mark.parametrize("option", ["--pin", "--puk", "--can", "--name"])
def test_an_option_that_the_card_has_no_use_for(option):
    Path("bare.toml").write_text(BARE)
    result = cli("create", "bare.toml", "my.card", option, "123456")
    assert result.exit_code == 1
    assert result.stderr.endswith(" out.\n")


def test_a_file_is_replaced_only_when_asked_and_only_by_a_whole_card():
    Path("my.card").write_text("mine")
    assert "already exists" in cli("create", "small.toml", "my.card").stderr
    assert cli("create", "small.toml", "my.card", "--force", "--pin", "1").exit_code == 1
    assert Path("my.card").read_text() == "mine"
    assert create("--force")["MF/PIN.CH"].secret == "123456"


def test_a_card_in_use_is_not_replaced():
    iccsn = create().attributes.iccsn
    with cardfile.CardFile(Path("my.card")):
        assert "is in use" in cli("create", "small.toml", "my.card", "--force").stderr
    assert cardfile.read(Path("my.card")).attributes.iccsn == iccsn


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("small.toml no/my.card", "Cannot write no/my.card: No such file"),
        ("small.toml own --force", "is a folder"),
        ("my.card hba", "There is no profile 'my.card'"),
    ],
)
def test_a_wrong_place(arguments, message):
    assert message in cli("create", *arguments.split()).stderr


def test_a_file_that_is_named_like_a_profile():
    assert cli("create", "small.toml", "hba").stdout.endswith("hba-vicc run ./hba\n")
