import os
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from tests.support.cards import play
from tests.support.images import READ, SMALL, WRONG_PIN, card, child, file, load, pin, rules
from vicc.cards import opening
from vicc.cards.opening import CardOptions, Source, open_card
from vicc.common.errors import ViccError
from vicc.storage import cardfile, profile

OTHER_ATR = bytes.fromhex("3B021450")


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("small.xml").write_text(SMALL)
    cardfile.create(Path("my.card"), load(SMALL).objects)


@pytest.mark.parametrize(
    ("original", "misleading", "source"),
    [
        ("small.xml", "a.card", Source.IMAGE),
        ("my.card", "a.xml", Source.CARD_FILE),
        (profile.locate("hba"), "hba-g2.1.txt", Source.PROFILE),
    ],
)
def test_the_content_tells_the_kind_of_card(original, misleading, source):
    shutil.copy(original, misleading)
    with open_card(misleading) as opened:
        assert (opened.source, opened.persistent) == (source, source is Source.CARD_FILE)


@pytest.mark.parametrize("name", ["small.xml", "HBA"])
def test_images_and_profiles_start_afresh(name):
    for _ in range(2):
        with open_card(name) as opened:
            play(opened.card, f"{WRONG_PIN} -> 63C2")
    assert Path("small.xml").read_text() == SMALL


def test_an_image_may_come_through_a_pipe():
    reading, writing = os.pipe()
    os.write(writing, SMALL.encode())
    os.close(writing)
    with os.fdopen(reading), open_card(f"/dev/fd/{reading}") as opened:
        assert opened.title == "Prüfkarte, ICCSN 6883110000000001"


def test_notices_are_logged_on_opening_only(caplog):
    Path("odd.xml").write_text(card(child("X", "Novel")))
    assert len(opening.read_card("odd.xml", CardOptions(transport_pin=True)).notices) == 2
    assert not caplog.messages
    open_card("odd.xml")
    assert caplog.messages == [
        "odd.xml: MF/X: the objectType 'Novel' is not known, so the object is left out"
    ]


def test_a_copy_that_is_read_leaves_the_file_alone():
    play(opening.read_card("my.card").card, f"{WRONG_PIN} -> 63C2")
    assert cardfile.read(Path("my.card"))["MF/PIN.CH"].retry_counter == 3


def test_a_lent_atr_never_reaches_the_file():
    with open_card("my.card", CardOptions(atr=OTHER_ATR)) as opened:
        opened.card.reset(warm=True)
        assert opened.card.atr == OTHER_ATR
        objects = opened.card.objects
        objects.attributes = replace(objects.attributes, channels=7)
        objects.commit(opened.card.store)
    stored = cardfile.read(Path("my.card")).attributes
    assert stored == replace(load(SMALL).objects.attributes, channels=7)


def test_a_faulty_atr_is_refused():
    with pytest.raises(ViccError, match="The ATR is not valid: it announces 4 octets"):
        CardOptions(atr=OTHER_ATR[:3])


def test_the_contactless_interface_has_its_own_rules():
    Path("dual.xml").write_text(card(file(accessRules=rules((READ, "ALW"), interface="CL"))))
    play(open_card("dual.xml").card, "00 B0 81 00 01 -> 6982")
    play(open_card("dual.xml", CardOptions(contactless=True)).card, "00 B0 81 00 01 -> AA 9000")


def test_a_card_that_cannot_start_gives_its_file_back():
    with pytest.raises(ViccError, match="has no contactless interface"):
        open_card("my.card", CardOptions(contactless=True))
    open_card("my.card").close()


def test_pins_are_told_with_their_state():
    Path("pins.xml").write_text(
        card(
            pin("A", transportStatus="transportPIN"),
            pin("B", pwdIdentifier="2", transportStatus="leerPIN", PUK=""),
            pin("C", pwdIdentifier="3", retryCounter="0", PUK=""),
            child("CAN", "SymmetricConnectionKey", keyIdentifier="2", can="26123123ffffffff"),
        )
    )
    pins = open_card("pins.xml").pins()
    assert list(map(str, pins)) == [
        "A 975310, PUK 86429753 (transport PIN)",
        "B not set",
        "C 975310 (blocked)",
        "CAN 123123",
    ]
    assert "975310" not in repr(pins)


@pytest.mark.parametrize(
    ("name", "complaint"),
    [
        ("hbaa", "no profile and no file named 'hbaa'. Did you mean hba?"),
        ("", "no profile and no file named ''"),
        ("a\0b", "no profile and no file named"),
        ("x" * 300, "File name too long"),
        (".", "is a folder"),
    ],
)
def test_a_name_that_is_no_card(name, complaint):
    with pytest.raises(ViccError, match=complaint):
        open_card(name)


def test_all_names_of_a_card_have_one_identity(tmp_path):
    Path("link").symlink_to("my.card")
    assert opening.identity("link") == opening.identity("./my.card") == str(tmp_path / "my.card")
    assert opening.identity("HBA") == opening.identity("hba-g2.1") == "hba-g2.1"


def test_a_file_that_is_named_like_a_profile_needs_its_folder():
    shutil.copy("my.card", "hba")
    assert open_card("hba").source is Source.PROFILE
    with open_card(opening.name_of(Path("hba"))) as opened:
        assert opened.source is Source.CARD_FILE


def test_the_built_in_atrs_cover_both_interfaces():
    assert {"3bd097ff81b1fe451fc7eb", "3b80800101"} <= {atr.hex() for atr in opening.builtin_atrs()}


def test_the_built_in_atrs_are_those_that_the_parser_finds():
    cards = [profile.header(profile.locate(name)) for name in profile.builtin_names()]
    atrs = {bytes.fromhex(card[key]) for card in cards for key in card if key.endswith("atr")}
    assert opening.builtin_atrs() == atrs | {bytes.fromhex("3b80800101")}
