"""The Python API. The command line is a thin layer over it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

from hullc.backends.solvers.interface import DEFAULT_SOLVER, SOLVERS, backend
from hullc.backends.solvers.session import solver_session
from hullc.compiling.compiled import Compiled
from hullc.compiling.options import Params, problem_options
from hullc.compiling.pipeline import compile_model
from hullc.data.beside import Tables
from hullc.data.models import ModelSource, Variations
from hullc.data.readers import DataSource
from hullc.data.scenarios import Scenarios
from hullc.files.output import check_outputs
from hullc.lowering.build.cliques import LEAN
from hullc.saved_bounds.file import read_bounds, write_bounds
from hullc.search.clock import Clock
from hullc.search.region import Strategy
from hullc.search.run import Goal
from hullc.solving.answering import Answering
from hullc.solving.arguments import FilePath, check_numbers, check_paths, refuse_if
from hullc.solving.result import Progress, Result
from hullc.solving.run import Solving


def compile(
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
) -> Compiled:
    """Lower a model to a conic program, without solving it.

    `model` is a shipped name, a path, or text with a line break in it. `data` is a path, "pglib:NAME",
    "example:NAME", a mapping or a pandapower network.
    """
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
    return compile_model(model, data, options)


def solve(
    model: ModelSource,
    data: DataSource = None,
    *,
    solver: str = DEFAULT_SOLVER,
    encoding: str = "auto",
    without: Iterable[str] = (),
    params: Params | None = None,
    assume_angle: float | None = None,
    variations: Variations = (),
    tables: Tables = (),
    scenarios: Scenarios = None,
    lift: bool | None = None,
    tighten: int | None = None,
    tighten_all: bool = False,
    cutoff: bool = True,
    gap: float | None = None,
    time_limit: float | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    local: bool = True,
    load_bounds: FilePath | None = None,
    save_bounds: FilePath | None = None,
    certificate: FilePath | None = None,
    solution: FilePath | None = None,
    show: str | Iterable[str] = (),
    progress: Callable[[Progress], None] | None = None,
    announce: Callable[[str], None] | None = None,
) -> Result:
    """Prove a bound on a model's optimum. The arguments are the options of `hullc solve`.

    Raises InputError for bad input, and BoundError if the bound passes a feasible point.
    """
    check_numbers(tighten=tighten, gap=gap, time_limit=time_limit, jobs=jobs)
    refuse_if(tighten_all and not tighten, "--tighten-all needs --tighten ROUNDS")
    refuse_if(gap is not None and not local, "--gap needs an incumbent, so it cannot go with --no-local")
    refuse_if(
        bool(certificate and load_bounds), "loaded bounds carry no proof, so they cannot go in a certificate"
    )
    check_paths(load_bounds=load_bounds, save_bounds=save_bounds, certificate=certificate, solution=solution)
    answering = Answering(show, solution, local)
    refuse_if(progress is not None and not callable(progress), "progress must be a function")
    refuse_if(announce is not None and not callable(announce), "announce must be a function")
    clock = Clock(time_limit)
    backend(solver)
    options = problem_options(
        encoding=encoding,
        without=without,
        params=params,
        assume_angle=assume_angle,
        variations=variations,
        tables=tables,
        scenarios=scenarios,
        lift=gap is not None if lift is None else lift,
    )
    if not SOLVERS[solver].large_cliques:
        options = replace(options, cliques=LEAN)
    compiled = compile_model(model, data, options)
    if compiled.data.relaxed:
        left_out = "; ".join(compiled.assumptions)
        refuse_if(gap is not None, f"--gap needs an incumbent, and this case can have none: {left_out}")
        local = False
    inputs = (*compiled.paths, *([Path(load_bounds)] if load_bounds else []))
    check_outputs([save_bounds, certificate, solution], inputs)
    answering.prepare(compiled, data)
    strategy: Strategy = "all" if tighten_all else "selective"
    goal = Goal(
        solver,
        tighten,
        strategy,
        cutoff,
        gap,
        jobs,
        cluster,
        recording=bool(certificate),
        try_matrices=lift is None,
    )
    if load_bounds:
        known, known_cutoff = read_bounds(Path(load_bounds), compiled)
        goal = replace(goal, known=known, known_cutoff=known_cutoff)
    with clock.catching_interrupt(), solver_session():
        solving = Solving(compiled, goal, clock, local, progress, announce)
        result = solving.run()
        if save_bounds and solving.search and result.status != "infeasible":
            write_bounds(Path(save_bounds), compiled, solving.search.region.box, solving.search.region.cutoff)
        if certificate and result.certified:
            from hullc.proof.file import write_certificate

            write_certificate(Path(certificate), compiled, solving.checked_bound(), solving.steps)
        return answering.answer(result, solving.incumbent)
