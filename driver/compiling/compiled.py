"""What compiling gives back."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from hullc.compiling.options import ProblemOptions
from hullc.compiling.warnings import unbounded_warnings
from hullc.compiling.weights import has_weights, unweighted_warnings
from hullc.grammar.diagnostics import Diagnostic, refusal
from hullc.grammar.expansion import ModelText
from hullc.lowering.build.instantiate import BuildOptions, instantiate
from hullc.lowering.ir.problem import Problem
from hullc.lowering.ir.program import Program
from hullc.lowering.ir.relaxation import Relaxation
from hullc.lowering.ir.tables import Dataset
from hullc.lowering.relax.relaxer import Relaxer


@dataclass(frozen=True)
class Compiled:
    """A model with its data, lowered. Only `size`, `warnings`, `assumptions` and `write` are public.

    `relaxer` is None when the bounds alone prove the model infeasible.
    """

    text: ModelText = field(repr=False)
    data: Dataset = field(repr=False)
    build: BuildOptions
    problem: Problem = field(repr=False)
    relaxer: Relaxer | None = field(repr=False)
    paths: tuple[Path, ...] = ()
    seconds: Mapping[str, float] = field(default_factory=dict)
    options: ProblemOptions = field(default_factory=ProblemOptions, repr=False)

    @cached_property
    def relaxation(self) -> Relaxation:
        """With every row, even those that a solve would hold back."""
        if self.relaxer:
            return self.relaxer.relax()
        hint = "`hullc solve` names what is in conflict"
        raise refusal("no-program", "the bounds alone prove this model infeasible", self.text.name, hint)

    @property
    def program(self) -> Program:
        return self.relaxation.program

    @property
    def size(self) -> dict[str, int]:
        return size_of(self.program)

    @property
    def assumptions(self) -> tuple[str, ...]:
        return self.data.assumptions

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        return (
            *self.input_warnings,
            *(unbounded_warnings(self.text, self.relaxation) if self.relaxer else ()),
        )

    @property
    def input_warnings(self) -> tuple[Diagnostic, ...]:
        problem = self.problem
        unweighted = unweighted_warnings(problem.statements[0], self.data) if self.weighted else ()
        return (*self.text.warnings, *problem.plan.warnings, *self.data.notes, *problem.warnings, *unweighted)

    @property
    def weighted(self) -> bool:
        return has_weights(self.text, self.data)

    @cached_property
    def exact(self) -> Problem:
        """The problem that incumbents must be feasible for: the exact model, without its cuts."""
        plan = self.problem.plan.exact or self.problem.plan
        exact = instantiate(
            plan, self.data, replace(self.build, encoding="mccormick", without=plan.cuts, for_points=True)
        )
        if exact.sense != self.problem.sense:
            message = "this model and its exact model optimise in opposite directions"
            raise refusal("objective-count", message, self.problem.statements[0].source.span)
        return exact

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the program as .lp, .mps or .cbf, by the file's ending."""
        from hullc.compiling.export import export

        export(self.relaxation, Path(path), self.paths)


def size_of(program: Program) -> dict[str, int]:
    cones = len(program.cones.second_order) + len(program.cones.hermitian)
    return {"variables": program.A.shape[1], "rows": program.cones.linear, "cones": cones}
