"""The driver's PIN commands, whose blocks are ASCII digits padded with FF."""

import logging
import re
from dataclasses import replace

from cos import pin_block
from cos.apdu import Command, Response
from cos.card import Card
from cos.commands.channels import reset_channel
from cos.objects import UNLIMITED, Password
from cos.status import Refusal, Status
from vicc.layers.opensc.files import Selection
from vicc.layers.opensc.handover import Handover
from vicc.layers.opensc.replies import OK, require_ok

log = logging.getLogger(__name__)

VERIFY, CHANGE, UNBLOCK = 0x20, 0x24, 0x2C

_RESET_CHANNEL = Command(0x00, 0x70, 0x40, 0x00)
_TEXT = re.compile(rb"[0-~][ -~]*\xff*")  # A format-2 block begins with 2x.


class Pins:
    def __init__(self, card: Card, handover: Handover) -> None:
        self._card = card
        self._handover = handover
        self._logged_in: set[str] = set()

    def run(self, command: Command) -> bytes | None:
        """The answer, or `None` for a command that is already in the card's own form."""
        password = self._card.objects.find_password(self._card.channels[0].folder, command.p2)
        if password is None:
            return None
        # The driver selects a PIN's path before each command on it.
        is_announced = self._handover.received(Selection) is not None
        if command.ins == VERIFY and not command.data:
            return self._status(command, password) if is_announced else None
        if not (is_announced or _TEXT.fullmatch(command.data[: pin_block.SIZE])):
            return None
        secrets = _ascii_secrets(command.data)
        if secrets is None:
            return None
        if command.ins == UNBLOCK and len(secrets) == 2 and not self._allows(command, password):
            return self._unblock_keeping_the_pin(command, secrets)
        if command.ins == CHANGE and len(secrets) == 2 and not self._has_secret(password):
            command, secrets = replace(command, p1=0x01), secrets[1:]
        response = self._send(command, secrets)
        if command.ins == VERIFY and response == bytes(Status.PASSWORD_NOT_USABLE):
            self._warn_of_first_use(password)
        if command.ins == VERIFY and response == OK:
            self._logged_in.add(password.path)
        elif command.ins != CHANGE or response != OK:
            self._logged_in.discard(password.path)
        return response

    def log_out(self) -> bytes:
        """Older dialects have no command for this. It only takes rights away."""
        self._logged_in.clear()
        return self._card.perform(_RESET_CHANNEL, reset_channel)

    def _warn_of_first_use(self, password: Password) -> None:
        """No answer makes the driver give CKR_PIN_EXPIRED or CKF_USER_PIN_TO_BE_CHANGED."""
        holder = self._card.objects.secret_holder(password)
        if holder and holder.min_length > pin_block.SIZE:
            cure = f"It needs {holder.min_length} digits, too many for OpenSC: see docs/opensc.md."
        else:
            cure = "Use `pkcs11-tool --change-pin`, with no --login and no --pin."
        log.warning(
            "%s must be changed before its first use, which OpenSC reports as "
            "CKR_GENERAL_ERROR. %s",
            password.name,
            cure,
        )

    def _status(self, command: Command, password: Password) -> bytes:
        """9000 or 63Cx, at no cost.

        OpenSC closes the session if a signature uses up the verification. So to the driver, such a
        PIN counts as verified until the logout, although the card wants it before each signature.
        """
        response = self._card.transmit(bytes(replace(command, le=b"")))
        holder = self._card.objects.secret_holder(password)
        if holder is None or response == OK:
            return response
        runs_out = password.uses_per_verification(1) != UNLIMITED
        is_spent = runs_out and password.path in self._logged_in
        if is_spent and holder.retry_counter == holder.start_retry_counter:
            return OK
        if response == bytes(Status.PASSWORD_DISABLED):
            return OK
        if response[0] == 0x62:  # A transport PIN.
            return bytes(Response(b"", Status.RETRY_COUNTER, min(holder.retry_counter, 0xF)))
        return response

    def _unblock_keeping_the_pin(self, command: Command, secrets: list[str]) -> bytes:
        """For a PIN that its PUK may not replace, although OpenSC always sends a new one.

        Changing the "new" PIN to itself afterwards tells the user whether it is the one in force.
        """
        puk, pin = secrets
        require_ok(self._send(replace(command, p1=0x01), [puk]))
        return self._send(replace(command, ins=CHANGE), [pin, pin])

    def _allows(self, command: Command, password: Password) -> bool:
        state, se = (
            self._card.objects.life_cycle(password),
            self._card.channels[0].se(password.parent),
        )
        rules = password.rules.in_force(self._card.interface, state, se)
        return any(rule.mode.matches(command) for rule in rules)

    def _has_secret(self, password: Password) -> bool:
        holder = self._card.objects.secret_holder(password)
        return bool(holder and holder.secret)

    def _send(self, command: Command, secrets: list[str]) -> bytes:
        blocks = b"".join(map(pin_block.encode, secrets))
        return self._card.transmit(bytes(replace(command, data=blocks)))


def _ascii_secrets(data: bytes) -> list[str] | None:
    blocks = [data[start : start + pin_block.SIZE] for start in range(0, len(data), pin_block.SIZE)]
    if not data or len(data) % pin_block.SIZE or pin_block.decode(blocks[0]) is not None:
        return None
    secrets = [block.rstrip(pin_block.ASCII_PADDING) for block in blocks]
    if not all(secret.isdigit() for secret in secrets):
        raise Refusal(Status.AUTHENTICATION_FAILURE, "a PIN has digits only")
    return [secret.decode() for secret in secrets]
