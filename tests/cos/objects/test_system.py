from dataclasses import replace

import pytest

from cos.access.rules import LifeCycle
from cos.objects import (
    Changes,
    InvalidObject,
    ObjectSystem,
    RegularPassword,
    Residence,
    StorageFailure,
    codec,
)
from tests.support.cards import make_objects
from tests.support.engine import full_disk

spec = pytest.mark.spec


def folder(fid="DF01", **more):
    return {"type": "folder", "fid": fid, **more}


def ef(fid="D001", **more):
    return {"type": "transparent-ef", "fid": fid, "size": 1, **more}


def password(identifier):
    return {"type": "password", "id": identifier, "min-length": 6, "max-length": 8}


def reference_to(reference, identifier="09"):
    return {"type": "multi-reference-password", "id": identifier, "password-reference": reference}


def secret_key(identifier, kind="symmetric-key"):
    return {"type": kind, "id": identifier, "algorithms": []}


def public_key(identifier):
    return {"type": "public-verification-key", "id": identifier, "oid": "ecdsa-with-SHA256"}


@pytest.fixture
def objects():
    tree = {"MF/A": folder(), "MF/A/B": folder(), "MF/C": folder("DF02")}
    for path, identifier in [("MF", "01"), ("MF/A", "01"), ("MF/A/B", "02"), ("MF/C", "03")]:
        tree[f"{path}/PIN"] = password(identifier)
        tree[f"{path}/SK"] = secret_key(identifier)
        tree[f"{path}/PuK"] = public_key(identifier * 8)
    return make_objects(**tree)


def folder_of(obj):
    return obj and obj.parent


@spec("gemSpec_COS 9.2.2")
@spec("gemSpec_COS 9.2.3.1")
@pytest.mark.parametrize(
    ("start", "reference", "found"),
    [
        ("MF", 0x01, "MF"),
        ("MF/A/B", 0x01, "MF"),
        ("MF/A/B", 0x81, "MF/A"),
        ("MF/A/B", 0x82, "MF/A/B"),
        ("MF/A/B", 0x02, None),
        ("MF/A", 0x82, None),
        ("MF/A", 0x83, None),
        ("MF/C", 0x81, None),
        ("MF", 0x81, None),
    ],
)
def test_searching_passwords_and_secret_keys(objects, start, reference, found):
    assert objects.find_password(start, reference) is objects.get(f"{found}/PIN")
    assert objects.find_secret_key(start, reference) is objects.get(f"{found}/SK")
    assert folder_of(objects.find_password(start, reference)) == found


@spec("gemSpec_COS 9.2.3.2")
@pytest.mark.parametrize(
    ("start", "octet", "found"),
    [("MF/A/B", 1, "MF/A"), ("MF/C", 1, "MF"), ("MF/C", 3, "MF/C"), ("MF/A", 2, None)],
)
def test_searching_public_keys(objects, start, octet, found):
    assert folder_of(objects.find_public_key(start, bytes([octet] * 8))) == found


@spec("gemSpec_COS N020.600")
def test_the_logical_state_is_the_worst_on_the_way_up(objects):
    def states():
        return [objects.life_cycle(objects[path]) for path in ("MF", "MF/A", "MF/A/B/PIN")]

    assert states() == ["activated"] * 3
    objects.put(replace(objects["MF/A/B"], life_cycle=LifeCycle.TERMINATED))
    objects.put(replace(objects["MF/A"], life_cycle=LifeCycle.DEACTIVATED))
    assert states() == ["activated", "deactivated", "terminated"]
    objects.attributes = replace(objects.attributes, life_cycle=LifeCycle.TERMINATED)
    assert states() == ["terminated"] * 3


@spec("gemSpec_COS 8.3.1")
@spec("gemSpec_COS 8.5")
@spec("gemSpec_COS 9.1")
@pytest.mark.parametrize(
    ("tree", "message"),
    [
        ({"MF": ef()}, "MF: the root folder is missing"),
        ({"EF": ef()}, "EF: it is not in a folder"),
        ({"MF/A/EF": ef()}, "MF/A/EF: it is not in a folder"),
        ({"MF/A": ef(), "MF/A/EF": ef()}, "MF/A/EF: it is not in a folder"),
        ({"MF/": ef()}, "the name is empty"),
        ({"MF/A\n": ef()}, "not printable"),
        ({"MF" + "/A" * n: folder() for n in range(1, 10)}, "deeper than 8"),
        ({"MF/A": folder("D001"), "MF/B": ef()}, "MF/B: MF/A has the same file identifier"),
        ({"MF/A": ef(sfid="01"), "MF/B": ef("D002", sfid="01")}, "same short file identifier"),
        ({"MF/A": folder(aids=["D27600014601"])}, "MF/A: MF has the same AID"),
        ({"MF/A": password("01"), "MF/B": reference_to("01", "01")}, "same password identifier"),
        ({"MF/A": secret_key("02"), "MF/B": secret_key("02", "connection-key")}, "same key id"),
        ({"MF/A": public_key("01"), "MF/B": public_key("01")}, "same public key identifier"),
        ({"MF/A": reference_to("01")}, "MF/A: password-reference leads to no regular password"),
        ({"MF/A": reference_to("09")}, "leads to no regular password"),
    ],
)
def test_objects_that_form_no_tree(tree, message):
    with pytest.raises(InvalidObject, match=message):
        make_objects(**tree)


def test_a_path_is_unique(objects):
    with pytest.raises(InvalidObject, match="MF/PIN: two objects have this name"):
        ObjectSystem(objects.attributes, [*objects, replace(objects["MF/PIN"], id=5)])


def test_the_number_of_objects_is_limited(objects):
    template = codec.read_object("MF/EF", ef())
    many = [replace(template, path=f"MF/{fid}", fid=fid) for fid in range(10_000)]
    with pytest.raises(InvalidObject, match="more than 10000 objects"):
        ObjectSystem(objects.attributes, [objects["MF"], *many])


def test_a_commit_reports_each_change_once(objects):
    stored = []
    changed = objects.put(replace(objects["MF/PIN"], retry_counter=1))
    objects.put(replace(objects["MF/SK"]))
    objects.remove("MF/C")
    objects.commit(stored.append)
    objects.commit(stored.append)
    (changes,) = stored
    assert (changes.attributes, changes.written, objects.revision) == (None, [changed], 1)
    assert sorted(changes.removed) == ["MF/C", "MF/C/PIN", "MF/C/PuK", "MF/C/SK"]
    objects.attributes = replace(objects.attributes, label="Other")
    objects.commit(stored.append)
    assert stored[1] == Changes(objects.attributes, [], [])


@spec("gemSpec_COS N019.900g.3")
def test_a_volatile_key_is_never_stored(objects):
    stored = []
    objects.put(replace(objects["MF/PuK"], residence=Residence.VOLATILE_CACHE))
    objects.commit(stored.append)
    objects.remove("MF/PuK")
    objects.commit(stored.append)
    assert stored == [Changes(None, [], ["MF/PuK"])]


def test_rolling_back_restores_the_order_too(objects):
    before = list(objects)
    objects.remove("MF/A")
    objects.put(codec.read_object("MF/A", folder("DF07")))
    objects.put(codec.read_object("MF/A/EF", ef()))
    with pytest.raises(StorageFailure):
        objects.commit(full_disk)
    objects.roll_back()
    assert (list(objects), objects.revision) == (before, 0)


def test_repeated_searches_follow_every_change(objects):
    def seen():
        pin = objects.find_password("MF/A/B", 0x81)
        listed = [each.retry_counter for each in objects.all(RegularPassword)]
        return pin and pin.retry_counter, sorted(listed)

    assert seen() == (3, [3, 3, 3, 3])
    objects.put(replace(objects["MF/A/PIN"], retry_counter=1))
    assert seen() == (1, [1, 3, 3, 3])
    objects.remove("MF/A/PIN")
    assert seen() == (None, [3, 3, 3])
    objects.roll_back()
    objects.all(RegularPassword).clear()
    assert seen() == (3, [3, 3, 3, 3])


def test_applications_are_found_in_order_after_every_change(objects):
    def having(aid):
        return [each.path for each in objects.applications(aid)]

    assert (having(b"A"), having(b"")) == ([], ["MF"])
    objects.put(replace(objects["MF/C"], aids=(b"A", b"C")))
    objects.put(replace(objects["MF/A/B"], aids=(b"A",)))
    assert (having(b"A"), having(b"C")) == (["MF/A/B", "MF/C"], ["MF/C"])
    assert having(b"") == ["MF", "MF/A/B", "MF/C"]
    objects.remove("MF/A")
    assert having(b"A") == ["MF/C"]
    objects.roll_back()
    assert having(b"A") == []


def test_the_life_cycle_states_compare_by_their_rank():
    assert LifeCycle.ACTIVATED < LifeCycle.DEACTIVATED < LifeCycle.TERMINATED
