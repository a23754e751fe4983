"""What becomes of each kind of object, and of what is missing, unknown or broken in it."""

import pytest

from cos.objects import UNLIMITED, Record, Structure, TransportStatus
from tests.support.cards import play, run
from tests.support.images import (
    READ,
    RIGHT_PIN,
    SMALL,
    aes_key,
    card,
    child,
    elc_key,
    file,
    folder,
    load,
    pin,
    record_file,
    rules,
)
from tests.support.keys import elc_key as make_elc_key
from tests.support.keys import rsa_key as make_rsa_key
from vicc.common.errors import ViccError


def only_object(text):
    objects, notices = load(card(text))
    return list(objects)[1], notices


def rsa_key(*parts, **values):
    numbers = {name: f"00{getattr(make_rsa_key(), name):x}" for name in parts}
    usual = {"keyIdentifier": "02", "listAlgorithmIdentifier": "{[1,(signPSS)]}"}
    return child("PrK.R", "PrivateRsaKey", **usual | numbers | values)


def test_an_image_runs_with_its_own_pin_files_and_rules():
    objects, notices = load(SMALL)
    assert notices == []
    play(
        run(objects),
        f"""
        00 B0 81 00 00 -> AA BB CC DD 9000
        00 B2 01 14 00 -> 01 02 9000  # the first in the document, whatever its label
        00 D6 81 00 01 11 -> 6982
        00 20 00 01 08 26 12 34 56 FF FF FF FF -> 63C2
        {RIGHT_PIN} -> 9000
        00 D6 81 0F 01 11 -> 9000
        00 D6 81 10 01 11 -> 6B00  # numberOfOctet is hex
        """,
    )


@pytest.mark.parametrize(
    ("body", "end", "content", "notice"),
    [
        ("aabb0000", "02", "AABB", None),
        ("aabb00cc", "02", "AABB", "body has 4 octets; it is cut at its logical end, after 2"),
        ("aa", "03", "AA0000", "body has 1 octets; zeros fill it to its logical end at 3"),
        ("AttributeNotSet", "00", "", None),
        ("A a\n\tB b", None, "AABB", None),
    ],
)
def test_the_logical_end_decides_what_a_file_holds(body, end, content, notice):
    ef, notices = only_object(file(body=body, positionLogicalEndOfFile=end))
    assert ef.body == bytes.fromhex(content)
    assert notices == ([f"MF/EF.A: {notice}"] if notice else [])


@pytest.mark.parametrize("sfid", [None, "", "00", "AttributeNotSet"])
def test_a_file_needs_no_short_identifier(sfid):
    ef, notices = only_object(file(shortFileIdentifier=sfid, lifeCycleStatus=None))
    assert (ef.sfid, ef.life_cycle, notices) == (None, "activated", [])


def test_records_keep_their_state():
    text = record_file(
        "LinearVariable", "01", ("0203", "DEACTIVATED"), ("04", ""), numberOfOctet="9"
    )
    ef, notices = only_object(text)
    assert (ef.structure, ef.size, ef.max_records) == (Structure.LINEAR_VARIABLE, 9, 10)
    assert ef.records == (Record(b"\1"), Record(b"\2\3", active=False), Record(b"\4"))
    assert notices == []


def test_a_file_with_a_record_in_an_unknown_state_is_left_out():
    objects, (notice,) = load(card(record_file("Cyclic", ("0102", "NEW"))))
    assert objects.get("MF/EF.R") is None
    assert notice.startswith("MF/EF.R: the recordLifeCycleStatus 'NEW' is not known")


def test_a_password_keeps_its_counters():
    text = pin(retryCounter="1", startSSecList="{(1,01),(2,00fa),(??,INFINITY)}", PUK="Wildcard")
    password, notices = only_object(text)
    assert (password.secret, password.puk, password.retry_counter) == ("975310", "", 1)
    assert password.start_ssec == {1: 1, 2: 250, 3: UNLIMITED, 4: UNLIMITED}
    assert notices == []


@pytest.mark.parametrize(
    ("word", "status", "named"),
    [
        ("leerPIN", TransportStatus.EMPTY_PIN, 0),
        ("Transport-PIN", TransportStatus.TRANSPORT_PIN, 0),
        (None, TransportStatus.REGULAR, 0),
        ("transportPIN_0000", TransportStatus.TRANSPORT_PIN, 1),
    ],
)
def test_transport_status(word, status, named):
    password, notices = only_object(pin(transportStatus=word))
    assert (password.transport_status, len(notices)) == (status, named)


def test_what_is_missing_is_taken_at_its_strictest_and_named():
    password, notices = only_object(pin(startSSecList=None, accessRules=None, flagEnabled=None))
    assert (password.uses_per_verification(1), password.enabled) == (1, True)
    assert not password.rules.by_situation
    assert notices == [
        "MF/PIN.CH: startSSecList is missing; a verification is good for one use",
        "MF/PIN.CH: accessRules is missing; every access is refused",
    ]


@pytest.mark.parametrize("parts", ["nedpq", "ned", "epq", "nep"])
def test_an_rsa_key_is_completed_from_what_is_given(parts):
    key, notices = only_object(rsa_key(*parts))
    assert (key.bits, key.key.n, notices) == (2048, make_rsa_key().n, [])
    assert pow(pow(42, key.key.d, key.key.n), 65537, key.key.n) == 42


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ({"keyAvailable": "FALSE"}, 1),
        ({"keyAvailable": "True", "privateKey": ""}, 1),
        ({"keyAvailable": "Wildcard", "privateKey": "AttributeNotSet"}, 0),
    ],
)
def test_keys_that_are_not_available(values, named):
    key, notices = only_object(elc_key(**values))
    assert (key.key, len(notices)) == (None, named)


def test_an_unknown_algorithm_is_named_and_the_others_stay():
    key, notices = only_object(elc_key(listAlgorithmIdentifier="{[1,(signX,SIGNECDSA)],[2,()]}"))
    assert key.algorithms == {1: ("signECDSA",), 2: ()}
    assert notices == ["MF/PrK.E: the unknown algorithm 'signX' is left out"]


def test_a_public_key_keeps_the_rules_that_it_hands_down():
    point = make_elc_key().public_key.point
    key, notices = only_object(
        child(
            "PuK.ROOT",
            "PublicElcVerificationKey",
            keyIdentifier="5445535458800125",
            domainParameterOid="brainpoolP256r1",
            P=point.hex(),
            privateKey="01",
            oid="ecdsa-with-SHA256",
            CHAT="cvc_FlagList_CMS:c0000000000001",
            expirationDate="030001020301",
            accessRulesAuthentication=rules(("00||82||00||00", "ALW")),
        )
    )
    assert (key.key.point, key.rights.bits) == (point, (0, 1, 55))
    assert key.expires == bytes([3, 0, 1, 2, 3, 1])
    assert key.authentication_key_rules.by_situation
    assert not key.verification_key_rules.by_situation
    assert "the private half is left out" in notices[0]


def test_unknown_parts_are_named():
    objects, notices = load(
        card(
            child("X", "DataObject", f"<children>{file()}</children>"),
            file(colour="red"),
            file("EF.B", fileIdentifier="d00b", shortFileIdentifier="", colour="red"),
            "<plugin/>",
            commons='<common id="OPTION_X">TRUE</common>',
            publicKeyList="<objectLocator>00</objectLocator>",
        ).replace('version="3"', 'version="9"')
    )
    assert [obj.path for obj in objects] == ["MF", "MF/EF.A", "MF/EF.B"]
    assert [notice.partition(" in line")[0] for notice in notices] == [
        "card: the unknown version '9' is read like version 3",
        "MF: the element 'plugin'",
        "MF/X: the objectType 'DataObject' is not known, so the object is left out with all "
        "that it holds",
        "MF/EF.A, MF/EF.B: the unknown attribute 'colour' is left out",
        "card: what publicKeyList holds beyond the keys in the folders is left out",
        "card: the unknown attribute 'OPTION_X' is left out",
    ]


@pytest.mark.parametrize(
    "text", [elc_key(domainParameterOid="curve25519"), elc_key(lifeCycleStatus="CREATION")]
)
def test_a_key_without_a_model_cannot_be_used(text):
    key, (notice,) = only_object(text)
    assert (key.algorithms_in(1), key.rules.by_situation) == ((), {})
    assert notice.endswith("is not known, so the object cannot be used")


def test_a_password_without_a_model_does_not_hand_its_rules_to_another():
    inner = folder(
        "DF.INNER",
        child("BIO", "Fingerprint", pwdIdentifier="01"),
        file(accessRules=rules((READ, "PWD(81)"))),
        applicationIdentifier="{d27600009902}",
    )
    objects, _ = load(card(folder("DF.OUTER", pin(flagEnabled="FALSE"), inner)))
    play(run(objects), "00 A4 04 0C 06 D27600009902 -> 9000\n00 B0 81 00 00 -> 6982")


def test_names_that_cannot_be_paths_are_changed():
    names = ["A/B", "A_B", "A_B", "", "x" * 101]
    files = [file(n, fileIdentifier=f"{i}", shortFileIdentifier="") for i, n in enumerate(names)]
    objects, notices = load(card(*files).replace('id="MF"', 'id="Root"'))
    assert [obj.name for obj in objects] == ["MF", "A_B", "A_B.2", "A_B.3", "unnamed", "x" * 100]
    assert len(notices) == 6


def test_the_card_takes_iccsn_and_buffers_from_its_files():
    gdo = file("EF.GDO", fileIdentifier="2f02", body="5a0a80276883110000000001")
    sizes = "e01102020809020300800202020578020208 32"
    ef_atr = file("EF.ATR", fileIdentifier="2f01", shortFileIdentifier="1d", body=sizes)
    ef_atr = ef_atr.replace(">10<", ">20<")
    commons = '<common id="LOGICAL_CHANNELS">12</common><common id="objectSystemId">SMC_KT</common>'
    attributes = load(card(gdo, ef_atr, commons=commons)).objects.attributes
    assert attributes.iccsn.hex() == "80276883110000000001"
    assert attributes.buffers == (2057, 32770, 1400, 2098)
    assert (attributes.channels, attributes.label) == (12, "gSMC-KT")
    other = load(card(gdo, iccsn8="11" * 8)).objects.attributes
    assert (other.iccsn, other.channels) == (b"\x11" * 8, 1)


def test_the_warm_atr_stands_in_for_a_missing_cold_one():
    objects, notices = load(card(coldAnswerToReset=None))
    assert run(objects).atr.hex() == "3b909581b1fe451f0392"
    assert notices == ["card: coldAnswerToReset is missing; it is taken as 3B909581B1FE451F0392"]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (file(body="aag1"), "MF/EF.A (line 11): body: 'g' is not a hex digit"),
        (file(body="aab"), "body: the number of hex digits is odd"),
        (file(numberOfOctet="2"), "the body has 4 octets, but the numberOfOctet is 2"),
        (file(positionLogicalEndOfFile="ffffffffff"), "positionLogicalEndOfFile: must be at most"),
        (file(fileIdentifier=None), "fileIdentifier is missing"),
        (file(shortFileIdentifier="1f"), "shortFileIdentifier: must be from 01 to 1E"),
        (file(shareable="maybe"), "shareable: must be TRUE or FALSE"),
        (file(BODY="00"), "body is given twice, with different values"),
        (file(body="<b>00</b>"), "body: it holds elements instead of a value"),
        (file() + file("EF.B"), "MF/EF.B: MF/EF.A has the same file identifier"),
        (child("X", ""), "objectType is missing"),
        (record_file("LinearFixed", "0102", "01"), "does not fit maximumRecordLength = 2"),
        (record_file("Cyclic", "0102", "zz"), "record 2: recordValue: 'z' is not a hex digit"),
        (pin(secret="975310"), "MF/PIN.CH (line 11): secret: must be a format-2 PIN block"),
        (pin(minimumLength="09"), "minimumLength is greater than maximumLength"),
        (pin(startSSecList="{(1,01),(1,02)}"), "SE 1 is given twice"),
        (pin(startSSecList="{1}"), "startSSecList: a pair of SE and value is expected"),
        (elc_key(privateKey="ff" * 32), "d is not a private key on brainpoolP256r1"),
        (elc_key(domainParameterOid=None), "domainParameterOid is missing"),
        (aes_key(keyMode="AES_256"), "keyMode is AES_256, but encKey has 128 bits"),
    ],
    ids=lambda value: value[:50] if "<" not in value else "",
)
def test_a_broken_object_is_named_with_the_cause(text, complaint):
    with pytest.raises(ViccError, match=r"^test\.xml: MF/") as caught:
        load(card(text))
    assert complaint in str(caught.value)
    assert "975310" not in str(caught.value)


@pytest.mark.parametrize(("parts", "wrong"), [("nepq", "d"), ("ne", "d"), ("ne", "p"), ("e", "d")])
def test_numbers_that_are_no_rsa_key_are_refused(parts, wrong):
    with pytest.raises(ViccError, match=r"MF/PrK\.R .* not the numbers of one RSA key"):
        load(card(rsa_key(*parts, **{wrong: "0bad"})))


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({"root": None}, "objectSystem must have one root, not 0"),
        ({"coldAnswerToReset": "3b909681b1fe451f0300"}, "coldAnswerToReset: its check byte"),
        ({"pointInTime": "250101"}, "pointInTime: must be YYMMDD with one digit in each octet"),
        ({"iccsn8": "01"}, "iccsn8: must have 8 to 16 octets"),
    ],
)
def test_a_broken_card_attribute_is_named(values, complaint):
    with pytest.raises(ViccError, match=rf"^test\.xml: card: {complaint}"):
        load(card(**values))
