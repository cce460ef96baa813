"""A plan and its data to a problem."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from hullc.compiler import limits
from hullc.compiler.plan import Plan, Scale, Statement
from hullc.compiler.terms import Term, too_large
from hullc.grammar.diagnostics import refusal
from hullc.lowering.arrange import Uses, arrange
from hullc.lowering.cliques import cover
from hullc.lowering.columns import Columns, widened
from hullc.lowering.evaluate import Evaluator, State
from hullc.lowering.fill import binding, fill, malformed
from hullc.lowering.frames import Frame
from hullc.lowering.lift import Lifter
from hullc.lowering.problem import Box, Cliques, Junction, Pattern, Problem, Rows, reach
from hullc.lowering.propagate import bound_functions
from hullc.lowering.quadratics import complete_squares
from hullc.lowering.rounding import uncovered
from hullc.lowering.tables import Dataset
from hullc.lowering.variables import Hermitian, Indexed, Variables


@dataclass(frozen=True)
class Choices:
    """`without` names statements to leave out. With `blank`, absent data is taken as empty."""

    encoding: str = "auto"
    settings: Mapping[str, float] = field(default_factory=dict)
    without: Collection[str] = ()
    blank: bool = False


def instantiate(plan: Plan, data: Dataset, choices: Choices) -> Problem:
    try:
        return _Builder(plan, data, choices).problem()
    except RecursionError:
        raise too_large(plan.name) from None


def _check_matrix(matrix: Hermitian, statement: Statement) -> None:
    """Covering rows that overflow a block takes time in the square of their length."""
    order, pairs = matrix.frame.size, matrix.pairs
    shorter = np.bincount(pairs.ravel(), minlength=order)[pairs].min(axis=1)
    if order > limits.MATRIX_ORDER or shorter[shorter > limits.BLOCK].sum() > limits.MATRIX_WORK:
        message = f"a matrix of {order:,} rows with {len(pairs):,} entries in use is too large for psd()"
        hint = "bound its minors instead, as in abs2(W[i,k]) <= W[i,i] * W[k,k]"
        raise refusal("hull-too-large", message, statement.source.span, hint)


class _Builder:
    def __init__(self, plan: Plan, data: Dataset, choices: Choices) -> None:
        self.plan, self.choices = plan, choices
        self.evaluator = Evaluator(data, choices.settings, choices.blank)
        self.columns = Columns()
        self.variables: Variables = {}
        for name, declared in plan.variables.items():
            kind = Hermitian if declared.kind == "hermitian" else Indexed
            frame = self.evaluator.frame(declared.scope)
            self.evaluator.spend(4 * frame.size, declared.scope)
            self.variables[name] = kind(declared, frame, self.columns.allocate)
        self.lifter = Lifter(self.evaluator, self.columns, self.variables)
        self.bounded: dict[tuple[Term, Frame], np.ndarray] = {}
        rest = [s for s in plan.statements if not s.is_objective and s.name not in choices.without]
        self.statements = (self._objective(), *rest)

    def _objective(self) -> Statement:
        objectives = [statement for statement in self.plan.statements if statement.is_objective]
        active = [statement for statement in objectives if self.evaluator.frame(statement.scope).size]
        if len(active) > 1:
            message = f"there are two objectives; the other is at {active[0].source.span}"
            raise refusal(
                "objective-count", message, active[1].source.span, "choose between them with `where`"
            )
        if not active:
            place = objectives[0].source.span if objectives else self.plan.name
            hint = "add `minimize cost: ...`; `minimize zero: 0` asks only whether the model is feasible"
            raise refusal("objective-count", "no objective applies", place, hint)
        return active[0]

    def problem(self) -> Problem:
        static, dynamic = self._patterns()
        for scale in self.plan.scales:
            self._hint(scale)
        cliques = self._cliques()
        rows = fill(static, self.evaluator, self.columns.size, box=self._whole_box)
        self._check_finite(rows, static)
        rows = self._on_shared_sums(complete_squares(rows, self.columns))
        uses = Uses(rows.matrix, rows.equal, self._used_elsewhere(rows, dynamic))
        steps, junctions, components = arrange(
            self.lifter.groups.values(), self.columns, uses, self.choices.encoding
        )
        self._check_weights(junctions)
        size, atoms = self.columns.size, self.columns.atoms()
        rows = replace(rows, matrix=widened(rows.matrix, size))
        sense = -1.0 if self.statements[0].kind == "maximize" else 1.0
        cost, offset = rows.matrix[[0]].toarray()[0], -float(rows.rhs[0])
        leeway, rows = float(rows.leeway[0]), binding(rows[np.arange(1, len(rows))])
        live = cost != 0
        live[rows.matrix.indices] = True
        return Problem(
            plan=self.plan,
            statements=self.statements,
            evaluator=self.evaluator,
            variables=self.variables,
            box=self._declared_box(),
            atoms=atoms,
            owner=self.columns.owner,
            live=reach(atoms, live),
            rows=rows,
            dynamic=tuple(dynamic),
            bounded=self.bounded,
            cost=cost,
            offset=offset,
            leeway=leeway,
            sense=sense,
            steps=steps,
            junctions=junctions,
            components=components,
            cliques=tuple(cliques),
            read={name: frozenset(columns) for name, columns in self.evaluator.read.items()},
            params=dict(self.evaluator.params),
            zeroed=tuple(
                (self.statements[own].source.span if isinstance(own, int) else own.span, residue)
                for own, residue in self.evaluator.rounding.zeroed.items()
            ),
        )

    def _patterns(self) -> tuple[list[Pattern], list[Pattern]]:
        """Those that never change, the objective first, and those that depend on the bounds."""
        static: list[Pattern] = []
        dynamic: list[Pattern] = []
        for number, statement in enumerate(self.statements):
            frame = self._enter(number)
            for part, row in enumerate(statement.rows):
                sense = ">=" if statement.kind == "maximize" else row.sense
                pattern = self.lifter.pattern(row.polynomial, frame, part, sense, statement.guard)
                (dynamic if statement.dynamic else static).append(pattern)
        # Terms under lb() and ub() come last and join no group, since they get no rows for being there.
        groups, self.lifter.groups = self.lifter.groups, {}
        state = State(self._lift_bounded)
        for pattern in dynamic:
            self._enter(pattern.statement)
            for term, frame in (*(entry[:2] for entry in pattern.entries), (pattern.guard, pattern.frame)):
                if term is not None and term.dynamic:
                    self.evaluator.value(term, frame, state)
        self.lifter.groups = groups
        return static, dynamic

    def _enter(self, number: int) -> Frame:
        statement = self.statements[number]
        self.columns.statement, self.lifter.encoding = number, statement.encoding
        self.lifter.outer = self.evaluator.frame(statement.scope)
        return self.lifter.outer

    def _lift_bounded(self, term: Term, frame: Frame) -> np.ndarray:
        """Give the expression under lb() or ub() a column, whose bounds are read later."""
        inner = term.args[0]
        if (inner, frame) not in self.bounded:
            self.bounded[inner, frame] = self.lifter.column(self.plan.bounded[inner], frame, inner)
        return np.ones(frame.size)

    def _hint(self, scale: Scale) -> None:
        matrix, frame, value = (
            self.variables[scale.variable],
            self.evaluator.frame(scale.scope),
            self.evaluator.value,
        )
        assert isinstance(matrix, Hermitian)
        keys = [self.evaluator.whole(index, frame) for index in scale.indices]
        first, second = matrix.positions(scale.indices[0], keys, frame.size)
        by, (real, imaginary) = value(scale.by, frame), (value(part, frame) for part in scale.ratio)
        size = np.hypot(real, imaginary)
        usable = (first != second) & (by > 0) & (by < 1e8) & (size > 1e-4) & (size < 1e4)
        ratio = real[usable] + 1j * imaginary[usable]
        pairs = np.vstack([matrix.hinted, np.sort(np.column_stack([first, second])[usable], axis=1)])
        scales = np.r_[matrix.scales, by[usable]]
        ratios = np.r_[matrix.ratios, np.where((first < second)[usable], ratio, 1 / ratio)]
        order = np.argsort(-scales, kind="stable")
        largest = order[np.unique(pairs[order] @ [matrix.frame.size, 1], return_index=True)[1]]
        matrix.hinted, matrix.scales, matrix.ratios = pairs[largest], scales[largest], ratios[largest]

    def _cliques(self) -> list[Cliques]:
        cliques = []
        for number, statement in enumerate(self.statements):
            if statement.semidefinite and self.evaluator.frame(statement.scope).size:
                matrix, size = self.variables[statement.semidefinite], 0
                assert isinstance(matrix, Hermitian)
                if term := statement.block_size:
                    size = int(self.evaluator.whole(term, self.evaluator.root)[0])
                    if size and not 2 <= size <= limits.BLOCK:
                        message = (
                            f"a block has 2 to {limits.BLOCK} rows, not {size}; 0 lets the compiler choose"
                        )
                        raise refusal("hull-too-large", message, statement.source.span)
                _check_matrix(matrix, statement)
                self.columns.statement = number
                cliques += cover(matrix, number, size, self.columns.allocate)
        return cliques

    def _check_finite(self, rows: Rows, patterns: Sequence[Pattern]) -> None:
        wrong = malformed(rows)
        wrong[0] |= not np.isfinite(rows.rhs[0])
        if wrong.any():
            row = int(wrong.argmax())
            statement = self.statements[rows.statement[row]]
            label = self.evaluator.frame(statement.scope).label(rows.instance[row])
            message = f"{statement.name}{label} has a coefficient that is not finite"
            message += self._element_at_fault(patterns, rows.statement[row], rows.instance[row])
            hint = "look for a division by zero or an infinite limit; `where` can leave the element out"
            raise refusal("not-finite", message, statement.source.span, hint)

    def _element_at_fault(self, patterns: Sequence[Pattern], statement: int, instance: int) -> str:
        for pattern in (own for own in patterns if own.statement == statement):
            for coefficient, frame, instances, _ in pattern.entries:
                values = self.evaluator.value(coefficient, frame)
                wrong = np.flatnonzero(~np.isfinite(values) & (instances == instance))
                if len(wrong) and frame is not pattern.frame:
                    return f": {values[wrong[0]]} in its sum at {frame.label(int(wrong[0]))}"
        return ""

    def _check_weights(self, junctions: tuple[Junction, ...]) -> None:
        hulls = [junction for junction in junctions if junction.choice.encoding != "cuts"]
        weights = sum(len(j.factors) * sum(2 ** len(bag) for bag in j.choice.bags) for j in hulls)
        if weights > limits.HULL_WEIGHTS:
            message = f"the hulls would have {weights:,} vertex weights; the limit is {limits.HULL_WEIGHTS:,}"
            raise refusal("hull-too-large", message, self.plan.name, "use --encoding mccormick or cuts")

    def _on_shared_sums(self, rows: Rows) -> Rows:
        """Restate a row on `a - b` as a bound on the column of `a - b`, where a function has made one."""
        pairs = np.flatnonzero((rows.lengths == 2) & (rows.statement > 0))
        matrix = rows.matrix.copy()
        for sign in (1.0, -1.0):
            found = self.columns.find_affine(sign * rows.matrix[pairs])
            entries = matrix.indptr[pairs[found >= 0]]
            matrix.indices[entries], matrix.data[entries], matrix.data[entries + 1] = (
                found[found >= 0],
                sign,
                0.0,
            )
        matrix.eliminate_zeros()
        return replace(rows, matrix=sparse.csr_array(matrix))

    def _used_elsewhere(self, rows: Rows, dynamic: list[Pattern]) -> np.ndarray:
        """Columns in rows that depend on the bounds, or inside a function that is used."""
        marked = np.zeros(self.columns.size, dtype=bool)
        for pattern in dynamic:
            for *_, columns in pattern.entries:
                marked[[] if columns is None else columns] = True
        used = marked.copy()
        used[rows.matrix.indices] = True
        atoms = self.columns.atoms()
        used = reach(atoms, used)
        for group in atoms:
            chosen = np.flatnonzero(used[group.columns])
            marked[group.arguments[chosen] if group.matrix is None else group.matrix[chosen].indices] = True
        return marked

    def _whole_box(self) -> Box:
        box = self._declared_box()
        bound_functions(self.columns.atoms(), box)
        return box

    def _declared_box(self) -> Box:
        box = Box(np.full(self.columns.size, -np.inf), np.full(self.columns.size, np.inf))
        for name, variable in self.variables.items():
            if isinstance(variable, Hermitian):
                continue
            declared, frame = variable.declared, variable.frame
            for columns, *terms in zip(variable.parts, declared.lower, declared.upper, strict=True):
                lower, upper = (self.evaluator.value(term, frame) for term in terms)
                with np.errstate(all="ignore"):
                    errors = [self.evaluator.rounding.error(term, frame) for term in terms]
                    below, above = map(uncovered, errors, (lower, upper))
                    crossed = (lower > upper) & ~(lower - upper < errors[0] + errors[1])
                wrong = crossed | ~(lower < np.inf) | ~(upper > -np.inf)
                if wrong.any():
                    at = int(wrong.argmax())
                    message = f"{name}{frame.label(at)} has no value in [{lower[at]:g}, {upper[at]:g}]"
                    raise refusal("empty-bounds", message, declared.span)
                # A bound of zero stays, as cones rest on the sign that it gives.
                box.lower[columns] = np.minimum(lower - below * (lower != 0), upper)
                box.upper[columns] = np.maximum(upper + above * (upper != 0), lower)
        return box
