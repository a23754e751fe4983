"""What the card says of itself, in EF.ARR and DF.CIA, is what it does; and `create` fills it."""

import itertools
import random

import pytest

from cos import tlv
from cos.access.rules import Interface, LifeCycle
from cos.apdu import Header
from cos.evaluation import Evaluation
from cos.objects import ElementaryFile, Password, PrivateKeyObject, RecordEf, TransparentEf
from cos.security_status import SecurityStatus
from tests.profiles.ias.host import SELECT_IAS, Host
from tests.support.cards import run
from tests.support.tools import cli, openssl_octets
from vicc import terminal
from vicc.cards.opening import CardOptions, open_card
from vicc.issuer import throw_away
from vicc.storage import cardfile, profile
from vicc.testing import in_process_card


def stated(record):
    """For reading and for updating, what a record of EF.ARR asks; `None` for never."""
    needs = {}
    for tag, value in tlv.parse(record):
        if tag == 0x80:
            modes = [mode for mode, bit in (("read", 1), ("update", 2)) if value[0] & bit]
            needs |= {mode: set() for mode in modes}
        elif tag == 0x97:
            needs |= dict.fromkeys(modes)
        elif tag != 0x90:
            for mode in modes:
                needs[mode].add("pin" if value[:3] == b"\x95\x01\x08" else "channel")
    return needs


@pytest.fixture(scope="module")
def statuses():
    """By what has been proved, the security status of a real session."""
    card = run(throw_away("ias"))
    Host(card).authenticate()
    secured = card.channels[0].status
    return {
        frozenset(proved): status.with_password("MF/PIN.CH.ADMIN", "pin" in proved)
        for status, base in ((SecurityStatus(), []), (secured, ["channel"]))
        for proved in (base, [*base, "pin"])
    }


@pytest.mark.spec("eEpoch IAS 17.5.2")
@pytest.mark.parametrize("se", range(1, 7))
def test_ef_arr_states_the_rules_in_force(statuses, se):
    objects = throw_away("ias")
    for ef in objects.all(ElementaryFile):
        fid, pairs = ef.security_attribute[:2], ef.security_attribute[2:]
        assert fid == objects["MF/EF.ARR"].fid.to_bytes(2)
        number = dict(zip(pairs[::2], pairs[1::2], strict=True))[se]
        needs = stated(objects["MF/EF.ARR"].records[number - 1].data)
        instructions = (0xB2, 0xDC) if isinstance(ef, RecordEf) else (0xB0, 0xD6)
        rules = ef.rules.in_force(Interface.CONTACT, LifeCycle.ACTIVATED, se)
        for mode, ins in zip(("read", "update"), instructions, strict=True):
            wanted = needs[mode]
            if ef.name == "EF.DM" and wanted is not None:  # Table 15 holds in every SE.
                wanted |= {"channel", "pin"} if mode == "update" else {"channel"}
            conditions = [
                rule.condition for rule in rules if rule.mode.matches(Header(0, ins, 0, 0))
            ]
            for proved, status in statuses.items():
                holds = Evaluation(objects, ef.folder, status, "channel" in proved).holds
                assert any(map(holds, conditions)) == (wanted is not None and wanted <= proved)


def entries(objects, *names):
    """By label, the parts of each object in these directory files."""
    bodies = b"".join(objects[f"MF/DF.CIA/{name}"].body for name in names)
    found = [tlv.parse(value) for _, value in tlv.parse(bodies)]
    return {tlv.parse(parts[0].value)[0].value.decode(): parts for parts in found}


def path_of(obj, objects):
    steps = obj.path.split("/")
    return b"".join(objects["/".join(steps[: n + 1])].fid.to_bytes(2) for n in range(len(steps)))


@pytest.mark.spec("eEpoch IAS 16")
def test_the_cia_is_der_and_lists_every_se_key_and_file():
    objects = throw_away("ias")
    directories = objects.children("MF/DF.CIA", TransparentEf)
    for ef in directories:
        assert b"BAD" not in openssl_octets("asn1parse", "-inform", "DER", stdin=ef.body)
    listed = [value[-2:] for _, value in tlv.parse(objects["MF/DF.CIA/EF.OD"].body)]
    assert listed == [ef.fid.to_bytes(2) for ef in directories[2:]]

    info = dict(tlv.parse(tlv.expect(objects["MF/DF.CIA/EF.CIAInfo"].body, 0x30)[0]))
    (aid,) = objects["MF/DF.IAS"].aids
    assert info[0x04] == objects.attributes.iccsn
    environments = [tlv.expect(value, 0x02, 0x04) for _, value in tlv.parse(info[0x30])]
    assert environments == [[bytes([se]), aid] for se in range(1, 7)]

    algorithms = {value[2]: value[-1:] for _, value in tlv.parse(info[0xA2])}
    keys = entries(objects, "EF.PrKD")
    for key in objects.all(PrivateKeyObject):
        _, common, details = keys.pop(key.name)
        fields = dict(tlv.parse(common.value))
        assert int.from_bytes(fields[0x02]) == key.reference
        offered = [algorithms[number[0]] for _, number in tlv.parse(fields[0xA1])]
        assert offered == [algorithm.identifier for algorithm in key.algorithms_in(1)]
        assert details.value.endswith(key.bits.to_bytes(2))
    assert not keys
    root = objects["MF/DF.IAS/PK.RCA.AUT"]
    assert tlv.parse(entries(objects, "EF.PuKD.TRUSTED")[root.name][1].value)[0].value == root.id
    for pin in objects.all(Password):
        details = tlv.parse(tlv.expect(entries(objects, "EF.AOD")[pin.name][2].value, 0x30)[0])
        shortest, _, longest, reference = (int.from_bytes(value) for _, value in details[2:6])
        assert (shortest, longest, reference) == (pin.min_length, pin.max_length, pin.reference)

    files = entries(objects, "EF.CD", "EF.CD.TRUSTED", "EF.DCOD")
    for ef in objects.all(ElementaryFile):
        if ef not in directories:
            parts = files.pop(ef.name, None) or files.pop(ef.name.removeprefix("EF."))
            assert parts[-1].value.endswith(tlv.encode(0x04, path_of(ef, objects)))
    assert not files


def cia_condition(tag, value):
    """A SecurityCondition of ISO/IEC 7816-15, as its alternatives: (SE, PIN or none, secured)."""
    if tag == 0x30:
        method, se = tlv.expect(value, 0x03, 0x02)
        return {(se[0], None, bool(method[1:] and method[1] & 0x80))}
    parts = tlv.parse(value)
    if tag == 0xA2:
        return set().union(*(cia_condition(*part) for part in parts))
    (pin,), others = parts[0].value, cia_condition(*parts[1])
    return {(se, pin, secured) for se, _, secured in others}


@pytest.mark.spec("eEpoch IAS 16")
@pytest.mark.parametrize(
    ("name", "mode", "header"),
    [
        ("SK.CH.DS", "0224", "002A9E9A"),
        ("SK.CH.DS", "0640", "00460200"),
        ("SK.CH.AUT", "0224", "002A9E9A"),
        ("SK.CH.AUT", "062040", "00880000"),
        ("SK.ICC.AUT", "0224", "002A9E9A"),
    ],
)
def test_the_cia_states_the_keys_rules_in_force(statuses, name, mode, header):
    objects, header = throw_away("ias"), Header(*bytes.fromhex(header))
    key, pins = objects[f"MF/DF.IAS/{name}"], {1: "MF/PIN.CH.ADMIN", 2: "MF/DF.IAS/PIN.CH.DS"}
    listed = tlv.parse(tlv.parse(entries(objects, "EF.PrKD")[name][0].value)[-1].value)
    by_mode = {bits.value.hex(): needs for bits, needs in (tlv.parse(r.value) for r in listed)}
    ways = cia_condition(*by_mode[mode])
    for se, pin, secured in itertools.product(range(1, 7), (None, 1, 2), (False, True)):
        status = statuses[frozenset(["channel"] * secured)]
        status = status.with_password(pins[pin], 1) if pin else status
        holds = Evaluation(objects, key.folder, status, secured).holds
        rules = key.rules.in_force(Interface.CONTACT, LifeCycle.ACTIVATED, se)
        allowed = any(holds(rule.condition) for rule in rules if rule.mode.matches(header))
        assert allowed == bool(ways & {(se, p, s) for p in (None, pin) for s in (False, secured)})


def test_create_takes_the_holders_data(tmp_path):
    fields = (
        "birth-date=1999-12-31 nationality=040 address=Teststraße language=de display-message=Hi"
    )
    options = [word for field in fields.split() for word in ("--field", field)]
    result = cli("create", "ias", tmp_path / "my.card", "--name", "Test Müller", *options)
    assert result.exit_code == 0, result.stderr
    card = Host(run(cardfile.read(tmp_path / "my.card"))).authenticate()
    assert card.read("D012") == b"\x65\x14\x5b\x0d" + "Müller<<Test".encode() + b"\x5f\x2d\x02de"
    private = bytes.fromhex("5F2B 04 19991231 5F2C 02 0040 5F42 0B") + "Teststraße".encode()
    assert (card.read("D013"), card.read("D004")) == (private, b"Hi      ")
    subject = "-noout", "-subject", "-nameopt", "utf8"
    for fid in ("C000", "C500"):
        printed = openssl_octets("x509", "-inform", "DER", *subject, stdin=card.read(fid))
        assert "CN=Test Müller TEST-ONLY" in printed.decode()


@pytest.mark.parametrize(
    ("field", "cure"),
    [
        ("birth-date=1999-02-30", "Give a day"),
        ("nationality=DE", "Give 3 digits"),
        ("language=d", "Give 2 to 8"),
        ("display-message=far too long", "Keep to 8"),
        ("display-message=Grüße", "Spell"),
    ],
)
def test_create_refuses_what_does_not_fit(tmp_path, field, cure):
    result = cli("create", "ias", tmp_path / "my.card", "--field", field)
    assert result.exit_code == 1 and cure in result.stderr
    assert not (tmp_path / "my.card").exists()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('role = "A0000001674500"', 'role = "00"', "must have 7 octets"),
        ('key = "SK.ICC.AUT"', 'key = "SK.NONE"', "no private key"),
        ("bits = 1024", "bits = 2304", "1024 to 2048 bits"),
        ('{ fill = "date", field = "birth-date" }', '"41"', "digits in ASCII"),
        ('tags = ["7B"]', 'tags = ["7B7B7B7B"]', "1 to 3 octets"),
    ],
)
def test_a_mistake_in_a_copy_of_the_profile_is_named(tmp_path, old, new, cause):
    text = profile.locate("ias").read_text().replace("bits = 2048", "bits = 1280")
    (tmp_path / "mine.toml").write_text(text.replace(old, new))
    result = cli("create", tmp_path / "mine.toml", tmp_path / "my.card")
    assert result.exit_code == 1 and cause in result.stderr


def test_a_transport_pin_must_be_changed():
    with open_card("ias", CardOptions(transport_pin=True)) as opened:
        Host(opened.card).play(f"""
            {SELECT_IAS}
            00 20 00 81 -> 62C1
            00 20 00 81 08 26123456FFFFFFFF -> 6985
            00 24 00 81 10 26123456FFFFFFFF 26654321FFFFFFFF -> 9000
            00 20 00 81 08 26654321FFFFFFFF -> 9000
        """)


@pytest.mark.spec("eEpoch IAS Table 4")
@pytest.mark.parametrize("word", ["6400", "6581"])
def test_a_fault_plays_the_corrupted_file(word):
    with in_process_card("ias") as card:
        card.fault("status", int(word, 16), on="80 2A 90 00")
        Host(card).enter().play(f"""
            00 A4 02 0C 02 D012 -> 9000
            80 2A 90 00 -> {word}
            00 22 41 A4 03 840183 -> 9000
            00 2A 9E 9A 00 -> 6985  # No hash value was stored.
            80 2A 90 00 -> 9000
        """)


def test_a_card_of_a_foreign_pki_is_whole_and_not_trusted(tmp_path):
    options = "--pki", tmp_path / "pki", "--state", "foreign-pki"
    assert cli("create", "ias", tmp_path / "my.card", *options).exit_code == 0
    card = terminal.attach(run(cardfile.read(tmp_path / "my.card")))
    with pytest.raises(terminal.TerminalError, match="another PKI"):
        terminal.authenticate_device(card, terminal.DeviceKey.from_pki(tmp_path / "pki"))
    foreign = terminal.DeviceKey.from_pki(tmp_path / "pki/foreign")
    assert terminal.authenticate_device(card, foreign) == b"TESTCARD"


def test_damaged_commands_get_a_status_word_and_never_a_fault():
    """`run` fails the test on an unforeseen exception."""
    card, dice = run(throw_away("ias")), random.Random(0)
    samples = [
        bytes.fromhex(text)
        for text in (
            "00CB3FFF1A 4D0FA80DB60283007F4904810082009E00 B60083007F49008100 00",
            "00CB3FFF0D 4D02 6580 65005F2D005B00 8300 00",
            "00CB3FFF0B 4D09 7B07A40283005F2B00 00",
            "802A90AC09 4D07 5F2C00 65025B04",
            "002241A409 950140840182800102",
            "0022C1A414 830C000000002000000000000001 840183 80011A",
            "002281B610 950180 83085A5A494153800300 800111",
            "002241AA03 800140",
            "002A90A026 901C" + "00" * 28 + "8006 616263646566 00",
            "002A9E9A14" + "00" * 21,
            "00A4090404 DF01D012 00",
            "00CA006500",
        )
    ]
    host, words = Host(card).authenticate(5), set()
    for _ in range(2000):
        command = bytearray(dice.choice(samples))
        for _ in range(dice.randrange(3)):
            position = dice.randrange(5, len(command)) if command[5:] else 3
            command[position] = dice.choice([0, 1, 0x80, 0x81, 0xFF, dice.randrange(256)])
        words.add(host.transmit(bytes(command))[-2:].hex())
    assert {"9000", "6a80", "6a88"} <= words and "6988" not in words
