from dataclasses import replace
from datetime import UTC, datetime

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from cos import cvc
from cos.objects import RegularPassword, TransparentEf
from tests.support.cards import make_objects, play, run
from tests.support.reference import reference
from vicc import terminal
from vicc.cards import states
from vicc.cards.opening import CardOptions, read_card
from vicc.cards.request import CardRequest
from vicc.common import der
from vicc.common.certificates import in_file
from vicc.common.errors import ViccError
from vicc.issuer.certificates import reissued
from vicc.issuer.pki import Pki
from vicc.storage.profile import builtin_names

RIGHT_PIN = "002000010826123456FFFFFFFF"
UNBLOCK = "002C0101082812345678FFFFFF"
QES = "00A4040C06D27600006601 -> 9000"
AUT = "MF/DF.ESIGN/EF.C.HP.AUT.R2048"
ROLE = "MF/EF.C.HPC.AUTR_CVC.E256"


def card_in(*names, card="hba"):
    card = read_card(str(card)).card
    states.apply(card.objects, names)
    return card


def certificate(card, path=AUT):
    return x509.load_der_x509_certificate(card.objects[path].body)


@pytest.mark.spec("gemSpec_COS 14.6")
@pytest.mark.parametrize(
    ("names", "dialogue"),
    [
        (["transport-pin"], f"80200001 -> 62C1 \n {RIGHT_PIN} -> 6985"),
        (["One try left"], f"80200001 -> 63C1 \n {QES} \n 80200081 -> 63C1"),
        (["blocked-pin"], f"{RIGHT_PIN} -> 6983 \n {UNBLOCK} -> 9000 \n {RIGHT_PIN} -> 9000"),
        (["blocked-pin=pin.qes"], f"80200001 -> 63C3 \n {QES} \n 80200081 -> 63C0"),
        (["blocked-pin=PIN.CH", "one-try-left"], f"80200001 -> 63C0 \n {QES} \n 80200081 -> 63C1"),
        (["puk-used-up"], f"{UNBLOCK} -> 6983 \n {RIGHT_PIN} -> 9000"),
    ],
)
def test_states_of_pins(names, dialogue):
    play(card_in(*names), dialogue)


@pytest.mark.spec("gemSpec_COS 14.2.7")
def test_a_terminated_card_stays_so():
    play(card_in("terminated"), f"reset \n 00A4040C -> 6D00 \n {RIGHT_PIN} -> 6982")


@pytest.mark.parametrize("name", ["expired", "not-yet-valid"])
def test_only_the_days_of_certificates_change(name):
    issued, changed = card_in(), card_in(name)
    old, new, now = certificate(issued), certificate(changed), datetime.now(UTC)
    assert (new.not_valid_after_utc < now, new.not_valid_before_utc > now) == (
        name == "expired",
        name == "not-yet-valid",
    )
    assert (new.subject, new.public_key()) == (old.subject, old.public_key())
    assert list(new.extensions) == list(old.extensions)
    assert Pki().chain(new) == Pki().chain(old) != []

    role = cvc.parse(changed.objects[ROLE].body)
    role.verify(Pki().cv("elc-ca").key.public_key)
    assert cvc.decode_date(role.effective) == new.not_valid_before_utc.date()
    assert cvc.decode_date(role.expiration) == new.not_valid_after_utc.date()


def test_another_card_refuses_an_expired_one():
    expired, verifier = map(terminal.attach, (card_in("expired"), card_in(card="egk")))
    with pytest.raises(terminal.TerminalError, match="6983"):
        terminal.authenticate(expired, verifier)


def test_foreign_cards_trust_each_other_and_nobody_else():
    def authenticate(hba_states, egk_states):
        hba = terminal.attach(card_in(*hba_states))
        terminal.verify_pin(hba, "123456")
        return terminal.authenticate(hba, terminal.attach(card_in(*egk_states, card="egk")))

    assert authenticate(["foreign-pki"], ["foreign-pki"])
    for sides in (["foreign-pki"], []), ([], ["foreign-pki"]):
        with pytest.raises(terminal.TerminalError, match="6A88"):
            authenticate(*sides)

    card, foreign = card_in("foreign-pki"), Pki(Pki().path / "foreign")
    assert Pki().chain(certificate(card)) == []
    assert len(foreign.chain(certificate(card))) == 2
    role = cvc.parse(card.objects["MF/EF.C.HPC.AUTR_CVC.R2048"].body)
    assert role.verify(foreign.cv("rsa-ca").key.public_key).authority == role.authority


@pytest.mark.parametrize("profile", builtin_names())
@pytest.mark.parametrize("name", sorted({*states.StateName} - {"revoked", "status-unknown"}))
def test_each_state_changes_each_card_or_says_why_not(profile, name):
    issued = read_card(profile).card.objects
    try:
        changed = card_in(name, card=profile).objects
    except ViccError as error:
        assert "This card has no " in str(error)
    else:
        assert (changed.attributes, list(changed)) != (issued.attributes, list(issued))


def test_an_image_takes_states_too():
    image = reference("images/hba-g21-205690.xml")
    card = card_in("expired", "blocked-pin", card=image)
    play(card, f"{RIGHT_PIN} -> 6983")
    assert certificate(card).not_valid_after_utc < datetime.now(UTC)
    assert certificate(card).subject == certificate(card_in(card=image)).subject
    assert len(Pki().chain(certificate(card))) == 2


def test_a_shared_pin_is_reached_by_any_of_its_names():
    objects = card_in("blocked-pin=MRPIN.home", card="egk").objects
    assert [pin.name for pin in objects.all(RegularPassword) if not pin.retry_counter] == ["PIN.CH"]


@pytest.mark.parametrize(
    ("names", "complaint"),
    [
        (["broken"], "no state 'broken'. Choose from: transport-pin, "),
        (["expired=PIN.CH"], "not one of a PIN"),
        (["blocked-pin=PIN.X"], "the card has PIN.CH, PIN.QES"),
        (["blocked-pin", "one-try-left"], "contradict"),
        (["expired", "not-yet-valid"], "contradict"),
        (["ecc-only", "rsa-only"], "contradict"),
    ],
)
def test_mistakes_are_named(names, complaint):
    with pytest.raises(ViccError, match=complaint):
        card_in(*names)


@pytest.mark.parametrize(("name", "lack"), [("blocked-pin", "PIN"), ("expired", "certificate")])
def test_a_state_that_would_change_nothing_is_refused(name, lack):
    with pytest.raises(ViccError, match=f"This card has no {lack}"):
        states.apply(run(make_objects()).objects, [name])


def test_words_after_a_card_hold_for_it_alone(tmp_path):
    (file := tmp_path / "Test, expired").touch()
    assert CardRequest.parse(str(file), CardOptions()) == CardRequest(str(file))
    assert CardRequest.parse(f"{file},Contactless, expired", CardOptions(), ("terminated",)) == (
        CardRequest(str(file), CardOptions(contactless=True), ("terminated", "expired"))
    )
    with pytest.raises(ViccError, match="Test, expird"):
        CardRequest.parse(str(tmp_path / "Test, expird"), CardOptions())
    with pytest.raises(ViccError, match="no state 'expird'"):
        CardRequest.parse("hba,expird", CardOptions())


def test_a_certificate_that_a_state_cannot_renew_is_named(caplog):
    objects = card_in().objects
    rsa, unknown = bytes.fromhex("2A864886F70D010101"), bytes.fromhex("2A864886F70D01017F")
    body = objects[AUT].body.replace(rsa, unknown)
    objects.put(replace(objects[AUT], body=body))
    states.apply(objects, ["expired"])
    assert objects[AUT].body == body
    assert caplog.messages == [
        "The certificate in EF.C.HP.AUT.R2048 cannot be read, so it stays as it is."
    ]


@pytest.mark.parametrize("name", ["egk-g2-017222", "egk-g2-017333", "hba-g2-017289"])
def test_real_certificates_that_are_not_strictly_der_expire_too(name):
    image = reference(f"images/{name}.xml")
    issued, changed = card_in(card=image), card_in("expired", card=image)
    paths = [ef.path for ef in issued.objects.all(TransparentEf) if in_file(ef.body)]
    assert len(paths) >= 3
    for path in paths:
        old, new = issued.objects[path].body, changed.objects[path].body
        assert in_file(new).not_valid_after_utc < datetime.now(UTC)
        assert len(Pki().chain(in_file(new))) == 2
        differing = {*der.extensions(old)} ^ {*der.extensions(new)}
        assert {oid.hex() for oid, _, _ in differing} == {"551d23"}  # authorityKeyIdentifier


def test_a_default_that_is_spelled_out_does_not_keep_a_certificate_valid():
    objects, issuer = card_in().objects, Pki().authority("hba", "rsa")
    not_der = bytes.fromhex("3003 010100")  # cA FALSE
    constraints = x509.UnrecognizedExtension(x509.BasicConstraints.oid, not_der)
    old = reissued(in_file(objects[AUT].body), issuer, 1, constraints)
    objects.put(replace(objects[AUT], body=old.public_bytes(Encoding.DER)))
    states.apply(objects, ["expired"])
    assert in_file(objects[AUT].body).not_valid_after_utc < datetime.now(UTC)
    assert not_der in objects[AUT].body
