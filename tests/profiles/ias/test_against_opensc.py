"""Device authentication, held against what others made of CWA 14890: OpenSC, and the DNIe."""

import random
import re
import sysconfig
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest

from cos import cvc
from cos.card import Card
from cos.crypto.keys import RsaPrivateKey, RsaPublicKey
from cos.objects import ObjectSystem
from tests.profiles.ias.host import SELECT_IAS
from tests.support.cards import play, run
from vicc.issuer import throw_away

ROOT_KEY, DEVICE_KEY = "MF/DF.IAS/PK.RCA.AUT", "MF/DF.IAS/SK.ICC.AUT"


def number(text):
    return int.from_bytes(bytes.fromhex(text))


def variant(changes, **attributes):
    card = throw_away("ias")
    objects = [replace(obj, **changes.get(obj.path, {})) for obj in card]
    return ObjectSystem(replace(card.attributes, **attributes), objects)


@pytest.mark.spec("eEpoch IAS 8.4")
@pytest.mark.spec("eEpoch IAS 9")
def test_a_recorded_session_with_opensc():
    recording = tomllib.loads(Path(__file__).with_name("opensc_recording.toml").read_text())
    root, p, q = (number(recording[name]) for name in ("root", "p", "q"))
    key = RsaPrivateKey(p * q, 65537, pow(65537, -1, (p - 1) * (q - 1)), p, q)
    changes = {ROOT_KEY: {"key": RsaPublicKey(root, 65537)}, DEVICE_KEY: {"key": key}}
    source = random.Random(0)
    drawn = {size: source.randbytes(size) for size in (32, 74, 8)}  # K.ICC, PRND1, RND.ICC
    card = Card(variant(changes, iccsn=bytes.fromhex(recording["iccsn"])), drawn.__getitem__)
    play(card, SELECT_IAS)
    seen = []
    card.observers.append(seen.append)
    for exchange in recording["exchange"]:
        response = card.transmit(bytes.fromhex(exchange["command"]))
        assert response == bytes.fromhex(exchange["response"])
        if seen[-1].secured:
            plain = bytes(seen[-1].command), bytes(seen[-1].response)
            assert plain == tuple(map(bytes.fromhex, exchange["plain"]))
    assert sum(exchange.secured for exchange in seen) == 10


@pytest.mark.spec("eEpoch IAS 14")
@pytest.mark.parametrize(
    ("root_start", "root", "ca"),
    [
        ("EADEDA4553329450", "6573524449600006", "6573534449600006"),
        ("B972345E35BCDD12", "6573524449620018", "6573534449620018"),
    ],
)
def test_the_card_imports_the_terminal_certificates_of_the_dnie(root_start, root, ca):
    """Spain's police has published them, with the roots' keys, and OpenSC's library holds them."""
    folder = Path("/usr/lib", sysconfig.get_config_var("MULTIARCH"))
    library = max(folder.glob("libopensc.so.*")).read_bytes()
    start = library.index(bytes.fromhex(root_start))
    root_key = RsaPublicKey(int.from_bytes(library[start : start + 128]), 65537)
    found = re.findall(rb"\x7f\x21\x81(?:\xce.{206}|\xcd.{205})", library, re.DOTALL)
    (ca_certificate,) = (each for each in found if each.endswith(bytes.fromhex(root)))
    terminals = [each for each in found if each.endswith(bytes.fromhex(ca))]

    card = run(variant({ROOT_KEY: {"key": root_key, "id": bytes.fromhex(root)}}))
    play(card, f"{SELECT_IAS}\n00 22 81 B6 0A 8308 {root} -> 9000")
    play(card, f"00 2A 00 AE D2 {ca_certificate.hex()} -> 9000\n00 22 81 B6 0A 8308 {ca} -> 9000")
    ca_key, roles = cvc.parse(ca_certificate).verify(root_key).key, set()
    for terminal in terminals:
        subject = cvc.parse(terminal).verify(ca_key)
        play(card, f"00 2A 00 AE D1 {terminal.hex()} -> 9000")
        play(card, f"00 22 C1 A4 11 830C {subject.holder.hex()} 840183 -> 9000")
        roles.add(subject.role.hex().upper())
    assert roles == {"A0000001674502", "A0000001674508"}
