"""The two ways in which OpenSC comes to pick its `myeid` driver: a configuration, or an ATR."""

from collections.abc import Iterable

MYEID_ATR = bytes.fromhex("3B D7 97 FF 81 B1 FE 45 1F 07 80 65 4D 79 45 49 44 B5")
"""Its historical bytes end in "MyEID", which the driver takes as its own."""

_GENERIC_MYEID_TYPE = 20001


def configuration(atrs: Iterable[bytes]) -> str:
    """The text of an `opensc.conf` that sends cards with these ATRs to the driver."""
    entries = "".join(
        f"    card_atr {atr.hex(':').upper()} {{\n"
        '        driver = "myeid";\n'
        f"        type = {_GENERIC_MYEID_TYPE};\n"
        "    }\n"
        for atr in sorted(set(atrs))
    )
    return f"app default {{\n{entries}}}\n"
