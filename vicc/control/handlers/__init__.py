"""Carries operations out. Each module registers the handlers of one family."""

from typing import Any, TypeVar

import msgspec

from vicc.common.errors import ViccError
from vicc.control.handlers import (  # noqa: F401
    c2c,
    cards,
    contents,
    insertion,
    readers,
    states,
    steering,
    terminal,
    trust,
)
from vicc.control.handlers.registry import HANDLERS
from vicc.control.operations import OPERATIONS, Operation
from vicc.daemon import Stock

R = TypeVar("R")


def carry_out(stock: Stock, operation: Operation[R]) -> R:
    """`stock` is a daemon, unless the operation needs no readers."""
    result: R = HANDLERS[type(operation)](operation, stock)
    return result


def answer(stock: Stock, name: str, arguments: dict[str, Any]) -> object:
    """Like `carry_out`, from and to what JSON can hold."""
    if name not in OPERATIONS:
        raise ViccError(f"There is no such operation. There are: {', '.join(OPERATIONS)}.")
    try:
        operation = msgspec.convert(arguments, OPERATIONS[name])
    except (msgspec.ValidationError, UnicodeError) as error:
        raise ViccError(f"The arguments do not suit {name}: {error}.") from None
    return msgspec.to_builtins(carry_out(stock, operation))
