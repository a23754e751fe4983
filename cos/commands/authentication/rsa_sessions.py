"""3DES session keys from RSA keys (gemSpec_COS 15.4.3).

Each card signs its share as in role authentication, and enciphers that signature for the other.
Either card may go first.
"""

from collections.abc import Callable

from cos.channel import KeyUse
from cos.commands.authentication import agreement, roles
from cos.commands.authentication.agreement import SHARE_SIZE
from cos.commands.authentication.attempt import Attempt
from cos.crypto.key_transport import KeyTransport
from cos.crypto.keys import RsaPrivateKey, RsaPublicKey
from cos.crypto.session_keys import DesSessionKeys

TRANSPORT = KeyTransport("sha256", SHARE_SIZE)

Conclusion = Callable[[Attempt, Attempt, bytes], None]
"""Takes this card's key, the other card's, and KD.i XOR KD.e."""


def start_session(own: Attempt, peer: Attempt, secret: bytes) -> None:
    """N031.400."""
    agreement.conclude(own, peer, DesSessionKeys.derive(secret))


def prove(own: Attempt, token: bytes, conclude: Conclusion = start_session) -> bytes:
    """N086.900d."""
    key, share = own.private_key(RsaPrivateKey), own.random(SHARE_SIZE)
    own.check_token(token, roles.RSA_CHALLENGE_SIZE)
    peer = own.partner(KeyUse.EXTERNAL_AUTHENTICATE)
    response = TRANSPORT.seal(key, peer.public_key(RsaPublicKey), share, token, own.random)
    if secret := agreement.add_share(own, peer, share, is_own=True):
        conclude(own, peer, secret)
    return response


def check(
    peer: Attempt, challenge: bytes, proof: bytes, conclude: Conclusion = start_session
) -> None:
    """N084.400c. The private key's rule is not consulted: it may ask for this very proof."""
    token = peer.token_for(challenge, roles.RSA_CHALLENGE_SIZE)
    own = peer.partner(KeyUse.INTERNAL_AUTHENTICATE)
    keys = own.private_key(RsaPrivateKey), peer.public_key(RsaPublicKey)
    share = TRANSPORT.unseal(*keys, proof, token)
    if secret := agreement.add_share(own, peer, share, is_own=False):
        conclude(own, peer, secret)
