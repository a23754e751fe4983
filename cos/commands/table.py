"""Command tables: which function answers which header, and what form the APDU must have."""

from collections.abc import Callable, Container
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, Flag, auto
from functools import lru_cache
from typing import TypeVar

from cos.access.modes import AccessMode, command_name, parse_modes
from cos.apdu import CHAINING, Command, Header, Response
from cos.channel import Channel
from cos.status import Refusal, Status

Handler = Callable[[Command, Channel], Response]
"""Returns for success and warnings, whose changes are kept; raises `Refusal` for errors."""

H = TypeVar("H", bound=Handler)

SOME_DATA = range(1, 65536)
ANY_DATA = range(65536)


class Le(Enum):
    ABSENT = auto()
    PRESENT = auto()
    OPTIONAL = auto()


class Secret(Flag):
    """The data fields that traces must mask."""

    NONE = 0
    COMMAND = auto()
    RESPONSE = auto()


@dataclass(frozen=True)
class Instruction:
    mode: AccessMode
    handler: Handler
    data: Container[int]
    le: Le
    chaining: bool
    secret: Secret
    name: str | None
    tolerated: bool

    def check_form(self, header: Header, size: int, has_le: bool) -> None:
        if header.cla & CHAINING and not self.chaining:
            raise Refusal(Status.CHAINING_NOT_SUPPORTED, "this command cannot be chained")
        if size not in self.data:
            raise Refusal(Status.WRONG_LENGTH, f"{size} octets of data do not fit")
        if self.le is (Le.ABSENT if has_le else Le.PRESENT):
            raise Refusal(Status.WRONG_LENGTH, f"Le must be {self.le.name.lower()}")


class CommandTable:
    def __init__(self, *tables: "CommandTable") -> None:
        """Joins tables. Where several instructions match a header, the first one answers."""
        self._by_ins: dict[int | None, list[Instruction]] = {}
        self._tolerated: list[Instruction] = []
        self._matching = lru_cache(maxsize=256)(self._first_match)
        self._admitted = lru_cache(maxsize=1024)(self._admit)
        for table in tables:
            self._tolerated += table._tolerated
            for ins, instructions in table._by_ins.items():
                self._by_ins.setdefault(ins, []).extend(instructions)

    def add(
        self,
        *headers: str,
        data: int | Container[int] = 0,
        le: Le = Le.ABSENT,
        chaining: bool = False,
        secret: Secret = Secret.NONE,
        name: str | None = None,
        tolerated: bool = False,
    ) -> Callable[[H], H]:
        """Registers a handler for patterns such as `00 20 00 ??`, with `data` octets of data.

        `name` is needed only where `cos.access.modes` has none, or another, for the header.
        `tolerated` is for a form that the specification lets a card accept or refuse.
        """
        lengths = (data,) if isinstance(data, int) else data

        def register(handler: H) -> H:
            for mode in map(AccessMode.parse, headers):
                listed = self._tolerated if tolerated else self._by_ins.setdefault(mode.ins, [])
                listed.append(
                    Instruction(mode, handler, lengths, le, chaining, secret, name, tolerated)
                )
            self._matching.cache_clear()
            self._admitted.cache_clear()
            return handler

        return register

    def only(self, commands: str) -> "CommandTable":
        """The part of this table that a list as in an access rule names: `SELECT, 00 70 00 ??`."""
        wanted, part = parse_modes(commands), CommandTable()

        def named(instructions: list[Instruction]) -> list[Instruction]:
            return [each for each in instructions if any(map(each.mode.is_within, wanted))]

        part._by_ins = {ins: kept for ins, each in self._by_ins.items() if (kept := named(each))}
        part._tolerated = named(self._tolerated)
        return part

    def _first_match(self, header: Header) -> Instruction | None:
        candidates = self._by_ins.get(header.ins, [])
        return next((each for each in candidates if each.mode.matches(header)), None)

    def find(self, header: Header | Command) -> Instruction:
        cla, ins, p1, p2 = header.cla, header.ins, header.p1, header.p2
        if instruction := self._matching(Header(cla, ins, p1, p2)):
            return instruction
        candidates = self._by_ins.get(ins)
        if not candidates:
            raise Refusal(Status.INSTRUCTION_NOT_SUPPORTED, "there is no such command")
        if all(other.mode.cla != cla & ~CHAINING for other in candidates):
            raise Refusal(Status.CLASS_NOT_SUPPORTED, "this INS goes with another CLA")
        raise Refusal(Status.WRONG_PARAMETERS, f"there is no variant with P1 P2 = {p1:02X}{p2:02X}")

    def admit(self, command: Command, *, strict: bool) -> Instruction:
        """The instruction whose header and form the command has.

        A tolerated form counts only where the specified ones refuse, and never if `strict`. So it
        changes neither the answer to a specified form nor the status word for an unknown one.
        """
        header = command.cla, command.ins, command.p1, command.p2
        return self._admitted(header, len(command.data), command.le != b"", strict)

    def _admit(self, octets: tuple[int, ...], size: int, has_le: bool, strict: bool) -> Instruction:
        header = Header(*octets)
        try:
            instruction = self.find(header)
            instruction.check_form(header, size, has_le)
        except Refusal:
            for instruction in () if strict else self._tolerated:
                if instruction.mode.matches(header):
                    with suppress(Refusal):
                        instruction.check_form(header, size, has_le)
                        return instruction
            raise
        return instruction

    def describe(self, command: Command) -> tuple[str, Secret]:
        """The command's name and what to mask; also for a variant that does not exist."""
        if instruction := self._matching(command.header):
            return instruction.name or command_name(command), instruction.secret
        candidates = self._by_ins.get(command.ins, [])
        risky = not candidates or any(Secret.COMMAND in other.secret for other in candidates)
        return command_name(command), Secret.COMMAND if risky else Secret.NONE


def require_le(command: Command, *, present: bool) -> None:
    """For a command whose data decides whether it is answered with data."""
    if bool(command.le) != present:
        raise Refusal(Status.WRONG_LENGTH, f"Le must be {'present' if present else 'absent'}")
