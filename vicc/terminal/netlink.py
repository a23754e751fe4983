"""Mutual authentication of the Italian Netlink cards (Netlink HPC 1.2, Annex C).

The terminal only carries challenges and cryptograms; it knows no key.
"""

from cos import tlv
from cos.apdu import WILDCARD_SHORT, Command
from vicc.terminal import steps
from vicc.terminal.card import Card, Reasons
from vicc.terminal.errors import TerminalError, checking
from vicc.terminal.files import read_file

_BLOCK_SIZE = 8
_KEYS = range(1, 17)
_DISCRETIONARY_DATA = 0x53
_SCHEME_OFFSET = len("HPCyyxxkzh")


def authenticate_in_group(hpc: Card, pdc: Card, key: int = 1) -> None:
    """Each proves itself to the other under this group key. The HPC's PIN must be verified."""
    if not isinstance(key, int) or key not in _KEYS:
        raise TerminalError("choosing the group key", "the keys are numbered from 1 to 16")
    prove_pdc(hpc, pdc, key)
    prove_hpc(hpc, pdc, key)


def prove_pdc(hpc: Card, pdc: Card, key: int) -> None:
    """Tables C.1 to C.4."""
    cryptogram = _answer(pdc, key, steps.get_challenge(hpc, _BLOCK_SIZE), {})
    reasons = {0x6982: "its PIN is not verified"}
    _present(hpc, key, _serial(pdc) + cryptogram, reasons)


def prove_hpc(hpc: Card, pdc: Card, key: int) -> None:
    """Tables C.5 and C.6."""
    reasons = {0x6982: f"it wants its PIN verified, or the {pdc.name}'s proof first"}
    cryptogram = _answer(hpc, key, _serial(pdc) + steps.get_challenge(pdc, _BLOCK_SIZE), reasons)
    _present(pdc, key, cryptogram, {0x6985: "it must prove itself first"})


def groups(hpc: Card) -> list[int]:
    """The keys of the first set that EF.GDO says the card has (9.2). Ends in the MF."""
    hpc.select()
    step = "reading the key scheme in EF.GDO"
    with checking(step, hpc.name):
        data = dict(tlv.parse(read_file(hpc, hpc.kind.gdo, "EF.GDO"))).get(_DISCRETIONARY_DATA, b"")
    scheme = int.from_bytes(data[_SCHEME_OFFSET : _SCHEME_OFFSET + 1])
    if not scheme:
        raise TerminalError(step, "it lists no group key", card=hpc.name)
    return [bit + 1 for bit in range(8) if scheme >> bit & 1]


def _serial(pdc: Card) -> bytes:
    return steps.iccsn(pdc)[-_BLOCK_SIZE:]


def _answer(card: Card, key: int, data: bytes, reasons: Reasons) -> bytes:
    command = Command(0x00, 0x88, 0x00, key, data, WILDCARD_SHORT)
    return card.ask(command, f"key {key}", "cryptogram").require({**_no_such(key), **reasons})


def _present(card: Card, key: int, data: bytes, reasons: Reasons) -> None:
    wrong = "the cryptogram is wrong; the cards differ in their group keys or their derivation"
    card.ask(Command(0x00, 0x82, 0x00, key, data), f"key {key}").require(
        {steps.AUTHENTICATION_FAILURE: wrong, **_no_such(key), **reasons}
    )


def _no_such(key: int) -> Reasons:
    return {0x6A88: f"it has no key {key}"}
