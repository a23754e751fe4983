"""Which function carries out which operation."""

from collections.abc import Callable
from typing import Any, TypeVar

from vicc.control.operations import Operation
from vicc.daemon import Stock

R = TypeVar("R")
S = TypeVar("S", bound=Stock)
Op = TypeVar("Op", bound=Operation[Any])

HANDLERS: dict[type, Callable[[Any, Any], Any]] = {}


def handler(function: Callable[[Op, S], R]) -> Callable[[Op, S], R]:
    """Registers a function for the type of its parameter `operation`."""
    HANDLERS[function.__annotations__["operation"]] = function
    return function
