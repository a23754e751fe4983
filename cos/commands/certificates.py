"""PSO VERIFY CERTIFICATE and LIST PUBLIC KEY (gemSpec_COS 14.8.7 and 14.9.7)."""

from dataclasses import replace

from cos import key_cache, tlv
from cos.access.conditions import Cha
from cos.apdu import Command, Response
from cos.channel import Channel, KeyUse
from cos.commands.key_access import refusing, unfit
from cos.commands.table import SOME_DATA, CommandTable, Le
from cos.crypto import CryptoError
from cos.crypto.keys import ElcPublicKey, RsaPublicKey
from cos.cvc import Chat, ElcCertificate, RsaCertificate, RsaSubject
from cos.cvc.envelope import CERTIFICATE, name_of
from cos.objects import (
    ROOT,
    AuthenticationKeyObject,
    Folder,
    ObjectSystem,
    PublicKeyObject,
    VerificationKeyObject,
    lineage,
)
from cos.status import Refusal, Status

COMMANDS = CommandTable()

_KEY_ENTRY = 0xE0
_APPLICATION = 0x4F
_PATH = 0x51
_KEY_REFERENCE = 0x83


@COMMANDS.add("00 2A 00 AE", data=SOME_DATA)
def verify_rsa_certificate(command: Command, channel: Channel) -> Response:
    """N095.900a."""
    signer = permitted_signer(command, channel)
    with refusing(Status.VERIFICATION_ERROR):
        certificate = RsaCertificate.parse(_bare(command.data))
    import_rsa_key(channel, signer, certificate)
    return Response()


def import_rsa_key(
    channel: Channel, signer: VerificationKeyObject, certificate: RsaCertificate
) -> bytes:
    """Checks the certificate and caches its key, whose identifier it returns."""
    with refusing(Status.VERIFICATION_ERROR):
        _require_authority(signer, certificate.authority)
        if not isinstance(signer.key, RsaPublicKey):
            raise CryptoError(f"{signer.name} holds no RSA key")
        subject = certificate.verify(signer.key)
    role = None if subject.is_ca else Cha(subject.role)
    _import_key(channel, signer, subject, role, is_ca=subject.is_ca)
    return subject.holder


@COMMANDS.add("00 2A 00 BE", data=SOME_DATA)
def verify_elc_certificate(command: Command, channel: Channel) -> Response:
    """N095.900b."""
    signer, objects = permitted_signer(command, channel), channel.objects
    with refusing(Status.VERIFICATION_ERROR):
        certificate = ElcCertificate.parse(_bare(command.data))
        _require_authority(signer, certificate.authority)
        rights = _inherited_rights(signer, certificate)
    today = objects.attributes.point_in_time
    if not rights.is_root and certificate.expiration < today:  # b.12
        raise Refusal(Status.KEY_EXPIRED, "the certificate has expired")
    if certificate.effective > today:  # b.13
        objects.attributes = replace(objects.attributes, point_in_time=certificate.effective)
    _import_key(channel, signer, certificate, rights, is_ca=rights.is_ca)
    return Response()


def permitted_signer(command: Command, channel: Channel) -> VerificationKeyObject:
    """N095.800 to N095.820."""
    signer, algorithm = channel.chosen_key(KeyUse.VERIFY_CERTIFICATE)
    if not isinstance(signer, VerificationKeyObject):
        raise unfit(algorithm)
    if key_cache.has_expired(signer, channel.objects):
        raise Refusal(Status.KEY_EXPIRED, f"{signer.name} has expired")
    channel.require_access(signer, command)
    return signer


def _require_authority(signer: VerificationKeyObject, authority: bytes) -> None:
    """N095.900c."""
    if authority != signer.id:
        raise Refusal(
            Status.INCONSISTENT_KEY_REFERENCE,
            f"the certificate is from {authority.hex().upper()}, not {signer.id.hex().upper()}",
        )


def _import_key(
    channel: Channel,
    signer: VerificationKeyObject,
    subject: RsaSubject | ElcCertificate,
    rights: Chat | Cha | None,
    *,
    is_ca: bool,
) -> None:
    """Caches a key with the access rules that its signer hands down (N095.900a.4, b.16, d)."""
    holder, oid = subject.holder, subject.key_oid
    path = f"{signer.parent}/PuK.{name_of(holder)}"
    imported: PublicKeyObject
    if is_ca:
        imported = VerificationKeyObject(
            path=path,
            id=holder,
            oid=oid,
            rules=signer.verification_key_rules,
            verification_key_rules=signer.verification_key_rules,
            authentication_key_rules=signer.authentication_key_rules,
        )
    else:
        rules = signer.authentication_key_rules
        imported = AuthenticationKeyObject(path=path, id=holder, oid=oid, rules=rules)
    channels = channel.open_channels.values()
    selected = {choice.reference for each in channels for choice in each.keys.values()}
    expires = subject.expiration if isinstance(subject, ElcCertificate) else None
    imported = replace(imported, key=subject.key, rights=rights, expires=expires)
    key_cache.store(channel.objects, imported, selected)


def _bare(data: bytes) -> bytes:
    """N095.900a.1 and b.2: the command takes what is inside a certificate file's DO 7F21."""
    if data.startswith(CERTIFICATE.to_bytes(2)):
        raise CryptoError("the certificate must come without its DO 7F21")
    return data


def _inherited_rights(signer: VerificationKeyObject, certificate: ElcCertificate) -> Chat:
    """The effective flag list, if the signer may vouch for this certificate (b.3 to b.11)."""
    if not isinstance(signer.key, ElcPublicKey) or not isinstance(signer.rights, Chat):
        raise CryptoError(f"{signer.name} holds no ELC key with a flag list")
    certificate.verify(signer.key)
    if certificate.chat.oid is not signer.rights.oid:
        raise CryptoError(f"{signer.name} cannot grant flags of {certificate.chat.oid}")
    if max(certificate.effective + certificate.expiration) > 9:  # N008.120
        raise CryptoError("the dates do not have one digit in each octet")
    if certificate.effective > certificate.expiration:
        raise CryptoError("the certificate expires before it takes effect")
    rights = signer.rights & certificate.chat
    if not rights.is_root and signer.expires and certificate.expiration > signer.expires:
        raise CryptoError(f"the certificate would outlast {signer.name}")
    if not certificate.has_form_for(is_ca=rights.is_ca):
        raise CryptoError("flag list, key OID and CHR disagree on whether this is a CA's key")
    return rights


@COMMANDS.add("80 CA 01 00", le=Le.PRESENT)
def list_public_key(command: Command, channel: Channel) -> Response:
    """14.9.7.3."""
    objects, room = channel.objects, min(command.ne, channel.response_room)
    entries = [_entry(key, objects) for key in objects.all(PublicKeyObject) if not key.volatile]
    listed = b""
    for entry in entries:
        if len(listed) + len(entry) <= room:  # N099.463, N099.466
            listed += entry
    if len(listed) < sum(map(len, entries)):
        return Response(listed, Status.DATA_TRUNCATED, reason=f"only {room} octets fit")
    return Response(listed)


def _entry(key: PublicKeyObject, objects: ObjectSystem) -> bytes:
    """N099.462f: the nearest application, the path from there, and the key's identifier."""
    aid = path = b""
    for folder in (objects[above] for above in lineage(key.parent)):
        if isinstance(folder, Folder) and folder.aids:
            aid = folder.aids[0]
            break
        if isinstance(folder, Folder) and folder.fid is not None and folder.path != ROOT:
            path = folder.fid.to_bytes(2) + path
    return tlv.encode(
        _KEY_ENTRY,
        tlv.encode(_APPLICATION, aid),
        tlv.encode(_PATH, path) if path else b"",
        tlv.encode(key.crt_tag, tlv.encode(_KEY_REFERENCE, key.id)),
    )
