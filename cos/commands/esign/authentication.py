"""Device authentication by key transport (Mapping 3.2.3), and client/server authentication."""

from typing import NamedTuple

from cos.apdu import Command, Response
from cos.channel import Channel, KeyUse
from cos.commands import certificates
from cos.commands.authentication import agreement, external, internal
from cos.commands.authentication.attempt import Attempt
from cos.commands.authentication.roles import RSA_CHALLENGE_SIZE
from cos.commands.esign import environment
from cos.commands.key_access import refusing
from cos.commands.table import SOME_DATA, CommandTable, Le
from cos.crypto.algorithms import Algorithm
from cos.crypto.key_transport import ESIGN
from cos.crypto.keys import RsaPrivateKey, RsaPublicKey
from cos.crypto.session_keys import EsignSessionKeys
from cos.crypto.symmetric import xor
from cos.cvc import EsignCertificate
from cos.objects import PublicKeyObject
from cos.status import Refusal, Status

COMMANDS = CommandTable()


class _CardsPart(NamedTuple):
    """What INTERNAL AUTHENTICATE leaves for one EXTERNAL AUTHENTICATE with the same keys."""

    keys: object
    share: bytes
    terminal_challenge: bytes


@COMMANDS.add("00 2A 00 AE", data=SOME_DATA)
def verify_certificate(command: Command, channel: Channel) -> Response:
    """Step 1. The certificate may come with its DO 7F21, as OpenSC sends it, or without."""
    signer = certificates.permitted_signer(command, channel)
    with refusing(Status.VERIFICATION_ERROR):
        certificate = EsignCertificate.parse(command.data)
    holder = certificates.import_rsa_key(channel, signer, certificate)
    key = channel.objects.find_public_key(channel.folder, holder)
    assert isinstance(key, PublicKeyObject)
    environment.after_import(channel, key)
    return Response()


@COMMANDS.add("00 88 00 00", data=SOME_DATA, le=Le.PRESENT)
def internal_authenticate(command: Command, channel: Channel) -> Response:
    return internal.internal_authenticate(command, channel, _PROVERS)


@COMMANDS.add("00 82 00 00", data=SOME_DATA)
def external_authenticate(command: Command, channel: Channel) -> Response:
    return external.external_authenticate(command, channel, _CHECKERS)


def _prove(own: Attempt, token: bytes) -> bytes:
    """Step 2."""
    peer = own.partner(KeyUse.EXTERNAL_AUTHENTICATE)
    own.check_token(token, RSA_CHALLENGE_SIZE)
    if not peer.object_as(PublicKeyObject).id.endswith(token[RSA_CHALLENGE_SIZE:]):
        raise Refusal(Status.WRONG_TOKEN, "SN.IFD is not the one in the terminal's certificate")
    part = _CardsPart((own.obj, peer.obj), own.random(ESIGN.share_size), token[:RSA_CHALLENGE_SIZE])
    keys = own.private_key(RsaPrivateKey), peer.public_key(RsaPublicKey)
    sealed = ESIGN.seal(*keys, part.share, token, own.random)
    own.channel.keep(part)
    return sealed


def _check(peer: Attempt, challenge: bytes, proof: bytes) -> None:
    """Step 6."""
    channel, own = peer.channel, peer.partner(KeyUse.INTERNAL_AUTHENTICATE)
    part = channel.take(_CardsPart)
    if part is None or part.keys != (own.obj, peer.obj):
        raise Refusal(Status.CONDITIONS_NOT_SATISFIED, "INTERNAL AUTHENTICATE must come first")
    token = peer.token_for(challenge, RSA_CHALLENGE_SIZE)
    keys = own.private_key(RsaPrivateKey), peer.public_key(RsaPublicKey)
    seed = xor(part.share, ESIGN.unseal(*keys, proof, token))
    agreement.conclude(own, peer, EsignSessionKeys.agreed(seed, challenge, part.terminal_challenge))
    environment.after_device_authentication(channel)


_PROVERS = {
    Algorithm.RSA_KEY_TRANSPORT: _prove,
    Algorithm.SIGN_PKCS1_V1_5: internal.PROVERS[Algorithm.SIGN_PKCS1_V1_5],  # IAS Annex 1
}
_CHECKERS = {Algorithm.RSA_KEY_TRANSPORT: external.Checker(_check)}
