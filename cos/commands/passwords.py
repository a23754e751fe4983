"""The commands on password objects (gemSpec_COS 14.6)."""

from collections.abc import Callable
from dataclasses import replace
from hmac import compare_digest

from cos import pin_block
from cos.apdu import Command, Response
from cos.channel import Channel
from cos.commands.table import CommandTable, Secret
from cos.objects import Password, RegularPassword, TransportStatus
from cos.status import Refusal, Status

COMMANDS = CommandTable()

Decode = Callable[[bytes], str | None]
"""Reads one block of a data field. A dialect whose PINs are not in format 2 brings its own."""

_TRANSPORT_CODES = {TransportStatus.TRANSPORT_PIN: 0x1, TransportStatus.EMPTY_PIN: 0x7}


@COMMANDS.add("00 24 00 ??", data=16, secret=Secret.COMMAND)
@COMMANDS.add("00 24 01 ??", data=8, secret=Secret.COMMAND)
def change_reference_data(
    command: Command, channel: Channel, decode: Decode = pin_block.decode
) -> Response:
    """14.6.1."""
    password, holder = _affected(command, channel)
    *old, new = _secrets(command, decode)
    if not old and holder.transport_status is not TransportStatus.EMPTY_PIN:  # N015.610
        raise Refusal(Status.SECURITY_STATUS_NOT_SATISFIED, "only an empty PIN can just be set")
    _require_unblocked(holder)
    changed = _with_secret(holder, new)
    if old:
        if not _matches(holder.secret, old[0]):
            return _wrong_secret(password, holder, channel)
        changed = replace(changed, retry_counter=holder.start_retry_counter)
    channel.objects.put(changed)
    return Response()


@COMMANDS.add("00 26 00 ??", "00 28 00 ??", data=8, secret=Secret.COMMAND)
@COMMANDS.add("00 26 01 ??", "00 28 01 ??")
def switch_verification_requirement(command: Command, channel: Channel) -> Response:
    """DISABLE (14.6.2) and ENABLE VERIFICATION REQUIREMENT (14.6.3)."""
    password, holder = _affected(command, channel)
    enabled = command.ins == 0x28
    if password.enabled == enabled:  # N076.500a, N077.700a
        return Response()
    if command.data and (warning := _present(command, password, holder, channel)):
        return warning
    password, _ = _find(command, channel)  # It may be the holder, whose counter has changed.
    channel.objects.put(replace(password, enabled=enabled))
    return Response()


@COMMANDS.add("80 20 00 ??")
def get_pin_status(command: Command, channel: Channel) -> Response:
    """14.6.4, in the order of N078.800."""
    password, holder = _affected(command, channel)
    if holder.retry_counter == 0:
        return Response(status=Status.RETRY_COUNTER, reason="blocked")
    if not password.enabled:
        return Response(status=Status.PASSWORD_DISABLED)
    if password.path in channel.status.passwords:
        return Response()
    if code := _TRANSPORT_CODES.get(holder.transport_status):
        return Response(
            status=Status.TRANSPORT_STATUS, counter=code, reason=holder.transport_status
        )
    return _counted(Status.RETRY_COUNTER, holder.retry_counter, "tries")


@COMMANDS.add("00 2C 00 ??", data=16, secret=Secret.COMMAND)
@COMMANDS.add("00 2C 01 ??", "00 2C 02 ??", data=8, secret=Secret.COMMAND)
@COMMANDS.add("00 2C 03 ??")
def reset_retry_counter(
    command: Command, channel: Channel, decode: Decode = pin_block.decode
) -> Response:
    """14.6.5."""
    password, holder = _affected(command, channel)
    secrets = _secrets(command, decode)
    has_puk, has_new_secret = command.p1 in (0x00, 0x01), command.p1 in (0x00, 0x02)
    changed = _with_secret(holder, secrets[-1]) if has_new_secret else holder
    if has_puk and holder.puk_usage == 0:
        raise Refusal(Status.COMMAND_BLOCKED, "the PUK is used up")
    channel.status = channel.status.without_password(password.path)
    puk_usage = holder.puk_usage - has_puk  # N081.000b: a right PUK is used up too.
    if has_puk and not _matches(holder.puk, secrets[0]):
        channel.objects.put(replace(holder, puk_usage=puk_usage))
        return _counted(Status.WRONG_SECRET_WARNING, puk_usage, "uses of the PUK")
    channel.objects.put(
        replace(changed, puk_usage=puk_usage, retry_counter=holder.start_retry_counter)
    )
    return Response()


@COMMANDS.add("00 20 00 ??", data=8, secret=Secret.COMMAND)
def verify(command: Command, channel: Channel, decode: Decode = pin_block.decode) -> Response:
    """14.6.6."""
    password, holder = _affected(command, channel)
    if warning := _present(command, password, holder, channel, decode):
        return warning
    uses = password.uses_per_verification(channel.se(password.parent))
    channel.status = channel.status.with_password(password.path, uses)
    return Response()


def _find(command: Command, channel: Channel) -> tuple[Password, RegularPassword]:
    """The password in P2, and the one that holds its secret and counters; often the same."""
    password = channel.find_password(command.p2)
    holder = channel.objects.secret_holder(password)
    if holder is None:
        raise Refusal(Status.PASSWORD_NOT_FOUND, f"the secret of {password.name} is not in reach")
    return password, holder


def _affected(command: Command, channel: Channel) -> tuple[Password, RegularPassword]:
    password, holder = _find(command, channel)
    channel.require_access(password, command)
    return password, holder


def _secrets(command: Command, decode: Decode) -> list[str]:
    """The digits in each block of the data field. A malformed block costs no try."""
    starts = range(0, len(command.data), pin_block.SIZE)
    secrets = [decode(command.data[start : start + pin_block.SIZE]) for start in starts]
    if None in secrets:
        raise Refusal(Status.WRONG_DATA, "the data is not a format-2 PIN block")
    return [secret for secret in secrets if secret is not None]


def _present(
    command: Command,
    password: Password,
    holder: RegularPassword,
    channel: Channel,
    decode: Decode = pin_block.decode,
) -> Response | None:
    """N082.700 to N082.900: the warning for a wrong secret, or `None` for the right one."""
    (secret,) = _secrets(command, decode)
    _require_unblocked(holder)
    if holder.transport_status is not TransportStatus.REGULAR:
        raise Refusal(Status.PASSWORD_NOT_USABLE, f"the {holder.transport_status} must be changed")
    if not _matches(holder.secret, secret):
        return _wrong_secret(password, holder, channel)
    if holder.retry_counter != holder.start_retry_counter:
        channel.objects.put(replace(holder, retry_counter=holder.start_retry_counter))
    return None


def _require_unblocked(holder: RegularPassword) -> None:
    if holder.retry_counter == 0:
        raise Refusal(Status.PASSWORD_BLOCKED, "no tries are left")


def _matches(stored: str, given: str) -> bool:
    return bool(stored) and compare_digest(stored.encode(), given.encode())


def _with_secret(holder: RegularPassword, secret: str) -> RegularPassword:
    """N074.500, N074.710 and N074.720."""
    if not holder.min_length <= len(secret) <= holder.max_length:
        status = Status.SHORT_PASSWORD if len(secret) < holder.min_length else Status.LONG_PASSWORD
        raise Refusal(status, f"it must have {holder.min_length} to {holder.max_length} digits")
    if not (secret.isascii() and secret.isdigit()):
        raise Refusal(Status.WRONG_DATA, "a new PIN must consist of digits")
    return replace(holder, secret=secret, transport_status=TransportStatus.REGULAR)


def _wrong_secret(password: Password, holder: RegularPassword, channel: Channel) -> Response:
    holder = channel.objects.put(replace(holder, retry_counter=holder.retry_counter - 1))
    channel.status = channel.status.without_password(password.path)
    return _counted(Status.WRONG_SECRET_WARNING, holder.retry_counter, "tries")


def _counted(status: Status, count: int, what: str) -> Response:
    return Response(status=status, counter=min(count, 0xF), reason=f"{what} left: {count}")
