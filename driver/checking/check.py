"""`hullc check`: names and types; and with data, true points through every row that would be generated."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from html import escape
from numbers import Integral
from typing import Any

import numpy as np

from hullc.checking.sampling import box_around, true_points
from hullc.compiler.planner import make_plan
from hullc.compiler.terms import Bound
from hullc.compiling.compiled import Compiled
from hullc.compiling.options import Params, build_options, problem_options
from hullc.compiling.pipeline import compile_model
from hullc.data.beside import Tables
from hullc.data.models import LIBRARY, ModelSource, Variations, read_model
from hullc.data.readers import DataSource
from hullc.data.scenarios import Scenarios
from hullc.grammar.diagnostics import Diagnostic, InputError, refusal, warning
from hullc.lowering.ir.atoms import reach
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.naming import Names
from hullc.lowering.ir.problem import Problem
from hullc.lowering.ir.relaxation import Relaxation
from hullc.lowering.ir.rows import Rows
from hullc.lowering.points.feasibility import objective
from hullc.lowering.points.meanings import from_exact
from hullc.lowering.points.scale import Scale
from hullc.lowering.relax.dynamic import rows_on
from hullc.lowering.relax.looseness import tightened_columns
from hullc.lowering.relax.propagate import EmptyBoxError, Propagator
from hullc.search.clock import Clock
from hullc.search.heuristics import Heuristics
from hullc.search.incumbent import Incumbent

# A row is violated if a point misses it by this, plus `_SHARE` of the size of its terms. Points are feasible
# only within a tolerance ten times smaller.
_TOLERANCE, _SHARE = 1e-6, 1e-8
_SECONDS = 30.0
_SHOWN = 12
_UNDEFINED, _WORSE = "undefined", "worse objective"


@dataclass(frozen=True)
class Violation:
    """The worst miss of one statement. `point` has the values of the variables in the row, and `bounds` the
    narrower bounds that it was built on, if any."""

    statement: str
    index: str
    place: str
    rule: str
    violation: float
    point: Mapping[str, float]
    bounds: Mapping[str, tuple[float, float]]

    def __str__(self) -> str:
        if self.rule == _UNDEFINED:
            at = ", ".join(f"{name} = {value:.6g}" for name, value in self.point.items())
            return f"{self.place}: {self.statement}{self.index} is undefined\n    at {at}"
        where = "" if self.rule == "as written" else f" in its row from the rule '{self.rule}'"
        lines = [f"{self.place}: {self.statement}{self.index} is violated by {self.violation:.3g}{where}"]
        if self.rule == _WORSE:
            lines = [f"{self.place}: {self.statement} is {self.violation:.3g} worse than the exact objective"]
        lines.append("    at " + ", ".join(f"{name} = {value:.6g}" for name, value in self.point.items()))
        if self.bounds:
            lines.append(
                "    with " + ", ".join(f"{n} in [{a:.6g}, {b:.6g}]" for n, (a, b) in self.bounds.items())
            )
        return "\n".join(lines)


@dataclass(frozen=True)
class CheckReport:
    """`points` is None if only names and types could be checked. `rows` counts those tested."""

    model: str
    points: int | None
    rows: int = 0
    violations: tuple[Violation, ...] = ()
    untested: tuple[str, ...] = ()
    warnings: tuple[Diagnostic, ...] = field(default=(), repr=False)

    @property
    def passed(self) -> bool:
        return not self.violations and not self.untested and self.points != 0

    def __bool__(self) -> bool:
        return self.passed

    def to_json(self) -> dict[str, Any]:
        violations = [asdict(violation) for violation in self.violations]
        counts = {"passed": self.passed, "points": self.points, "rows": self.rows}
        return {**counts, "violations": violations, "untested": list(self.untested)}

    def __str__(self) -> str:
        if self.points is None:
            return f"{self.model}: names and types are right. Give its data to test its rows too."
        if not self.points:
            return f"{self.model}: no feasible point of the exact model was found, so no row could be tested."
        tried = f"{self.points} true points were put through {self.rows:,} rows, on full and narrower bounds"
        if self.violations:
            return "\n".join([*map(str, self.violations), f"{self.model}: FAILED. {tried}."])
        if self.untested:
            names = ", ".join(self.untested)
            return f"{self.model}: not passed: true points give no value to a variable in {names}."
        caveat = "That is evidence, not proof: a cut can still be wrong at other points."
        return f"{self.model}: passed. {tried}.\n{caveat}"

    def _repr_html_(self) -> str:
        return f"<pre>{escape(str(self))}</pre>"


def check(
    model: ModelSource,
    data: DataSource = None,
    *,
    encoding: str = "auto",
    without: Iterable[str] = (),
    params: Params | None = None,
    assume_angle: float | None = None,
    variations: Variations = (),
    tables: Tables = (),
    scenarios: Scenarios = None,
    lift: bool = False,
    points: int = 200,
    seed: int = 0,
) -> CheckReport:
    """Test a model. Sampling ends at `points` points, or after half a minute with those found so far."""
    if not (isinstance(points, Integral) and isinstance(seed, Integral)) or points < 1 or seed < 0:
        raise refusal("bad-option", "--points must be at least 1, and --seed at least 0")
    options = problem_options(
        encoding=encoding,
        without=without,
        params=params,
        assume_angle=assume_angle,
        variations=variations,
        tables=tables,
        scenarios=scenarios,
        lift=lift,
    )
    try:
        compiled = compile_model(model, data, options)
    except InputError as error:
        if (
            data is not None
            or options.tables
            or any(fault.code != "missing-data" for fault in error.diagnostics)
        ):
            raise
        text = read_model(model, options.variations)
        build_options(make_plan(text), options)
        return CheckReport(text.name, None, warnings=text.warnings)
    tester, random, clock = _Tester(compiled), np.random.default_rng(seed), Clock()
    count = 0
    with clock.catching_interrupt():
        for point in true_points(compiled.exact, points, random, clock, _first_integers(compiled, clock)):
            tester.test(point, random)
            count += 1
            clock.limit = _SECONDS
    violations = tuple(violation for _, violation in sorted(tester.worst.items()))
    untested = tuple(compiled.problem.statements[number].name for number in sorted(tester.untested))
    warnings = (*compiled.input_warnings, *_empty_cuts(compiled))
    return CheckReport(compiled.text.name, count, tester.rows, violations, untested, warnings)


def _first_integers(compiled: Compiled, clock: Clock) -> np.ndarray | None:
    """A feasible point of a model with integers, which random ones seldom give."""
    if not len(compiled.exact.integers) or not compiled.relaxer:
        return None
    incumbent = Incumbent(compiled.exact)
    until_found = Clock(None, lambda: clock.stopped() or incumbent.point is not None)
    Heuristics(incumbent, compiled.relaxer).offer(None, None, until_found, _SECONDS / 3)
    return incumbent.point


def _empty_cuts(compiled: Compiled) -> Iterator[Diagnostic]:
    """Shipped cuts are left out: many are for elements that most grids lack."""
    shipped = {path.name for path in compiled.text.paths if path.parent == LIBRARY}
    for number, statement in enumerate(compiled.problem.statements):
        place = statement.source.span
        if (
            statement.kind == "cut"
            and place.source.name not in shipped
            and not compiled.problem.frame(number).size
        ):
            message = f"'{statement.name}' has no instance in this data, so it was not tested"
            yield warning("cut-empty", message, place, "check its filter, and the units in it")


class _Tester:
    def __init__(self, compiled: Compiled) -> None:
        self.compiled, self.problem, self.names = compiled, compiled.problem, Names(compiled.problem)
        self.propagator = compiled.relaxer.propagator if compiled.relaxer else Propagator(self.problem)
        self.worst: dict[object, Violation] = {}
        self.untested: set[int] = set()
        self.scale = Scale.of(compiled.exact)
        self.relaxation = compiled.relaxation if compiled.relaxer else None
        self.rows = len(self.problem.rows)
        read = np.zeros(self.problem.size, dtype=bool)
        read[self.problem.read_by_bounds] = True
        self.narrowed = np.flatnonzero(reach(self.problem.atoms, read) & self.problem.is_variable)
        if self.relaxation:
            self.narrowed = np.union1d(self.narrowed, tightened_columns(self.relaxation))
            self.rows = sum(len(block.origin) for block in self.relaxation.blocks) + len(
                self.relaxation.bounds
            )

    def test(self, point: np.ndarray, random: np.random.Generator) -> None:
        """Rows as written come first: if one is wrong, what follows from it would only add noise."""
        problem, relaxer = self.problem, self.compiled.relaxer
        x = from_exact(problem, self.compiled.exact, point)
        self._objective(x, objective(self.compiled.exact, point))
        full = relaxer.box if relaxer else self.propagator.forward(problem.box)
        if (
            self._declared_bounds(x)
            | self._written(problem.rows, x)
            | self._written(rows_on(problem, full), x)
        ):
            return
        if not relaxer or not self.relaxation or self._generated(self.relaxation, x):
            return
        box = box_around(full, x, self.narrowed, random)
        if self._written(rows_on(problem, self.propagator.forward(box)), x, box):
            return
        try:
            relaxation = relaxer.relax(box)
        except EmptyBoxError:
            self._note(0, 0, "propagation, which lost the point", np.inf, self.narrowed[:0], x, box)
            return
        if not self._written(rows_on(problem, relaxation.box), x, box):
            self._generated(relaxation, x, box)

    def _objective(self, x: np.ndarray, exact: float) -> None:
        above = objective(self.problem, x) - exact
        if above > self.scale.noise(exact, _TOLERANCE):
            self._note(
                0,
                0,
                _WORSE,
                above,
                np.flatnonzero(self.problem.cost),
                x,
            )

    def _declared_bounds(self, x: np.ndarray) -> bool:
        box, wrong = self.problem.box, False
        outside = np.nan_to_num(np.maximum(box.lower - x, x - box.upper), neginf=0.0)
        for name, variable in self.problem.variables.items():
            frame, parts = variable.elements()
            for columns in parts:
                misses = np.where(columns >= 0, outside[columns], 0.0)
                if misses.max(initial=0.0) > _TOLERANCE:
                    at, wrong = int(misses.argmax()), True
                    point = {self.names.column(int(columns[at])): float(x[columns[at]])}
                    place, miss = str(variable.declared.span), float(misses[at])
                    self.worst[-1, name] = Violation(
                        name, frame.label(at), place, "declared bounds", miss, point, {}
                    )
        return wrong

    def _written(self, rows: Rows, x: np.ndarray, box: Box | None = None) -> bool:
        misses = rows.excess(x)
        wrong = misses > _TOLERANCE + _SHARE * (abs(rows.matrix) @ np.abs(x))
        undefined = np.isnan(misses)
        for row in _worst_of_each(rows.statement, misses, wrong | undefined):
            number, columns = int(rows.statement[row]), rows.matrix[[row]].indices
            if not undefined[row]:
                self._note(number, rows.instance[row], "as written", misses[row], columns, x, box)
            elif np.isnan(x[_variables_under(self.problem, columns)]).any():
                self.untested.add(number)
            else:
                self._note(number, rows.instance[row], _UNDEFINED, np.inf, columns, x, box)
                wrong[row] = True
        return bool(wrong.any())

    def _generated(self, relaxation: Relaxation, x: np.ndarray, box: Box | None = None) -> bool:
        program, values = relaxation.program, relaxation.to_program(x)
        statement, instance, _, block = relaxation.origin.T
        unknown = program.cones.spread(abs(program.A) @ np.isnan(values) > 0)
        self.untested.update(statement[unknown].tolist())
        values = np.nan_to_num(values)
        misses = program.violations(values)
        wrong = (misses > _TOLERANCE + _SHARE * (abs(program.A) @ np.abs(values))) & ~unknown
        for row in _worst_of_each(statement, misses, wrong):
            columns = relaxation.columns[program.A[[row]].indices]
            rule = relaxation.blocks[block[row]].rule
            self._note(statement[row], instance[row], rule, misses[row], columns[columns < len(x)], x, box)
        return bool(wrong.any())

    def _note(
        self,
        number: int,
        instance: int,
        rule: str,
        miss: float,
        columns: np.ndarray,
        x: np.ndarray,
        box: Box | None = None,
    ) -> None:
        """A miss on the full bounds is easier to read than one on narrower bounds, so it is kept first."""
        earlier = self.worst.get((number, ""))
        if earlier and (not earlier.bounds, earlier.violation) >= (box is None, miss):
            return
        problem, statement = self.problem, self.problem.statements[number]
        point = {self.names.column(column): float(x[column]) for column in _variables_under(problem, columns)}
        bounds = {}
        if box is not None:
            read = _read_by(problem, number, instance) if rule == "as written" else columns
            shown = [column for column in _variables_under(problem, read) if column in self.narrowed]
            bounds = {
                self.names.column(column): (float(box.lower[column]), float(box.upper[column]))
                for column in shown
            }
        label = problem.instance_name(number, instance).removeprefix(statement.name)
        place = str(statement.source.span)
        self.worst[number, ""] = Violation(
            statement.name, label, place, rule, float(min(miss, 1e300)), point, bounds
        )


def _worst_of_each(statements: np.ndarray, misses: np.ndarray, wrong: np.ndarray) -> list[int]:
    rows = np.flatnonzero(wrong)
    rows = rows[np.argsort(-misses[rows], kind="stable")]
    return rows[np.unique(statements[rows], return_index=True)[1]].tolist()


def _variables_under(problem: Problem, columns: np.ndarray) -> list[int]:
    marked = np.zeros(problem.size, dtype=bool)
    marked[columns] = True
    return np.flatnonzero(reach(problem.atoms, marked) & problem.is_variable)[:_SHOWN].tolist()


def _read_by(problem: Problem, number: int, instance: int) -> np.ndarray:
    """The columns whose bounds one instance of a statement reads."""
    frame, statement = problem.frame(number), problem.statements[number]
    terms = {term.args[0] for row in statement.rows for term in row.term.walk() if isinstance(term, Bound)}
    read = [
        columns[inner.positions_in(frame) == instance]
        for (term, inner), columns in problem.dynamic.columns.items()
        if term in terms and inner.lies_in(frame)
    ]
    return np.concatenate([np.zeros(0, dtype=np.int64), *read])
