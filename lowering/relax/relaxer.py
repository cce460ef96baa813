"""A problem and a box to a conic program. What does not depend on the box is built once."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from hullc.lowering.ir.blocks import BINARY_POWER, CUTOFF, SUM, Block
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.ir.problem import Problem
from hullc.lowering.ir.relaxation import Relaxation
from hullc.lowering.ir.rows import Rows
from hullc.lowering.ir.univariates import CellTable
from hullc.lowering.relax.assemble import Cost, assemble
from hullc.lowering.relax.cones import ConeFinder
from hullc.lowering.relax.data_blocks import enclosed_block, uncovered, written_blocks
from hullc.lowering.relax.dynamic import filtered_out
from hullc.lowering.relax.far_bounds import root_box
from hullc.lowering.relax.hermitian import clique_block
from hullc.lowering.relax.perspective import emit_perspectives
from hullc.lowering.relax.propagate import Propagator
from hullc.lowering.relax.rank_one import RankOneRows
from hullc.lowering.relax.refinement import Refinement
from hullc.lowering.relax.row_products import POOL, every_product, row_product_blocks
from hullc.lowering.relax.row_sorting import SortedRows, sort_rows
from hullc.lowering.rules.base import Needs, Rule, Site, is_fixed
from hullc.lowering.rules.emit import Emitter
from hullc.lowering.rules.factoring import emit_factorings
from hullc.lowering.rules.table import RULES
from hullc.lowering.univariate.envelope import emit_envelopes


class Relaxer:
    """Raises EmptyBoxError where propagation alone proves that a box has no feasible point.

    `cell_table` is that of the problem's expressions in one variable, if it is known already. Without
    `hold_back`, no row is held back, however many products its cuts have.
    """

    def __init__(self, problem: Problem, cell_table: CellTable | None = None, hold_back: bool = True) -> None:
        self.problem = problem
        self.propagator = Propagator(problem, cell_table)
        self._settled = root_box(self.propagator)
        self.box = self._settled[0]
        self._finder = ConeFinder(problem, self.box)
        self._static = sort_rows(problem.rows, problem, self._finder, hold_back)
        self._cliques = [clique_block(problem, cliques) for cliques in problem.cliques]
        self._rank_one = problem.lifting and RankOneRows(problem.lifting, problem.owner)
        self._without_hulls = replace(problem, products=replace(problem.products, junctions=()))
        self._square_of = problem.arguments_of("square", 1)[:, 0]
        # The columns whose bounds the solver always sees. Those of the rest are implied by its rows.
        self._shown = np.isfinite(problem.box.lower) | np.isfinite(problem.box.upper)
        self._shown[problem.read_by_bounds[problem.is_variable[problem.read_by_bounds]]] = True
        self._shown[problem.named_to_tighten] = True
        self._shown |= problem.is_univariate

    @property
    def held_back(self) -> Rows:
        return self._static.held_back

    def relax(
        self, box: Box | None = None, refinement: Refinement | None = None, cutoff: float = np.inf
    ) -> Relaxation:
        """With a `cutoff`, the program also says that the objective is at most that."""
        box, rows = self._settled if box is None else self.propagator.settle(box.meet(self.box))
        return self._relaxed(box, rows, refinement or Refinement(whole=True), cutoff)

    def relax_propagated(self, box: Box, refinement: Refinement) -> Relaxation:
        """For a box that `contract` gave. The rows in lb() and ub() are those of the first box, which holds
        it."""
        return self._relaxed(box, self._settled[1], refinement, np.inf)

    def _relaxed(self, box: Box, rows: Rows, refinement: Refinement, cutoff: float) -> Relaxation:
        problem = self.problem
        dynamic = sort_rows(rows, problem, self._finder, hold_back=False)
        bounds, needs = Rows.stack([self._static.bounds, dynamic.bounds]), Needs.none(problem.size)
        with np.errstate(all="ignore"):
            # The model's own rows come first. They say which sides of which terms need envelopes.
            blocks = self._model_blocks(box, dynamic, refinement, cutoff)
            if problem.lifting and (refinement.whole or POOL in refinement.pools):
                offers = problem.lifting.row_products
                pool = every_product(offers) if refinement.whole else refinement.pools[POOL]
                blocks += row_product_blocks(offers, pool, box)
            needs.mark(blocks)
            if rank_one := self._rank_one if refinement.matrices else None:
                rank_one.mark(needs)
                blocks += rank_one.blocks
            cost = self._objective(needs)
            blocks += _beside_cones((self._static.as_cones, dynamic.as_cones), needs)

            emit, shown = Emitter(problem.owner), self._shown.copy()
            shown[bounds.signed.columns] = True
            if rank_one:
                rank_one.emit(emit, box)
                shown[rank_one.shown] = True
            nonconvex = np.zeros(problem.size, dtype=bool)
            for rule, site in self._sites(box, needs, np.r_[self._static.limited, dynamic.limited], emit):
                rule.envelope(emit, site)
                nonconvex[site.z] = rule.needs_box(site)
                shown[site.arguments] = True
                shown[site.z] |= rule.states_range
            emit_perspectives(emit, problem, box, needs)
            for rule in RULES.values():
                rule.joint_envelope(emit, problem if refinement.hulls else self._without_hulls, box, needs)
            emit_factorings(emit, problem, box, needs)
            if cell_table := self.propagator.cell_table:
                emit_envelopes(emit, cell_table, box, needs, refinement.lines)
            refinement.emit(emit, problem, box)

            program, columns, ordered = assemble(
                blocks + emit.blocks, emit.width, box, self._stated(box, shown), cost
            )
        relaxed = (needs.under | needs.over) & ~problem.is_variable
        return Relaxation(
            problem,
            program,
            box,
            columns,
            ordered,
            tuple(emit.weights),
            bounds,
            relaxed,
            nonconvex,
            cell_table,
        )

    def _model_blocks(
        self, box: Box, dynamic: SortedRows, refinement: Refinement, cutoff: float
    ) -> list[Block]:
        left_out = filtered_out(self.problem, box)
        cliques = [block for block in self._cliques if block.origin[0, 0] not in left_out]
        blocks = [*self._static.blocks, *cliques, *dynamic.blocks]
        if len(self.held_back):
            blocks += written_blocks(self.held_back if refinement.whole else self.held_back[refinement.rows])
        return [*blocks, self._cutoff_row(cutoff)] if cutoff < np.inf else blocks

    def _stated(self, box: Box, shown: np.ndarray) -> Box:
        """The bounds that the solver sees. A width that is only rounding would leave it no interior."""
        computed = self.problem.as_declared(box)
        lower = np.where(is_fixed(computed.lower, computed.upper), computed.upper, computed.lower)
        return Box(
            np.where(shown & (lower > -1e15), lower, -np.inf),
            np.where(shown & (computed.upper < 1e15), computed.upper, np.inf),
        )

    def _cutoff_row(self, cutoff: float) -> Block:
        """Scaled by a power of two, so that its largest coefficient is near 1."""
        row = self.problem.objective.at_most(cutoff)
        scale = 2.0 ** -np.frexp(np.abs(self.problem.cost).max(initial=0.0))[1]
        with np.errstate(all="ignore"):
            terms, limit = (
                replace(row.coefficients, entries=row.coefficients.entries * scale),
                row.limit * scale,
            )
        return enclosed_block("nonnegative", CUTOFF, 1, terms, limit, np.array([[0, 0, -1]]))

    def _objective(self, needs: Needs) -> Cost:
        """A square that only the objective has, with a positive weight, is left to the solver."""
        objective = self.problem.objective
        cost, quadratic = objective.cost, np.zeros(self.problem.size)
        if not self.problem.plan.linear:
            direct = (cost.value > 0) & (self._square_of >= 0) & ~needs.under & ~needs.over
            direct &= ~self.problem.is_power_of_binary & ~self.problem.is_univariate
            # A square is not negative, so the least that its weight can be gives a lower bound.
            quadratic[self._square_of[direct]] = np.maximum(cost.value[direct] - uncovered(cost[direct]), 0.0)
            cost = Enclosure.where(direct, Enclosure.exact(0.0), cost)
            needs.both(self._square_of[direct])
        needs.under[cost.value > 0] = needs.over[cost.value < 0] = True
        return Cost(cost, quadratic, objective.offset)

    def _sites(self, box: Box, needs: Needs, limited: np.ndarray, emit: Emitter) -> list[tuple[Rule, Site]]:
        """The functions in use, outermost first. Sums among them get their defining rows here."""
        problem, sites = self.problem, []
        narrowed = (box.lower > self.box.lower) | (box.upper < self.box.upper)
        is_limited = np.bincount(limited, minlength=problem.size) > 0
        for atoms in reversed(problem.atoms):
            lines = np.flatnonzero(needs.either(atoms.columns))
            if (of_binary := problem.is_power_of_binary[atoms.columns[lines]]).any():
                powers, binaries = atoms.columns[lines[of_binary]], atoms.arguments[lines[of_binary], 0]
                emit.rows(BINARY_POWER, powers, [(powers, 1.0), (binaries, -1.0)], 0.0, equal=True)
                needs.both(binaries)
                lines = lines[~of_binary]
            if not len(lines):
                continue
            z, arguments = atoms.columns[lines], atoms.arguments[lines]
            if atoms.coefficients is not None:
                terms, limit = atoms.definitions(lines)
                origin = np.column_stack([problem.owner[z], np.full(len(z), -1)])
                emit.blocks.append(enclosed_block("zero", SUM, 1, terms, limit, origin))
                needs.pass_on(z, terms.signed, problem.is_univariate[z])
                continue
            site = Site(
                z=z,
                arguments=arguments,
                constant=atoms.constant[lines],
                lower=box.lower[arguments],
                upper=box.upper[arguments],
                z_lower=box.lower[z],
                z_upper=box.upper[z],
                under=needs.under[z],
                over=needs.over[z],
                limited=is_limited[z],
                costly=problem.cost[z] != 0,
                narrowed=narrowed[arguments].any(axis=1),
                linear=problem.plan.linear,
            )
            sites.append((RULES[atoms.kind], site))
            needs.both(arguments[RULES[atoms.kind].uses(site)])
        return sites


def _beside_cones(as_cones: Iterable[Rows], needs: Needs) -> list[Block]:
    """A cone says nothing about the columns of its squares. If other rows have them, its own row stays."""
    blocks: list[Block] = []
    for rows in as_cones:
        kept = written_blocks(rows.only(rows.count(needs.either(rows.signed.columns)) > 0))
        needs.mark(kept)
        blocks += kept
    return blocks
