"""The whole compiler, stage by stage."""

from __future__ import annotations

import time
from dataclasses import replace

from hullc.compiler.plan import Plan
from hullc.compiler.planner import make_plan
from hullc.compiling.compiled import Compiled
from hullc.compiling.options import ProblemOptions, build_options
from hullc.data.load import read_data
from hullc.data.models import ModelSource, read_model
from hullc.data.readers import DataSource
from hullc.grammar.expansion import ModelText
from hullc.grammar.parser import collector_paused
from hullc.lowering.build.instantiate import BuildOptions, instantiate
from hullc.lowering.data.evaluate import Evaluator
from hullc.lowering.data.requirements import check_requirements
from hullc.lowering.ir.tables import Dataset
from hullc.lowering.lift.stage import lift
from hullc.lowering.relax.propagate import EmptyBoxError
from hullc.lowering.relax.relaxer import Relaxer


@collector_paused()
def compile_model(
    model: ModelSource, data: DataSource, options: ProblemOptions, blank: bool = False
) -> Compiled:
    """With `blank`, a model that lacks its data is compiled on empty tables."""
    started = time.perf_counter()

    # 1. Parse: the text and its includes to a syntax tree, with any variations applied.
    text = read_model(model, options.variations)

    # 2. Plan: type each statement and expand it to monomials, once and with no data.
    plan = make_plan(text)
    build = build_options(plan, options, blank)
    planned = time.perf_counter()

    # 3. Read the data into tables, and check what the model requires of it.
    dataset, paths = read_data(
        data, text, plan, options.assume_angle, blank, options.tables, options.scenarios
    )
    check_requirements(plan, Evaluator(dataset, build.settings), blank)
    read = time.perf_counter() - planned

    # 4 to 6, which a certificate's reader also runs, on the text and tables that it holds.
    compiled = lower(text, plan, dataset, build)
    seconds = {"read": read, "compile": time.perf_counter() - started - read}
    return replace(compiled, options=options, paths=(*text.paths, *paths), seconds=seconds)


def lower(text: ModelText, plan: Plan, data: Dataset, build: BuildOptions) -> Compiled:
    # 4. Instantiate: the plan over the tables, to rows and nonlinear terms in arrays.
    problem = instantiate(plan, data, build)

    # 5. Propagate bounds and find cones. The relaxer then gives a conic program for any box.
    try:
        relaxer = Relaxer(problem)

        # 6. Lift: add the matrices and the products of rows that the nonconvex terms imply.
        if build.lift and (lifted := lift(relaxer.relax(), build.cliques)):
            # If only the lifted problem is found to be empty, a certificate must name that one.
            problem = lifted
            relaxer = Relaxer(problem)
    except EmptyBoxError:
        relaxer = None
    return Compiled(text, data, build, problem, relaxer)
