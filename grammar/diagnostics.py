"""Errors and warnings about users' input, each with a stable code, a place and a hint."""

from __future__ import annotations

import difflib
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

_SHOWN_WIDTH = 160


@dataclass(frozen=True)
class Source:
    """The decoded text of one file, with newlines normalised."""

    name: str
    text: str = field(repr=False)

    def position(self, offset: int) -> tuple[int | None, int | None]:
        """The line and the column of a character, in the file that the user has."""
        return self.text.count("\n", 0, offset) + 1, offset - self.text.rfind("\n", 0, offset)

    def place(self, offset: int) -> str:
        line, column = self.position(offset)
        return f"{self.name}:{line}:{column}"


class Origin(NamedTuple):
    """What a statement was translated from: its line, if the file has lines, and its name."""

    line: int | None
    name: str

    def within(self, file: str) -> str:
        return file + f":{self.line}" * bool(self.line) + f", {self.name}" * bool(self.name)


@dataclass(frozen=True)
class TranslatedSource(Source):
    """Text made from the file `name`, in another format. Each statement has its start and its origin."""

    starts: tuple[int, ...] = field(repr=False, compare=False)
    origins: tuple[Origin, ...] = field(repr=False, compare=False)

    def _origin(self, offset: int) -> Origin:
        return self.origins[bisect_right(self.starts, offset) - 1]

    def position(self, offset: int) -> tuple[int | None, int | None]:
        return self._origin(offset).line, None

    def place(self, offset: int) -> str:
        return self._origin(offset).within(self.name)


@dataclass(frozen=True)
class Span:
    """Characters `start` up to `end` of a source."""

    source: Source
    start: int
    end: int

    @property
    def line(self) -> int | None:
        return self.source.position(self.start)[0]

    @property
    def column(self) -> int | None:
        return self.source.position(self.start)[1]

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    def __str__(self) -> str:
        return self.source.place(self.start)

    def excerpt(self) -> str:
        """The first line of the span, with carets under it."""
        text = self.source.text
        first = max(text.rfind("\n", 0, self.start) + 1, self.start - _SHOWN_WIDTH // 2)
        newline = text.find("\n", self.start)
        last = min(len(text) if newline < 0 else newline, first + _SHOWN_WIDTH)
        shown = "".join(c if c.isprintable() else " " for c in text[first:last])
        carets = " " * (self.start - first) + "^" * max(1, min(self.end, last) - self.start)
        return f"    {shown}\n    {carets}"


@dataclass(frozen=True)
class Diagnostic:
    """One fault. `place` is a span, or words such as a file name where no span exists."""

    code: str
    message: str
    place: Span | str | None = None
    hint: str = ""
    severity: Literal["error", "warning"] = "error"

    def __str__(self) -> str:
        prefix = f"{self.place}: " if self.place else ""
        lines = [f"{prefix}{self.severity}[{self.code}]: {self.message}"]
        if isinstance(self.place, Span):
            lines.append(self.place.excerpt())
        if self.hint:
            lines.append(f"    hint: {self.hint}")
        return "\n".join(lines)


class InputError(Exception):
    """The input is at fault. Holds every diagnostic found in the run."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics = diagnostics

    def __str__(self) -> str:
        return "\n".join(map(str, self.diagnostics))


def refusal(code: str, message: str, place: Span | str | None = None, hint: str = "") -> InputError:
    """An error with one diagnostic, ready to raise."""
    return InputError(Diagnostic(code, message, place, hint))


def warning(code: str, message: str, place: Span | str | None = None, hint: str = "") -> Diagnostic:
    return Diagnostic(code, message, place, hint, "warning")


def suggestion(word: str, known: Iterable[str], otherwise: str = "") -> str:
    """A hint that offers the known word nearest to a misspelt one."""
    word, words = str(word), list(known)
    near = [other for other in words if other.lower() == word.lower()]
    near = near or difflib.get_close_matches(word, words[:5000], n=1)
    return f"did you mean '{near[0]}'?" if near else otherwise
