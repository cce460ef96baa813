"""The records of a `.nl` file, in its text or its binary form. A record is an optional letter, then fields.

Numbers are exact: the decimal as written, or the double as stored.
"""

from __future__ import annotations

import io
import math
import re
import struct
from abc import ABC, abstractmethod
from decimal import Decimal

from hullc.grammar.diagnostics import InputError, refusal

_WHOLE = re.compile(r"[-+]?[0-9]{1,18}")
_DECIMAL = re.compile(r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]{1,9})?")
_INFINITY = re.compile(r"[-+]?inf(?:inity)?", re.IGNORECASE | re.ASCII)
# The longest double, written out in full, has 1,077.
_LONGEST_NUMBER = 2000
_WRITE_AGAIN = "write or copy the file again"


class Tokens(ABC):
    """`line` is that of the current record, or None in the binary form. `inside` says what is being read."""

    line: int | None = None
    inside = "its header"

    def __init__(self, name: str) -> None:
        self.name = name

    @property
    @abstractmethod
    def place(self) -> str: ...

    @abstractmethod
    def record(self) -> None:
        """Go on to a record that has no letter."""

    @abstractmethod
    def letter_or_end(self) -> str:
        """Go on to a record that starts with a letter. At the end of the file there is none."""

    @abstractmethod
    def whole(self, short: bool = False) -> int: ...

    @abstractmethod
    def limit(self) -> Decimal:
        """A number that may be infinite."""

    @abstractmethod
    def word(self) -> str: ...

    def letter(self) -> str:
        if letter := self.letter_or_end():
            return letter
        raise self.cut_off()

    def number(self) -> Decimal:
        if (number := self.limit()).is_infinite():
            raise self.damaged("only a limit can be infinite")
        return number

    def count(self) -> int:
        if (count := self.whole()) < 0:
            raise self.damaged(f"a count cannot be {count}")
        return count

    def index(self, size: int, what: str) -> int:
        if not 0 <= (index := self.whole()) < size:
            raise self.damaged(f"there is no {what} {index}, as the header gives {size:,}, numbered from 0")
        return index

    def damaged(self, message: str) -> InputError:
        return refusal("nl-syntax", f"in {self.inside}: {message}", self.place, _WRITE_AGAIN)

    def cut_off(self, message: str = "") -> InputError:
        return refusal(
            "nl-cut-off", message or f"the file ends inside {self.inside}", self.place, _WRITE_AGAIN
        )

    def unsupported(self, what: str, hint: str = "") -> InputError:
        return refusal(
            "nl-unsupported", f"{self.inside} has {what}, which hullc cannot express", self.place, hint
        )


class TextTokens(Tokens):
    """One record to a line, with its fields apart by white space. `#` starts a comment."""

    line: int

    def __init__(self, name: str, text: str) -> None:
        super().__init__(name)
        self.line, self._lines = 0, io.StringIO(text)
        # What is left of the record, last field first.
        self._fields: list[str] = []

    @property
    def place(self) -> str:
        return f"{self.name}:{max(self.line, 1)}"

    @property
    def has_more(self) -> bool:
        return bool(self._fields)

    def skip_rest(self) -> None:
        self._fields = []

    def _next_line(self) -> str:
        if self._fields:
            raise self.damaged(f"{self._fields[-1][:40]!r} is one field too many")
        for line in self._lines:
            self.line += 1
            if record := line.partition("#")[0].strip():
                if not line.endswith("\n"):
                    # What is left of a number that was cut short is still a number.
                    raise self.cut_off("the last line has no line break, so the file may end inside it")
                return record
        return ""

    def record(self) -> None:
        self._fields = self._next_line().split()[::-1]
        if not self._fields:
            raise self.cut_off()

    def letter_or_end(self) -> str:
        record = self._next_line()
        self._fields = record[1:].split()[::-1]
        return record[:1]

    def word(self) -> str:
        if not self._fields:
            raise self.damaged("this line lacks a field")
        return self._fields.pop()

    def whole(self, short: bool = False) -> int:
        if not _WHOLE.fullmatch(field := self.word()):
            raise self.damaged(f"a whole number is needed, not {field[:40]!r}")
        return int(field)

    def limit(self) -> Decimal:
        if not _DECIMAL.fullmatch(field := self.word()):
            if _INFINITY.fullmatch(field):
                return Decimal(field)
            raise self.damaged(f"a number is needed, not {field[:40]!r}")
        number = Decimal(field)
        if len(field) > _LONGEST_NUMBER or (number and not 0 < abs(float(field)) < math.inf):
            message = f"{field[:40]} is too large, too small or too long for double precision"
            raise refusal("number-out-of-range", message, self.place, "rescale the model")
        return number


class BinaryTokens(Tokens):
    """Fields end to end, with nothing between records. `order` is "<" or ">", as for `struct`."""

    def __init__(self, name: str, content: bytes, start: int, order: str) -> None:
        super().__init__(name)
        self._content, self._record, self._position = content, start, start
        self._short, self._whole, self._double = (struct.Struct(order + code) for code in "hid")

    @property
    def place(self) -> str:
        return f"{self.name}, byte {self._record}"

    def _take(self, size: int) -> bytes:
        taken = self._content[self._position : self._position + size]
        if len(taken) < size:
            raise self.cut_off()
        self._position += size
        return taken

    def record(self) -> None:
        self._record = self._position

    def letter_or_end(self) -> str:
        self.record()
        return chr(self._take(1)[0]) if self._position < len(self._content) else ""

    def whole(self, short: bool = False) -> int:
        layout = self._short if short else self._whole
        return layout.unpack(self._take(layout.size))[0]

    def limit(self) -> Decimal:
        if (number := Decimal.from_float(self._double.unpack(self._take(8))[0])).is_nan():
            raise self.damaged("a number is needed, not NaN")
        return number

    def word(self) -> str:
        return self._take(self.count()).decode(errors="replace")
