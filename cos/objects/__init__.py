"""What a card stores (gemSpec_COS 8 and 9)."""

from cos.objects.attributes import Buffers, CardAttributes
from cos.objects.base import (
    DF_SPECIFIC,
    ROOT,
    CardObject,
    ReferencedObject,
    is_within,
    lineage,
    parent_of,
)
from cos.objects.files import ElementaryFile, Folder, Record, RecordEf, Structure, TransparentEf
from cos.objects.keys import (
    AuthenticationKeyObject,
    ConnectionKeyObject,
    ElcPrivateKeyObject,
    EnciphermentKeyObject,
    PrivateKeyObject,
    PublicKeyObject,
    Residence,
    RsaPrivateKeyObject,
    SecretKeyObject,
    SymmetricKeyObject,
    VerificationKeyObject,
)
from cos.objects.passwords import (
    UNLIMITED,
    MultiReferencePassword,
    Password,
    RegularPassword,
    TransportStatus,
)
from cos.objects.system import Changes, InvalidObject, ObjectSystem, StorageFailure, Store

__all__ = [
    "DF_SPECIFIC",
    "ROOT",
    "UNLIMITED",
    "AuthenticationKeyObject",
    "Buffers",
    "CardAttributes",
    "CardObject",
    "Changes",
    "ConnectionKeyObject",
    "ElcPrivateKeyObject",
    "ElementaryFile",
    "EnciphermentKeyObject",
    "Folder",
    "InvalidObject",
    "MultiReferencePassword",
    "ObjectSystem",
    "Password",
    "PrivateKeyObject",
    "PublicKeyObject",
    "Record",
    "RecordEf",
    "ReferencedObject",
    "RegularPassword",
    "Residence",
    "RsaPrivateKeyObject",
    "SecretKeyObject",
    "StorageFailure",
    "Store",
    "Structure",
    "SymmetricKeyObject",
    "TransparentEf",
    "TransportStatus",
    "VerificationKeyObject",
    "is_within",
    "lineage",
    "parent_of",
]
