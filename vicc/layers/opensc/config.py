"""The two ways in which OpenSC comes to pick its `myeid` driver: a configuration, or an ATR."""

from collections.abc import Iterable

MYEID_ATR = bytes.fromhex("3B D7 97 FF 81 B1 FE 45 1F 07 80 65 4D 79 45 49 44 B5")
"""Its historical bytes end in "MyEID", which the driver takes as its own."""

_GENERIC_MYEID_TYPE = 20001
# The PKCS#11 module spends 4 slots on each reader name that it ever meets, and has 16 by default.
# This is enough for 16 readers of each kind.
# Of its ways to unblock a PIN, only this one works and leaves C_SetPIN without a login alone, which
# is how a transport PIN is changed.
_PKCS11 = """\
    pkcs11 {
        max_virtual_slots = 192;
        user_pin_unblock_style = init_pin_in_so_session;
    }
"""
# The default of OpenSC 0.24 and later, for this driver. It spares each process most of its APDUs.
_PKCS15 = """\
    framework pkcs15 {
        use_file_caching = public;
    }
"""


def configuration(atrs: Iterable[bytes]) -> str:
    """The text of an `opensc.conf` that sends cards with these ATRs to the driver."""
    entries = "".join(
        f"    card_atr {atr.hex(':').upper()} {{\n"
        '        driver = "myeid";\n'
        f"        type = {_GENERIC_MYEID_TYPE};\n"
        "    }\n"
        for atr in sorted(set(atrs))
    )
    return f"app default {{\n{entries}{_PKCS11}{_PKCS15}}}\n"
