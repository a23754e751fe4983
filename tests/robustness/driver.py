"""Dialogues in the forms of OpenSC's `myeid` driver, for any card."""

from cos import pin_block, tlv
from cos.crypto import rsa
from cos.crypto.keys import RsaPrivateKey
from cos.objects import Folder
from tests.robustness.key_errands import SHA256_PREFIX
from tests.robustness.specimens import PIN, PUK, command
from vicc.layers.opensc.layer import PKCS15_AID
from vicc.layers.opensc.token import Token

WAKE = command("00A40400", PKCS15_AID, "00")


def session(card, chance):
    """Reads the directory and a file, logs in, and uses one key."""
    token = Token(card.objects, card.interface)
    yield WAKE
    yield command(f"00CA01{chance.one_of('A0', 'AA')}", le=chance.one_of("14", "05"))
    directory = chance.one_of("5031", "5032", "5034", "5035", "5038")
    yield command("00A40800", bytes.fromhex("5015" + directory), "00")
    yield command(f"00B0{chance.one_of(0, 0, 300):04X}", le="00")
    path = token.file_path(chance.choice(list(token.fids)))
    yield command(f"00A4{chance.one_of('0800', '090C', '0000')}", path[2:] or path, "00")
    yield command("00B00000", le="00")
    if folder := chance.choice(card.objects.all(Folder)).aids:
        yield command("00A40400", folder[0], "00")
    yield command("00840000", le=chance.one_of("08", "20"))
    if token.keys:
        yield from _use(chance, token, chance.choice(token.keys))
    yield command(chance.one_of("002E0000", "00C00000"))


def _use(chance, token, key):
    fid = key.file.fid.to_bytes(2)
    yield command("00A4080C", token.file_path(key.obj.parent)[2:] + fid)
    if key.password:
        pin, puk = map(pin_block.encode_ascii, (PIN, PUK))
        forms = [("20", pin), ("20", b""), ("24", pin + pin), ("2C", puk + pin)]
        for ins, data in [chance.choice(forms), *forms[: chance.one_of(0, 2, 2, 2)]]:
            yield command(f"00{ins}00{key.password.reference:02X}", data)
    data, mode, use, header = chance.randbytes(32), 4, "B6", "2A9E9A"
    if isinstance(key.material, RsaPrivateKey):
        mode, size = chance.one_of(0, 2), key.material.size
        data = SHA256_PREFIX + data * chance.one_of(1, 4) if mode else data.rjust(size, b"\0")
        if not key.signing:
            use, header = "B8", "2A8086"
            data = b"\0" + rsa.encrypt_pkcs1(key.material.public_key, data[-32:])
    yield command("002241" + use, bytes([0x80, 1, mode]) + tlv.encode(0x81, fid) + b"\x84\1\0")
    if len(data) > 255:
        yield command("10" + header, data[:255])
    yield command("00" + header, data[255:] or data, chance.one_of("00", "00", "40"))
    yield command("00C00000", le="00")
