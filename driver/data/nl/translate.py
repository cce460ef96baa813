"""A `.nl` file to the text of the same model: one statement for each variable, objective and constraint."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

from hullc.data.nl.expressions import apply
from hullc.data.nl.formulas import Formula, Formulas, UnsupportedPowerError, number_text
from hullc.data.nl.header import Header, read_header
from hullc.data.nl.model import INFINITY, Function, Limits, Model
from hullc.data.nl.names import Names
from hullc.data.nl.ranges import Ranges
from hullc.data.nl.segments import read_segments
from hullc.grammar.diagnostics import Origin, TranslatedSource, refusal
from hullc.grammar.files import SIZE_LIMIT
from hullc.grammar.layout import digits
from hullc.grammar.parser import collector_paused
from hullc.grammar.text import read_bytes

FILE_LIMIT = 32 * 2**20
_WIDTH = 110
_BEFORE_SIGN = re.compile(r" (?=[-+] )")

Block = list[tuple[str, Origin]]


@dataclass(frozen=True)
class Translation:
    source: TranslatedSource
    header: Header
    names: Names


@collector_paused()
def translate(path: Path) -> Translation:
    header, tokens = read_header(read_bytes(path, FILE_LIMIT), str(path))
    names = Names(header, path)
    model = read_segments(header, tokens, names)
    return Translation(_Writer(model, names, path).source(), header, names)


class _Writer:
    def __init__(self, model: Model, names: Names, path: Path) -> None:
        self.model, self.names, self.path = model, names, path
        self.formulas = Formulas(names, Ranges(model.bounds), self._define, self._equate)
        self.definitions: Block = []
        # What is being written, and the filter that says when it applies.
        self.origin, self.where = Origin(None, ""), ""
        self._size = 0

    def source(self) -> TranslatedSource:
        comments = self._comments()
        variables = [self._variable(index, bounds) for index, bounds in enumerate(self.model.bounds)]
        rows = zip(self.names.constraints, self.model.constraints, self.model.ranges, strict=True)
        constraints = [self._constraint(*row) for row in rows]
        objectives = self._objectives()
        statements: Block = []
        for block in filter(None, (comments, variables, self.definitions, objectives, constraints)):
            statements += [("\n", Origin(None, ""))] * bool(statements) + block
        texts, origins = zip(*statements, strict=True)
        return TranslatedSource(
            str(self.path), "".join(texts), (0, *accumulate(map(len, texts[:-1]))), origins
        )

    def _statement(self, text: str) -> tuple[str, Origin]:
        """Long sums are broken before a sign."""
        lines = [""]
        for piece in _BEFORE_SIGN.split(text) if len(text) > _WIDTH else (text,):
            if lines[-1] and len(lines[-1]) + len(piece) >= _WIDTH:
                lines.append("   ")
            lines[-1] += " " + piece if lines[-1] else piece
        text = "\n".join(lines) + "\n"
        self._size += len(text) + 1
        if self._size > SIZE_LIMIT:
            message = f"as text, the model passes the limit of {SIZE_LIMIT // 2**20} MB here"
            raise refusal("model-too-large", message, self.origin.within(str(self.path)))
        return text, self.origin

    def _comments(self) -> Block:
        comments = [f"Imported from {self.path.name}."]
        if self.model.suffixes:
            comments.append(
                f"Its suffixes are left out: {', '.join(dict.fromkeys(self.model.suffixes))[:200]}."
            )
        # A line break in a name would start a statement.
        printable = ("".join(c if c.isprintable() else "?" for c in comment) for comment in comments)
        return [(f"# {comment}\n", self.origin) for comment in printable]

    def _variable(self, index: int, bounds: Limits) -> tuple[str, Origin]:
        name, lower, upper = self.names.variables[index], number_text(bounds.lower), number_text(bounds.upper)
        self.origin = Origin(bounds.line, name)
        if index in self.model.header.integers:
            clauses = " binary" if (lower, upper) == ("0", "1") else f" integer in [{lower}, {upper}]"
        elif lower != "-inf" and upper != "inf":
            clauses = f" in [{lower}, {upper}]"
        else:
            clauses = f" >= {lower}" * (lower != "-inf") + f" <= {upper}" * (upper != "inf")
        if index in self.model.starts:
            # No proof rests on a start, so it needs only the digits that give its double.
            clauses += f" start {digits(float(self.model.starts[index]))}"
        return self._statement(f"var {name}{clauses}")

    def _constraint(self, name: str, body: Function, limits: Limits) -> tuple[str, Origin]:
        self.origin = Origin(body.line or limits.line, name)
        lower, upper = number_text(limits.lower), number_text(limits.upper)
        if limits.lower == -INFINITY and limits.upper == INFINITY:
            return f"# {name} has no limits, and is left out.\n", self.origin
        if lower == upper:
            relation = f"== {lower}"
        else:
            relation = (
                f"<= {upper}"
                if lower == "-inf"
                else f">= {lower}"
                if upper == "inf"
                else f"in [{lower}, {upper}]"
            )
        return self._statement(f"constraint {name}: {self._formula(body)} {relation}")

    def _objectives(self) -> Block:
        """Several are chosen among by a parameter. They come after the constraints, which always apply."""
        objectives, statements = self.model.objectives, []
        if not objectives:
            return [self._statement(f"minimize {self.names.fresh('zero')}: 0")]
        if objectives[1:]:
            statements.append(self._statement("param objective = 1"))
        for number, (name, body) in enumerate(zip(self.names.objectives, objectives, strict=True), 1):
            self.origin, self.where = (
                Origin(body.line, name),
                f" where objective == {number}" * (len(objectives) > 1),
            )
            sense, known = "maximize" if body.maximize else "minimize", len(self.formulas.shared)
            statements.append(self._statement(f"{sense} {name}{self.where}: {self._formula(body)}"))
            # A part set aside limits the variables to its domain, so the next objective cannot reuse it.
            while len(self.formulas.shared) > known:
                self.formulas.shared.popitem()
        return statements

    def _formula(self, body: Function) -> Formula:
        try:
            return self.formulas.of(apply("sum", *body.terms))
        except UnsupportedPowerError as error:
            message = (
                f"this has a power with a variable in its exponent, whose base may not be positive: {error}"
            )
            hint = "give the base bounds that keep it above 0; it is then read as exp(exponent*log(base))"
            raise refusal("nl-unsupported", message[:200], self.origin.within(str(self.path)), hint) from None

    def _define(self, name: str, body: Formula) -> None:
        self.definitions.append(self._statement(f"let {name} = {body}"))

    def _equate(self, name: str, body: Formula) -> None:
        self.definitions.append(self._statement(f"var {name}"))
        row = self.names.fresh(f"define_{name}")
        self.definitions.append(self._statement(f"constraint {row}{self.where}: {name} == {body}"))
