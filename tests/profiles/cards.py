"""Cards from the built-in profiles, and APDUs under secure messaging for those of generation 2."""

from cos import secure_messaging
from cos.access.rules import Interface
from cos.apdu import Command
from cos.crypto.session_keys import AesSessionKeys
from tests.support.cards import run
from tests.support.engine import K_ENC, K_MAC, grant, start_session
from vicc.issuer import personalisation, throw_away
from vicc.issuer.order import Order
from vicc.issuer.pki import Pki
from vicc.storage import profile

PROFILES = ("hba-g2.1", "smc-b-g2.1", "egk-g2.1", "gsmc-kt", "gsmc-k")
DUAL_INTERFACE = PROFILES[:3]

PIN = "26 123456FFFFFFFF"


def new_card(name, **options):
    return run(throw_away(name, **options))


def contactless(name):
    return run(throw_away(name), interface=Interface.CONTACTLESS)


def ordered(name, **order):
    """The objects of a card that is issued to order, and so not cached."""
    return personalisation.issue(profile.load(name), Order(**order), Pki())


class Secured:
    """The card behind secure messaging with a partner that has proved `right`; fits `play`."""

    def __init__(self, card, right, *, encipher=True):
        start_session(card, grant(right))
        self._card, self._keys, self._encipher = card, AesSessionKeys(K_ENC, K_MAC), encipher
        self.last_response = b""

    def transmit(self, apdu):
        command = Command.parse(apdu)
        secured = secure_messaging.protect_command(self._keys, command, encipher=self._encipher)
        self.last_response = self._card.transmit(bytes(secured))
        return secure_messaging.unprotect_response(self._keys, self.last_response)
