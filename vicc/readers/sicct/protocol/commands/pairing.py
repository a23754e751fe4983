"""EHEALTH TERMINAL AUTHENTICATE (gemSpec_KT 3.7.2)."""

import hashlib
import hmac
import math

from cos.apdu import WILDCARD_SHORT, Command
from cos.smartcard import Smartcard
from vicc.readers.sicct.protocol import keypad
from vicc.readers.sicct.protocol.call import Call, Steps
from vicc.readers.sicct.protocol.memory import MAX_PAIRINGS, SECRET_SIZE, Konnektor
from vicc.readers.sicct.protocol.objects import DISPLAY, KEYPAD, TERMINAL, Mode, Refused, Sw, Tag

DF_KT = bytes.fromhex("D27600014400")

_CHALLENGE_SIZES = range(0x10, 0x80)
_CHALLENGE_LIFE = 30  # TIP1-A_3115
_CONFIRMATION_TIME = 60


def authenticate(call: Call) -> Steps[bytes]:
    konnektor, p2 = call.link.konnektor, call.command.p2
    assert konnektor, "an invalid client does not get here"
    if p2 == Mode.CREATE:
        return (yield from _create(call, konnektor))
    if p2 == Mode.VALIDATE:
        return _validate(call)
    if p2 == Mode.CHALLENGE:
        return (yield from _challenge(call))
    call.check_p2(p2 == Mode.ADD)
    return _add(call, konnektor)


def _create(call: Call, konnektor: Konnektor) -> Steps[bytes]:
    """SEQ_KT_0001-01. The signature is made first, so that its failure leaves no block behind."""
    device, module = call.device, call.device.bays[-1]
    call.remark = "create"
    call.check_form(data=True, le=True)
    if not call.command.ne_is_wildcard:
        raise Refused(Sw.WRONG_LE, "its Le field is 00")
    call.address([TERMINAL])
    if len(device.keeper.memory.pairings) >= MAX_PAIRINGS:
        device.note("no pairing block is free; delete one with `hba-vicc pairings --delete`")
        raise Refused(Sw.NOT_ALLOWED, f"all {MAX_PAIRINGS} pairing blocks are in use")
    call.check_objects({Tag.SECRET: 1, Tag.LABEL: 1}, Tag.SECRET, Tag.LABEL)
    (secret,), (text,) = call.values(Tag.SECRET), call.texts("")
    if len(secret) != SECRET_SIZE:
        raise Refused(Sw.INVALID_OBJECT, f"a shared secret has {SECRET_SIZE} octets")
    call.begin(DISPLAY, KEYPAD, module.number)
    if any(hmac.compare_digest(secret, known.secret) for known in device.keeper.memory.pairings):
        raise Refused(Sw.NOT_ALLOWED, "that secret is in use")

    device.show(*text)
    with keypad.dialogue(call, (keypad.ABORT, "")):
        if module.port.user.waits:
            yield from keypad.Entry(lengths=range(1), timers=[_CONFIRMATION_TIME] * 3).read(call)
        else:
            module.port.user.digits_at(0)
        signature = yield from _ask_module(
            call,
            Command(0x00, 0xA4, 0x04, 0x0C, DF_KT),
            Command(0x00, 0x22, 0x41, 0xB6, call.link.signing_key),
            Command(0x00, 0x2A, 0x9E, 0x9A, hashlib.sha256(secret).digest(), WILDCARD_SHORT),
        )
        call.keep(device.keeper.memory.with_pairing(secret, konnektor))
    device.show(keypad.SUCCESS)
    return signature + bytes(Sw.OK)


def _validate(call: Call) -> bytes:
    """SEQ_KT_0002."""
    call.remark = "validate"
    call.check_form(data=True, le=True)
    call.address([TERMINAL])
    call.check_objects({Tag.CHALLENGE: 1, Tag.LABEL: 1}, Tag.CHALLENGE)
    (challenge,) = call.values(Tag.CHALLENGE)
    if len(challenge) not in _CHALLENGE_SIZES:
        raise Refused(Sw.INVALID_OBJECT, "a challenge has 16 to 127 octets")
    call.begin()
    if (pairing := call.link.pairing) is None:
        raise Refused(Sw.NOT_ALLOWED, "no pairing has the client's key")
    answer = call.answer(pairing.proof(challenge))
    call.link.validated = pairing.secret
    return answer


def _challenge(call: Call) -> Steps[bytes]:
    """SEQ_KT_0003."""
    call.remark = "add, phase 1"
    if call.command.ne not in _CHALLENGE_SIZES:
        raise Refused(Sw.WRONG_LE, "a challenge has 16 to 127 octets")
    call.address([TERMINAL])
    call.check_objects({})
    call.begin(call.device.bays[-1].number)
    get_random = Command(0x80, 0x84, 0x00, 0x00, le=bytes([call.command.ne]))
    call.link.challenge = pending = b"", -math.inf  # Any other command clears it meanwhile.
    challenge = yield from _ask_module(call, Command(0x00, 0xA4, 0x04, 0x0C), get_random)
    if call.link.challenge is pending:
        call.link.challenge = challenge, call.device.clock() + _CHALLENGE_LIFE
    return call.answer(challenge)


def _add(call: Call, konnektor: Konnektor) -> bytes:
    """SEQ_KT_0004."""
    call.remark = "add, phase 2"
    expected, call.link.challenge = call.link.challenge, None
    call.check_form(data=True, le=False)
    call.address([TERMINAL])
    call.begin()
    if expected is None or call.device.clock() > expected[1]:
        raise Refused(Sw.NOT_ALLOWED, "it has to follow phase 1 at once")
    call.check_objects({Tag.CHALLENGE_RESPONSE: 1}, Tag.CHALLENGE_RESPONSE)
    (response,), memory = call.values(Tag.CHALLENGE_RESPONSE), call.device.keeper.memory
    if len(response) != hashlib.sha256().digest_size:
        raise Refused(Sw.INVALID_OBJECT, "a response has 32 octets")
    for pairing in memory.pairings:
        if hmac.compare_digest(pairing.proof(expected[0]), response):
            call.keep(memory.with_key(pairing, konnektor))
            return call.answer()
    raise Refused(Sw.EXECUTION_ERROR, "the response fits no pairing")


def _ask_module(call: Call, *commands: Command) -> Steps[bytes]:
    """The data of the last answer. The terminal uses the basic channel (TIP1-A_3180)."""

    def ask(card: Smartcard) -> bytes:
        for command in commands:
            response = card.transmit(bytes(command))
            if response[-2:] != bytes(Sw.OK):
                word = response[-2:].hex().upper()
                raise Refused(Sw.NO_COMMUNICATION, f"the gSMC-KT has answered {word}")
        return response[:-2]

    return (yield from call.on_card(call.device.bays[-1], ask))
