"""The PKCS#15 directory files that tell OpenSC of a token's PINs, keys and certificates.

The cards' own DF.CIA cannot serve: OpenSC fails to parse it, or finds few mechanisms in it.
"""

import hashlib
from typing import NamedTuple

from cos import pin_block
from cos.crypto.keys import RsaPrivateKey
from cos.fcp import ROOT_FID
from cos.objects import ROOT, Password, TransportStatus
from cos.tlv import encode
from vicc.common.der import integer, sequence
from vicc.layers.opensc.folder import FOLDER_FID, MIRROR_FID
from vicc.layers.opensc.token import Token, TokenKey

_OBJECTS, _TOKEN_INFO, _PINS, _KEYS, _CERTIFICATES = 0x5031, 0x5032, 0x5034, 0x5035, 0x5038
_PUBLIC_KEYS = 0x5036
_FIRST_PUBLIC_KEY = 0x5100

# The numbers of bits in PKCS #15 v1.1 bit strings.
_READ_ONLY, _LOGIN_REQUIRED, _PRN_GENERATION = 0, 1, 2  # TokenFlags
_PRIVATE = 0  # CommonObjectFlags
_LOCAL, _CHANGE_DISABLED, _UNBLOCK_DISABLED = 1, 2, 3  # PinFlags
_INITIALIZED, _NEEDS_PADDING, _UNBLOCKING_PIN = 4, 5, 6
_ENCRYPT, _DECRYPT, _SIGN, _VERIFY, _DERIVE, _NON_REPUDIATION = 0, 1, 2, 6, 8, 9  # KeyUsageFlags
_PUBLIC_USAGE = {_DECRYPT: _ENCRYPT, _SIGN: _VERIFY, _NON_REPUDIATION: _VERIFY, _DERIVE: _DERIVE}
_NEVER_LEAVES_THE_CARD = (0, 2, 3, 4)  # KeyAccessFlags
_ISO_9564_1 = b"\x04"  # PinType

_SHORTEST_PIN = 4  # gemSpec_COS N008.000
_LABEL_SIZE = 32  # Of a token in PKCS #11.


class Directory(NamedTuple):
    files: dict[int, bytes]
    """The contents, by identifier."""
    digest: bytes
    """Of all that OpenSC may keep in its cache."""


def directory(token: Token) -> Directory:
    pin_ids = _unique_ids({pin.path: pin.id + 1 + (pin.parent != ROOT) for pin in token.passwords})
    key_ids = _unique_ids(
        {key.obj.path: key.obj.id + (0x10 if key.for_non_repudiation else 0) for key in token.keys}
    )
    files = {
        _PINS: b"".join(_pin_and_puk(token, pin, pin_ids[pin.path]) for pin in token.passwords),
        _KEYS: b"".join(_key(token, key, key_ids[key.obj.path], pin_ids) for key in token.keys),
        _PUBLIC_KEYS: b"",
        _CERTIFICATES: b"".join(
            _certificate(token, key, key_ids[key.obj.path], pin_ids)
            for key in token.keys
            if key.is_certified
        ),
    }
    for fid, key in enumerate(token.keys, _FIRST_PUBLIC_KEY):
        if key.is_certified and key.file_password:  # OpenSC takes it from there, once it may.
            value = _path(b"")
        elif isinstance(key.material, RsaPrivateKey):
            value = encode(0xA0, sequence(integer(key.material.n), integer(key.material.e)))
        else:  # OpenSC cannot read an elliptic key that stands in the entry.
            files[fid], value = sequence(key.public_key_info or b""), _path(fid.to_bytes(2))
        files[_PUBLIC_KEYS] += _public_key(key, key_ids[key.obj.path], value, pin_ids)
    # Two clients that fill OpenSC's cache at once both append to it. This ends a list at its first.
    for fid in (_PINS, _KEYS, _PUBLIC_KEYS, _CERTIFICATES):
        files[fid] += b"\xff\xff"
    digest = hashlib.sha256(b"".join([*files.values(), *(key.file.body for key in token.keys)]))
    files[_TOKEN_INFO] = sequence(
        integer(1),
        encode(0x04, token.serial_number),
        encode(0x80, _token_label(token).encode()),
        _bits(_READ_ONLY, _LOGIN_REQUIRED, _PRN_GENERATION),
        _last_update(digest.digest()),
    )
    files[_OBJECTS] = b"".join(
        encode(tag, sequence(encode(0x04, fid.to_bytes(2))))
        for tag, fid in ((0xA8, _PINS), (0xA0, _KEYS), (0xA1, _PUBLIC_KEYS), (0xA4, _CERTIFICATES))
    )
    return Directory(files, digest.digest())


def _last_update(digest: bytes) -> bytes:
    """OpenSC files its cache under the serial number and this time, of at most 31 characters.

    A card can go back to an earlier content, so the time follows the content and not the clock.
    """
    fraction = f"{int.from_bytes(digest) % 10**15:015}".rstrip("0")
    return encode(0xA5, encode(0x18, f"19700101000000.{fraction}Z".encode()))


def _token_label(token: Token) -> str:
    """OpenSC adds the PIN's label to the token's, but from 0.26 on only if there are several PINs.

    So a lone PIN is named here, and is itself labelled "PIN", which no version adds.
    """
    label = token.objects.attributes.label
    if len(token.passwords) != 1:
        return label
    suffix = f" ({token.passwords[0].name})"
    room = _LABEL_SIZE - len(suffix.encode())
    if len(label.encode()) > room:  # As OpenSC shortens it.
        label = label.encode()[: max(room - 3, 1)].decode(errors="ignore") + "..."
    return label + suffix


def _unique_ids(wishes: dict[str, int]) -> dict[str, bytes]:
    """Each object's wish, with a count after it if others have wished the same."""
    earlier: list[int] = []
    ids = {}
    for path, wish in wishes.items():
        ids[path] = bytes([wish]) + (earlier.count(wish).to_bytes(2) if wish in earlier else b"")
        earlier.append(wish)
    return ids


def _pin_and_puk(token: Token, pin: Password, pin_id: bytes) -> bytes:
    holder = token.objects.secret_holder(pin)
    assert holder is not None
    if pin.parent == ROOT:  # Selecting the root would end what was verified in other folders.
        flags, folder = [], ROOT_FID + FOLDER_FID
    else:
        flags, folder = [_LOCAL], _mirrored(token, pin.parent)

    def entry(label: str, own_id: bytes, puk_id: bytes, shortest: int, *more_flags: int) -> bytes:
        details = sequence(
            _bits(_INITIALIZED, _NEEDS_PADDING, *flags, *more_flags),
            encode(0x0A, _ISO_9564_1),
            integer(min(shortest, pin_block.SIZE)),
            integer(pin_block.SIZE),
            integer(pin_block.SIZE),
            integer(pin.reference, tag=0x80),
            encode(0x04, pin_block.ASCII_PADDING),
            _path(folder),
        )
        common = sequence(_label(label), encode(0x04, puk_id) if puk_id else b"")
        return sequence(common, sequence(encode(0x04, own_id)), encode(0xA1, details))

    # OpenSC holds the old PIN to the least length too, and a transport PIN is shorter.
    is_regular = holder.transport_status is TransportStatus.REGULAR
    shortest = holder.min_length if is_regular else _SHORTEST_PIN
    label = pin.name if len(token.passwords) > 1 else "PIN"  # See `_token_label`.
    if not holder.puk:
        return entry(label, pin_id, b"", shortest)
    puk_id = bytes([pin_id[0] + 0x10]) + pin_id[1:]
    # At a PIN pad, OpenSC holds the new PIN to the PUK's least length.
    shortest_puk = min(len(holder.puk), shortest)
    puk_flags = _CHANGE_DISABLED, _UNBLOCK_DISABLED, _UNBLOCKING_PIN
    return entry(label, pin_id, puk_id, shortest) + entry(
        "PUK." + pin.name.removeprefix("PIN."), puk_id, b"", shortest_puk, *puk_flags
    )


def _key(token: Token, key: TokenKey, key_id: bytes, pin_ids: dict[str, bytes]) -> bytes:
    is_rsa = isinstance(key.material, RsaPrivateKey)
    path = _mirrored(token, key.obj.parent) + key.file.fid.to_bytes(2)
    bits = key.material.bits if isinstance(key.material, RsaPrivateKey) else key.material.curve.bits
    return encode(
        0x30 if is_rsa else 0xA0,
        sequence(
            _label(key.obj.name),
            _protection(key.password, pin_ids),
            integer(1) if key.needs_consent else b"",
        ),
        sequence(
            encode(0x04, key_id),
            _bits(*_usage(key)),
            _bits(*_NEVER_LEAVES_THE_CARD),
            integer(key.obj.reference),
        ),
        encode(0xA1, sequence(_path(path), integer(bits))),
    )


def _certificate(token: Token, key: TokenKey, key_id: bytes, pin_ids: dict[str, bytes]) -> bytes:
    label = _label(key.file.name.removeprefix("EF."))
    return sequence(
        sequence(label, _protection(key.file_password, pin_ids)),
        sequence(encode(0x04, key_id)),
        encode(0xA1, sequence(_path(_mirrored(token, key.file.path)))),
    )


def _public_key(key: TokenKey, key_id: bytes, value: bytes, pin_ids: dict[str, bytes]) -> bytes:
    """Without this entry, OpenSC would say of each public key that it encrypts and verifies."""
    size = integer(key.material.bits) if isinstance(key.material, RsaPrivateKey) else b""
    return encode(
        0x30 if size else 0xA0,
        sequence(
            _label(key.file.name.removeprefix("EF.")), _protection(key.file_password, pin_ids)
        ),
        sequence(encode(0x04, key_id), _bits(*(_PUBLIC_USAGE[usage] for usage in _usage(key)))),
        encode(0xA1, sequence(value, size)),
    )


def _usage(key: TokenKey) -> list[int]:
    usage = []
    if key.signing:
        usage.append(_NON_REPUDIATION if key.for_non_repudiation else _SIGN)
    if key.deciphering:
        usage.append(_DECRYPT if isinstance(key.material, RsaPrivateKey) else _DERIVE)
    return usage


def _protection(password: Password | None, pin_ids: dict[str, bytes]) -> bytes:
    return _bits(_PRIVATE) + encode(0x04, pin_ids[password.path]) if password else b""


def _mirrored(token: Token, path: str) -> bytes:
    """The way to one of the card's files that leads through the PKCS#15 folder.

    Selecting it wakes the layer again when another process has reset the card under an open
    session. An AID in the path would too, but costs a SELECT more and keeps OpenSC from caching.
    """
    return ROOT_FID + FOLDER_FID + MIRROR_FID + token.file_path(path).removeprefix(ROOT_FID)


def _path(fids: bytes) -> bytes:
    return sequence(encode(0x04, fids))


def _label(text: str) -> bytes:
    return encode(0x0C, text.encode())


def _bits(*numbers: int) -> bytes:
    size = max(numbers) // 8 + 1
    value = sum(1 << 8 * size - 1 - number for number in numbers)
    return encode(0x03, bytes([7 - max(numbers) % 8]), value.to_bytes(size))
