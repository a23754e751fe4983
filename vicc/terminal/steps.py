"""Commands that several authentication protocols share (gemSpec_COS 14.7, 14.9.4 and 14.9.9)."""

from cos import tlv
from cos.apdu import CHAINING, WILDCARD_SHORT, Command
from cos.crypto.algorithms import Algorithm
from vicc.terminal.card import NEEDS_PACE, Card, Reasons
from vicc.terminal.errors import TerminalError, checking
from vicc.terminal.kinds import CvKey

AUTHENTICATION_FAILURE = 0x6300
NEEDS_PIN = "the key is shut until the holder's PIN is verified"
SAME_CARD = "both cards have the same ICCSN"

_NO_SUCH_KEY: Reasons = {
    0x6A81: "the key does not offer this algorithm",
    0x6A88: "the card has no such key",
}


def set_private_key(card: Card, key: CvKey, algorithm: Algorithm) -> None:
    """N100.900."""
    if key.folder:
        card.select(*key.folder)
    set_key(card, 0x41A4, tlv.encode(0x84, bytes([key.reference])), algorithm, f"PrK.{key.name}")


def set_external_key(card: Card, reference: bytes, algorithm: Algorithm, name: str) -> None:
    """N101.900 for a public key, N102.400 for a symmetric one."""
    set_key(card, 0x81A4, tlv.encode(0x83, reference), algorithm, name)


def set_key(
    card: Card,
    p1p2: int,
    reference: bytes,
    algorithm: Algorithm,
    name: str,
    reasons: Reasons | None = None,
) -> None:
    data = reference + tlv.encode(0x80, algorithm.identifier)
    command = Command(0x00, 0x22, p1p2 >> 8, p1p2 & 0xFF, data)
    card.ask(command, name).require({**_NO_SUCH_KEY, **(reasons or {})})


def get_challenge(card: Card, size: int) -> bytes:
    """RND.ICC."""
    command = Command(0x00, 0x84, 0x00, 0x00, le=bytes([size]))
    return card.ask(command, returns="challenge").require()


def get_token(card: Card, size: int) -> bytes:
    """A challenge and the card's iccsn8: what its partner has to answer."""
    serial = iccsn(card)[-8:]
    return get_challenge(card, size) + serial


def answer_challenge(
    prover: Card, token: bytes, le: bytes, verifier: Card, reasons: Reasons
) -> None:
    """`prover` signs the token of `verifier`, which checks that. `reasons` are for both steps."""
    command = Command(0x00, 0x88, 0x00, 0x00, token, le)
    signature = prover.ask(command, "(challenge)", "signature").require(
        {0x6982: NEEDS_PIN, 0x6A80: SAME_CARD, **reasons}
    )
    wrong = (
        "the signature does not answer this challenge: "
        f"it is replayed, or the {prover.name} lacks the certified key"
    )
    verifier.ask(Command(0x00, 0x82, 0x00, 0x00, signature), "(signature)").require(
        {AUTHENTICATION_FAILURE: wrong, **reasons}
    )


def iccsn(card: Card) -> bytes:
    if not card.iccsn:
        reason = NEEDS_PACE if card.needs_pace else "it holds no ICCSN"
        raise TerminalError("reading EF.GDO", reason, card=card.name)
    return card.iccsn


def general_authenticate(
    card: Card,
    data: bytes,
    about: str,
    *,
    expect: tuple[int, str] | None = None,
    last: bool = False,
    reasons: Reasons | None = None,
) -> bytes:
    """One step of a chain. `expect` is the tag of the value to return, and what that value is."""
    le = WILDCARD_SHORT if expect else b""
    command = Command(0x00 if last else CHAINING, 0x86, 0x00, 0x00, tlv.encode(0x7C, data), le)
    reply = card.ask(command, about, expect[1] if expect else "")
    response = reply.require(reasons)
    if not expect:
        return b""
    with checking(reply.step, card.name):
        return tlv.expect(tlv.expect(response, 0x7C)[0], expect[0])[0]
