"""The XML itself: the ways in which one image can be saved, and the limits."""

import codecs
import random
import re
from xml.etree import ElementTree

import pytest

from tests.support.images import SMALL, card, child, file, folder, load
from vicc.cards import opening
from vicc.common.errors import ViccError
from vicc.storage import cardfile, image


def declared(encoding):
    return SMALL.replace("UTF-8", encoding).encode(encoding)


def with_values(change):
    return re.sub(r"(?<=\">)[^<\n]+", lambda found: change(found[0]), SMALL).encode()


def reversed_attributes():
    root = ElementTree.fromstring(SMALL)
    for element in root.iter():
        element.attrib = dict(reversed(element.attrib.items()))
        if element.tag not in ("children", "records"):
            element[:] = element[::-1]
    return ElementTree.tostring(root)


SAVED = {
    "BOM": codecs.BOM_UTF8 + SMALL.encode(),
    "UTF-16": declared("UTF-16"),
    "UTF-16 declared as UTF-8": SMALL.encode("utf-16"),
    "UTF-16 without BOM": SMALL.encode("utf-16-be"),
    "UTF-8 declared as UTF-16": SMALL.replace("UTF-8", "UTF-16").encode(),
    "Latin-1": declared("ISO-8859-1"),
    "Latin-1 declared as UTF-8": SMALL.encode("latin-1"),
    "code page 850": declared("cp850"),
    "CRLF": SMALL.replace("\n", "\r\n").encode(),
    "CR": SMALL.replace("\n", "\r").encode(),
    "blank lines first": b"\n \n" + SMALL.encode(),
    "no declaration": SMALL.partition("\n")[2].encode(),
    "bare DOCTYPE": SMALL.replace("<card ", "<!DOCTYPE card><card ").encode(),
    "spaced": with_values(" ".join),
    "upper case": with_values(str.upper),
    "lower case": with_values(str.lower),
    "comments in values": with_values(lambda text: f"{text[:1]}<!-- <x> -->{text[1:]}"),
    "CDATA": with_values(lambda text: f"<![CDATA[{text}]]>"),
    "default namespace": SMALL.replace("<card ", '<card xmlns="urn:x" ').encode(),
    "prefixes": re.sub(r"<(/?)(?=\w)", r"<\1g:", SMALL)
    .replace("<g:card ", '<g:card xmlns:g="urn:x" ')
    .replace("objectType", 'xml:id="x" g:objectType')
    .encode(),
    "other order": reversed_attributes(),
    "records among the attributes": re.sub(
        "</attributes>\n(<records>.*</records>)", r"\1</attributes>", SMALL, flags=re.S
    )
    .replace("</attributes>\n<records>", "<records>")
    .encode(),
}


@pytest.mark.parametrize("name", SAVED)
def test_an_image_loads_alike_however_it_is_saved(name, tmp_path):
    assert SAVED[name] != SMALL.encode()
    (path := tmp_path / "IMAGE.XML").write_bytes(SAVED[name])
    expected = load(SMALL).objects
    with opening.open_card(str(path)) as opened:
        assert opened.notices == ()
        assert list(opened.card.objects) == list(expected)
        assert opened.card.objects.attributes == expected.attributes
        assert opened.title.startswith("Prüfkarte")


def nested(depth):
    text = ""
    for level in range(depth):
        text = folder("DF", text, applicationIdentifier=f"{{d2760000{level:02x}}}")
    return card(text)


def many(count, **values):
    numbers = (f"{0x4000 + number:x}" for number in range(count))
    return card(*(file(n, fileIdentifier=n, shortFileIdentifier=None, **values) for n in numbers))


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda: SMALL[:900], r"the XML is broken \(.*line \d+"),
        (lambda: "<cardImage/>", "its outermost element is 'cardimage'"),
        (lambda: "<card>&x;</card>", "undefined entity"),
        (lambda: '<!DOCTYPE card [<!ENTITY x "y">]><card>&x;</card>', "never expanded"),
        (lambda: '<!DOCTYPE card SYSTEM "card.dtd"><card/>', "never expanded"),
        (lambda: "<a>" * 100_000, "line 1 is nested deeper than 32 elements"),
        (lambda: "<card>" + "<a/>" * 250_000, "more than 250,000 elements"),
        (lambda: nested(9), "deeper than 8 levels"),
        (lambda: card(*[child("X", "DF", fileIdentifier="1")] * 10_000), "than 10,000 objects"),
        (lambda: card("<a/>" * 50_001), "more than 50,000 parts are unknown"),
        (
            lambda: many(129, numberOfOctet="ffff", positionLogicalEndOfFile="ffff"),
            "more than 8,388,608 octets in all",
        ),
    ],
)
def test_refusals_name_the_file_and_the_cause(make, complaint):
    with pytest.raises(ViccError, match=rf"^test\.xml\b.*{complaint}"):
        load(make())


def test_the_deepest_tree_loads():
    assert len(list(load(nested(8)).objects)) == 9


def test_a_huge_file_is_refused_unread(tmp_path):
    with (path := tmp_path / "huge.xml").open("wb") as stream:
        stream.truncate(image.MAX_SIZE + 1)
    with pytest.raises(ViccError, match="larger than the limit of 16,777,216 bytes"):
        image.read(path)


def test_a_mangled_image_is_refused_plainly_or_makes_a_sound_card_file(tmp_path):
    chance = random.Random(4)
    values = list(re.finditer(r"(?<=\">)[^<\n]+|(?<=objectType=\")\w+", SMALL))
    words = [value[0] for value in values] + ["", "0", "-1", "f" * 300, "{}", "{(1,0)}", "{[,]}"]
    loaded = 0
    for _ in range(600):
        value = chance.choice(values)
        cut = chance.randrange(len(value[0]))
        word = chance.choice([chance.choice(words), value[0][:cut] + value[0][cut + 1 :]])
        try:
            objects, _ = load(SMALL[: value.start()] + word + SMALL[value.end() :])
        except ViccError:
            continue
        loaded += 1
        if loaded % 5 == 0:
            cardfile.create(tmp_path / "card", objects, overwrite=True)
            assert list(cardfile.read(tmp_path / "card")) == list(objects)
    assert 50 < loaded < 550
