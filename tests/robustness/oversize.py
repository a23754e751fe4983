"""Input beyond each stated limit. As a script, it tries all in the working folder, under two caps.

Each case comes with what its refusal must say. Where a file may be large, it is 64 GiB of holes.
"""

import json
import resource
import socket
import sqlite3
import sys
import zlib
from contextlib import closing, suppress
from pathlib import Path

from cos import cvc, header_list, load_payload, tlv
from cos.access.notation import Names, parse_condition
from cos.status import Refusal
from tests.support import images
from tests.support.cards import make_card, make_objects, run
from tests.support.echo_card import EHBA_ATR
from vicc import terminal
from vicc.cards.opening import open_card
from vicc.common.errors import ViccError
from vicc.control.server import ControlServer
from vicc.issuer.folder import PkiFolder
from vicc.issuer.order import Order
from vicc.issuer.personalisation import issue
from vicc.issuer.pki import Pki
from vicc.readers.t1 import blocks, ccid, protocol
from vicc.readers.t1.atr import Parameters
from vicc.storage import cardfile, profile

MEMORY = 384 * 2**20
CPU_SECONDS = 60
"""For all cases together, which take a few. It only ends one that would never end."""

MIB = 2**20
CASES = {}
_PROFILE = 'format = 1\n[card]\natr = "3B021450"\n[MF]\ntype = "folder"\nfid = "3F00"\n'
_OPEN_FOLDER = '[MF]\ntype = "folder"\nfid = "3F00"\ncontact.activated.ALL = "ALWAYS"'


def case(refusal):
    def register(function):
        CASES[function.__name__] = function, refusal
        return function

    return register


def nested(tag, levels):
    """Built from the lengths, as wrapping the octets again and again would take long."""
    headers, size = [], 0
    for _ in range(levels):
        headers.append(bytes([tag]) + tlv.encode_length(size))
        size += len(headers[-1])
    return b"".join(reversed(headers))


def pairs(count):
    """A table of `count` squared rules."""
    return {",".join(["ALL"] * count): ["NEVER"] * count}


def sparse(name, start):
    with Path(name).open("wb") as file:
        file.write(start)
        file.truncate(64 * 2**30)
    return name


@case("6700")
def an_apdu_of_megabytes():
    return make_card().transmit(bytes.fromhex("00D6000000FFFF") + bytes(16 * MIB)).hex()


@case("6700")
def an_apdu_beyond_the_cards_buffer():
    return make_card().transmit(bytes.fromhex("00D6000000FFFF") + bytes(65535)).hex()


@case("more than 3 octets")
def an_endless_tag():
    tlv.parse(b"\xff" * 16 * MIB)


@case("malformed length")
def a_length_of_gigabytes():
    tlv.parse(bytes.fromhex("04 84 FFFFFFFF"))


@case("deeper than 8")
def deep_data_objects():
    list(header_list.primitives(tlv.parse(nested(0xA0, 16_000))))


@case("deeper than 8")
def a_deep_header_list():
    header_list.parse(nested(0xA0, 16_000))


@case("at most 64")
def a_long_header_list():
    header_list.parse(b"\x5a\x00" * 32_000)


@case("6a80")
def get_data_on_a_file_of_deep_data_objects():
    file = {"type": "transparent-ef", "fid": "D001", "size": 65535, "tags": ["A0"]}
    file |= {"body": nested(0xA0, 16_000).hex(), "contact": {"activated": {"ALL": "ALWAYS"}}}
    card = run(make_objects(card={"dialect": "esign-k"}, **{"MF/EF": file}))
    return card.transmit(bytes.fromhex("00 CB 3FFF 06 4D02A080 8100 00")).hex()


@case("longer than 4096")
def a_long_condition():
    parse_condition("ALWAYS OR " * MIB + "NEVER")


@case("deeper than 16")
def a_deep_condition():
    parse_condition("(" * 2000 + "NEVER" + ")" * 2000)


@case("longer than 4096")
def named_conditions_that_double():
    doubling = {f"C{n}": f"C{n + 1} OR C{n + 1} OR C{n + 1}" for n in range(15)}
    parse_condition("C0", Names(conditions=doubling | {"C15": "NEVER"}))


@case("more than 1024")
def a_long_cv_certificate():
    cvc.parse(tlv.encode(0x7F21, bytes(8 * MIB)))


@case("malformed")
def a_deep_cv_certificate():
    cvc.parse(tlv.encode(0x7F4E, nested(0xA0, 250)) + tlv.encode(0x5F37))


@case("[None]")
def a_ccid_frame_of_gigabytes():
    deframer = ccid.Deframer()
    messages = deframer.feed(bytes.fromhex("0306 6F FFFFFFFF 00 00 000000"))
    for _ in range(MEMORY // (16 * MIB)):
        messages += deframer.feed(bytes(16 * MIB))
    return messages


@case("no block has")
def a_long_t1_block():
    blocks.decode(bytes(16 * MIB))


@case("6700")
def a_long_t1_chain():
    t1 = protocol.T1(Parameters.of(EHBA_ATR))
    links = [blocks.encode(blocks.IBlock(number, True, bytes(254))) for number in (0, 1)]
    for link in links * 2000:
        t1.receive(link)
    return t1.receive(blocks.encode(blocks.IBlock(0, False, b"")))[3:5].hex()


def load(payload):
    card = make_card(_OPEN_FOLDER)
    answers = (card.transmit(bytes(command)) for command in load_payload.commands(payload, 1000))
    return next((answer.hex() for answer in answers if answer != b"\x90\x00"), "9000")


@case("6a84")
def a_long_payload():
    return load(b"vICC\1\xff\xff\xff" + bytes(2000))


@case("6a80")
def a_deep_payload():
    return load(b"vICC\1" + (200_000).to_bytes(3) + b"[" * 200_000)


@case("6a84")
def a_payload_of_rules_that_multiply():
    folder = {"type": "folder", "fid": "D000", "contact": {"activated": pairs(20_000)}}
    return load(load_payload.encode({"DF": folder}))


def issued(text):
    return issue(profile.parse(Path("big.toml"), _PROFILE + text), Order(), Pki())


def many_files(shared, count=9000):
    files = (f'["MF/{n}"]\nlike = "f"\nfid = "{0x4000 + n:04X}"\n' for n in range(count))
    return f'[shared.f]\ntype = "transparent-ef"\n{shared}\n' + "".join(files)


@case("larger than the limit")
def a_profile_of_gigabytes():
    profile.load(sparse("big.toml", _PROFILE.encode()))


@case("deeper than 64")
def a_deep_profile():
    issued("x = " + "[" * 400_000 + "]" * 400_000)


@case("more than 32 parts")
def a_long_dotted_key():
    issued("x." * 400_000 + "x = 1")


@case("more than 65535")
def blanks_that_repeat_each_other():
    blank = '{ fill = "repeat", times = 60000, content = ' * 3 + '"00"' + " }" * 3
    issued(many_files(f"body = {blank}", 1))


@case("the files have more than")
def a_profile_of_many_large_files():
    issued(many_files('body = { fill = "repeat", times = 65535, content = "00" }'))


@case("access rules")
def a_profile_of_rules_that_multiply():
    ((modes, conditions),) = pairs(50_000).items()
    issued(f'contact.activated."{modes}" = {json.dumps(conditions)}')


@case("access rules")
def a_profile_that_gives_many_files_a_long_condition():
    long = f'[conditions]\nL = "{" OR ".join(["NEVER"] * 400)}"\n'
    card = issued(
        long + many_files('contact.activated."ALL, ALL, ALL, ALL, ALL" = ["L", "L", "L", "L"]')
    )
    cardfile.create(Path("long.card"), card)


def opened(name, text):
    Path(name).write_text(text)
    return open_card(name).card.objects


@case("larger than the limit")
def an_image_of_gigabytes():
    open_card(sparse("big.xml", b"<card>"))


@case("deeper than 32")
def a_deep_image():
    opened("deep.xml", "<card>" * 2_000_000)


@case("more than 250,000 elements")
def an_image_of_many_elements():
    opened("many.xml", "<card>" + "<a/>" * 4_000_000)


@case("500,000 XML attributes")
def an_image_of_many_xml_attributes():
    opened("wide.xml", "<card " + "".join(f'a{n:x}="" ' for n in range(1_500_000)) + "/>")


@case("entities are never expanded")
def an_image_of_entities_that_multiply():
    entities = "".join(f'<!ENTITY e{n} "{f"&e{n + 1};" * 10}">' for n in range(12))
    opened("entities.xml", f'<!DOCTYPE card [{entities}<!ENTITY e12 "x">]><card>&e0;</card>')


@case("deeper than 20")
def an_image_with_a_deep_rule():
    opened("rule.xml", images.card(images.file(accessRules="CB" + "{" * 60_000)))


@case("access rules")
def an_image_that_gives_many_files_long_rules():
    modes = ",".join(f"00||b0||{n:02x}||??" for n in range(30))
    rules = images.rules((modes, "OR{" + ",".join(f"PWD({n:x})" for n in range(150)) + "}"))
    files = (
        images.file(
            f"EF.{n}", fileIdentifier=f"{0x4000 + n:x}", shortFileIdentifier=None, accessRules=rules
        )
        for n in range(7000)
    )
    cardfile.create(Path("image.card"), opened("rules.xml", images.card(*files)))


def with_rows(name, texts):
    cardfile.create(Path(name), make_objects())
    rows = ((f"MF/{number}", text) for number, text in enumerate(texts))
    with closing(sqlite3.connect(name)) as connection, connection:
        connection.execute("PRAGMA synchronous = OFF")
        connection.executemany(
            "INSERT INTO objects VALUES (NULL, ?, ?, ?)",
            ((path, text, zlib.crc32((path + text).encode())) for path, text in rows),
        )
    open_card(name)


@case("larger than the limit")
def a_card_file_of_gigabytes():
    cardfile.create(Path("sound.card"), make_objects())
    open_card(sparse("big.card", Path("sound.card").read_bytes()))


@case("damaged")
def a_deep_row():
    with_rows("deep.card", ["[" * 500_000])


@case("would be larger")
def a_profile_with_an_object_that_no_card_file_takes():
    long = f'[conditions]\nL = "{" OR ".join(["NEVER"] * 400)}"\n'
    card = issued(f"contact.activated.ALL = {json.dumps(['L'] * 1500)}\n{long}")
    cardfile.create(Path("wide.card"), card)


@case("an object is larger than")
def a_long_row():
    with_rows("long-row.card", ["[" + "{}," * 8 * MIB + "0]"])


@case("cannot read")
def rows_that_are_no_objects():
    with_rows("junk.card", ["[" + "{}," * MIB + "0]"] * 8)


@case("more than 10000 objects")
def many_rows():
    with_rows("many.card", (f'{{"type":"folder","aids":["{n:06X}"]}}' for n in range(300_000)))


@case("access rules")
def rows_of_rules_that_multiply():
    folder = {"type": "folder", "fid": "D000", "contact": {"activated": pairs(100)}}
    with_rows("rules.card", [json.dumps(folder)] * 9000)


@case("larger than the limit")
def a_pki_index_of_gigabytes():
    Path("big-pki").mkdir()
    PkiFolder(Path(sparse("big-pki/pki.json", b"{")).parent)


@case("cannot be understood")
def a_deep_pki_index():
    Path("deep-pki").mkdir()
    Path("deep-pki/pki.json").write_text("[" * 60_000)
    PkiFolder(Path("deep-pki"))


def told(pieces):
    with closing(ControlServer(Path("control"), lambda *_: None)) as server:
        server.start()
        with socket.socket(socket.AF_UNIX) as connection:
            connection.connect("control")
            with suppress(ConnectionError):
                for piece in pieces:
                    connection.sendall(piece)
            return connection.recv(4096)


@case("at most 65,536 bytes")
def an_endless_control_message():
    return told(iter(lambda: b" " * MIB, None))


@case("one JSON object")
def a_deep_control_message():
    return told([b"[" * 60_000 + b"\n"])


class Endless:
    """A card that has 256 more octets for every command."""

    def transmit(self, apdu):
        return bytes(256) + b"\x90\x00"


@case("32768 octets, 254 records")
def a_card_whose_files_never_end():
    card = terminal.Card(Endless())
    return (
        f"{len(terminal.read_file(card, 1))} octets, {len(terminal.read_records(card, 1))} records"
    )


def main(names):
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))
    for name in names or CASES:
        try:
            outcome = CASES[name][0]()
        except (ValueError, ViccError, Refusal) as refusal:
            outcome = str(refusal)
        except Exception as error:
            outcome = type(error).__name__
        print(json.dumps([name, str(outcome)[-300:]]), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
