"""A day in a practice, as its Konnektor's card service plays it (gemSpec_Kon 5.18.0, 4.1.5)."""

import gzip
import hashlib
import re
import secrets
from contextlib import contextmanager
from datetime import UTC, datetime

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, padding
from cryptography.hazmat.primitives.asymmetric.utils import Prehashed
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from cryptography.x509 import NameOID

from tests.support.konnektor import (
    Cvc,
    TrustedChannel,
    card_terminal,
    check_ecdsa,
    check_genuine,
    extended,
    fields,
    prove_role,
    sized,
)
from tests.support.plain_elc import elc_enc

MF = "00 A4 04 0C"
DF_ESIGN, DF_QES = "A000000167455349474E", "D27600006601"
DF_HCA, DF_NFD, DF_SAK = "D27600000102", "D27600014407", "D27600014404"

# Format-2 PIN blocks (gemSpec_COS N008.100).
ISSUED, PUK, WRONG = "26 123456 FFFFFFFF", "28 12345678 FFFFFF", "26 000000 FFFFFFFF"
PIN_CH, PIN_QES, PIN_SMC = "26 111111 FFFFFFFF", "28 22222222 FFFFFF", "27 3333333F FFFFFF"
NEW_PIN = "26 444444 FFFFFFFF"

PSS = padding.PSS(padding.MGF1(hashes.SHA256()), 32)
OAEP = padding.OAEP(padding.MGF1(hashes.SHA256()), hashes.SHA256(), None)
SIGN_PSS, SIGN_ECDSA = "80 01 05", "80 01 00"


def exported_trust(vicc, folder, *names):
    """The CAs of the cards, and the eGK's CV root. `vicc` runs the command line."""
    authorities = []
    for name in (name.partition(",")[0] for name in names):
        vicc("export", name, "-o", folder / name)
        chain = (folder / name / "ca-chain.pem").read_bytes()
        authorities += x509.load_pem_x509_certificates(chain)
    return authorities, Cvc((folder / "egk/C.RCA.CS.E256.cvc").read_bytes())


@contextmanager
def practice_with(serve, tmp_path, hba, smc_b):
    names = (hba, smc_b, "egk", "gsmc-kt", "gsmc-k")
    practice = serve(*names)
    trust = exported_trust(practice.vicc, tmp_path, *names[:3])
    with card_terminal(practice, len(names)) as cards:
        yield Day(*cards, *trust)


@pytest.mark.spec("gemSpec_Kon 4.1.5")
def test_a_konnektors_day(serve, tmp_path):
    with practice_with(serve, tmp_path, "hba,transport-pin", "smc-b,transport-pin") as day:
        day.run_through()


@pytest.mark.spec("gemSpec_Kon 4.1.8.1.5")
def test_a_day_with_an_hba_without_rsa(serve, tmp_path):
    cards = "hba-5.2,ecc-only,transport-pin", "smc-b,transport-pin"
    with practice_with(serve, tmp_path, *cards) as day:
        day.hba.select(DF_ESIGN)
        assert day.hba.read("C500") == day.hba.read("C200") == b""
        day.hba.ask(MF)
        day.open_the_cards(hba_aut="C506")
        day.change_the_transport_pins()
        day.verify_the_pins()
        day.use_the_emergency_data()
        day.hba.select(DF_ESIGN)
        day.decipher_by_ecies(day.hba)
        day.sign_in_comfort()


def check_signature(certificate, signature, digest):
    key = certificate.public_key()
    if isinstance(key, ec.EllipticCurvePublicKey):
        check_ecdsa(key, signature, digest)
    else:
        key.verify(signature, digest, PSS, Prehashed(hashes.SHA256()))


def new_digest():
    return hashlib.sha256(secrets.token_bytes(16)).digest()


def attribute(certificate, oid):
    return [found.value for found in certificate.subject.get_attributes_for_oid(oid)]


class Day:
    def __init__(self, hba, smc_b, egk, gsmc_kt, gsmc_k, authorities, cv_root):
        self.hba, self.smc_b, self.egk = hba, smc_b, egk
        self.gsmc_kt, self.gsmc_k = gsmc_kt, gsmc_k
        self.authorities = {authority.subject: authority for authority in authorities}
        self.cv_root = cv_root
        self.kvnr = None

    def certificate(self, card, fid):
        """TUC_KON_216, and the way up to a root of the trust store."""
        certificate = link = card.certificate(fid)
        assert link.not_valid_before_utc < datetime.now(UTC) < link.not_valid_after_utc
        while link.issuer != link.subject:
            issuer = self.authorities[link.issuer]
            link.verify_directly_issued_by(issuer)
            link = issuer
        assert link is not certificate
        return certificate

    def run_through(self):
        self.open_the_cards()
        self.change_the_transport_pins()
        self.verify_the_pins()
        self.read_the_insurance_data()
        self.use_the_emergency_data()
        self.authenticate_and_sign()
        self.decipher()
        self.sign_one_qes()
        self.sign_a_stack()
        self.unblock_the_pins()
        self.reset_the_cards()

    def open_the_cards(self, hba_aut="C500"):
        """TUC_KON_001: type, ICCSN, versions, holder and expiry, all without a PIN."""
        for card, root_aid, cvc_files in (
            (self.hba, "D27600014601", {"06": "2F06", "09": "2F09"}),
            (self.smc_b, "D27600014606", {"06": "2F06", "09": "2F09"}),
            (self.egk, "D2760001448000", {"09": "2F06"}),
            (self.gsmc_kt, "D2760001448003", {"0A": "2F0A"}),
            (self.gsmc_k, "D2760001448001", {"8A": "2F0A"}),
        ):
            first_application = fields(card.ask("00 B2 01 F4 00"))["61"]  # EF.DIR
            assert fields(first_application)["4F"] == bytes.fromhex(root_aid)
            card.iccsn = fields(card.read("2F02"))["5A"]
            assert re.fullmatch(r"80276\d{15}", card.iccsn.hex())
            cos_version = fields(card.read("2F01"))["D0"]
            object_system_version = fields(fields(card.read("2F11"))["EF"])["C1"]
            assert cos_version[0] == object_system_version[0] == 4  # Generation 2.
            card.ca_cvc = Cvc(card.read("2F07"))
            if card is self.gsmc_k:
                card.select(DF_SAK)
            card.cvcs = {key: Cvc(card.read(fid)) for key, fid in cvc_files.items()}
            assert {cvc.chr[2:] for cvc in card.cvcs.values()} == {card.iccsn}

        for card, holder in ((self.hba, "Holder"), (self.smc_b, "Practice"), (self.egk, "Patient")):
            card.select(DF_ESIGN)
            aut = self.certificate(card, hba_aut if card is self.hba else "C500")
            assert attribute(aut, NameOID.COMMON_NAME) == [f"Test {holder} TEST-ONLY"]
            card.ask(MF)
        (self.kvnr,) = (u for u in attribute(aut, NameOID.ORGANIZATIONAL_UNIT_NAME) if len(u) == 10)
        assert self.kvnr == "X000000012"

    def change_the_transport_pins(self):
        """TUC_KON_022 and TUC_KON_019, with the errors that TUC_KON_012 and 019 foresee."""
        self.hba.select(DF_QES)
        for card, reference, pin in (
            (self.hba, "81", PIN_QES),
            (self.hba, "01", PIN_CH),
            (self.smc_b, "01", PIN_SMC),
        ):
            assert card.status("80 20 00", reference) == "62C1"  # TRANSPORT_PIN
            assert card.status("00 20 00", reference, "08", ISSUED) == "6985"  # Error 4065.
            too_short = "25 12345F FFFFFFFF"
            assert card.status("00 24 00", reference, "10", ISSUED, too_short) == "6985"  # 4068.
            card.ask("00 24 00", reference, "10", ISSUED, pin)
            assert card.status("80 20 00", reference) == "63C3"  # VERIFYABLE
        assert self.smc_b.status("80 20 00 07") == "6A88"  # Error 4072.

        self.hba.select("D27600014603")  # DF.AUTO
        assert self.hba.status("80 20 00 81") == "62C7"  # EMPTY_PIN
        self.hba.ask(MF)

    def verify_the_pins(self):
        """TUC_KON_012: the HBA at its own terminal, the SMC-B by remote PIN (TIP1-A_5012)."""
        assert prove_role(self.smc_b, self.egk) == "6982"  # TUC_KON_005, error 4085.

        assert self.hba.status("00 20 00 01 08", ISSUED) == "63C2"  # REJECTED
        assert self.hba.status("80 20 00 01") == "63C2"
        self.hba.ask("00 20 00 01 08", PIN_CH)

        remote = TrustedChannel(self.gsmc_kt, "0A", self.smc_b)
        assert remote.exchange("0C 20 00 01", WRONG) == (b"", "63C2")
        assert remote.exchange("0C 20 00 01", PIN_SMC) == (b"", "9000")
        assert self.hba.status("80 20 00 01") == self.smc_b.status("80 20 00 01") == "9000"

    def read_the_insurance_data(self):
        """TUC_KON_018, TUC_KON_005 with the SMC-B, TUC_KON_202, TUC_KON_203 and TUC_KON_006."""
        egk = self.egk
        egk.select(DF_ESIGN)
        self.certificate(egk, "C504")
        fcp = fields(egk.ask("00 A4 04 04 06", DF_HCA, "00"))["62"]
        assert fields(fcp)["8A"] == b"\x05"  # Not locked.
        assert f">{self.kvnr}<".encode() in gzip.decompress(egk.read("D001")[2:])  # EF.PD
        log_entry = secrets.token_bytes(46)
        assert egk.status("00 B0 83 00 00") == "6982"  # EF.GVD: error 4085.
        assert egk.status("00 E2 00 30 2E", log_entry) == "6982"  # EF.Logging

        assert prove_role(self.smc_b, egk) == "9000"
        check_genuine(egk, self.smc_b, self.cv_root)
        # Step g says "CARD.ICCSN". It cannot mean the eGK's own (gemSpec_COS N086.820).
        assert egk.status("00 88 00 00 18", bytes(16), egk.iccsn[-8:], "00") == "6A80"

        assert b"GeschuetzteVersichertendaten" in gzip.decompress(egk.read("D003")[2:])
        proof = secrets.token_bytes(200)
        egk.ask("00 D6 9C 00 C8", proof)  # EF.Pruefungsnachweis
        assert egk.read("D01C").startswith(proof)
        egk.ask("00 E2 00 30 2E", log_entry)

        assert egk.status("00 B2 01 34 00") == "6982"  # The log is the patient's to read.
        egk.ask("00 20 00 02 08", ISSUED)  # MRPIN.home
        assert egk.ask("00 B2 01 34 00") == log_entry  # TUC_KON_209
        assert egk.ask("00 A2 01 34 08", log_entry[:8], "00") == b"\x01"  # TUC_KON_215

    def use_the_emergency_data(self):
        """TUC_KON_024, TUC_KON_005 with the HBA, TUC_KON_027, TUC_KON_203 and TUC_KON_204."""
        egk = self.egk
        egk.reset()
        egk.select(DF_NFD)
        assert egk.status("00 B0 90 00 04") == "6982"  # EF.NFD
        assert prove_role(self.hba, egk) == "9000"
        assert egk.status("80 20 00 03") == "62D0"  # MRPIN.NFD is DISABLED.
        egk.ask("00 D6 90 00 04 0002CAFE")
        assert egk.ask("00 B0 90 00 04") == bytes.fromhex("0002CAFE")

        egk.ask("00 28 00 03 08", ISSUED)
        assert egk.status("00 26 00 01 08", ISSUED) == "6982"  # Not so PIN.CH: error 4085.
        egk.reset()
        egk.select(DF_NFD)
        assert prove_role(self.hba, egk) == "9000"
        assert egk.status("80 20 00 03") == "63C3"
        assert egk.status("00 0E 90 00") == "6982"
        egk.ask("00 26 00 03 08", ISSUED)
        egk.ask("00 0E 90 00")
        assert egk.ask("00 B0 90 00 04") == bytes(4)

    def authenticate_and_sign(self):
        """TUC_KON_218 with the AUT keys, and with the SMC-B's OSIG keys."""
        for card, key, algorithm, fid in (
            (self.hba, "82", SIGN_PSS, "C500"),
            (self.hba, "86", SIGN_ECDSA, "C506"),
            (self.smc_b, "82", SIGN_PSS, "C500"),
            (self.smc_b, "86", SIGN_ECDSA, "C506"),
            (self.smc_b, "84", SIGN_PSS, "C000"),
            (self.smc_b, "87", SIGN_ECDSA, "C007"),
        ):
            card.select(DF_ESIGN)
            card.ask("00 22 41 B6 06 84 01", key, algorithm)
            digest = new_digest()
            signature = card.ask("00 2A 9E 9A 20", digest, "00")
            check_signature(self.certificate(card, fid), signature, digest)

    def decipher(self):
        """TUC_KON_219: a document's AES key, which came wrapped with RSA-OAEP or with ECIES."""
        for card in (self.hba, self.smc_b):
            aes_key = secrets.token_bytes(32)
            wrapped = self.certificate(card, "C200").public_key().encrypt(aes_key, OAEP)
            card.ask("00 22 41 B8 06 84 01 83 80 01 85")
            assert card.ask("00 2A 80 86", extended("00", wrapped)) == aes_key
            damaged = wrapped[:-1] + bytes([wrapped[-1] ^ 1])
            assert card.status("00 2A 80 86", extended("00", damaged)) == "6A80"  # Error 4069.
            self.decipher_by_ecies(card)

    def decipher_by_ecies(self, card):
        aes_key = secrets.token_bytes(32)
        key = self.certificate(card, "C205").public_key()
        point = key.public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)
        wrapped = elc_enc(aes_key, point, "brainpoolP256r1")
        card.ask("00 22 41 B8 06 84 01 85 80 01 0B")
        assert card.ask("00 2A 80 86", sized(wrapped), "00") == aes_key
        assert card.status("00 22 41 B8 06 84 01 9C 80 01 0B") == "6A88"  # Error 4079.

    def sign_one_qes(self):
        """TUC_KON_168: in SE#1, with no secure messaging, and with the PIN for each signature."""
        hba = self.hba
        hba.select(DF_QES)
        for key, algorithm, fid in (("84", SIGN_PSS, "C000"), ("86", SIGN_ECDSA, "C006")):
            certificate, digest = self.certificate(hba, fid), new_digest()
            hba.ask("00 22 41 B6 06 84 01", key, algorithm)
            assert hba.status("00 2A 9E 9A 20", digest, "00") == "6982"
            hba.ask("00 20 00 81 08", PIN_QES)
            check_signature(certificate, hba.ask("00 2A 9E 9A 20", digest, "00"), digest)

    def sign_a_stack(self):
        """TUC_KON_154 and TUC_KON_158: in SE#2, without leaving DF.QES, until the SSEC is spent."""
        hba = self.hba
        rsa, ecc = self.certificate(hba, "C000"), self.certificate(hba, "C006")
        se2 = fields(hba.read("D005"))["7B"].partition(bytes.fromhex("80 01 02"))[2]  # EF.SSEC
        ssec = int.from_bytes(fields(fields(se2)["A4"])["C0"])
        assert ssec == 250

        hba.ask("00 22 F3 02")
        assert hba.status("00 20 00 81 08", PIN_QES) == "6982"  # Only from a gSMC-KT.
        remote = TrustedChannel(self.gsmc_kt, "0A", hba)
        assert remote.exchange("0C 20 00 81", PIN_QES) == (b"", "9000")

        channel = TrustedChannel(self.gsmc_k, "8A", hba)
        for key, algorithm, certificate, count in (
            ("84", SIGN_PSS, rsa, 2),
            ("86", SIGN_ECDSA, ecc, ssec - 2),
        ):
            assert channel.exchange("0C 22 41 B6", f"84 01 {key} {algorithm}") == (b"", "9000")
            for _ in range(count):
                digest = new_digest()
                signature, status = channel.exchange("0C 2A 9E 9A", digest, le="00")
                assert status == "9000"
                check_signature(certificate, signature, digest)
        assert channel.exchange("0C 2A 9E 9A", digest, le="00") == (b"", "6982")  # Error 4271.
        hba.ask("00 22 F3 01")

    def sign_in_comfort(self):
        """TUC_KON_171, 170 with 158, and 172, on a logical channel of their own (A_18597)."""
        hba = self.hba
        hba.select(DF_QES)
        certificate = self.certificate(hba, "C006")
        assert hba.read("C000") == b""
        hba.select(DF_ESIGN)
        aut = self.certificate(hba, "C506")

        session = hba.open_channel()
        session.select(DF_QES)
        session.ask("00 22 F3 02")
        remote = TrustedChannel(self.gsmc_kt, "0A", session)
        assert remote.exchange("0C 20 00 81", PIN_QES) == (b"", "9000")
        channel = TrustedChannel(self.gsmc_k, "8A", session)
        assert channel.exchange("0C 22 41 B6", f"84 01 84 {SIGN_PSS}") == (b"", "9000")
        assert channel.exchange("0C 2A 9E 9A", new_digest(), le="00") == (b"", "6400")

        for _ in range(3):  # Each order is signed with no further PIN, and other work goes on.
            assert channel.exchange("0C 22 41 B6", f"84 01 86 {SIGN_ECDSA}") == (b"", "9000")
            digest = new_digest()
            signature, status = channel.exchange("0C 2A 9E 9A", digest, le="00")
            assert status == "9000"
            check_signature(certificate, signature, digest)
            hba.ask("00 22 41 B6 06 84 01 86", SIGN_ECDSA)
            check_signature(aut, hba.ask("00 2A 9E 9A 20", digest, "00"), digest)

        hba.select(DF_QES)  # Another session gains nothing by it.
        hba.ask("00 22 41 B6 06 84 01 86", SIGN_ECDSA)
        assert hba.status("00 2A 9E 9A 20", digest, "00") == "6982"

        session.ask(MF)
        session.select(DF_QES)
        session.ask("00 22 F3 02")
        channel = TrustedChannel(self.gsmc_k, "8A", session)
        assert channel.exchange("0C 22 41 B6", f"84 01 86 {SIGN_ECDSA}") == (b"", "9000")
        assert channel.exchange("0C 2A 9E 9A", digest, le="00") == (b"", "6982")

    def unblock_the_pins(self):
        """TUC_KON_021: PIN.QES keeps its digits, and the others may get new ones."""
        for card, reference in ((self.hba, "81"), (self.smc_b, "01")):
            tries = [card.status("00 20 00", reference, "08", WRONG) for _ in range(4)]
            assert tries == ["63C2", "63C1", "63C0", "6983"]
            assert card.status("80 20 00", reference) == "63C0"  # BLOCKED

        assert self.hba.status("00 2C 00 81 10", PUK, NEW_PIN) == "6982"
        self.hba.ask("00 2C 01 81 08", PUK)
        self.hba.ask("00 20 00 81 08", PIN_QES)

        assert prove_role(self.smc_b, self.egk) == "6982"
        remote = TrustedChannel(self.gsmc_kt, "0A", self.smc_b)
        assert remote.exchange("0C 2C 00 01", "28 87654321 FFFFFF" + NEW_PIN) == (b"", "63C9")
        assert remote.exchange("0C 2C 00 01", PUK + NEW_PIN) == (b"", "9000")
        assert remote.exchange("0C 20 00 01", NEW_PIN) == (b"", "9000")
        assert prove_role(self.smc_b, self.egk) == "9000"

    def reset_the_cards(self):
        """TUC_KON_024: every security status is gone, the MF is selected, and the PINs stay."""
        for card, pin in ((self.hba, PIN_CH), (self.smc_b, NEW_PIN)):
            card.select(DF_ESIGN)
            assert card.status("80 20 00 01") == "9000"
            assert card.reset() == bytes.fromhex("3B D0 97 FF 81 B1 FE 45 1F C7 EB")
            assert card.status("80 20 00 01") == "63C3"
            assert card.ask("00 B0 82 00 00") == bytes.fromhex("5A 0A") + card.iccsn
            card.ask("00 20 00 01 08", pin)

        self.egk.select(DF_HCA)
        assert self.egk.status("00 B0 83 00 00") == "9000"
        self.egk.ask("00 70 40 00")  # A reset of the channel does as much.
        self.egk.select(DF_HCA)
        assert self.egk.status("00 B0 83 00 00") == "6982"
