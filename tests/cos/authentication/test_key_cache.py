import pytest

from cos.objects import Buffers, PublicKeyObject
from tests.support import cv
from tests.support.cards import play, run, send
from tests.support.cv import CA, ROOT, ROOT_FLAGS, certificate, verify
from tests.support.keys import elc_key
from vicc.storage import cardfile

pytestmark = pytest.mark.spec("gemSpec_COS 9.3")
h = bytes.fromhex
LIST = "80 CA 0100 000000"
ROOT_ENTRY = "E014 4F06 D27600014601 B60A 8308 5A5A545354800200"
CA_ENTRY = "E014 4F06 D27600014601 B60A 8308 5A5A545354100200"
PEER_ENTRY = "E018 4F06 D27600014601 A40E 830C 000680276883110000000002"


def holder(number):
    return cv.PEER[:-1] + bytes([number])


def add(card, number, until="291231", since="240101"):
    assert verify(card, CA, certificate(holder(number), dates=f"{since} {until}")) == "9000"


def cached(card, residence="persistent-cache"):
    """The last octet of each card's reference, and the whole reference of each CA."""
    keys = [key.id for key in card.objects.all(PublicKeyObject) if key.residence == residence]
    return {reference[-1] if len(reference) == 12 else reference for reference in keys}


def select(card, number, cla="00"):
    return send(card, f"{cla} 22 81A4 11 830C {holder(number).hex()} 800100")


def with_slots(count):
    card = cv.card_with(cache_slots=count)
    cv.import_ca(card)
    return card


@pytest.mark.spec("gemSpec_COS N021.630")
def test_elc_keys_are_stored_and_rsa_keys_are_not():
    stored = []
    card = cv.rsa_card_with(options={"store": stored.append})
    cv.import_rsa_peer(cv.import_peer(card))
    assert [key.id for changes in stored for key in changes.written] == [CA, cv.PEER]
    card.reset()
    assert (cached(card), cached(card, "volatile-cache")) == ({CA, 2}, set())


def test_keys_and_the_date_survive_in_a_card_file(tmp_path):
    cardfile.create(tmp_path / "test.card", cv.card_with().objects)
    with cardfile.CardFile(tmp_path / "test.card") as file:
        card = cv.import_peer(run(file.objects, store=file.store), dates="270315 291231")
    with cardfile.CardFile(tmp_path / "test.card") as file:
        assert cached(run(file.objects)) == {CA, 2}
        assert list(file.objects) == list(card.objects)
        assert file.objects.attributes.point_in_time == h("020700030105")


def test_importing_a_key_again_writes_nothing():
    stored = []
    card = cv.import_peer(cv.card_with(options={"store": stored.append}))
    stored.clear()
    cv.import_peer(card)
    assert stored == []


@pytest.mark.spec("gemSpec_COS N021.633b.2")
def test_a_key_replaces_its_namesake_in_any_folder():
    card = cv.card_with(tables={"MF/DF.APP/PuK.ROOT": cv.anchor()}, cache_slots=1)
    cv.import_ca(card, dates="240101 261231")
    play(card, "00 A4 040C 06 D27600000102 -> 9000")
    cv.import_ca(card, dates="240101 271231")
    (key,) = [key for key in card.objects.all(PublicKeyObject) if key.id == CA]
    assert (key.parent, key.expires) == ("MF/DF.APP", h("020701020301"))


def test_no_certificate_replaces_a_key_of_the_application():
    card = cv.card_with()
    assert verify(card, ROOT, certificate(ROOT, ROOT, ROOT_FLAGS, curve=cv.CURVES[1])) == "9000"
    assert card.objects.find_public_key("MF", ROOT).key == elc_key(cv.P256, ROOT).public_key
    assert cached(card) == set()


def test_an_import_leaves_an_object_of_the_same_name_alone():
    file = {"type": "transparent-ef", "fid": "0110", "size": 1, "body": "AA"}
    card = cv.import_peer(cv.card_with(tables={"MF/PuK.ZZTST100200": file}))
    assert card.objects["MF/PuK.ZZTST100200"].body == h("AA")
    card.objects.check()


@pytest.mark.spec("gemSpec_COS N021.636")
def test_an_expired_key_goes_first_even_if_it_is_selected():
    card = with_slots(3)
    add(card, 1, until="251231")
    add(card, 2, until="261231")
    assert select(card, 1) == "9000"
    add(card, 3, since="260101")
    assert cached(card) == {CA, 2, 3}


@pytest.mark.spec("gemSpec_COS N021.636")
def test_then_the_card_key_that_expires_first_unless_any_channel_has_selected_it():
    card = with_slots(5)
    cv.import_ca(card, b"ZZOLD100", dates="240101 250601")
    for number, until in (1, "281231"), (2, "261231"), (3, "271231"):
        add(card, number, until)
    play(card, "00 70 0000 01 -> 01 9000")
    assert select(card, 2, cla="01") == "9000"
    add(card, 4)
    assert cached(card) == {CA, b"ZZOLD100", 1, 2, 4}


@pytest.mark.spec("gemSpec_COS N021.633c.2")
def test_anchors_stay_and_what_finds_no_room_is_volatile():
    card = cv.card_with(cache_slots=1)
    old_root = certificate(b"ZZOLD800", ROOT, ROOT_FLAGS, "100101 120101")
    assert verify(card, ROOT, old_root) == "9000"
    cv.import_ca(card)
    for number in range(1, 10):
        add(card, number)
    assert cached(card) == {b"ZZOLD800"}
    assert cached(card, "volatile-cache") == {CA, *range(3, 10)}
    assert select(card, 9) == "9000"
    card.reset()
    assert select(card, 9) == "6A88"


@pytest.mark.spec("gemSpec_COS 14.9.7")
def test_list_public_key():
    card = cv.card_with()
    play(card, f"{LIST} -> {ROOT_ENTRY} 9000")
    cv.import_peer(card)
    play(card, f"{LIST} -> {ROOT_ENTRY} {CA_ENTRY} {PEER_ENTRY} 9000")
    play(card, "80 CA 0100 -> 6700 \n 80 CA 0101 000000 -> 6A86")


@pytest.mark.spec("gemSpec_COS N099.462")
def test_the_list_has_no_volatile_key_and_may_be_empty():
    card = cv.import_peer(cv.card_with(cache_slots=0))
    card.objects.remove("MF/PuK.ROOT")
    play(card, f"{LIST} -> 9000")


@pytest.mark.spec("gemSpec_COS N099.462f")
def test_an_entry_has_the_path_from_the_nearest_application():
    key = {"type": "public-encipherment-key", "id": "AA" * 12, "oid": "id-RSAES-OAEP"}
    tables = {
        "MF/DF.APP/DF.A": {"type": "folder", "fid": "DF01"},
        "MF/DF.APP/DF.A/DF.B": {"type": "folder", "fid": "DF02"},
        "MF/DF.APP/DF.A/DF.B/PuK.ENC": key,
    }
    entry = "E01E 4F06 D27600000102 5104 DF01DF02 B80E 830C" + "AA" * 12
    play(cv.card_with(tables=tables), f"{LIST} -> {entry} {ROOT_ENTRY} 9000")


@pytest.mark.spec("gemSpec_COS N099.463")
def test_a_long_list_loses_whole_entries_and_no_more_than_it_must():
    card = cv.import_peer(cv.card_with(buffers=Buffers(response=68)))
    cv.import_ca(card, b"ZZTST\x11\x02\x00")
    last = CA_ENTRY.replace("100200", "110200")
    play(card, f"{LIST} -> {ROOT_ENTRY} {CA_ENTRY} {last} 6200")
    play(card, f"80 CA 0100 2B -> {ROOT_ENTRY} 6200")
