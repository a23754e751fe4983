"""File control parameters (gemSpec_COS 8.3.3), in the order that a real eGK sends them."""

from cos import tlv
from cos.objects import ElementaryFile, Folder, RecordEf, Structure, TransparentEf
from cos.security_attributes import STATES, encode_rules
from cos.tlv import Tlv

File = Folder | ElementaryFile

ROOT_FID = b"\x3f\x00"

TEMPLATE = 0x62
SIZE = 0x80
DESCRIPTOR = 0x82
FID = 0x83
AID = 0x84
SFID = 0x88
LIFE_CYCLE = 0x8A
PROFILE = 0x8F
RULES = 0xA1
READ_SIZE = 0xC5

_DIALECTS_WITH_RULES = {"g2"}  # 10.5 wants them readable from generation 2 on.
_SHAREABLE = 0x40
_STRUCTURES = {
    Structure.LINEAR_FIXED: 0x02,
    Structure.LINEAR_VARIABLE: 0x04,
    Structure.CYCLIC: 0x06,
}


def encode(file: File, dialect: str) -> bytes:
    """N013.900. The rules (N023.740a.1) come last, where a short Le may cut them (N014.900b)."""
    found = parameters(file)
    if dialect in _DIALECTS_WITH_RULES and (rules := encode_rules(file.rules)):
        found.append(Tlv(RULES, rules))
    return tlv.encode(TEMPLATE, *map(bytes, found))


def parameters(file: File) -> list[Tlv]:
    """The data objects inside the template (N014.000 to N014.700)."""
    found = []
    if isinstance(file, TransparentEf):
        found.append(Tlv(SIZE, file.size.to_bytes(2)))
    elif isinstance(file, RecordEf) and file.structure is Structure.LINEAR_VARIABLE:
        found.append(Tlv(SIZE, file.capacity.to_bytes(2)))
    found.append(Tlv(DESCRIPTOR, _descriptor(file)))
    if file.fid is not None:
        found.append(Tlv(FID, file.fid.to_bytes(2)))
    if isinstance(file, ElementaryFile):
        found.append(Tlv(SFID, bytes([file.sfid << 3]) if file.sfid else b""))
    found.append(Tlv(LIFE_CYCLE, bytes([STATES[file.life_cycle]])))
    if isinstance(file, Folder):
        found += [Tlv(AID, aid) for aid in file.aids]
    elif isinstance(file, TransparentEf):
        found.append(Tlv(READ_SIZE, len(file.body).to_bytes(2)))
    elif isinstance(file, RecordEf) and file.record_life_cycle:
        found.append(Tlv(PROFILE, b"\x01"))
    return found


def _descriptor(file: File) -> bytes:
    """N014.100."""
    shareable = _SHAREABLE if file.shareable else 0
    if isinstance(file, RecordEf):
        kind = _STRUCTURES[file.structure] | shareable
        return bytes([kind, 0x41, 0x00, file.max_record_length, file.max_records])
    return bytes([(0x38 if isinstance(file, Folder) else 0x01) | shareable])
