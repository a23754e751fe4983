"""How a patient card's key follows from a group key (Netlink HPC, Annex C).

The figure that defines this is missing from the document, so a profile names one of two usual ways.
"""

from enum import StrEnum

from cos.crypto.symmetric import DES_BLOCK, des_encrypt, xor

KEY_SIZE = 2 * DES_BLOCK
"""Ka and Kb of DES-3 (9.3.2)."""


class Derivation(StrEnum):
    """The first half is always E(Ka Kb, SN). The name tells what differs for the second."""

    INVERTED_SERIAL = "inverted-serial"
    SWAPPED_KEY = "swapped-key"


def individual_key(group_key: bytes, serial: bytes, derivation: Derivation) -> bytes:
    """IK.PDC.AUT of the card whose SN.PDC, in 8 octets, is `serial`."""
    if derivation is Derivation.INVERTED_SERIAL:
        second_half = des_encrypt(group_key, xor(serial, b"\xff" * DES_BLOCK))
    else:
        second_half = des_encrypt(group_key[DES_BLOCK:] + group_key[:DES_BLOCK], serial)
    return des_encrypt(group_key, serial) + second_half
