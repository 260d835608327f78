"""Diagnostics as data, and their rendering beside the source."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

from myospec.errors import InputError

_WIDEST = 160  # a longer source line is cut to the part around the fault
_MOST_SHOWN = 25


@dataclass(frozen=True)
class Source:
    name: str
    text: str = field(repr=False)


@dataclass(frozen=True)
class Span:
    source: Source
    start: int
    end: int

    @property
    def line(self) -> int:
        return self.source.text.count("\n", 0, self.start) + 1

    @property
    def column(self) -> int:
        return self.start - self.source.text.rfind("\n", 0, self.start)

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]


def _printable(text: str) -> str:
    """Control characters in a spec must not reach the terminal."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "\ufffd" for c in text)


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


@dataclass(frozen=True)
class Diagnostic:
    message: str
    span: Span
    hint: str = ""
    severity: str = "error"

    def __str__(self) -> str:
        span, column = self.span, self.span.column - 1
        line = _printable(span.source.text[span.start - column :].partition("\n")[0])
        cut = max(0, column - _WIDEST // 2) if len(line) > _WIDEST else 0
        line, column = line[cut : cut + _WIDEST], column - cut
        marks = "^" * max(1, _width(line[column : column + span.end - span.start]))
        number = str(span.line)
        return (
            f"{self.severity}: {_printable(self.message)}\n"
            f"  {span.source.name}:{number}:{span.column}\n"
            f"{number} | {line.rstrip()}\n"
            f"{' ' * len(number)} | {' ' * _width(line[:column])}{marks} {_printable(self.hint)}".rstrip()
        )


class SpecError(InputError):
    """A spec or plant file is wrong. `str(error)` shows each fault beside its source."""

    def __init__(self, diagnostics: Sequence[Diagnostic]) -> None:
        self.diagnostics = tuple(sorted(dict.fromkeys(diagnostics), key=lambda found: found.span.start))
        super().__init__(self.diagnostics)

    def __str__(self) -> str:
        shown = [str(found) for found in self.diagnostics[:_MOST_SHOWN]]
        hidden = len(self.diagnostics) - len(shown)
        return "\n\n".join(shown + ([f"... and {hidden} more errors"] if hidden else []))


def fault(message: str, span: Span, hint: str = "") -> SpecError:
    return SpecError([Diagnostic(message, span, hint)])
