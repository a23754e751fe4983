import json
import tomllib

import pytest

from cos.objects import UNLIMITED, InvalidObject, codec
from tests.support.key_cards import key_table, native_key, point_of

# Card files hold these descriptions, so each must stay readable as it stands here.
STORED = tomllib.loads(f"""
[folder]
fid = "DF01"
aids = ["D27600006601"]
life-cycle = "deactivated"
contact.activated."LOAD APPLICATION" = ["PWD(81)", "SmMac(flagCMS.08) AND SmCmdEnc"]
contact.terminated."80 02 ?? ??" = "NEVER"
contactless.se2."GET RANDOM" = "AUT(CHA.D2760000400002)"

[transparent-ef]
fid = "2F02"
sfid = "02"
size = 4
body = "00AB"

[des-key]
id = "01"
algorithms = ["desChallengeResponse"]
secret = "{"01" * 16}"

[group-key]
id = "10"
algorithms = ["desChallengeResponse"]
secret = "{"02" * 16}"
derivation = "swapped-key"

[introduction-key]
id = "021180276883110000000002"
rights = "CHA.D2760000400036"
algorithms = {{ se2 = ["desSessionkey4TC"] }}
enc-key = "{"01" * 24}"
mac-key = "{"02" * 24}"

[record-ef]
fid = "2F00"
structure = "linear-variable"
max-records = 2
max-record-length = 2
record-life-cycle = true
records = ["00", {{ deactivated = "ABCD" }}]

[password]
id = "01"
enabled = false
start-ssec = {{ se1 = 1, se2 = "unlimited" }}
secret = "012345"
min-length = 6
max-length = 8
start-retry-counter = 5
retry-counter = 3
transport-status = "Transport-PIN"
puk = "12345678"
puk-usage = 10

[multi-reference-password]
id = "02"
start-ssec = "unlimited"
password-reference = "81"

[symmetric-key]
id = "13"
algorithms = ["aesSessionkey4TC"]
number-scenario = 7
enc-key = "{"01" * 16}"
mac-key = "{"02" * 16}"
session-key-rules.contact.activated.PSO = "ALWAYS"

[connection-key]
id = "02"
algorithms = ["id-PACE-ECDH-GM-AES-CBC-CMAC-128"]
can = "123123"

[rsa-private-key]
id = "04"
algorithms = {{ se1 = ["signPSS"], se2 = [] }}
bits = 3072

[elc-private-key]
id = "06"
algorithms = ["signECDSA"]
curve = "brainpoolP256r1"
key = {{ curve = "brainpoolP256r1", d = "017B" }}

[public-verification-key]
id = "4445475858870222"
key = {{ curve = "ansix9p256r1", point = "{point_of(native_key("ansix9p256r1")).hex().upper()}" }}
oid = "ecdsa-with-SHA256"
rights = "flagTI.00+01+30"
expires = "320229"
residence = "persistent-cache"
verification-key-rules.contact.activated."PSO VERIFY CERTIFICATE" = "ALWAYS"
authentication-key-rules.contact.activated."EXTERNAL AUTHENTICATE" = "ALWAYS"

[public-authentication-key]
id = "000A80276001011699902101"
oid = "authS_ISO9796-2Withrsa_sha256_mutual"
rights = "CHA.D2760000400002"

[public-encipherment-key]
id = "000A80276001011699902101"
key = {{ n = "{"C5" * 256}", e = "010001" }}
oid = "id-RSAES-OAEP"
""")


def read(kind, **changes):
    table = {"type": kind} | STORED[kind] | {k.replace("_", "-"): v for k, v in changes.items()}
    return codec.read_object("MF/X", {k: v for k, v in table.items() if v is not None})


@pytest.mark.parametrize("kind", codec.TYPES)
def test_every_type_is_written_as_it_was_read(kind):
    assert json.loads(json.dumps(codec.describe(read(kind)))) == {"type": kind} | STORED[kind]


def test_rsa_keys_survive():
    obj = codec.read_object("MF/X", key_table(2048, "signPSS"))
    assert obj.key.d == native_key(2048).private_numbers().d
    assert codec.read_object("MF/X", codec.describe(obj)) == obj


def test_card_attributes():
    table = {"atr": "3B00", "iccsn": "80276883110000000001", "point-in-time": "140523"}
    table |= {"channels": 1, "buffers": [2057, 32770, 2057, 2057], "life-cycle": "terminated"}
    attributes = codec.read_attributes(table)
    assert attributes.point_in_time.hex() == "010400050203"  # N008.120
    assert (attributes.iccsn8.hex(), attributes.buffers.command) == ("6883110000000001", 2057)
    assert codec.describe_attributes(attributes) == table
    with pytest.raises(InvalidObject, match="card: buffers: must have 4 entries"):
        codec.read_attributes(table | {"buffers": [1033]})


def test_spelling_is_free():
    ef = read("transparent-ef", type="Transparent-EF", body=" 00:aB\n", life_cycle="TERMINATED")
    assert (ef.body, ef.life_cycle) == (b"\x00\xab", "terminated")
    assert read("password", start_ssec={"SE2": "Unlimited"}).start_ssec == {2: UNLIMITED}


@pytest.mark.spec("gemSpec_COS 8.4")
def test_a_new_password_has_all_its_tries():
    assert read("password", retry_counter=None).retry_counter == 5


@pytest.mark.parametrize(
    ("kind", "changes", "cause"),
    [
        ("folder", {"type": "directory"}, "type must be one of folder, "),
        ("folder", {"colour": "red"}, "'colour' is not known here; the keys are life-cycle, fid"),
        ("folder", {"fid": 0x3F00}, "fid: must be text in quotes"),
        ("folder", {"fid": "3F"}, "fid: must have 2 octets, not 1"),
        ("folder", {"fid": "3G00"}, "fid: must be pairs of hex digits"),
        ("folder", {"contact": "ALWAYS"}, "must be contact or contactless, with a table"),
        ("folder", {"contact": {"se0": {}}}, "contact.se0: must be se1, se2"),
        ("folder", {"contact": {"se1": {"READ": "ALWAYS"}}}, "contact.se1: 'READ' is not a"),
        ("folder", {"contact": {"se1": {"ALL": True}}}, "contact.se1: must be text"),
        ("password", {"min_length": None}, "min-length is missing"),
        ("password", {"min_length": 9}, "min-length is greater than max-length"),
        ("password", {"retry_counter": -1}, "retry-counter: must be from 0 to 255"),
        ("password", {"puk_usage": True}, "puk-usage: must be a whole number"),
        ("password", {"id": "81"}, "id: must be from 00 to 7F"),
        ("password", {"secret": "hunter2"}, "secret: must be 0 to 14 digits$"),
        ("password", {"start_ssec": {"one": 1}}, "may only have the keys se1, se2"),
        ("symmetric-key", {"mac_key": "00"}, "must both have 16, 24 or 32 octets"),
        ("symmetric-key", {"algorithms": ["rot13"]}, "algorithms: must be one of aesSession"),
        ("rsa-private-key", {"key": {"n": "01"}}, "must be a table of n, e, d, p, q"),
        ("rsa-private-key", {"key": dict.fromkeys("nedpq", "01")}, "not the numbers of one RSA"),
        ("elc-private-key", {"curve": "ansix9p256r1"}, "is on brainpoolP256r1, not on ansix"),
        ("elc-private-key", {"key": {"curve": "ansix9p256r1", "d": "00"}}, "not a private key"),
        ("public-encipherment-key", {"key": {"n": "C5", "e": "03"}}, "at least 1024 bits"),
        ("public-verification-key", {"key": {"curve": "ansix9p256r1", "point": "04"}}, "uncompr"),
        ("public-verification-key", {"rights": "02"}, "rights: must be a flag list"),
    ],
)
def test_a_fault_names_the_object_and_the_cause(kind, changes, cause):
    with pytest.raises(InvalidObject, match=f"^MF/X: .*{cause}"):
        read(kind, **changes)


def test_the_modulus_has_the_stated_length():
    with pytest.raises(InvalidObject, match="the modulus has 2048 bits, not 3072"):
        codec.read_object("MF/X", key_table(2048, []) | {"bits": 3072})


@pytest.mark.parametrize("kind", codec.TYPES)
def test_a_value_of_any_type_is_read_or_refused(kind):
    refused = 0
    for key in [*STORED[kind], "type"]:
        for value in ("", "00", 0, 1.5, True, [], [[]], {}, {"se1": {}}, {"contact": {"se1": []}}):
            try:
                read(kind, **{key: value})
            except InvalidObject:
                refused += 1
    assert refused > 5 * len(STORED[kind])


@pytest.mark.parametrize(
    "kind", ["password", "symmetric-key", "connection-key", "elc-private-key", "group-key"]
)
def test_secrets_stay_out_of_logs(kind):
    for secret in ("012345", "12345678", "123123", r"\x01\x01", r"\x02\x02", "379"):
        assert secret not in repr(read(kind))


@pytest.mark.spec("gemSpec_COS 9.2")
class TestNamesInRules:
    @staticmethod
    def written(condition):
        pin, df = {"type": "password", "min-length": 6, "max-length": 8}, {"type": "folder"}
        tree = {
            "MF/A/B": df | {"fid": "DF02", "contact": {"se1": {"DELETE": condition}}},
            "MF/GLOBAL": pin | {"id": "01"},
            "MF/SK": {"type": "symmetric-key", "id": "13", "algorithms": []},
            "MF/A/HIDDEN": pin | {"id": "01"},
            "MF/A/OUTER": pin | {"id": "02"},
            "MF/A/B/INNER": pin | {"id": "01"},
            "MF/C/ASIDE": pin | {"id": "03"},
        }
        folder, *_ = codec.read_objects(tree, {"ADMIN": "SmMac(SK)"})
        return codec.describe(folder)["contact"]["se1"]["DELETE"]

    def test_become_references(self):
        written = self.written("PWD(GLOBAL) OR PWD(OUTER) OR PWD(INNER) OR ADMIN")
        assert written == "PWD(01) OR PWD(82) OR PWD(81) OR SmMac(13)"

    @pytest.mark.parametrize("name", ["HIDDEN", "ASIDE"])
    def test_must_be_within_reach_of_a_search(self, name):
        with pytest.raises(InvalidObject, match=f"no password named '{name}'"):
            self.written(f"PWD({name})")
