"""Several qualified signatures on one PIN entry (gemSpec_Kon TUC_KON_154; HPC Part 2, 9.3)."""

from collections.abc import Iterable
from dataclasses import dataclass

from cos import tlv
from cos.apdu import WILDCARD_SHORT, Command
from cos.crypto.algorithms import Algorithm
from vicc.terminal import steps
from vicc.terminal.authentication import channel_keys, remote_pin, trusted_channel
from vicc.terminal.card import Card
from vicc.terminal.errors import TerminalError, checking
from vicc.terminal.files import read_file
from vicc.terminal.kinds import DF_QES, ELC
from vicc.terminal.pins import verify_pin
from vicc.terminal.rights import Rights

PIN_QES = "PIN.QES"

_STACK_ENVIRONMENT = 2
_EF_SSEC = 0x05
_EF_RSA_CERTIFICATE = 0x10
_EMPTY_OR_ABSENT = (0x6B00, 0x6A82)
_UNLIMITED = b"\xff"
_DIGEST_SIZE = 32
_RSA_KEY = ("PrK.HP.QES.R2048", 0x84, Algorithm.SIGN_PSS)
_ECC_KEY = ("PrK.HP.QES.E256", 0x86, Algorithm.SIGN_ECDSA)


@dataclass(frozen=True)
class Stack:
    """An HBA that is ready to sign. `limit` is how often it will, by its EF.SSEC."""

    card: Card
    limit: int | None
    rights: Rights

    def sign(self, digest: bytes) -> bytes:
        """Signs a SHA-256 value: by RSASSA-PSS, or by ECDSA with R and S as the result."""
        if len(digest) != _DIGEST_SIZE:
            reason = f"a SHA-256 value has {_DIGEST_SIZE} octets, not {len(digest)}"
            raise TerminalError("signing", reason, card=self.card.name)
        command = Command(0x00, 0x2A, 0x9E, 0x9A, digest, WILDCARD_SHORT)
        needed = "flagTI.55" if self.card.has_scheme(ELC) else "profile 51"
        reason = f"{PIN_QES} is used up, or the module may not order stack signatures ({needed})"
        return self.card.ask(command, returns="signature").require({0x6982: reason})


def stack_signature(
    card: Card,
    pin: str,
    *,
    sender: Card | None = None,
    connector: Card,
    ecc: bool = False,
    cross: Iterable[bytes] = (),
    envelope: bool = False,
    introduced: bool = False,
) -> Stack:
    """`sender` carries PIN.QES to the HBA; then `connector`, the Konnektor's module, takes over.

    An HBA of generation 1 also takes its PIN without a sender.
    """
    cross, step = tuple(cross), "preparing a stack signature"
    if ecc and not card.has_scheme(ELC):
        raise TerminalError(step, "it signs with RSA only", card=card.name)
    if sender is None and card.has_scheme(ELC):
        raise TerminalError(step, f"it takes {PIN_QES} only from a sender", card=card.name)
    for module in filter(None, (sender, connector)):
        channel_keys(module, card, step)
    limit = enter_stack_mode(card)
    if sender:
        remote_pin(
            sender, card, pin, PIN_QES, cross=cross, envelope=envelope, introduced=introduced
        )
    else:
        verify_pin(card, pin, PIN_QES)
    rights = trusted_channel(connector, card, cross=cross, envelope=envelope, introduced=introduced)
    return ready_stack(card, limit, rights, ecc=ecc)


def enter_stack_mode(card: Card) -> int | None:
    """Selects SE#2 of DF.QES, and returns the number of signatures that a PIN entry allows."""
    card.select(*DF_QES)
    limit = _limit(card)
    card.select_environment(_STACK_ENVIRONMENT)
    return limit


def ready_stack(card: Card, limit: int | None, rights: Rights, *, ecc: bool = False) -> Stack:
    """The PIN's status outlives the sender's session keys as long as DF.QES is not left."""
    name, reference, algorithm = _ECC_KEY if ecc or _lacks_rsa(card) else _RSA_KEY
    steps.set_key(card, 0x41B6, tlv.encode(0x84, bytes([reference])), algorithm, name)
    return Stack(card, limit, rights)


def _lacks_rsa(card: Card) -> bool:
    """MSE would accept a key that is not personalised, but its certificate's file tells."""
    if not card.has_scheme(ELC):
        return False
    first_octet = Command(0x00, 0xB0, 0x80 | _EF_RSA_CERTIFICATE, 0x00, le=b"\x01")
    return card.ask(first_octet, "EF.C.HP.QES.R2048").status in _EMPTY_OR_ABSENT


def _limit(card: Card) -> int | None:
    """EF.SSEC has a template for each SE, in order; some cards misnumber the second one."""
    with checking("reading EF.SSEC", card.name):
        content, _ = tlv.read(read_file(card, _EF_SSEC, "EF.SSEC"))
        templates = [value for tag, value in tlv.parse(content.value) if tag == 0xA4]
        counter = tlv.fields(templates[1]).get(0xC0) if len(templates) > 1 else None
    return int.from_bytes(counter) if counter and counter != _UNLIMITED else None
