"""What the terminal knows of each kind of card beforehand: where its PINs and keys are.

Another kind of card is another entry of `KINDS`. The identifiers are those of the object systems.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from cos import pin_block


class Folder(NamedTuple):
    aid: str
    name: str


DF_QES = Folder("D27600006601", "DF.QES")
DF_HCA = Folder("D27600000102", "DF.HCA")
DF_SAK = Folder("D27600014404", "DF.SAK")
DF_SMA = Folder("D27600004003", "DF.SMA")
DF_ESIGN = Folder("A000000167455349474E", "DF.ESIGN")
DF_IAS = Folder("F06545706F6368494153", "DF.IAS")
DF_NETLINK = Folder("A000000073", "DF.NETLINK")

ELC = "elliptic curve"
"""The scheme of generation 2. A scheme names the protocols and certificates that go with a key."""
RSA = "RSA"
"""The scheme of generation 1."""


class Password(NamedTuple):
    name: str
    reference: int
    tries: int = 3
    """The start value of the retry counter."""
    encode: Callable[[str], bytes] = pin_block.encode
    longest: int = 12
    """The most digits that a block holds."""
    has_status: bool = True
    """Whether the card tells the PIN's state and its tries."""
    status_class: int = 0x80
    """The CLA with which to ask that: GET PIN STATUS, or with 00 a VERIFY without data."""


class Selection(NamedTuple):
    """The forms of SELECT that answer without data."""

    by_aid: tuple[int, int] = 0x04, 0x0C
    by_fid: tuple[int, int] = 0x02, 0x0C
    root: tuple[int, int, bytes] = 0x04, 0x0C, b""


class CvKey(NamedTuple):
    """A private key with a CV certificate. `name` is what follows "PrK." and "C."."""

    name: str
    reference: int
    certificate_file: int
    ca_file: int = 0x07
    """Like `certificate_file` a short identifier, but always in the MF."""
    folder: Folder | None = None
    """Where the key and its certificate are, unless that is the MF."""
    scheme: str = ELC


@dataclass(frozen=True, eq=False, kw_only=True)
class Kind:
    name: str
    label: str
    edition: str = ""
    """Follows the label where two generations have to be told apart."""
    marks: tuple[str, ...] = ()
    """Commands in hex that this kind answers with 9000, and that leave the MF selected."""
    passwords: tuple[Password, ...] = ()
    """The holder's comes first."""
    schemes: tuple[str, ...] = (ELC,)
    """Whose certificates the card can check. A card need not have any but the first."""
    role_keys: tuple[CvKey, ...] = ()
    """They prove a role to another card. Of several, the preferred one comes first."""
    session_keys: tuple[CvKey, ...] = ()
    """They agree on keys for the card's own secure messaging."""
    module_keys: tuple[CvKey, ...] = ()
    """They agree on keys with which the card secures another card's APDUs."""
    module_environment: int | None = None
    """The SE of the MF in which the module keys work, unless that is any."""
    admin_keys: Mapping[str, int] = field(default_factory=dict)
    """The symmetric keys of its administrators, the usual one first."""
    cams_key: CvKey | None = None
    """It agrees on keys with an administrator whose RSA key the card holds."""
    max_data: int = 896
    """The longest data field to send. Secured, it fits the 1033 octets of N029.890."""
    selection: Selection = field(default_factory=Selection)
    gdo: int = 0x02
    """The short identifier of EF.GDO, or else its identifier."""
    test_issuers: tuple[str, ...] = ()
    """How the ICCSN of a test card begins, where no certificate shows it to be one."""

    @property
    def title(self) -> str:
        return f"{self.label} {self.edition}".rstrip()


def _selecting(aid: str) -> str:
    return f"00 A4 04 0C {len(aid) // 2:02X} {aid}"


def _generation_2(aid: str) -> tuple[str, ...]:
    """The MF has this AID, and holds EF.Version2, which generation 1 lacks."""
    return _selecting(aid), "00 A4 02 0C 02 2F11"


def _rsa(name: str, reference: int, certificate_file: int, ca_file: int = 0x04) -> CvKey:
    return CvKey(name, reference, certificate_file, ca_file, scheme=RSA)


_CMS_AND_CUP = {
    "SK.CMS.AES128": 0x14,
    "SK.CMS.AES256": 0x18,
    "SK.CUP.AES128": 0x03,
    "SK.CUP.AES256": 0x04,
}
_EGK_KEY = CvKey("eGK.AUT_CVC.E256", 0x09, 0x06)
_PIN_SENDER_KEY = CvKey("SMC.AUTD_RPS_CVC.E256", 0x0A, 0x0A)

HBA = Kind(
    name="hba-g2",
    label="HBA",
    marks=_generation_2("D27600014601"),
    passwords=(Password("PIN.CH", 0x01), Password("PIN.QES", 0x81)),
    schemes=(ELC, RSA),
    role_keys=(CvKey("HPC.AUTR_CVC.E256", 0x06, 0x06), _rsa("HPC.AUTR_CVC.R2048", 0x10, 0x03)),
    session_keys=(CvKey("HPC.AUTD_SUK_CVC.E256", 0x09, 0x09),),
    admin_keys=_CMS_AND_CUP,
)
SMC_B = Kind(
    name="smc-b-g2",
    label="SMC-B",
    marks=_generation_2("D27600014606"),
    passwords=(Password("PIN.SMC", 0x01),),
    schemes=(ELC, RSA),
    role_keys=(CvKey("SMC.AUTR_CVC.E256", 0x06, 0x06), _rsa("SMC.AUTR_CVC.R2048", 0x10, 0x03)),
    session_keys=(CvKey("SMC.AUTD_RPE_CVC.E256", 0x09, 0x09),),
    admin_keys=_CMS_AND_CUP,
)
EGK = Kind(
    name="egk-g2",
    label="eGK",
    marks=_generation_2("D2760001448000"),
    passwords=(Password("PIN.CH", 0x01), Password("MRPIN.home", 0x02)),
    role_keys=(_EGK_KEY,),
    session_keys=(_EGK_KEY,),
    admin_keys={
        "SK.CMS.AES128": 0x13,
        "SK.CMS.AES256": 0x18,
        "SK.VSD.AES128": 0x12,
        "SK.VSD.AES256": 0x19,
    },
)
GSMC_KT = Kind(
    name="gsmc-kt",
    label="gSMC-KT",
    marks=_generation_2("D2760001448003"),
    session_keys=(_PIN_SENDER_KEY,),
    module_keys=(_PIN_SENDER_KEY,),
    admin_keys=_CMS_AND_CUP,
)
GSMC_K = Kind(
    name="gsmc-k",
    label="gSMC-K",
    marks=_generation_2("D2760001448001"),
    session_keys=(CvKey("SMC.AUT_CVC.E256", 0x05, 0x0A),),
    module_keys=(CvKey("SAK.AUTD_CVC.E256", 0x8A, 0x0A, folder=DF_SAK),),
    admin_keys=_CMS_AND_CUP,
)

_HBA_G1_KEY = _rsa("HPC.AUTR_CVC", 0x10, 0x03)
_EGK_G1_KEY = _rsa("eGK.AUT_CVC", 0x10, 0x03)
# HPC Part 3, Table A.1, has the two certificates the other way round.
_SMC_G1_KEY = _rsa("SMC.AUTR_CVC", 0x10, 0x04, ca_file=0x03)
_EF_VERSION = "00 A4 02 0C 02 2F10"
_G1 = Kind(name="", label="", edition="G1", schemes=(RSA,))

HBA_G1 = replace(
    _G1,
    name="hba-g1",
    label="HBA",
    marks=(_selecting("D27600014601"), _EF_VERSION),
    passwords=HBA.passwords,
    role_keys=(_HBA_G1_KEY,),
    session_keys=(_rsa("HPC.AUTD_SUK_CVC", 0x11, 0x05),),
    admin_keys={"SK.CAMS": 0x13},
    cams_key=_HBA_G1_KEY,
)
EGK_G1 = replace(
    _G1,
    name="egk-g1",
    label="eGK",
    marks=(_selecting("D2760001448000"), _EF_VERSION),
    passwords=(Password("PIN.CH", 0x01), Password("PIN.home", 0x02)),
    role_keys=(_EGK_G1_KEY,),
    session_keys=(_EGK_G1_KEY,),
)
SMC_A_G1 = replace(
    _G1,
    name="smc-a-g1",
    label="SMC-A",
    marks=(_selecting(DF_SMA.aid), "00 A4 04 0C"),  # Its MF has no AID.
    role_keys=(_SMC_G1_KEY,),
    module_keys=(_rsa("SMC.AUTD_RPS_CVC", 0x11, 0x05, ca_file=0x03), _SMC_G1_KEY),
    module_environment=2,  # HPC Part 3, 6.4
)
SMC_B_G1 = replace(
    SMC_A_G1,
    name="smc-b-g1",
    label="SMC-B",
    marks=(_selecting(DF_SMA.aid), _selecting(DF_ESIGN.aid), "00 A4 04 0C"),
    passwords=SMC_B.passwords,
    session_keys=(_rsa("SMC.AUTD_RPE_CVC", 0x12, 0x06, ca_file=0x03),),
)
SMC_K_G1 = replace(
    _G1,
    name="smc-k-g1",
    label="SMC-K",
    marks=(_selecting("D2760001448001"),),
    module_keys=(_rsa("SAK.AUTD_CVC", 0x11, 0x05, ca_file=0x03),),
)

_NETLINK_MARK, _SELECT_MF = f"00 A4 04 00 05 {DF_NETLINK.aid}", "00 A4 00 00 02 3F00"
NETLINK_PDC = Kind(
    name="netlink-pdc",
    label="PDC",
    marks=(_NETLINK_MARK, _SELECT_MF),
    schemes=(),
    selection=Selection((0x04, 0x00), (0x00, 0x00), (0x00, 0x00, b"\x3f\x00")),
    gdo=0x2F02,
)
NETLINK_HPC = replace(
    NETLINK_PDC,
    name="netlink-hpc",
    label="HPC",
    marks=(_NETLINK_MARK, "00 A4 00 00 02 D001", _SELECT_MF),  # Only it has EF.HPD.
    passwords=(
        Password("PIN.HP", 0x01, encode=pin_block.encode_ascii, longest=8, has_status=False),
    ),
    test_issuers=("8038099999",),
)
IAS = Kind(
    name="ias",
    label="IAS card",
    marks=(_selecting(DF_IAS.aid), "00 A4 00 0C 02 3F00"),
    passwords=(
        Password("PIN.CH.ADMIN", 0x01, status_class=0x00),
        Password("PIN.CH.DS", 0x81, status_class=0x00),
    ),
    schemes=(),
)
UNKNOWN = Kind(name="unknown", label="card", schemes=())

KINDS = (
    *(HBA, SMC_B, EGK, GSMC_KT, GSMC_K),
    *(HBA_G1, EGK_G1, SMC_K_G1, SMC_B_G1, SMC_A_G1),
    *(NETLINK_HPC, NETLINK_PDC, IAS),
)
"""A card is of the first kind whose marks it has."""
