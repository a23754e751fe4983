"""A report as text: a sequence diagram with the terminal in the middle, then what came of it.

Each command is one arrow, with its status word beside the card. A dashed arrow is data that
comes back, and a double one a command under secure messaging.
"""

import textwrap
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter

from vicc.terminal.c2c.report import Gain, Phase, Report
from vicc.terminal.card import MASK, OK, Exchange

Style = Callable[..., str]
"""Takes a text, a colour and `bold`."""

TO_ASCII = str.maketrans("│├┤─═╌◄►…", "|||-=.<>~")

_MARGIN = 5  # A status word and a space.
_ARROW = 5  # What a lane needs besides its label.
_NARROWEST_LANE = 20


def render(report: Report, width: int, style: Style) -> Iterator[str]:
    yield style(report.title, bold=True)
    names = max(len(seat.card.name) for seat in report.seats)
    for number, reader, card in report.seats:
        iccsn = card.iccsn.hex().upper() or "unknown"
        yield f"  {card.name:{names}}  ICCSN {iccsn}  in reader {number}, {reader}"
    yield from _Diagram.fitting(report, width, style).lines(report.phases)
    for gain in report.gains:
        yield ""
        yield from _rights(gain, style)
    if report.findings:
        yield ""
    for finding in report.findings:
        yield from (style(line, "green") for line in textwrap.wrap(finding, width))


@dataclass(frozen=True)
class _Diagram:
    left: int
    right: int
    """The columns between the terminal's lifeline and each card's."""
    style: Style

    @classmethod
    def fitting(cls, report: Report, width: int, style: Style) -> "_Diagram":
        lanes = [_NARROWEST_LANE, _NARROWEST_LANE]
        for phase in report.phases:
            for label, exchange in _labelled(phase):
                side = exchange.card != phase.left
                lanes[side] = max(lanes[side], len(label) + _ARROW)
        while sum(lanes) > max(width - 2 * _MARGIN - 3, 2 * _NARROWEST_LANE):
            lanes[lanes[1] > lanes[0]] -= 1
        return cls(lanes[0], lanes[1], style)

    def lines(self, phases: list[Phase]) -> Iterator[str]:
        shown = None
        for phase in phases:
            if shown != (phase.left, phase.right):
                shown = phase.left, phase.right
                yield ""
                yield self.style(self._heads(phase), bold=True)
            yield self._title(phase.title)
            for label, exchange in _labelled(phase):
                yield from self._arrows(label, exchange, exchange.card == phase.left)

    def _heads(self, phase: Phase) -> str:
        line = ""
        columns = (_MARGIN, _MARGIN + 1 + self.left, _MARGIN + 2 + self.left + self.right)
        for name, column in zip((phase.left, "Terminal", phase.right), columns, strict=True):
            line = line.ljust(column - len(name) // 2) + name
        return line

    def _title(self, title: str) -> str:
        room = self.left + 1 + self.right
        return f"{'':{_MARGIN}}│{self.style(f'[ {_cut(title, room - 4)} ]'.center(room), 'cyan')}│"

    def _arrows(self, label: str, exchange: Exchange, is_left: bool) -> Iterator[str]:
        status = self.style(f"{exchange.status:04X}", _colour(exchange.status))
        shaft = "═" if exchange.secured else "─"
        blank_left, blank_right = " " * self.left, " " * self.right
        if is_left:
            yield f"{status} │{_arrow(label, self.left, shaft, '◄')}┤{blank_right}│"
            if exchange.returns:
                back = _arrow(exchange.returns, self.left, "╌", "►")
                yield f"{'':{_MARGIN}}├{back}│{blank_right}│"
        else:
            arrow = _arrow(label, self.right, shaft, "►")
            yield f"{'':{_MARGIN}}│{blank_left}├{arrow}│ {status}"
            if exchange.returns:
                back = _arrow(exchange.returns, self.right, "╌", "◄")
                yield f"{'':{_MARGIN}}│{blank_left}│{back}┤"


def _labelled(phase: Phase) -> Iterator[tuple[str, Exchange]]:
    """A step that is repeated with the same outcome is drawn once."""
    for _, same in groupby(phase.exchanges, attrgetter("card", "step", "status", "returns")):
        exchange, *repeats = same
        label = f"{exchange.step} {MASK}" if exchange.command.endswith(MASK) else exchange.step
        yield (f"{label} ({1 + len(repeats)} times)" if repeats else label), exchange


def _arrow(label: str, length: int, shaft: str, head: str) -> str:
    text = f" {_cut(label, length - _ARROW)} "
    if head == "◄":
        return (head + shaft + text).ljust(length, shaft)
    return (shaft + text).ljust(length - 1, shaft) + head


def _cut(text: str, room: int) -> str:
    return text if len(text) <= room else text[: room - 1] + "…"


def _colour(status: int) -> str:
    if status == OK:
        return "green"
    return "yellow" if status >> 8 == 0x62 or status & 0xFFF0 == 0x63C0 else "red"


def _rights(gain: Gain, style: Style) -> Iterator[str]:
    heading = f"Rights of the {gain.holder} on the {gain.on}"
    yield style(heading, bold=True) + ("" if gain.rights else ": none")
    by_subject: dict[str, list[str]] = {}
    for name, subject, action in gain.rights:
        by_subject.setdefault(subject, []).append(f"{action} ({name.rpartition('.')[2]})")
    width = max(map(len, by_subject), default=0)
    for subject, actions in by_subject.items():
        yield f"  {subject:{width}}  {', '.join(actions)}"
