"""The card-to-card protocols of generation 1 (HPC Part 2, 6.4 and 7; Part 3, 6.6 and 6.7).

Each card is told both of its keys first, so that no MSE interrupts the exchange.
"""

from cos import tlv
from cos.apdu import Command
from cos.crypto.algorithms import Algorithm
from vicc.terminal import rights, smc_sessions, steps
from vicc.terminal.card import Card, Reasons
from vicc.terminal.chains import Chain
from vicc.terminal.errors import TerminalError
from vicc.terminal.kinds import CvKey
from vicc.terminal.rights import Rights

CHALLENGE_SIZE = 8
DEFAULT_ENVIRONMENT = 1
SIGNATURE_LE = (256).to_bytes(2)

_CRYPTOGRAM_LE = bytes([104])
_INDEX_3TDES = b"\x02"
_UNSUPPORTED = 0x6A81


def prove_role(prover: Card, key: CvKey, verifier: Card) -> Rights:
    """Tables 97 to 100, and Part 3, 6.6.2. The verifier has imported the chain of `key`."""
    _expect(verifier, prover, key, Algorithm.RSA_ROLE_CHECK)
    offer_role(prover, key)
    _prove(prover, key, verifier)
    return rights.role_granted(verifier, Chain.of(prover, key))


def prove_roles(
    first: Card, first_key: CvKey, second: Card, second_key: CvKey
) -> tuple[Rights, Rights]:
    """Tables 55 to 64. Each card has imported the other's chain."""
    ways = (first, first_key, second), (second, second_key, first)
    for prover, key, _ in ways:
        offer_role(prover, key)
    for prover, key, verifier in ways:
        _expect(verifier, prover, key, Algorithm.RSA_ROLE_CHECK)
    for way in ways:
        _prove(*way)
    return (
        rights.role_granted(second, Chain.of(first, first_key)),
        rights.role_granted(first, Chain.of(second, second_key)),
    )


def offer_role(card: Card, key: CvKey) -> None:
    """An SMC has its role authentication in SE#1 (Part 3, Table 2)."""
    environment = card.kind.module_environment and DEFAULT_ENVIRONMENT
    _offer(card, key, Algorithm.RSA_ROLE_AUTHENTICATION, environment)


def open_channel(
    module: Card, module_key: CvKey, card: Card, card_key: CvKey, envelope: bool, introduced: bool
) -> Rights:
    """Unless they were `introduced`, each card has imported the other's chain."""
    envelope = smc_sessions.takes_envelope(module, envelope)
    if introduced:
        _agree_as_introduced(module, module_key, card, card_key)
    else:  # Tables 68 to 77
        algorithms = Algorithm.RSA_SESSIONKEY_4TC, Algorithm.RSA_SESSIONKEY_4SM
        _swap_shares(module, module_key, card, card_key, *algorithms)
    smc_sessions.start_session(module, card, envelope=envelope)
    return rights.role_granted(card, Chain.of(module, module_key))


def introduce(module: Card, module_key: CvKey, card: Card, card_key: CvKey) -> None:
    """Tables 78 to 87. Each card has imported the other's chain."""
    algorithm = Algorithm.RSA_SESSIONKEY_4INTRO
    _swap_shares(module, module_key, card, card_key, algorithm, algorithm)
    for each in (module, card):  # A card may store the keys as late as at its next command (7.4).
        steps.get_challenge(each, CHALLENGE_SIZE)


def _agree_as_introduced(module: Card, module_key: CvKey, card: Card, card_key: CvKey) -> None:
    """Tables 88 to 95. It takes no certificates."""
    for own, partner, key, uses, algorithm in (
        (card, module, module_key, (0x41A4, 0x81A4), Algorithm.DES_SESSIONKEY_4SM),
        (module, card, card_key, (0x81A4,), Algorithm.DES_SESSIONKEY_4TC),
    ):
        reference = tlv.encode(0x83, _INDEX_3TDES + Chain.of(partner, key).leaf.holder[1:])
        reasons = {0x6A88: f"it has no introduction keys for the {partner.name}; introduce the two"}
        environment = module.kind.module_environment if own is module else None
        for use in uses:
            _set_key(own, use, reference, algorithm, "introduction keys", environment, reasons)
    mismatch = {
        steps.AUTHENTICATION_FAILURE: "the cryptogram is replayed, or the introduction keys "
        "differ and the two must be introduced again"
    }
    token = steps.get_token(module, CHALLENGE_SIZE)
    command = Command(0x00, 0x88, 0x00, 0x00, token, _CRYPTOGRAM_LE)
    opening = card.ask(command, "(challenge)", "cryptogram").require()
    command = Command(0x00, 0x82, 0x00, 0x00, opening, _CRYPTOGRAM_LE)
    answer = module.ask(command, "(mutual)", "cryptogram").require(mismatch)
    card.ask(Command(0x00, 0x82, 0x00, 0x00, answer), "(cryptogram)").require(mismatch)


def _swap_shares(
    module: Card,
    module_key: CvKey,
    card: Card,
    card_key: CvKey,
    module_algorithm: Algorithm,
    card_algorithm: Algorithm,
) -> None:
    """The card goes first, since that is what opens the module's key (7.1)."""
    _offer(card, card_key, card_algorithm)
    _expect(card, module, module_key, card_algorithm)
    _offer(module, module_key, module_algorithm, module.kind.module_environment)
    _expect(module, card, card_key, module_algorithm)
    _prove(card, card_key, module)
    _prove(module, module_key, card)


def _prove(prover: Card, key: CvKey, verifier: Card) -> None:
    token = steps.get_token(verifier, CHALLENGE_SIZE)
    steps.answer_challenge(prover, token, SIGNATURE_LE, verifier, _why_shut(prover, key, verifier))


def _why_shut(prover: Card, key: CvKey, verifier: Card) -> Reasons:
    """The access conditions of Tables 228 and 229."""
    kind = prover.kind
    if key not in kind.role_keys:
        return {0x6982: f"the role of the {verifier.name} does not open this key"}
    if not kind.module_environment:
        return {}
    pin = "".join(f", or {password.name} is verified" for password in kind.passwords)
    return {
        0x6982: f"the key is shut until a card of a related role authorises the {prover.name}{pin}"
    }


def _offer(card: Card, key: CvKey, algorithm: Algorithm, environment: int | None = None) -> None:
    reference = tlv.encode(0x84, bytes([key.reference]))
    _set_key(card, 0x41A4, reference, algorithm, f"PrK.{key.name}", environment)


def _expect(card: Card, partner: Card, key: CvKey, algorithm: Algorithm) -> None:
    steps.set_external_key(card, Chain.of(partner, key).leaf.holder, algorithm, f"PuK.{key.name}")


def _set_key(
    card: Card,
    use: int,
    reference: bytes,
    algorithm: Algorithm,
    name: str,
    environment: int | None,
    reasons: Reasons | None = None,
) -> None:
    """Changes to the key's `environment` only if it must, as that costs its choice of keys."""
    try:
        steps.set_key(card, use, reference, algorithm, name, reasons)
    except TerminalError as error:
        if not environment or error.status != _UNSUPPORTED:
            raise
        card.select()
        card.select_environment(environment)
        steps.set_key(card, use, reference, algorithm, name, reasons)
