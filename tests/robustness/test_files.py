"""A mutated profile, image, card file or PKI gives a card that works, or a `ViccError`."""

import json
import re
import shutil
import sqlite3
import tomllib
import zlib
from contextlib import closing
from functools import cache
from pathlib import Path

import pytest

from cos import load_payload
from cos.crypto import rsa
from cos.objects import codec
from tests.robustness import driver, variants
from tests.robustness.chance import Chance, rounds, withstands
from tests.robustness.specimens import copy_of, specimen
from tests.support import images
from tests.support.cards import run
from tests.support.reference import reference
from vicc.cards.opening import open_card
from vicc.common import userfiles
from vicc.common.errors import ViccError
from vicc.issuer import exports
from vicc.issuer.order import Order
from vicc.issuer.personalisation import issue
from vicc.issuer.pki import Pki
from vicc.layers.opensc import OpenscLayer
from vicc.storage import cardfile, image, profile, summary

_generate_once = cache(rsa.generate)


def use(objects):
    """What the commands do with a card: show it, export it, store it, and show it to OpenSC."""
    json.dumps(
        [summary.of_card(objects.attributes), *(summary.of_object(o, objects) for o in objects)]
    )
    exports.collect(objects, None)
    stored = json.loads(json.dumps({obj.path: codec.describe(obj) for obj in objects}))
    assert [codec.read_object(*row) for row in stored.items()] == list(objects)
    assert (
        codec.read_attributes(codec.describe_attributes(objects.attributes)) == objects.attributes
    )
    layer = OpenscLayer(run(objects))
    for command in driver.session(layer.card, Chance("use")):
        layer.transmit(bytes(command))


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{as_toml(k)} = {as_toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return "1979-05-27" if value is None else json.dumps(value, ensure_ascii=False)


@pytest.fixture
def pki(monkeypatch):
    """Its cards get the same RSA keys each time."""
    pki = Pki()
    monkeypatch.setattr(rsa, "generate", _generate_once)
    return pki


def test_the_tables_of_profiles(pki):
    def judge(document):
        text = "\n".join(f"{as_toml(key)} = {as_toml(value)}" for key, value in document.items())
        text = text.encode(errors="replace").decode()
        use(issue(profile.parse(Path("mutated.toml"), text), Order(), pki))

    def thinned(name, chance):
        """A few of its files, so that a mutation is quick to judge."""
        document = tomllib.loads(profile.read(profile.locate(name)))
        files = [path for path in document if "/EF." in path]
        dropped = set(files) - set(chance.choices(files, k=3))
        return {path: table for path, table in document.items() if path not in dropped}

    def mutate(chance, document):
        blanks = [key for key, table in document.items() if "'fill'" in str(table)]
        key = chance.choice(blanks if blanks and chance.at(0.6) else list(document))
        if chance.at(0.2) and isinstance(changed := chance.tree(document), dict) and changed:
            return changed
        return document | {key: chance.tree(document[key])}

    chance = Chance("thinning")
    seeds = [thinned(name, chance) for name in profile.builtin_names() for _ in rounds(1)[:8]]
    withstands(judge, ViccError, seeds, mutate, 80)


def test_the_octets_of_a_profile(pki, tmp_path):
    def judge(content):
        path.write_bytes(content)
        use(issue(profile.load(path), Order(), pki))

    path = tmp_path / "mutated.toml"
    text = profile.read(profile.locate("netlink-pdc"))
    withstands(judge, ViccError, [text.encode(), text.encode("utf-16")], Chance.octets, 60)


def change_a_value(chance, xml):
    """Of an attribute or an element, so that the XML stays well formed."""
    values = list(re.finditer(r'(?<=>)[^<>]*[^<>\s][^<>]*(?=<)|(?<==")[^"]*(?=")', xml))
    found, other = chance.choices(values, k=2)
    new = chance.one_of(chance.text(found[0]), chance.text(found[0]), other[0], found[0][:-2])
    return xml[: found.start()] + new + xml[found.end() :]


def judge_image(xml):
    content = xml if isinstance(xml, bytes) else xml.encode(errors="replace")
    try:
        text = userfiles.decode_xml(content)
    except ValueError as error:
        raise ViccError from error
    use(image.parse(text, Path("mutated.xml")).objects)


def test_the_values_of_an_image():
    withstands(judge_image, ViccError, [images.SMALL], change_a_value, 200)


def test_the_octets_of_an_image():
    seeds = [images.SMALL.encode(encoding) for encoding in ("utf-8", "utf-16", "cp1252")]
    withstands(judge_image, ViccError, seeds, Chance.octets, 200)


def test_the_values_of_a_published_image():
    xml = reference("images/smcb-g21-168650.xml").read_text()
    withstands(
        judge_image, ViccError, [xml], lambda c, x: change_a_value(c, change_a_value(c, x)), 12
    )


def test_load_application_payloads():
    def judge(payload):
        card = run(copy_of(variants.unguarded("smc-k-g1")))
        payload = payload if isinstance(payload, bytes) else load_payload.encode(payload)
        for command in load_payload.commands(payload, 1000):
            if card.transmit(bytes(command)) != b"\x90\x00":
                assert list(card.objects) == list(variants.unguarded("smc-k-g1"))
                raise ViccError
        use(card.objects)

    def mutate(chance, payload):
        if isinstance(payload, bytes) or chance.at(0.1):
            return chance.octets(
                payload if isinstance(payload, bytes) else load_payload.encode(payload)
            )
        return chance.tree(payload)

    samples = {type(obj): obj for name in profile.builtin_names() for obj in specimen(name)}
    folder = {"DF.NEW": {"type": "folder", "aids": ["F001"]}}
    seeds = [folder | {"DF.NEW/OBJECT": codec.describe(obj)} for obj in samples.values()]
    withstands(judge, ViccError, seeds, mutate, 200)


@pytest.fixture
def card_file(tmp_path):
    cardfile.create(path := tmp_path / "mutated.card", images.load(images.SMALL).objects)
    return path


def judge_card_file(path):
    with open_card(str(path)) as opened:
        assert opened.card.transmit(bytes.fromhex(images.WRONG_PIN))[-2:] != b"\x6f\x00"
        use(opened.card.objects)


def test_the_octets_of_a_card_file(card_file):
    def judge(content):
        card_file.write_bytes(content)
        judge_card_file(card_file)

    def mutate(chance, content):
        """Where it is not padding, and mostly in place."""
        start = chance.choice(used) if chance.at(0.7) else chance.randrange(100)
        piece = chance.octets(content[start : start + 4])
        return (
            content[:start]
            + (piece[:4].ljust(4) if chance.at(0.9) else piece)
            + content[start + 4 :]
        )

    content = card_file.read_bytes()
    used = [position for position, octet in enumerate(content) if octet]
    withstands(judge, ViccError, [content], mutate, 100)


def test_the_rows_of_a_card_file_whose_checksums_are_right(card_file):
    def judge(rows):
        if not isinstance(rows, dict):
            raise ViccError
        with closing(sqlite3.connect(card_file)) as connection, connection:
            connection.execute("PRAGMA synchronous = OFF")
            connection.execute("DELETE FROM objects")
            for path, description in rows.items():
                row = path.encode(errors="replace").decode(), json.dumps(description)
                crc = zlib.crc32("".join(row).encode())
                connection.execute("REPLACE INTO objects VALUES (NULL, ?, ?, ?)", (*row, crc))
        judge_card_file(card_file)

    objects = cardfile.read(card_file)
    rows = {obj.path: codec.describe(obj) for obj in objects}
    rows["card"] = codec.describe_attributes(objects.attributes)
    withstands(judge, ViccError, [rows], Chance.tree, 100)


def test_the_index_of_a_pki(tmp_path):
    def judge(index):
        shutil.copytree(sound, folder, dirs_exist_ok=True)
        (folder / "pki.json").write_text(json.dumps(index))
        pki = Pki(folder)
        assert pki.cv("cms") and pki.authority("hba", "ecc") and pki.derive("label", 16)

    sound, folder = Pki().path, tmp_path / "pki"
    withstands(judge, ViccError, [json.loads((sound / "pki.json").read_text())], Chance.tree, 25)
