"""A signature that does not fit its response leaves a PIN for one signature unspent."""

from tests.profiles.ias.host import SIGNATURE, VERIFY_DS, Host
from tests.support.cards import play, run
from vicc.issuer import throw_away

DIGEST = "AB" * 20


def test_under_secure_messaging_with_a_short_le():
    card = run(throw_away("ias"))
    host = Host(card).authenticate(4)
    host.play("00 22 41 B6 06 840184 800112 -> 9000", VERIFY_DS)
    extended = host.channel.wrap(bytes.fromhex(f"00 2A 9E 9A 14 {DIGEST} 00"))
    short = extended[:4] + extended[6:-1]
    assert host.channel.unwrap(card.transmit(short)).hex() == "6700"
    sign = f"00 2A 9E 9A 14 {DIGEST} 00"
    host.play(f"{sign} -> {SIGNATURE} 9000", f"{sign} -> 6982")


def test_in_the_clear_with_too_small_an_le():
    sign = f"00 2A 9E 9A 20 {'AB' * 32}"
    play(run(throw_away("hba")), f"""
        00 A4 04 0C 06 D27600006601     -> 9000
        00 20 00 81 08 26123456FFFFFFFF -> 9000
        00 22 41 B6 06 840184 800105    -> 9000
        {sign} FF                       -> 6700
        {sign} 00                       -> {"??" * 256} 9000
        {sign} 00                       -> 6982
    """)  # fmt: skip
