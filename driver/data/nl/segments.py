"""Reads the segments that follow the header, in any order, and checks that none is missing."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from decimal import Decimal

from hullc.data.nl.expressions import Constant, Node, Shared, Variable, apply
from hullc.data.nl.header import Header
from hullc.data.nl.model import INFINITY, Function, Limits, Model
from hullc.data.nl.names import Names
from hullc.data.nl.operators import OPERATORS, PIECEWISE_LINEAR, UNSUPPORTED, Operator
from hullc.data.nl.tokens import Tokens
from hullc.grammar.diagnostics import refusal

MOST_ITEMS = 1_000_000  # operators, operands and linear terms in a file
_WITH_BINARIES = "state it with binary variables"
# A modeller's sets, and those that AMPL makes for piecewise-linear terms.
_SOS_SUFFIXES = ("sosno", "sos")
_REAL_SUFFIX = 4


def read_segments(header: Header, tokens: Tokens, names: Names) -> Model:
    return _Segments(header, tokens, names).read()


class _Segments:
    def __init__(self, header: Header, tokens: Tokens, names: Names) -> None:
        self.header, self.tokens, self.names = header, tokens, names
        constraints, objectives = (
            [Function() for _ in range(n)] for n in (header.constraints, header.objectives)
        )
        self.model = Model(header, constraints, objectives)
        self._references: dict[int, Node] = {index: Variable(index) for index in range(header.variables)}
        self._seen: set[str] = set()
        self._entries: Counter[str] = Counter()
        self._items = 0
        # The variables of the latest expression, and their number in each constraint, under its J segment.
        self._latest: set[Node] = set()
        self._used: dict[str, int] = {}

    def read(self) -> Model:
        readers: dict[str, Callable[[str], None]] = {
            **dict.fromkeys("CO", self._nonlinear_part),
            **dict.fromkeys("JG", self._linear_part),
            **dict.fromkeys("br", self._limits),
            **dict.fromkeys("xd", self._starts),
            **dict.fromkeys("kK", self._column_sizes),
            "V": self._defined_variable,
            "S": self._suffix,
            "F": self._imported_function,
        }
        while letter := self.tokens.letter_or_end():
            if letter not in readers:
                raise self.tokens.damaged(f"this should have ended, but no segment starts with {letter!r}")
            self.tokens.inside = f"the {letter} segment"
            readers[letter](letter)
        self._check_whole()
        return self.model

    def _check_whole(self) -> None:
        """A file that was cut between two segments lacks something that its header counts."""
        header = self.header
        needed = [
            *["b"] * bool(header.variables),
            *["r"] * bool(header.constraints),
            *(f"C{index}" for index in range(min(header.nonlinear, header.constraints))),
            *(f"O{index}" for index in range(header.objectives)),
        ]
        if absent := next((segment for segment in needed if segment not in self._seen), None):
            raise self.tokens.cut_off(f"the file ends with no {absent} segment")
        if "k" not in self._seen:
            # SCIP writes no k segment, and no J segment for a nonlinear constraint, but counts its variables.
            self._entries["J"] += sum(count for row, count in self._used.items() if row not in self._seen)
        for letter, count in zip("JG", header.entries, strict=True):
            if (found := self._entries[letter]) < count:
                message = f"the file ends after {found:,} of the {count:,} entries of its {letter} segments"
                raise self.tokens.cut_off(message)

    def _once(self, segment: str) -> None:
        if segment in self._seen:
            raise self.tokens.damaged(f"this is a second {segment} segment")
        self._seen.add(segment)

    def _spend(self) -> None:
        self._items += 1
        if self._items > MOST_ITEMS:
            message = (
                f"the model passes the limit of {MOST_ITEMS:,} operators, operands and linear terms here"
            )
            raise refusal(
                "model-too-large", message, self.tokens.place, "write it as indexed statements over tables"
            )

    def _function(self, letter: str) -> tuple[int, Function]:
        """The constraint or objective that a segment is a part of, with its number."""
        kind, functions, names = (
            ("constraint", self.model.constraints, self.names.constraints)
            if letter in "CJ"
            else ("objective", self.model.objectives, self.names.objectives)
        )
        index = self.tokens.index(len(functions), kind)
        self.tokens.inside = f"{kind} {names[index]}"
        self._once(f"{letter}{index}")
        return index, functions[index]

    def _nonlinear_part(self, letter: str) -> None:
        index, function = self._function(letter)
        function.line = self.tokens.line
        function.maximize = letter == "O" and self.tokens.count() != 0
        function.terms.insert(0, self._expression())
        if letter == "C":
            self._used[f"J{index}"] = len(self._latest)

    def _linear_part(self, letter: str) -> None:
        (_, function), count = self._function(letter), self.tokens.count()
        function.line = function.line or self.tokens.line
        function.terms += self._linear_terms(count, self.header.variables)
        self._entries[letter] += count

    def _linear_terms(self, count: int, variables: int) -> list[Node]:
        """A variable of the nonlinear part is listed here too, with 0 if it has no linear term."""
        terms = []
        for _ in range(count):
            self.tokens.record()
            self._spend()
            variable, coefficient = self._reference(variables), self.tokens.number()
            if coefficient:
                terms.append(apply("product", Constant(coefficient), variable))
        return terms

    def _reference(self, variables: int) -> Node:
        index = self.tokens.index(variables, "variable")
        if index not in self._references:
            raise self.tokens.damaged(f"the defined variable {index} is used before its V segment ends")
        return self._references[index]

    def _defined_variable(self, letter: str) -> None:
        tokens, variables = self.tokens, self.header.variables + self.header.defined
        index, count, _ = tokens.index(variables, "variable"), tokens.count(), tokens.whole()
        if index in self._references:
            raise tokens.damaged(f"there is already a variable {index}")
        tokens.inside = f"the defined variable {self.names.variables[index]}"
        linear = self._linear_terms(count, variables)
        self._references[index] = Shared(apply("sum", self._expression(), *linear), index)

    def _expression(self) -> Node:
        """It is in prefix form. Each operator waits on a stack until it has all its operands."""
        tokens, variables = self.tokens, self.header.variables + self.header.defined
        waiting: list[tuple[Operator, int, list[Node]]] = []
        self._latest = set()
        while True:
            letter = tokens.letter()
            self._spend()
            if letter == "o":
                waiting.append((*self._operator(), []))
                continue
            if letter == "v":
                node = self._reference(variables)
                self._latest.add(node)
            elif letter in "nls":
                node = Constant(
                    tokens.number() if letter == "n" else Decimal(tokens.whole(short=letter == "s"))
                )
            else:
                raise tokens.damaged(f"an operator, a number or a variable is needed, not {letter!r}")
            while waiting:
                operator, arity, operands = waiting[-1]
                operands.append(node)
                if len(operands) < arity:
                    break
                node = operator.build(*waiting.pop()[2])
            else:
                return node

    def _operator(self) -> tuple[Operator, int]:
        tokens, code = self.tokens, self.tokens.whole()
        if code in UNSUPPORTED:
            raise tokens.unsupported(f"the operator '{UNSUPPORTED[code]}'", _WITH_BINARIES)
        if code not in OPERATORS:
            raise tokens.unsupported(f"the unknown operator o{code}")
        if arity := OPERATORS[code].arity:
            return OPERATORS[code], arity
        tokens.record()
        if not (count := tokens.count()):
            raise tokens.damaged("this operator has no operand")
        # A piecewise-linear term counts its slopes. Breakpoints part them, and the variable follows.
        return OPERATORS[code], 2 * count if code == PIECEWISE_LINEAR else count

    def _limits(self, letter: str) -> None:
        self._once(letter)
        tokens, model = self.tokens, self.model
        kind, names, limits = (
            ("variable", self.names.variables[: self.header.variables], model.bounds)
            if letter == "b"
            else ("constraint", self.names.constraints, model.ranges)
        )
        for name in names:
            tokens.inside = f"the limits of {kind} {name}"
            code = tokens.letter()
            if code == "5" and letter == "r":
                tokens.inside = f"constraint {name}"
                raise tokens.unsupported("complementarity", "state it as two inequalities and a product of 0")
            if code not in "01234":
                raise tokens.damaged(f"a kind of limit from 0 to 4 is needed, not {code!r}")
            lower = tokens.limit() if code in "024" else -INFINITY
            upper = tokens.limit() if code in "01" else lower if code == "4" else INFINITY
            limits.append(Limits(lower, upper, tokens.line))

    def _values(self, count: int, size: int, read: Callable[[], Decimal | int]) -> dict[int, Decimal]:
        values = {}
        for _ in range(count):
            self.tokens.record()
            index = self.tokens.index(size, "item")
            values[index] = Decimal(read())
        return values

    def _starts(self, letter: str) -> None:
        """The multipliers' start values have no use here."""
        size = self.header.variables if letter == "x" else self.header.constraints
        values = self._values(self.tokens.count(), size, self.tokens.limit)
        if letter == "x":
            self.model.starts |= {index: value for index, value in values.items() if value.is_finite()}

    def _column_sizes(self, letter: str) -> None:
        self._once("k")
        for _ in range(self.tokens.count()):
            self.tokens.record()
            self.tokens.count()

    def _suffix(self, letter: str) -> None:
        """Any but those of SOS is advice to a solver, such as a priority or a scale."""
        tokens, header = self.tokens, self.header
        kind, count, name = tokens.count(), tokens.count(), tokens.word()
        tokens.inside = f"the suffix {name[:40]!r}"
        refused = tokens.unsupported("special ordered sets (SOS)", "state them with binary variables")
        size = (header.variables, header.constraints, header.objectives, 1)[kind % 4]
        values = self._values(count, size, tokens.limit if kind & _REAL_SUFFIX else tokens.whole)
        if name in _SOS_SUFFIXES and any(values.values()):
            raise refused
        self.model.suffixes.append(name)

    def _imported_function(self, letter: str) -> None:
        for _ in range(3):
            self.tokens.whole()
        self.tokens.inside = "the model"
        raise self.tokens.unsupported(
            f"the imported function {self.tokens.word()[:40]!r}", "write its formula"
        )
