"""A parser of octets or notation takes mutated input, or refuses it with its own kind of error."""

from contextlib import suppress

import pytest

from cos import cvc, header_list, secure_messaging, tlv
from cos.access.modes import parse_modes
from cos.access.notation import Names, format_condition, parse_condition
from cos.apdu import Command
from cos.crypto import CryptoError
from cos.crypto.session_keys import AesSessionKeys, DesSessionKeys
from cos.status import Refusal
from tests.robustness.chance import Chance, withstands
from vicc.common import atr
from vicc.common.errors import ViccError
from vicc.issuer.cv import CV_MEMBERS
from vicc.issuer.pki import Pki
from vicc.layers.faults import Fault
from vicc.readers.t1 import PadUser, blocks
from vicc.readers.t1.atr import Parameters
from vicc.readers.t1.pinblocks import PadRefusal, PinRequest

h = bytes.fromhex


def test_apdus():
    def judge(apdu):
        assert bytes(command := Command.parse(apdu)) == apdu or apdu[4] == 0
        assert Command.parse(bytes(command)) == command

    seeds = ["00A4040C", "00B0000000", "00D6000002AABB", "00B00000000100", "002A9E9A000001AA0000"]
    withstands(judge, Refusal, list(map(h, seeds)), Chance.octets)


def test_data_objects():
    def judge(data):
        objects = tlv.parse(data)
        assert tlv.parse(b"".join(map(bytes, objects))) == objects
        list(header_list.primitives(objects))

    seeds = [h("7F49 06 8101AA 820103 5F2000"), h("A0 8183 818180") + bytes(128)]
    withstands(judge, tlv.TlvError, seeds, Chance.data_objects)


def test_header_lists():
    def judge(data):
        header_list.pick(header_list.parse(data), tlv.parse(h("7F49 06 8101AA 820103 5A0101")))

    withstands(judge, tlv.TlvError, [h("7F49 04 8100 8201 5A00"), h("7F4980")], Chance.octets)


@pytest.mark.parametrize(("kind", "size"), [(AesSessionKeys, 16), (DesSessionKeys, 24)])
def test_secured_responses_whose_mac_is_right(kind, size):
    def keys():
        return kind(bytes(range(size)), bytes(range(1, size + 1)))

    def judge(body):
        (signer := keys()).advance()
        mac = tlv.encode(0x8E, signer.checksum(body))
        assert secure_messaging.unprotect_response(keys(), body + mac + h("9000"))[-2:] == h("9000")

    protect = secure_messaging.protect_response
    seeds = [protect(keys(), h("AABB 9000"), encipher=way)[:-12] for way in (False, True)]
    withstands(judge, secure_messaging.SecureMessagingError, seeds, Chance.data_objects, 300)


def test_access_conditions():
    names = Names({"PIN": 1}, {"SK": 2}, {"LOOP": "LOOP OR PWD(PIN)", "SM": "SmMac AND SmCmdEnc"})
    words = ["AND", "OR", "(", ")", "LOOP", "SM", "NEVER", "flagCMS", "55", "56", "81", "+", " "]

    def judge(text):
        condition = parse_condition(text, names)
        assert parse_condition(format_condition(condition)) == condition

    seeds = ["PWD(PIN) AND (SmMac(SK) OR AUT(flagTI.30+31)) AND SM", "AUT(CHA.D27602) OR ALWAYS"]
    withstands(judge, ValueError, seeds, lambda chance, text: chance.text(text, words))


def test_access_modes():
    def judge(text):
        modes = parse_modes(text)
        assert parse_modes(", ".join(map(str, modes))) == modes

    seeds = ["READ BINARY, PSO P1=9E P2=AC, 80 0E ?? ??", "ALL, ?? 20 00 81, PSO HASH P1=80"]
    withstands(judge, ValueError, seeds, Chance.text)


def test_cv_certificates():
    pki = Pki()
    members = {name: pki.cv(name) for name in CV_MEMBERS}
    signers = {member.certificate.holder: member.key.public_key for member in members.values()}

    def judge(encoded):
        certificate = cvc.parse(encoded)
        assert cvc.parse(bytes(certificate)) == certificate
        for name, key in signers.items():
            is_rsa = isinstance(certificate, cvc.RsaCertificate)
            if name == certificate.authority and is_rsa == hasattr(key, "n"):
                with suppress(CryptoError):
                    certificate.verify(key)

    seeds = [bytes(member.certificate) for member in members.values()]
    withstands(judge, CryptoError, seeds, Chance.data_objects, 2000)


def test_answers_to_reset():
    def judge(octets):
        parameters = Parameters.of(octets)
        assert parameters.waiting_time(parameters.protocols[0]) > 0 < atr.cycles_per_etu(octets)
        parameters.answer_pps(h("FF119678"))
        atr.check(octets)

    withstands(judge, ValueError, [h("3BD097FF81B1FE451FC7EB"), h("3B021450")], Chance.octets)


@pytest.mark.parametrize("checksum", [blocks.lrc, blocks.crc])
def test_t1_blocks(checksum):
    def judge(body):
        raw = body + checksum(body)
        assert blocks.encode(blocks.decode(raw, checksum), raw[0], checksum) == raw

    seeds = [h("00 40 04 00A4040C"), h("00 91 00"), h("00 C1 01 FE"), h("00 E3 01 01")]
    withstands(judge, blocks.InvalidBlock, seeds, Chance.octets, 500)


def test_pin_pad_structures():
    def judge(data):
        apdu = PadUser.parse("123456").enter(PinRequest.parse(data), lambda template: ())
        Command.parse(apdu)

    seeds = [
        h("00 00 894704 0C04 02 01 0904 00 000000 0020000108 20FFFFFFFFFFFFFF"),
        h("01 00 820800 00 08 0804 03 02 03 0904 000102 000000 00240001"),
    ]
    withstands(judge, PadRefusal, seeds, Chance.octets)


def test_the_words_for_a_fault_and_for_a_pad():
    def judge(words):
        PadUser.parse(words[3])
        assert str(Fault.parse(*words[:2], on=words[2]))

    def mutate(chance, words):
        return [chance.text(word) if chance.at(0.3) else word for word in words]

    seeds = [
        ["status", "6581", "sign, read-binary", "right,1234"],
        ["delay", "1.5", "00 B0 ??", "cancel"],
    ]
    withstands(judge, ViccError, seeds, mutate)
