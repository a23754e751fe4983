"""The HBA's rules on the running card."""

import pytest

from cos import tlv
from tests.profiles.cards import PIN, Secured, contactless, new_card
from tests.support.cards import play, send
from vicc.issuer import throw_away

QES = "00 A4 04 0C 06 D27600006601 -> 9000"
ESIGN = "00 A4 04 0C 0A A000000167455349474E -> 9000"
SE2 = "00 22 F3 02 -> 9000"
QES_KEY = "00 22 41 B6 06 84 01 86 80 01 00 -> 9000"
SIGN = f"00 2A 9E 9A 20 {'11' * 32} 00"
SIGNED = f"{SIGN} -> {'??' * 64} 9000"


@pytest.mark.spec("gemSpec_HBA_ObjSys 5.5.2.2")
@pytest.mark.parametrize(("key", "size"), [("84 80 01 05", 256), ("86 80 01 00", 64)])
def test_in_se1_a_pin_entry_gives_one_qes(key, size):
    dialogue = f"""
        00 20 00 01 08 {PIN} -> 9000
        {QES}
        00 22 41 B6 06 84 01 {key} -> 9000
        {SIGN} -> 6982  # PIN.CH is not enough.
        00 20 00 81 08 {PIN} -> 9000
        {SIGN} -> {"??" * size} 9000
        {SIGN} -> 6982
    """
    play(new_card("hba"), dialogue)


@pytest.mark.spec("gemSpec_HBA_ObjSys 5.5.2.2")
@pytest.mark.parametrize("insert", [new_card, contactless])
def test_in_se2_a_pin_entry_gives_250_qes(insert):
    card = insert("hba")
    play(card, f"{QES} \n {SE2} \n {QES_KEY} \n 00 20 00 81 08 {PIN} -> 6982")
    play(Secured(card, "flagTI.55"), f"00 20 00 81 08 {PIN} -> 6982")
    play(Secured(card, "flagTI.54", encipher=False), f"00 20 00 81 08 {PIN} -> 6982")
    play(Secured(card, "flagTI.54"), f"00 20 00 81 08 {PIN} -> 9000 \n {SIGN} -> 6982")
    konnektor = Secured(card, "flagTI.55")
    play(konnektor, f"{SIGNED}\n" * 250)
    assert konnektor.last_response[0] == 0x87
    play(konnektor, f"{SIGN} -> 6982 \n 80 20 00 81 -> 63C3")


@pytest.mark.spec("gemSpec_HBA_ObjSys 5.5.2.3")
@pytest.mark.parametrize("profile", ["hba", "hba-5.2"])
def test_the_files_that_state_the_counters_are_right(profile):
    card = throw_away(profile)
    pin = card["MF/DF.QES/PIN.QES"]
    parts = tlv.expect(tlv.expect(card["MF/DF.QES/EF.SSEC"].body, 0x7B)[0], 0x80, 0xA4, 0x80, 0xA4)
    stated = {parts[0][0]: parts[1][-1], parts[2][0]: parts[3][-1]}
    assert stated == {se: pin.uses_per_verification(se) for se in (1, 2)}
    for key in tlv.parse(card["MF/DF.CIA.QES/EF.PrKD"].body):  # 5.7.1.3
        _, _, _, user_consent, _ = tlv.parse(tlv.read(key.value)[0].value)
        assert int.from_bytes(user_consent.value, signed=True) == stated[1]


@pytest.mark.spec("gemSpec_HBA_ObjSys 5.3.11, 5.5.2.2")
def test_the_puk_can_set_a_new_pin_ch_but_no_new_pin_qes():
    dialogue = f"""
        00 2C 00 01 10 28 12345678FFFFFF {PIN} -> 9000
        {QES}
        00 2C 00 81 10 28 12345678FFFFFF {PIN} -> 6982
        00 2C 01 81 08 28 12345678FFFFFF -> 9000
    """
    play(new_card("hba"), dialogue)


@pytest.mark.spec("gemSpec_HBA_ObjSys 5.6.2.5")
def test_pin_ch_opens_the_aut_key_for_good():
    dialogue = f"""
        {ESIGN}
        00 22 41 B6 06 84 01 86 80 01 00 -> 9000
        {SIGN} -> 6982
        00 20 00 01 08 {PIN} -> 9000
        {SIGNED}
        {SIGNED}
        00 46 C0 86 00 -> 6982  # Not even the holder can replace the key.
    """
    play(new_card("hba"), dialogue)


@pytest.mark.spec("gemSpec_HBA_ObjSys Card-G2-A_3012")
@pytest.mark.parametrize("profile", ["hba", "smc-b", "egk"])
def test_without_contacts_the_iccsn_and_the_pin_need_pace(profile):
    card = contactless(profile)
    play(card, f"00 B0 82 00 00 -> 6982 \n 00 20 00 01 08 {PIN} -> 6982")
    play(Secured(card, "MF/SK.CAN", encipher=False), f"00 20 00 01 08 {PIN} -> 6982")
    holder = Secured(card, "MF/SK.CAN")
    play(holder, f"00 20 00 01 08 {PIN} -> 9000 \n 80 20 00 01 -> 9000")
    play(holder, f"00 B0 82 00 00 -> 5A0A {'??' * 10} 9000")
    assert holder.last_response[0] == 0x87


@pytest.mark.spec("gemSpec_HBA_ObjSys 1.5.1, 5.3.3, 5.6.2.3")
@pytest.mark.parametrize("profile", ["hba", "smc-b"])
@pytest.mark.parametrize(
    ("right", "certificate", "directory"),
    [
        ("MF/SK.CMS.AES128", "9000", "9000"),
        ("MF/SK.CMS.AES256", "9000", "9000"),
        ("flagCMS.08", "9000", "9000"),
        ("MF/SK.CUP.AES128", "9000", "6982"),
        ("MF/SK.CUP.AES256", "9000", "6982"),
        ("flagCMS.10", "9000", "6982"),
        ("flagCMS.09", "6982", "6982"),
        ("MF/SK.CAN", "6982", "6982"),
    ],
)
def test_a_cup_renews_certificates_and_a_cms_does_more(profile, right, certificate, directory):
    dialogue = f"""
        00 E2 00 F0 09 61 07 4F 05 F001020304 -> {directory}
        {ESIGN}
        80 0E 81 00 -> {certificate}
        00 D0 81 00 02 3000 -> {certificate}
    """
    play(Secured(new_card(profile), right), dialogue)


@pytest.mark.spec("gemSpec_HBA_ObjSys 5.8")
def test_the_holder_takes_df_auto_into_use():
    card = new_card("hba")
    dialogue = f"""
        00 A4 04 0C 06 D27600014603 -> 9000
        00 24 01 83 08 {PIN} -> 9000
        00 24 01 83 08 {PIN} -> 6982  # Card-G2-A_3271
        00 D6 81 00 02 3000 -> 6982
        00 20 00 83 08 {PIN} -> 9000
        00 D6 81 00 02 3000 -> 9000
        00 22 41 B6 06 84 01 82 80 01 05 -> 9000
        00 2A 9E 9A 000020 {"11" * 32} 0000 -> 6982
        00 24 01 81 08 25 12345FFFFFFFFF -> 9000
        00 20 00 81 08 25 12345FFFFFFFFF -> 9000
        00 2A 9E 9A 000020 {"11" * 32} 0000 -> {"??" * 384} 9000
    """
    play(card, dialogue)
    modulus = card.objects["MF/DF.AUTO/PrK.HP.AUTO.R3072"].key.n
    assert f"{modulus:X}" in send(card, "00 46 81 82 000000")
