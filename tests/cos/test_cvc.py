import contextlib
from datetime import date

import pytest
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, utils

from cos import cvc
from cos.crypto import CryptoError
from cos.crypto.algorithms import Oid
from cos.crypto.keys import Curve, RsaPublicKey
from cos.cvc import Chat, ElcCertificate, RsaCertificate, RsaSubject
from tests.support.keys import elc_key, rsa_key
from tests.support.reference import reference, vectors

h = bytes.fromhex
TI = Oid.CVC_FL_TI
CAR = b"DETST" + h("810226")
CHR = h("0006 80276000000000000001")
ROLE = h("D27600004000 02")


def issue(curve=Curve.BRAINPOOL_P256R1, holder=CHR, flags=0x0C):
    return ElcCertificate.issue(
        elc_key(curve, "CA"),
        authority=CAR,
        holder=holder,
        key=elc_key(curve).public_key,
        chat=Chat(TI, flags),
        effective=date(2026, 1, 31),
        expiration=date(2030, 12, 1),
    )


@pytest.mark.spec("gemSpec_PKI 6.4.6")
def test_flags_count_from_the_most_significant_bit():
    assert bytes(Chat.of_bits(TI, 0, 52, 53, 53)) == h("80 0000 0000 000C")
    assert Chat(TI, 0x00_0020_0480_0000).bits == (18, 29, 32)
    with pytest.raises(ValueError, match="0 to 55"):
        Chat.of_bits(TI, 56)


@pytest.mark.spec("gemSpec_PKI 6.4.6")
def test_rights_are_compared_and_inherited():
    both, one = Chat.of_bits(TI, 52, 53), Chat.of_bits(TI, 53)
    assert both.covers(one) and not one.covers(both)
    assert not both.covers(Chat.of_bits(Oid.CVC_FL_CMS, 53))
    assert both & Chat.of_bits(TI, 53, 54) == one


@pytest.mark.spec("gemSpec_PKI 6.4.3.6")
def test_dates():
    assert cvc.encode_date(date(2026, 12, 9)) == h("020601020009")
    assert cvc.decode_date(h("020601020009")) == date(2026, 12, 9)
    for wrong in "", "020600020300", "0206000A0001":
        with pytest.raises(CryptoError):
            cvc.decode_date(h(wrong))
    with pytest.raises(CryptoError):
        cvc.encode_date(date(2100, 1, 1))


@pytest.mark.spec("gemSpec_PKI 6.4.5")
def test_gematik_certificates_verify_and_are_rebuilt_alike():
    files = [path for path in reference("cvc").iterdir() if not path.name.startswith("rsa-")]
    certificates = {path.read_bytes(): cvc.parse(path.read_bytes()) for path in files}
    keys = {found.holder: found.key for found in certificates.values()}
    assert len(certificates) == 27
    for encoded, found in certificates.items():
        found.verify(keys[found.authority])
        assert bytes(found) == encoded
        rebuilt = ElcCertificate.issue(
            elc_key(),
            authority=found.authority,
            holder=found.holder,
            key=found.key,
            chat=found.chat,
            effective=cvc.decode_date(found.effective),
            expiration=cvc.decode_date(found.expiration),
        )
        assert rebuilt.body == found.body


@pytest.mark.spec("gemSpec_PKI 6.4.5")
@pytest.mark.parametrize(
    ("bits", "holder", "flags", "start", "oid"),
    [
        (256, CAR, 1 << 55, "7F21 81D8 7F4E 8191", "2A8648CE3D040302"),
        (384, CAR, 1 << 55, "7F21 820118 7F4E 81B1", "2A8648CE3D040303"),
        (512, CAR, 1 << 55, "7F21 82015B 7F4E 81D3", "2A8648CE3D040304"),
        (256, CHR, 0, "7F21 81DA 7F4E 8193", "2B2403050301"),
        (384, CHR, 0, "7F21 82011A 7F4E 81B3", "2B2403050302"),
        (512, CHR, 0, "7F21 82015D 7F4E 81D5", "2B2403050303"),
    ],
)
def test_issued_certificates_have_the_tabled_form(bits, holder, flags, start, oid):
    curve = Curve(f"brainpoolP{bits}r1")
    issued = issue(curve, holder, flags)
    assert bytes(issued).startswith(h(start))
    assert issued.key_oid.encoded == h(oid)
    halves = issued.signature[: curve.size], issued.signature[curve.size :]
    elc_key(curve, "CA").native.public_key().verify(
        utils.encode_dss_signature(*map(int.from_bytes, halves)),
        issued.body,
        ec.ECDSA(getattr(hashes, f"SHA{bits}")()),
    )


@pytest.mark.spec("gemSpec_COS 7.1")
def test_gematik_rsa_certificates_verify():
    for vector in vectors("iso9796_2_ds1_sha256_rsa_cvc"):
        encoded, message = reference(vector["file"]).read_bytes(), h(vector["message"])
        found = cvc.parse(encoded)
        subject = found.verify(
            RsaPublicKey(int(vector["signer_n"], 16), int(vector["signer_e"], 16))
        )
        assert (bytes(found), bytes(subject)) == (encoded, message)
        assert subject.key.n.to_bytes(256) == message[1:257]
        assert found.is_ca == subject.is_ca == (message[0] == 0x21)
        assert (found.authority, found.holder, found.role) == (
            subject.authority,
            subject.holder,
            subject.role,
        )


@pytest.mark.spec("gemSpec_COS 7.1.3")
@pytest.mark.parametrize(
    ("holder", "role", "start", "oid"),
    [(CAR, b"", "7F21 820146", "2B240304020204"), (CHR, ROLE, "7F21 820150", "2B2403050204")],
)
def test_issued_rsa_certificates_have_the_tabled_form(holder, role, start, oid):
    subject = RsaSubject(CAR, holder, rsa_key().public_key, role)
    encoded = bytes(RsaCertificate.issue(rsa_key(), subject))
    assert encoded.startswith(h(start + "5F37 820100"))
    assert encoded.endswith(h("00010001" + oid) + role + holder + CAR)
    assert cvc.parse(encoded).verify(rsa_key().public_key) == subject


@pytest.mark.parametrize("position", [0, 261])
def test_a_signed_rsa_message_needs_the_right_cpi_and_oid(position):
    message = bytearray(bytes(RsaSubject(CAR, CHR, rsa_key().public_key, ROLE)))
    message[position] ^= 0x03
    with pytest.raises(CryptoError, match="malformed"):
        RsaSubject.parse(bytes(message))


@pytest.mark.parametrize("kind", ["ELC", "RSA"])
def test_no_changed_or_shortened_certificate_verifies(kind):
    if kind == "ELC":
        signer, right = elc_key(Curve.BRAINPOOL_P256R1, "CA").public_key, bytes(issue())
    else:
        signer = rsa_key().public_key
        right = bytes(RsaCertificate.issue(rsa_key(), RsaSubject(CAR, CHR, signer, ROLE)))
    verified = []
    for end in range(len(right) + 1):
        changed = right[:end] + bytes(octet ^ 1 for octet in right[end:][:1]) + right[end + 1 :]
        for encoded in {changed, right[:end]}:
            with contextlib.suppress(CryptoError):
                cvc.parse(encoded).verify(signer)
                verified.append(encoded)
    assert verified == [right]


def test_the_envelope_is_optional_and_may_be_followed_by_zeros():
    issued = issue()
    assert cvc.parse(issued.content) == cvc.parse(bytes(issued) + bytes(9)) == issued
    with pytest.raises(CryptoError, match="data follows"):
        cvc.parse(bytes(issued) + b"\x01")
    with pytest.raises(CryptoError, match="more than 1024"):
        cvc.parse(bytes(1025))
