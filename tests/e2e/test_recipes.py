"""The recipes for clients, as the docs print them and with every key that fits."""

import re
from functools import cache
from pathlib import Path

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import padding

from tests.support.recipes import (
    BASH,
    LETTER,
    PAGES,
    RECIPES,
    SIGNING,
    Desk,
    Prepared,
    edited,
    keys,
)

RSA_SIGNING, ECDSA_SIGNING = f"{SIGNING}.R2048", f"{SIGNING}.E256"
NO_VALIDATION = ("certutil -V", ": certutil -V")


@pytest.fixture(scope="module")
def reader_kind():
    """The default, whichever that is on this system."""


@pytest.fixture(scope="module")
def prepared(serve_for_module, tmp_path_factory):
    return cache(lambda card: Prepared(serve_for_module(card), card, tmp_path_factory.mktemp(card)))


@pytest.fixture
def desk(prepared, key, tmp_path):
    return Desk(prepared(key.card), key, tmp_path)


def with_keys(pattern):
    return pytest.mark.parametrize("key", keys(pattern), ids=str)


def test_no_recipe_goes_untested():
    tests = "".join(path.read_text() for path in Path(__file__).parent.glob("test_recipes*.py"))
    tests += (Path(__file__).parents[1] / "support/recipes.py").read_text()
    assert [name for name in RECIPES if f'"{name}"' not in tests] == []
    fences = sum(page.read_text().count("```") for page in PAGES)
    assert fences == 2 * len(RECIPES)


def test_recipes_work_as_printed_in_the_shell_that_the_first_opens(shell, tmp_path):
    typed = "set -e\n" + RECIPES["recipes#prepare"] + RECIPES["opensc#sign-with-rsa"]
    result = shell.run(*BASH, RECIPES["recipes#open-a-shell"], input=typed, cwd=tmp_path)
    assert result.stdout.endswith("Verified OK\n")


def test_each_recipe_names_one_key_throughout():
    """So that what is run for that key is exactly what is printed."""
    for name, commands in RECIPES.items():
        assert any(key.put_into(commands) == commands for key in keys("^HP")), name


class TestOpenSC:
    @with_keys("AUT.R2048|QES.E256")
    def test_reading(self, desk, key):
        assert f"label:      C.{key}\n" in desk.follow("opensc#read-a-certificate").stdout
        assert x509.load_der_x509_certificate(desk.read("certificate.der")) == desk.certificate

    @with_keys(SIGNING)
    def test_signing(self, desk, key):
        desk.follow("opensc#sign-with-rsa" if key.is_rsa else "opensc#sign-with-ecdsa")
        desk.check_signature("letter.sig")

    @with_keys("ENC.R2048")
    def test_decrypting(self, desk):
        desk.follow("opensc#decrypt")
        assert desk.read("plain.txt") == LETTER

    @with_keys("ENC.E256")
    def test_the_ecdh_secret_is_that_of_openssl(self, desk):
        desk.follow("opensc#agree-on-a-secret")
        assert len(desk.read("card.secret")) == 32
        assert desk.read("card.secret") == desk.read("peer.secret")


class TestGnuTLS:
    @with_keys("AUT.R2048|QES.E256")
    def test_reading(self, desk, key):
        assert f"Label: C.{key}\n" in desk.follow("p11tool#read-a-certificate").stdout
        assert x509.load_pem_x509_certificate(desk.read("certificate.pem")) == desk.certificate

    @with_keys(RSA_SIGNING)
    def test_signing(self, desk):
        assert "public key in the token... ok" in desk.follow("p11tool#sign").stderr
        assert desk.cms_signer("letter.p7m") == desk.certificate

    @with_keys("AUT.R2048")
    def test_tls(self, desk):
        with desk.tls_server() as port:
            desk.check_tls_page(desk.follow("p11tool#tls", port).stdout)

    @with_keys(ECDSA_SIGNING)
    def test_it_lacks_the_curve(self, desk):
        assert "The curve is unsupported" in desk.complaint("p11tool#sign")


class TestOpenSSL:
    @with_keys("AUT|OSIG")
    def test_signing(self, desk):
        desk.follow("openssl#sign")
        desk.check_signature("letter.sig", padding.PKCS1v15())

    @with_keys("AUT.R2048")
    def test_signing_with_pss(self, desk):
        desk.follow("openssl#sign", ("-sha256", "-sha256 -sigopt rsa_padding_mode:pss"))
        desk.check_signature("letter.sig")

    @with_keys("QES")
    def test_passin_does_not_serve_a_qes_key(self, desk):
        assert "while reading strings" in desk.complaint("openssl#sign")

    @with_keys(SIGNING)
    def test_signing_cms(self, desk, key):
        changes = [] if key.is_rsa else [("-keyopt rsa_padding_mode:pss", "")]
        if key.name.startswith("HCI.AUT"):
            assert "unsuitable" in desk.complaint("openssl#sign-with-a-qes-key", *changes)
            changes += [("-verify", "-verify -purpose any")]
        desk.follow("openssl#sign-with-a-qes-key", *changes)
        assert desk.cms_signer("letter.p7m") == desk.certificate

    @with_keys("ENC.R2048")
    @pytest.mark.parametrize("recipe", ["openssl#decrypt", "openssl#decrypt-cms"])
    def test_decrypting(self, desk, recipe):
        desk.follow(recipe)
        assert desk.read("plain.txt") == LETTER

    @with_keys("ENC.E256")
    def test_decrypting_with_ecdh(self, desk):
        desk.follow("openssl#decrypt-cms-with-an-elliptic-key")
        assert desk.read("plain.txt") == LETTER

    @with_keys("AUT")
    def test_tls(self, desk, key):
        options = "" if key.is_rsa else "-tls1_2 -curves brainpoolP256r1:P-256"
        with desk.tls_server() as port:
            page = desk.follow("openssl#tls", port, ("-quiet", f"-quiet {options}")).stdout
        desk.check_tls_page(page)


class TestJava:
    @staticmethod
    def configure(desk, keytool=": keytool"):
        index = ("slotListIndex = 0", f"slotListIndex = {int('QES' in desk.key.name)}")
        return desk.follow("java#configure-sunpkcs11", index, ("keytool", keytool))

    @staticmethod
    def variant(desk, program, *changes):
        """The change that has a recipe run an edited copy of one of the examples."""
        source = edited(desk.read(f"examples/java/{program}").decode(), *changes)
        (desk.folder / program).write_text(source)
        return f"examples/java/{program}", program

    @with_keys("HP.AUT.R2048|OSIG.E256")
    def test_listing(self, desk):
        listing = self.configure(desk, "keytool").stdout
        assert desk.certificate in x509.load_pem_x509_certificates(listing.encode())

    @with_keys(SIGNING)
    def test_signing(self, desk):
        self.configure(desk)
        desk.follow("java#sign")
        desk.check_signature("letter.txt.sig")
        desk.check_signature("copy.txt.sig")

    @with_keys("ENC.R2048")
    def test_decrypting(self, desk):
        self.configure(desk)
        desk.follow("java#decrypt")
        assert desk.read("plain.txt") == LETTER

    @with_keys("AUT.R2048")
    def test_apdus(self, desk):
        printed = desk.follow("java#send-apdus").stdout
        (serial,) = desk.certificate.subject.get_attributes_for_oid(x509.NameOID.SERIAL_NUMBER)
        assert re.match(rf"ICCSN {serial.value[-20:]}\n.*TEST-ONLY", printed)
        desk.check_signature("letter.txt.sig")

    @with_keys("QES.R2048")
    def test_one_login_makes_one_qes(self, desk):
        self.configure(desk)
        no_logout = self.variant(desk, "Sign.java", ("provider.logout();", ""))
        assert "CKR_USER_NOT_LOGGED_IN" in desk.complaint("java#sign", no_logout)
        desk.check_signature("letter.txt.sig")

    @with_keys("HP.AUT.E256")
    def test_it_cannot_verify_on_the_curve(self, desk):
        self.configure(desk)
        verifying = """
            var check = Signature.getInstance("SHA256withECDSA", "SunEC");
            check.initVerify(token.getCertificate(args[2]).getPublicKey());
            check.verify(Files.readAllBytes(Path.of(file + ".sig")));
        """
        program = self.variant(desk, "Sign.java", ("provider.logout();", verifying))
        assert "Curve not supported" in desk.complaint("java#sign", program)

    @with_keys("HP.AUT.R2048")
    def test_it_sends_no_manage_channel(self, desk):
        program = self.variant(desk, "Apdus.java", ('"00 A4 04 0C"', '"00 70 40 00"'))
        assert "Manage channel command not allowed" in desk.complaint("java#send-apdus", program)

    @with_keys("HP.ENC.R2048")
    def test_it_has_no_oaep_and_hides_the_cipher_by_default(self, desk):
        self.configure(desk)
        oaep = self.variant(desk, "Decrypt.java", ("PKCS1Padding", "OAEPPadding"))
        assert "Unsupported padding" in desk.complaint("java#decrypt", oaep)
        desk.run("sed -i /allowLegacy/d token.cfg")
        assert "No such algorithm" in desk.complaint("java#decrypt")


class TestNSS:
    @pytest.fixture(autouse=True)
    def _database(self, desk, key):
        assert f"{key.token}:C.{key} " in desk.follow("nss#add-the-module-and-the-cas").stdout

    @with_keys("(HP.AUT|QES|OSIG).R2048")
    def test_signing(self, desk):
        assert "certificate is valid" in desk.follow("nss#sign").stdout
        assert desk.cms_signer("letter.p7m") == desk.certificate

    @with_keys("(HP.AUT|QES|OSIG).E256")
    def test_signing_with_a_curve_that_it_lacks(self, desk):
        assert "algorithm that is disabled" in desk.complaint("nss#sign")
        result = desk.follow("nss#sign", NO_VALIDATION, check=False)
        if "SEC_ERROR_SIGNATURE_ALGORITHM_DISABLED" not in result.stderr:  # As later versions say.
            assert desk.cms_signer("letter.p7m") == desk.certificate

    @with_keys("HCI.AUT.R2048")
    def test_it_signs_with_osig_for_the_smc_bs_aut_key(self, desk):
        desk.follow("nss#sign", NO_VALIDATION)
        osig = b"".join(desk.read(f"certs/C.{key}.pem") for key in keys("OSIG"))
        assert desk.cms_signer("letter.p7m") in x509.load_pem_x509_certificates(osig)

    @with_keys("ENC.R2048")
    def test_decrypting(self, desk):
        desk.follow("nss#decrypt")
        assert desk.read("plain.txt") == LETTER

    @with_keys("HP.ENC.R2048")
    def test_decrypting_with_oaep(self, desk):
        oaep = ("-binary", "-binary -keyopt rsa_padding_mode:oaep -keyopt rsa_oaep_md:sha256")
        result = desk.follow("nss#decrypt", oaep, check=False)
        if "SEC_ERROR_UNSUPPORTED_KEYALG" not in result.stderr:  # As earlier versions say.
            assert desk.read("plain.txt") == LETTER

    @with_keys("AUT.R2048")
    def test_tls(self, desk):
        with desk.tls_server() as port:
            desk.check_tls_page(desk.follow("nss#tls", port).stdout)

    @with_keys("HP.AUT.E256")
    def test_tls_with_a_curve_that_it_lacks(self, desk):
        with desk.tls_server() as port:
            assert "_ALERT" in desk.complaint("nss#tls", port)
