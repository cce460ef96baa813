"""Splits the text of a RAW file into its sections, records and fields.

Fields are parted by commas or blanks, and `/` starts a comment. A field that is left empty has its default.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hullc.grammar.diagnostics import Diagnostic, Source, Span, refusal
from hullc.grids import limits
from hullc.grids.findings import SHOWN, Findings, Origin
from hullc.grids.psse.layout import HEADER, KEYS, VERSIONS, sections
from hullc.grids.records import Records
from hullc.lowering.data.cells import cell_of_text

# A quote closes only before a separator, so a name may hold an apostrophe.
_FIELD = re.compile(r"""/.*|('.*?'(?![^\s,/])|".*?"(?![^\s,/])|['"].*|[^\s,/]+)\s*,?\s*|(,)\s*""")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][+-]?[0-9]+)?")
# Sections are told by their order. This comment shows that records which matter would be passed over.
_ENDS_WHAT_COUNTS = re.compile(
    r"END\s+OF\s+(BRANCH|TRANSF|TWO|VSC|VOLTAGE|FACTS|SWITCHED|GNE|INDUCTION)", re.I
)
# Commas, semicolons and blanks part the ids in a list of outages, and `@` starts a scenario's name.
_IN_IDS = str.maketrans({"@": "%", **dict.fromkeys(",; \t", "_")})
_BUS_KEYS = ("I", "J", "K")
Row = dict[str, str]


@dataclass(frozen=True)
class RawFile:
    """`lists` has every section of any version, and `header` is one record."""

    version: int
    header: Records
    lists: dict[str, Records]
    findings: Findings


@dataclass(frozen=True)
class _Line:
    span: Span
    fields: list[str]

    @property
    def ends_section(self) -> bool:
        return self.fields[:1] == ["0"] and not any(self.fields[1:])

    @property
    def ends_file(self) -> bool:
        return [field.upper() for field in self.fields if field] == ["Q"]


class _Lines:
    def __init__(self, source: Source) -> None:
        self.source, self._start, self._count = source, 0, 0
        self.faults: list[Diagnostic] = []

    def text(self) -> Span | None:
        text, start = self.source.text, self._start
        if start >= len(text):
            return None
        end = len(text) if (end := text.find("\n", start)) < 0 else end
        self._start, self._count, span = end + 1, self._count + 1, Span(self.source, start, end)
        if end - start > limits.RECORD_CHARACTERS:
            raise limits.exceeded("characters in a line", limits.RECORD_CHARACTERS, span)
        if self._count > limits.ROWS:
            raise limits.exceeded("lines", limits.ROWS, span)
        return span

    def next(self, blank: bool = False) -> _Line | None:
        """A `blank` line counts only inside a record, where it gives all its fields their defaults."""
        while span := self.text():
            if not (text := span.text.strip()).startswith("@!"):
                fields = [field for field, comma in _FIELD.findall(text) if field or comma]
                if fields and fields[-1].startswith(("'", '"')) and fields[-1][0] != fields[-1][1:][-1:]:
                    raise refusal("case-syntax", "a quote is not closed", span, "close it on the same line")
                if blank or any(fields):
                    return _Line(span, fields)
        return None

    def back(self, line: _Line) -> None:
        self._start = line.span.start
        self._count -= 1

    def row(self, kind: str, line: _Line, layout: str) -> Row:
        names = layout.split()
        if names[-1] != "..." and any(line.fields[len(names) :]):
            message = f"this {kind} has {len(line.fields)} fields, and its version at most {len(names)}"
            hint = "look for a decimal comma, or a wrong REV"
            self.faults.append(Diagnostic("case-uneven-rows", message, line.span, hint))
        return {name: field for name, field in zip(names, line.fields, strict=False) if field and name != "-"}

    def continuation(self, kind: str, first: _Line) -> _Line:
        line = self.next(blank=True)
        if line is None or line.ends_file:
            raise refusal("case-cut-off", f"the file ends inside this {kind}", first.span, _WHOLE)
        return line


_WHOLE = "it may be cut short; a whole file ends with a line `Q`"


def read_raw(source: Source) -> RawFile:
    lines, findings = _Lines(source), Findings(source.name)
    header = _header(lines, findings)
    version = int(header.whole("REV")[0])
    if version >= 34:
        _pass_settings(lines)
    lists, layouts, ended = {}, sections(version), False
    last: _Line | None = None
    for kind, layout in layouts.items():
        found: list[tuple[Span, Row]] = []
        # Some programs leave this section out, and say so in the comment before the next.
        absent = kind == "switching device" and last and re.search(r"BEGIN\s+TRANSF", last.span.text, re.I)
        while layout and not ended and not absent:
            last = lines.next()
            if last is None and (found or "switched shunt" not in lists):
                raise refusal("case-cut-off", f"the file ends inside its {kind} data", source.name, _WHOLE)
            ended = last is None or last.ends_file
            if last is None or ended or last.ends_section:
                break
            found.append((last.span, _record(lines, kind, last, layout)))
            # Their records have no fixed length, and nothing that is needed comes after a grid without them.
            ended = kind in ("GNE device", "substation")
        if last and found and layout == ["..."] and _ENDS_WHAT_COUNTS.search(last.span.text):
            message = f"in a file of version {version}, this line ends the {kind} data"
            raise refusal(
                "case-syntax", message, last.span, "a section above may be missing, or REV is wrong"
            )
        lists[kind] = _records(kind, found, findings)
    if not ended and (last := lines.next()) and not (last.ends_file or last.ends_section):
        message = f"a file of version {version} has no further section"
        raise refusal("case-syntax", message, last.span, "look for a line `0` too many, or a wrong REV")
    findings.faults += lines.faults[:SHOWN]
    return RawFile(version, header, lists, findings)


def _header(lines: _Lines, findings: Findings) -> Records:
    first = lines.next()
    row = lines.row("header", first, f"{HEADER} ...") if first else {}
    if first is None or not all(_NUMBER.fullmatch(row.get(name, "0")) for name in HEADER.split()):
        place, hint = first.span if first else findings.name, f"a RAW file starts with {HEADER}"
        raise refusal("not-a-case", "this is not a PSS/E RAW file", place, hint)
    if float(row.get("REV", 0)) not in VERSIONS:
        message = f"the RAW format version is {row.get('REV', 'not stated')}"
        raise refusal("case-version", message, first.span, "save the case in version 32, 33, 34 or 35")
    for _ in range(2):
        lines.text()
    return _records("header", [(first.span, row)], findings)


def _pass_settings(lines: _Lines) -> None:
    """The solver's settings come first, if the file has them. Each starts with a word."""
    while (line := lines.next()) and line.fields[0][:1].isalpha() and not line.ends_file:
        pass
    if line and not line.ends_section:
        lines.back(line)


def _record(lines: _Lines, kind: str, first: _Line, layout: list[str]) -> Row:
    row = lines.row(kind, first, layout[0])
    is_two_winding = kind == "transformer" and not _text(row, "K")
    for fields in layout[1 : -1 if is_two_winding else None]:
        row |= lines.row(kind, lines.continuation(kind, first), fields)
    if kind == "multi-terminal DC line":
        counts = [row.get(name, "") for name in ("NCONV", "NDCBS", "NDCLN")]
        if not all(re.fullmatch("[0-9]{1,6}", count) for count in counts):
            raise refusal("case-bad-value", f"this {kind} does not count its parts", first.span, layout[0])
        for _ in range(sum(map(int, counts))):
            lines.continuation(kind, first)
    return row


def _text(row: Row, key: str) -> str:
    """Empty for a bus number of 0. A sign on one only marks the end that is metered."""
    if key in _BUS_KEYS:
        return row.get(key, "").lstrip("+-0").partition(".")[0]
    field = row.get(key, "")
    return (field[1:-1] if field.startswith(("'", '"')) else field).strip() or "1"


def _number(field: str) -> float:
    if not _NUMBER.fullmatch(field) or math.isinf(cell := cell_of_text(field.lower().replace("d", "e"))):
        raise ValueError(field)
    return cell


def _ids(kind: str, found: list[tuple[Span, Row]]) -> Iterator[str]:
    for _, row in found:
        parts = (_text(row, key) for key in KEYS.get(kind, "").split())
        name = "_".join(filter(None, parts))[: limits.ID_CHARACTERS].translate(_IN_IDS)
        yield name if name.isprintable() else ascii(name)[1:-1]


def _records(kind: str, found: list[tuple[Span, Row]], findings: Findings) -> Records:
    ids = np.array(list(_ids(kind, found)), dtype=str)
    origin = Origin(kind, f"{kind} data", lambda k: f"{kind} {ids[k]}".strip(), lambda k: found[k][0])
    rows = [row for _, row in found]
    records = Records(origin, rows, ids, np.arange(len(found)), _number, findings)
    if kind in KEYS and kind != "bus":
        message, hint = "is listed twice", "PSS/E would keep only one; give each its own identifier"
        records.flag("case-duplicate-id", _repeated(rows, KEYS[kind].split()), message, hint)
    return records


def _repeated(rows: Sequence[Row], keys: list[str]) -> np.ndarray:
    """Which name the element of an earlier one, in service or not. The order of its buses does not count."""
    buses = [key for key in keys if key in _BUS_KEYS]
    firsts: dict[tuple[str, ...], int] = {}
    names = (
        (*sorted(_text(row, key) for key in buses), *(_text(row, key) for key in keys[len(buses) :]))
        for row in rows
    )
    return np.array([firsts.setdefault(name, k) != k for k, name in enumerate(names)], dtype=bool)
