"""What `hba-vicc c2c` decides and draws, with the cards in process."""

import base64
import json
import re

import pytest

from tests.vicc.terminal import variants
from tests.vicc.terminal.scenarios.common import PIN
from vicc import terminal
from vicc.common.errors import ViccError
from vicc.terminal.c2c import cross, diagram, protocols
from vicc.terminal.c2c.pin_source import PinSource
from vicc.terminal.c2c.report import Seat
from vicc.terminal.c2c.run import Options

OTHER_PIN = "246810"


def seated(cards):
    return [Seat(number, f"Reader {number}", card) for number, card in enumerate(cards)]


def perform(cards, name=None, **options):
    return protocols.perform(*protocols.choose(seated(cards), name), Options(**options))


def drawn(report, width=120):
    return list(diagram.render(report, width, lambda text, *_, **__: text))


@pytest.mark.parametrize(
    ("cards", "protocol", "cast", "finding"),
    [
        ("hba smc-b", "mutual", "HBA,SMC-B", "This opens nothing"),
        ("egk smc-b", "unlock", "SMC-B,eGK", "shut before, and is readable now"),
        ("hba smc-b egk", "unlock", "HBA,eGK", "shut before, and is readable now"),
        ("hba,contactless egk,contactless", "unlock", "HBA,eGK", "readable now"),
        ("smc-b gsmc-kt", "remote-pin", "gSMC-KT,SMC-B", "PIN.SMC reached the SMC-B"),
        ("hba gsmc-k", "trusted-channel", "gSMC-K,HBA", "share session keys"),
        ("hba egk gsmc-k gsmc-kt", "stack-signature", "gSMC-KT,gSMC-K,HBA", "it allows 250"),
    ],
)
def test_the_protocol_that_fits_is_run(bench, cards, protocol, cast, finding):
    report = perform(bench.cards(*cards.split()))
    assert (report.protocol, report.refusal) == (protocol, None)
    assert ",".join(seat.card.name for seat in report.seats) == cast
    assert finding in report.findings[-1]
    assert "123456FF" not in json.dumps(report.as_json())


def test_cards_at_hand_and_their_pins_go_by_reader_number(bench):
    cards = dict(zip((3, 5), bench.cards("egk", "hba"), strict=True))
    wrong = protocols.run_between(cards, {5: OTHER_PIN}).as_json()
    assert (wrong["refusal"]["card"], wrong["refusal"]["status"]) == ("HBA", "63C2")
    right = protocols.run_between(cards, {5: PIN}, "unlock").as_json()
    assert ([card["reader"] for card in right["cards"]], right["refusal"]) == ([5, 3], None)


def test_cards_that_fit_no_protocol_are_named(bench):
    with pytest.raises(ViccError, match=r"(?s)\(eGK in reader 0, gSMC-K in reader 1\).*unlock: "):
        perform(bench.cards("egk", "gsmc-k"))
    with pytest.raises(ViccError, match="Choose one of: stack-signature, unlock"):
        perform([], "unlokc")


def test_two_cards_with_one_iccsn_are_told_apart_and_refused(bench):
    report = perform(bench.cards("hba", "hba"))
    assert str(report.refusal) == (
        "The HBA 0 refused INTERNAL AUTHENTICATE (challenge) with 6A80: "
        "both cards have the same ICCSN."
    )


def test_one_sided_asks_nothing_of_the_second_card(bench):
    hba, smc_b = bench.cards("hba", "smc-b")
    assert perform([hba, smc_b], one_sided=True).findings[0] == "The HBA is genuine."
    assert not smc_b.link.sent("00 20") + smc_b.link.sent("00 88")


def test_too_few_rights_are_a_refusal(bench, faulty):
    refusal = perform(bench.cards(faulty("rightless", "hba"), "egk")).as_json()["refusal"]
    assert refusal == {
        "card": "eGK",
        "step": "READ BINARY EF.GVD",
        "status": "6982",
        "reason": "the HBA has too few rights; EF.GVD needs flagTI.30",
    }


def hba_with(tmp_path, fault=None, **attributes):
    changes = dict.fromkeys(("MF/PIN.CH", "MF/DF.QES/PIN.QES"), attributes)
    return variants.write(tmp_path / "hba.card", "hba", fault, changes)


def verifies(card):
    return len(card.link.sent("00 20") + card.link.sent("0C 20"))


@pytest.mark.parametrize("others", ["egk", "gsmc-kt", "gsmc-kt gsmc-k"])
def test_the_default_pin_is_tried_once_and_never_again(bench, tmp_path, others):
    cards = bench.cards(hba_with(tmp_path, secret=OTHER_PIN), *others.split())
    assert perform(cards).refusal.status == 0x63C2
    for card in cards:
        card.end_session()
        card.select()
    assert "2 tries are left, so the default PIN was not tried" in perform(cards).refusal.reason
    assert verifies(cards[0]) == 1


def test_a_card_under_another_root_never_gets_the_default(bench, tmp_path):
    hba, egk = bench.cards(hba_with(tmp_path, "foreign"), "egk")
    assert "this is not a test card" in perform([hba, egk]).refusal.reason
    assert verifies(hba) == 0


@pytest.mark.parametrize(
    ("attributes", "reason"),
    [({"retry_counter": 1}, "add --last-try"), ({"retry_counter": 0}, "blocked")],
)
def test_a_given_pin_spares_the_last_try(bench, tmp_path, attributes, reason):
    hba, egk = bench.cards(hba_with(tmp_path, **attributes), "egk")
    assert reason in perform([hba, egk], pins=PinSource(given={hba: PIN})).refusal.reason
    assert verifies(hba) == 0


def test_the_last_try_is_used_on_request(bench, tmp_path):
    hba, egk = bench.cards(hba_with(tmp_path, retry_counter=1), "egk")
    assert not perform([hba, egk], pins=PinSource(given={hba: PIN}, last_try=True)).refusal


def test_a_user_is_asked_and_told_the_tries(bench, tmp_path):
    cards = bench.cards(hba_with(tmp_path, secret=OTHER_PIN, retry_counter=2), "egk")
    asked = []
    source = PinSource(prompt=lambda question: asked.append(question) or OTHER_PIN)
    assert not perform(cards, pins=source).refusal
    assert asked == ["PIN.CH of the HBA (2 tries are left)"]


def test_a_verified_pin_is_not_sent_again(bench):
    hba, egk = bench.cards("hba", "egk")
    terminal.verify_pin(hba, PIN)
    assert not perform([hba, egk]).refusal
    assert verifies(hba) == 1


def test_the_diagram(bench):
    lines = drawn(perform(bench.cards("gsmc-kt", "smc-b")))
    start = lines.index(next(line for line in lines if "secures the VERIFY" in line))
    assert lines[start : start + 10] == [
        "     │                      [ The gSMC-KT secures the VERIFY ]                     │",
        "9000 │◄─ PSO ENCIPHER ****** ────────────────┤                                     │",
        "     ├╌ cryptogram ╌╌╌╌╌╌╌╌╌╌╌╌╌╌╌╌╌╌╌╌╌╌╌╌╌►│                                     │",
        "9000 │◄─ PSO COMPUTE CRYPTOGRAPHIC CHECKSUM ─┤                                     │",
        "     ├╌ MAC ╌╌╌╌╌╌╌╌╌╌╌╌╌╌╌╌╌╌╌╌╌╌╌╌╌╌╌╌╌╌╌╌►│                                     │",
        "     │                                       ├═ VERIFY PIN.SMC ****** ════════════►│ 9000",
        "9000 │◄─ PSO VERIFY CRYPTOGRAPHIC CHECKSUM ──┤                                     │",
        "",
        "Rights of the gSMC-KT on the SMC-B",
        "  remote PIN  send (54)",
    ]


@pytest.mark.parametrize("width", [60, 80])
def test_the_diagram_fits_a_narrow_terminal_and_has_an_ascii_form(bench, width):
    lines = drawn(perform(bench.cards("hba", "gsmc-kt", "gsmc-k")), width)
    arrows = [line for line in lines if "│" in line]
    assert max(map(len, arrows)) == width
    assert len({re.search(r"[│┤](?: \w{4})?$", line).start() for line in arrows}) == 1
    assert "\n".join(lines).translate(diagram.TO_ASCII).isascii()


@pytest.mark.parametrize(
    "save",
    [
        lambda octets: octets,
        lambda octets: octets.hex(" ").upper().encode("utf-16") + "\r\n".encode("utf-16-le"),
        lambda octets: b"\xef\xbb\xbf" + base64.encodebytes(octets),
        lambda octets: b"-----BEGIN CVC-----\r\n%b-----END CVC-----" % base64.encodebytes(octets),
    ],
    ids=["binary", "hex", "base64", "pem"],
)
def test_cross_certificates_as_users_save_them(tmp_path, save):
    certificate = variants.cross_certificates()[0]
    (tmp_path / "A.CVC").write_bytes(save(certificate))
    (tmp_path / "README").write_text("Not a certificate.")
    assert cross.read([tmp_path, tmp_path / "A.CVC"]) == [certificate] * 2


@pytest.mark.parametrize("content", [b"", b"\x7f\x21\x05", "Grüße".encode(), b"\xff\xfe\x00"])
def test_a_file_that_is_no_certificate_is_named(tmp_path, content):
    with pytest.raises(ViccError, match=r"holds no \*.cvc files"):
        cross.read([tmp_path])
    (tmp_path / "a.cvc").write_bytes(content)
    with pytest.raises(ViccError, match=r"a\.cvc is not a CV certificate"):
        cross.read([tmp_path])
