"""A problem and a box to a conic program. What does not depend on the box is built once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hullc.lowering.cones import ConeFinder
from hullc.lowering.emit import Block, Emitter, written_blocks
from hullc.lowering.hermitian import clique_block
from hullc.lowering.problem import Atoms, Box, Problem, Rows
from hullc.lowering.propagate import Propagator, cutoff_limit, definitions
from hullc.lowering.refinement import Refinement
from hullc.lowering.relaxation import Relaxation, assemble
from hullc.lowering.rules.base import Site
from hullc.lowering.rules.product import mccormick
from hullc.lowering.rules.table import RULES
from hullc.lowering.rules.vertices import starting_planes, weighted_hull

# With more products than this in its cuts, a model is not worth solving whole.
HELD_BACK_PRODUCTS = 12_000


@dataclass(frozen=True)
class _Needs:
    """Per column: whether a row gains if it is too low (`under`), or too high (`over`)."""

    under: np.ndarray
    over: np.ndarray

    def mark(self, blocks: list[Block]) -> None:
        for block in blocks:
            one_way = block.kind == "nonnegative"
            self.under[block.columns[block.values > 0] if one_way else block.columns] = True
            self.over[block.columns[block.values < 0] if one_way else block.columns] = True

    def both(self, columns: np.ndarray) -> None:
        self.under[columns] = self.over[columns] = True

    def either(self, columns: np.ndarray) -> np.ndarray:
        return self.under[columns] | self.over[columns]


class Relaxer:
    """Raises EmptyBoxError where propagation alone proves that a box has no feasible point."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.propagator = Propagator(problem)
        self._settled = self.propagator.settle(problem.box)
        self.box = self._settled[0]
        self._finder = ConeFinder(problem, self.box)
        self._root = problem.arguments_of("square", 1)[:, 0]
        cones, self._replaced, rest = self._finder.split(problem.rows)
        self._bounds, rest = self._without_bounds(rest)
        self.held_back, rest = self._hold_back(rest)
        self._blocks = [
            *written_blocks(rest),
            *cones,
            *(clique_block(problem, own) for own in problem.cliques),
        ]
        self._limited = _bounded_columns(problem.rows, problem.size)
        self._shown = np.isfinite(problem.box.lower) | np.isfinite(problem.box.upper)
        self._shown[problem.read_by_bounds[problem.is_variable[problem.read_by_bounds]]] = True
        self._shown[problem.named_to_tighten] = True

    def _without_bounds(self, rows: Rows) -> tuple[Rows, Rows]:
        bounds = (rows.lengths == 1) & (rows.count(self.problem.is_variable[rows.matrix.indices]) == 1)
        return rows[np.flatnonzero(bounds)], rows[np.flatnonzero(~bounds)] if bounds.any() else rows

    def _hold_back(self, rows: Rows) -> tuple[Rows, Rows]:
        is_cut = np.array([statement.kind == "cut" for statement in self.problem.statements])[rows.statement]
        products = np.isin(rows.matrix.indices, self.problem.steps[:, 0]) & is_cut[rows.entry_rows]
        if len(np.unique(rows.matrix.indices[products])) <= HELD_BACK_PRODUCTS:
            return rows.none(), rows
        held = rows.count(products) > 0
        return rows[np.flatnonzero(held)], rows[np.flatnonzero(~held)]

    def relax(
        self, box: Box | None = None, refinement: Refinement | None = None, cutoff: float = np.inf
    ) -> Relaxation:
        """With a `cutoff`, the program also says that the objective is at most that."""
        problem, refinement = self.problem, refinement or Refinement(whole=True)
        box, dynamic = self._settled if box is None else self.propagator.settle(box.meet(self.box))
        cones, replaced, rest = self._finder.split(dynamic)
        bounds, rest = self._without_bounds(rest)
        bounds = Rows.stack([self._bounds, bounds])
        blocks = [*self._blocks, *written_blocks(rest), *cones]
        if len(self.held_back):
            blocks += written_blocks(self.held_back if refinement.whole else self.held_back[refinement.rows])
        emit = Emitter(problem.owner)
        needs = _Needs(np.zeros(problem.size, dtype=bool), np.zeros(problem.size, dtype=bool))
        if cutoff < np.inf:
            blocks.append(self._cutoff_row(cutoff))
        needs.mark(blocks)
        cost, quadratic = self._objective(needs)
        for rows in (self._replaced, replaced):
            # A cone says nothing about the columns of its squares, which matters if other rows have them.
            shared = rows.count(needs.either(rows.matrix.indices)) > 0
            if shared.any():
                lifted = written_blocks(rows[np.flatnonzero(shared)])
                needs.mark(lifted)
                blocks += lifted
        shown = self._shown.copy()
        shown[bounds.matrix.indices] = True
        with np.errstate(all="ignore"):
            sites = self._sites(box, needs, self._limited | _bounded_columns(dynamic, problem.size), emit)
            nonconvex = np.zeros(problem.size, dtype=bool)
            for atoms, site in sites:
                RULES[atoms.kind].envelope(emit, site)
                nonconvex[site.z] = RULES[atoms.kind].needs_box(site)
                shown[site.arguments] = True
                shown[site.z] |= atoms.kind not in ("product", "square")
            self._products(emit, box, needs)
            refinement.emit(emit, problem, box)
        objective = cost, quadratic, problem.offset - problem.leeway
        program, columns, ordered = assemble(blocks + emit.blocks, emit.width, box, shown, objective)
        relaxed = (needs.under | needs.over) & ~problem.is_variable
        return Relaxation(
            problem, program, box, columns, ordered, tuple(emit.weights), bounds, relaxed, nonconvex
        )

    def _cutoff_row(self, cutoff: float) -> Block:
        paying = np.flatnonzero(self.problem.cost)
        scale = 2.0 ** -np.frexp(np.abs(self.problem.cost).max(initial=0.0))[1]
        entries = 0 * paying, paying, scale * self.problem.cost[paying]
        limit = scale * cutoff_limit(self.problem, cutoff)
        return Block("nonnegative", "cutoff", 1, *entries, limit, np.array([[0, 0, -1]]))

    def _objective(self, needs: _Needs) -> tuple[np.ndarray, np.ndarray]:
        """A square that only the objective has, with a positive weight, is left to the solver."""
        cost, quadratic = self.problem.cost.copy(), np.zeros(self.problem.size)
        if not self.problem.plan.linear:
            direct = (cost > 0) & (self._root >= 0) & ~needs.under & ~needs.over
            quadratic[self._root[direct]], cost[direct] = cost[direct], 0.0
            needs.under[self._root[direct]] = needs.over[self._root[direct]] = True
        needs.under[cost > 0] = needs.over[cost < 0] = True
        return cost, quadratic

    def _sites(self, box: Box, needs: _Needs, limited: np.ndarray, emit: Emitter) -> list[tuple[Atoms, Site]]:
        """The functions in use, outermost first. Sums among them get their defining rows here."""
        sites = []
        for atoms in reversed(self.problem.atoms):
            lines = np.flatnonzero(needs.either(atoms.columns))
            z, arguments, parameter = atoms.columns[lines], atoms.arguments[lines], atoms.parameter[lines]
            if not len(lines):
                continue
            if atoms.matrix is not None:
                entries = definitions(atoms)[lines].tocoo()
                origin = np.column_stack([self.problem.owner[z], np.full(len(z), -1)])
                own = entries.row, entries.col, entries.data, -parameter, origin
                emit.blocks.append(Block("zero", "sum", 1, *own, leeway=atoms.leeway[lines]))
                needs.both(entries.col)
                continue
            bounds = box.lower[arguments], box.upper[arguments], box.lower[z], box.upper[z]
            flags = needs.under[z], needs.over[z], limited[z], self.problem.cost[z] != 0
            sites.append((atoms, Site(z, arguments, parameter, *bounds, *flags, self.problem.plan.linear)))
            needs.both(arguments)
        return sites

    def _products(self, emit: Emitter, box: Box, needs: _Needs) -> None:
        """Hulls where the encoding has them and the box is finite, and McCormick steps for the rest."""
        problem = self.problem
        in_hull = np.zeros(problem.size, dtype=bool)
        for junction in (junction for junction in problem.junctions if junction.choice.bags):
            lines = needs.either(junction.products).any(axis=1) & junction.bounded(box)
            if not lines.any():
                continue
            chosen = junction[lines]
            if junction.choice.encoding == "cuts":
                starting_planes(emit, chosen, box)
            else:
                in_hull[chosen.products[:, weighted_hull(emit, chosen, box)]] = True
        steps = problem.steps
        waiting = ~in_hull[steps[:, 0]]
        while (ready := waiting & needs.either(steps[:, 0])).any():
            needs.both(steps[ready, 1:])
            waiting &= ~ready
        steps = steps[~in_hull[steps[:, 0]] & ~waiting]
        mccormick(emit, steps, box, needs.under, needs.over)


def _bounded_columns(rows: Rows, size: int) -> np.ndarray:
    """The columns that have a row to themselves."""
    marked = np.zeros(size, dtype=bool)
    marked[rows.matrix.indices[rows.matrix.indptr[:-1][rows.lengths == 1]]] = True
    return marked
