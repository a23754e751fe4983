"""Key generation, and the export of the public key under the device key's signature."""

import hashlib

import pytest

from tests.profiles.ias.host import (
    SIGNATURE,
    VERIFY_ADMIN,
    VERIFY_DS,
    Host,
    public_key_pem,
    verifies,
)
from tests.support.plain_elc import do, take

DEVICE_KEY = "00 22 41 A4 09 950140 840183 80011A -> 9000"  # Table 18
SIGNATURE_KEY = "00 22 41 B6 09 9501C0 840184 800112 -> 9000"  # Table 19
GENERATE = "00 46 02 00"  # Table 20
# Table 22, with no lengths and with the true ones.
OPEN_LIST = "4D 0F A8 0D B6 02 8300 7F49 04 8100 8200 9E00"
EXACT_LIST = "4D 12 A8 10 B6 02 8301 7F49 06 81820100 8203 9E8180"


def get_data(headers, parts):
    return f"00 CB 3F FF {len(bytes.fromhex(headers + parts)):02X} {headers} {parts} 00"


def signed_part(modulus):
    key = do("7F49", do("81", modulus) + bytes.fromhex("82 03 010001"))
    return bytes.fromhex("B6 03 830184") + key


@pytest.mark.spec("eEpoch IAS Table 18")
@pytest.mark.spec("eEpoch IAS Table 19")
@pytest.mark.spec("eEpoch IAS Table 20")
@pytest.mark.spec("eEpoch IAS 17.6.2")
def test_generating_and_exporting_by_read_binary(bench, card_file, own_card, tmp_path):
    _, device = own_card.enter().device()
    own_card.play(DEVICE_KEY, SIGNATURE_KEY, f"{GENERATE} -> 9000")
    exported = own_card.read_on()
    content, _ = take("A8", exported)
    signed, signature = content[:-131], take("9E", content[-131:])[0]
    modulus = signed[14:270]
    assert signed == signed_part(modulus)
    assert verifies(tmp_path, public_key_pem(device), signed, signature)
    assert modulus not in own_card.read("C000")

    bench.restart()
    card = Host(bench.cards(card_file)[0].link).enter()
    assert card.read("D021") == exported
    sign = f"00 2A 9E 9A 14 {hashlib.sha1(b'new').hexdigest()} 00 -> {SIGNATURE} 9000"
    signature = card.play(SIGNATURE_KEY, VERIFY_DS, sign)
    assert verifies(tmp_path, public_key_pem(int.from_bytes(modulus)), b"new", signature)


@pytest.mark.spec("eEpoch IAS Table 21")
@pytest.mark.spec("eEpoch IAS Table 22")
@pytest.mark.spec("eEpoch IAS Table 23")
@pytest.mark.spec("eEpoch IAS Table 24")
@pytest.mark.spec("eEpoch IAS Table 25")
@pytest.mark.spec("eEpoch IAS Table 26")
@pytest.mark.spec("eEpoch IAS Table 27")
@pytest.mark.spec("eEpoch IAS Table 28")
def test_exporting_by_get_data(own_card, tmp_path):
    card = own_card.authenticate(4)
    card.play(VERIFY_ADMIN, "00 22 41 A4 03 840183 -> 9000", "00 22 41 AA 03 800140 -> 9000")
    card.play("00 22 41 B6 03 830184 -> 9000", f"{GENERATE} -> 9000")  # PK.CH.DS names the pair.
    for headers in (OPEN_LIST, EXACT_LIST):
        step_1 = get_data(headers, "B600 8300 7F4900 8100")
        first = card.play(f"{step_1} -> 83 01 84  81 81E0 {'??' * 224} 9000")[6:]
        step_2 = get_data(headers, "7F4900 5F3800 8200")
        rest = card.play(f"{step_2} -> 5F38 20 {'??' * 32} 82 03 010001 9000")[3:35]
        signature = card.play(f"{get_data(headers, '9E00')} -> 9E 8180 {'??' * 128} 9000")[3:]
        key = public_key_pem(card.n)
        assert verifies(tmp_path, key, signed_part(first + rest), signature, "sha256")
        card.channel = None  # The second round goes in the clear.
    halves = "4D 0A A8 08 7F49 05 818180 8200"
    card.play(f"""
        {get_data(OPEN_LIST, "7F4900 8200")} -> 82 03 010001 9000
        {get_data(halves, "8100")} -> 81 8180 {first[:128].hex()} 9000
        {get_data(halves, "5F3800")} -> 5F38 8180 {(first + rest)[128:].hex()} 9000
        {get_data(halves, "9E00")} -> 6A88  # The list does not describe it.
        {get_data("4D 02 A880", "8300 8200")} -> 83 01 84 82 03 010001 9000
        {get_data(OPEN_LIST, "")} -> 6700  # 17.6: the whole does not fit a short response.
    """)


@pytest.mark.spec("eEpoch IAS 17.6.1")
def test_refusals_of_key_generation(card):
    card.enter(2).play(f"""
        {GENERATE} -> 6985
        {DEVICE_KEY}
        {GENERATE} -> 6985
        {SIGNATURE_KEY}
        {VERIFY_DS}
        {GENERATE} -> 6982
        {VERIFY_ADMIN}
        {GENERATE} 00 -> 6700
        {GENERATE} 01 00 -> 6700
        00 46 80 00 00 -> 6A86
        00 22 41 B6 03 840182 -> 9000
        {GENERATE} -> 6982  # only SK.CH.DS is generated,
        {SIGNATURE_KEY}
        00 22 41 A4 03 840182 -> 9000
        {GENERATE} -> 6982  # and only SK.ICC.AUT vouches for it
    """)
    card.enter(4).play(DEVICE_KEY, SIGNATURE_KEY, f"{GENERATE} -> 6982")
    card.play(f"{get_data(OPEN_LIST, '9E00')} -> 6A88", "00 B0 96 00 00 -> 6B00")
