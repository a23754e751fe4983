"""What a card's holder knows: the digits that each password command expects."""

from cos.apdu import Command
from cos.card import Card
from vicc.readers.t1.user import RightDigits

_CHANGE_REFERENCE_DATA = 0x24
_RESET_RETRY_COUNTER = 0x2C
_COUNTING = "12345678901234"


def right_digits(card: Card) -> RightDigits:
    """Looks the password up as the card will, and changes nothing.

    The new PIN is the present one. Where that is too short, as a transport PIN is, the new PIN is
    123456, or longer if it has to be.
    """

    def for_template(template: Command) -> tuple[str, ...]:
        channel = card.channels.get(template.channel)
        password = card.objects.find_password(channel.folder, template.p2) if channel else None
        holder = card.objects.secret_holder(password) if password else None
        if holder is None:  # No try is at stake, so the card may as well say what is wrong.
            return _COUNTING[:8], _COUNTING[:8]

        pin = new = holder.secret
        if not holder.min_length <= len(pin) <= holder.max_length:
            new = _COUNTING[: min(max(6, holder.min_length), holder.max_length)]
        # The data fields of gemSpec_COS 14.6.1 and 14.6.5, by P1.
        if template.ins == _CHANGE_REFERENCE_DATA:
            return (new,) if template.p1 == 0x01 else (pin, new)
        if template.ins == _RESET_RETRY_COUNTER:
            return (new,) if template.p1 == 0x02 else (holder.puk, new)
        return (pin,)

    return for_template
