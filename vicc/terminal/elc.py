"""The card-to-card protocols of generation 2 (gemSpec_COS 15.1.3, 15.2 and 15.4.4)."""

from cos import tlv
from cos.apdu import WILDCARD_SHORT
from cos.crypto.algorithms import Algorithm
from vicc.terminal import rights, steps
from vicc.terminal.card import Card
from vicc.terminal.chains import Chain
from vicc.terminal.kinds import CvKey
from vicc.terminal.rights import Rights
from vicc.terminal.sessions import KeySession, ModuleKeys

_CHALLENGE_SIZE = 16
_EPHEMERAL_KEY = 0x85
_PARTNER = 0xC3


def prove_role(prover: Card, key: CvKey, verifier: Card) -> Rights:
    """The verifier has imported the chain of `key`."""
    chain = Chain.of(prover, key)
    steps.set_external_key(verifier, chain.leaf.holder, Algorithm.ELC_ROLE_CHECK, f"PuK.{key.name}")
    steps.set_private_key(prover, key, Algorithm.ELC_ROLE_AUTHENTICATION)
    token = steps.get_token(verifier, _CHALLENGE_SIZE)
    steps.answer_challenge(prover, token, WILDCARD_SHORT, verifier, {0x6983: chain.expiry()})
    return rights.granted(verifier, chain.flags)


def agree_on_keys(module: Card, module_key: CvKey, card: Card, card_key: CvKey) -> Rights:
    """Each card has imported the other's chain."""
    module_chain = Chain.of(module, module_key)
    steps.set_private_key(module, module_key, Algorithm.ELC_SESSIONKEY_4TC)
    steps.set_private_key(card, card_key, Algorithm.ELC_SESSIONKEY_4SM)
    from_module = first_step(module, Chain.of(card, card_key))
    from_card = first_step(card, module_chain)
    second_step(module, from_card)
    second_step(card, from_module)
    card.start_session(KeySession(ModuleKeys(module, card.name)))
    # The agreement succeeds with an impostor too; only the first MAC tells (15.4.4).
    return rights.granted(card, module_chain.flags)


def first_step(
    card: Card, partner: Chain, expect: tuple[int, str] = (_EPHEMERAL_KEY, "ephemeral key")
) -> bytes:
    """N085.012."""
    return steps.general_authenticate(
        card,
        tlv.encode(_PARTNER, partner.leaf.holder),
        "(partner)",
        expect=expect,
        reasons={
            steps.AUTHENTICATION_FAILURE: steps.SAME_CARD,
            0x6400: "the two keys are on different curves",
            0x6983: partner.expiry(),
        },
    )


def second_step(card: Card, point: bytes) -> None:
    """N085.016."""
    steps.general_authenticate(card, tlv.encode(_EPHEMERAL_KEY, point), "(their key)", last=True)
