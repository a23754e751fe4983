"""Role authentication: one card signs the other's challenge (gemSpec_COS 15.1 to 15.3)."""

from cos.commands.authentication.attempt import Attempt
from cos.crypto import elc, iso9796
from cos.crypto.keys import ElcPrivateKey, ElcPublicKey, RsaPrivateKey, RsaPublicKey

ELC_CHALLENGE_SIZE = 16
RSA_CHALLENGE_SIZE = 8


def prove_with_elc(attempt: Attempt, token: bytes) -> bytes:
    """N086.900a: the token and the algorithm's identifier take the place of a hash value."""
    key = attempt.private_key(ElcPrivateKey)
    attempt.check_token(token, ELC_CHALLENGE_SIZE)
    return elc.sign(key, token + attempt.algorithm.identifier)


def check_with_elc(attempt: Attempt, challenge: bytes, proof: bytes) -> None:
    """N084.400a."""
    token = attempt.token_for(challenge, ELC_CHALLENGE_SIZE)
    elc.verify(attempt.public_key(ElcPublicKey), token + attempt.algorithm.identifier, proof)


def prove_with_rsa(attempt: Attempt, token: bytes) -> bytes:
    """N086.900c: random octets fill the signature, so that the token is M2."""
    key = attempt.private_key(RsaPrivateKey)
    attempt.check_token(token, RSA_CHALLENGE_SIZE)
    padding = attempt.random(iso9796.ds1_capacity(key.size))
    return iso9796.sign_ds1(key, padding + token)[0]


def check_with_rsa(attempt: Attempt, challenge: bytes, proof: bytes) -> None:
    """N084.400b."""
    token = attempt.token_for(challenge, RSA_CHALLENGE_SIZE)
    iso9796.verify_ds1(attempt.public_key(RsaPublicKey), proof, token)
