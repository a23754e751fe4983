"""The PKCS#15 directory files that tell OpenSC of a token's PINs, keys and certificates.

The cards' own DF.CIA cannot serve: OpenSC fails to parse it, or finds few mechanisms in it.
"""

from cos import pin_block
from cos.crypto.keys import RsaPrivateKey
from cos.objects import ROOT, Password, TransportStatus
from cos.tlv import encode
from vicc.common.der import integer, sequence
from vicc.layers.opensc.layer import PKCS15_AID
from vicc.layers.opensc.token import Token, TokenKey

DIRECTORY_FID = 0x5015

_OBJECTS, _TOKEN_INFO, _PINS, _KEYS, _CERTIFICATES = 0x5031, 0x5032, 0x5034, 0x5035, 0x5038
_PUBLIC_KEYS = 0x5036

# The numbers of bits in PKCS #15 v1.1 bit strings.
_READ_ONLY, _LOGIN_REQUIRED, _PRN_GENERATION = 0, 1, 2  # TokenFlags
_PRIVATE = 0  # CommonObjectFlags
_LOCAL, _CHANGE_DISABLED, _UNBLOCK_DISABLED = 1, 2, 3  # PinFlags
_INITIALIZED, _NEEDS_PADDING, _UNBLOCKING_PIN = 4, 5, 6
_DECRYPT, _SIGN, _UNWRAP, _VERIFY, _DERIVE, _NON_REPUDIATION = 1, 2, 5, 6, 8, 9  # KeyUsageFlags
_NEVER_LEAVES_THE_CARD = (0, 2, 3, 4)  # KeyAccessFlags
_ISO_9564_1 = b"\x04"  # PinType

_SHORTEST_PIN = 4  # gemSpec_COS N008.000
_LABEL_SIZE = 32  # Of a token in PKCS #11.


def directory(token: Token) -> dict[int, bytes]:
    """The contents of the files, by identifier."""
    pin_ids = _unique_ids({pin.path: pin.id + 1 + (pin.parent != ROOT) for pin in token.passwords})
    key_ids = _unique_ids(
        {key.obj.path: key.obj.id + (0x10 if key.for_non_repudiation else 0) for key in token.keys}
    )
    files = {
        _TOKEN_INFO: sequence(
            integer(1),
            encode(0x04, token.serial_number),
            encode(0x80, _token_label(token).encode()),
            _bits(_READ_ONLY, _LOGIN_REQUIRED, _PRN_GENERATION),
        ),
        _PINS: b"".join(_pin_and_puk(token, pin, pin_ids[pin.path]) for pin in token.passwords),
        _KEYS: b"".join(_key(token, key, key_ids[key.obj.path], pin_ids) for key in token.keys),
        _CERTIFICATES: b"".join(
            _certificate(token, key, key_ids[key.obj.path], pin_ids)
            for key in token.keys
            if key.is_certified
        ),
    }
    if bare := [key for key in token.keys if not key.is_certified]:
        files[_PUBLIC_KEYS] = b"".join(
            _public_key(key, key_ids[key.obj.path], pin_ids) for key in bare
        )
    files[_OBJECTS] = b"".join(
        encode(tag, sequence(encode(0x04, fid.to_bytes(2))))
        for tag, fid in ((0xA8, _PINS), (0xA0, _KEYS), (0xA1, _PUBLIC_KEYS), (0xA4, _CERTIFICATES))
        if fid in files
    )
    return files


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
        flags, folder = [], token.file_path(ROOT) + DIRECTORY_FID.to_bytes(2)
    else:
        flags, folder = [_LOCAL], token.file_path(pin.parent)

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
    usage = []
    if key.signing:
        usage += [_NON_REPUDIATION if key.for_non_repudiation else _SIGN]
    if key.deciphering:
        usage += [_DECRYPT, _UNWRAP] if is_rsa else [_DERIVE]
    path = token.file_path(key.obj.parent) + key.file.fid.to_bytes(2)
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
            _bits(*usage),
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
        encode(0xA1, sequence(_path(token.file_path(key.file.path)))),
    )


def _public_key(key: TokenKey, key_id: bytes, pin_ids: dict[str, bytes]) -> bytes:
    """The value stands in the entry, as OpenSC cannot read the card's own format."""
    assert isinstance(key.material, RsaPrivateKey)
    value = sequence(integer(key.material.n), integer(key.material.e))
    return sequence(
        sequence(
            _label(key.file.name.removeprefix("EF.")), _protection(key.file_password, pin_ids)
        ),
        sequence(encode(0x04, key_id), _bits(_VERIFY)),
        encode(0xA1, sequence(encode(0xA0, value), integer(key.material.bits))),
    )


def _protection(password: Password | None, pin_ids: dict[str, bytes]) -> bytes:
    return _bits(_PRIVATE) + encode(0x04, pin_ids[password.path]) if password else b""


def _path(fids: bytes) -> bytes:
    """A path with an AID, so that OpenSC selects the PKCS#15 application before it.

    That wakes the layer again when another process has reset the card under an open session.
    """
    return sequence(encode(0xA1, encode(0x4F, PKCS15_AID), encode(0x04, fids)))


def _label(text: str) -> bytes:
    return encode(0x0C, text.encode())


def _bits(*numbers: int) -> bytes:
    size = max(numbers) // 8 + 1
    value = sum(1 << 8 * size - 1 - number for number in numbers)
    return encode(0x03, bytes([7 - max(numbers) % 8]), value.to_bytes(size))
