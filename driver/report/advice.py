"""What to try next, from the facts of one solve. The changes to the model come before the search."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from hullc.lowering.ir.variables import Hermitian
from hullc.lowering.relax.looseness import looseness
from hullc.report.cycles import open_cycle
from hullc.report.facts import Products, Source, Step
from hullc.report.lifting import lift_would_add
from hullc.report.usage import Usage
from hullc.report.words import leading, listed, some
from hullc.search.choosing import open_columns
from hullc.solving.result import Result

CLOSED_PERCENT = 0.01
_MOST_STEPS, _NAMED, _ROUNDS = 3, 3, 3
# The most factors for which a weight on every corner is advised, and not separation.
_SMALL_HULL = 8
# Tightening is worth going on with while a round closes this share of the gap.
_PAYING = 0.05
# Past this gap in percent, the cutoff leaves out too little for tightening alone to pay.
_WIDE = 50.0
_FRACTION = 1e-4


def is_closed(result: Result) -> bool:
    return result.exact if result.gap_percent is None else result.gap_percent <= CLOSED_PERCENT


def advise(
    usage: Usage, result: Result, sources: Sequence[Source], products: Sequence[Products]
) -> tuple[Step, ...]:
    if result.status == "infeasible":
        return ()
    if is_closed(result):
        why = (
            "the relaxed point is exact" if result.gap_percent is None else f"it is within {CLOSED_PERCENT}%"
        )
        return (Step("nothing", (), None, f"Nothing. The gap is closed: {why}."),)
    steps = (
        *_bound(usage, result),
        *_restore(usage),
        *_semidefinite(usage, result),
        *_lift(usage),
        *_encoding(usage, sources, products),
    )
    has_envelopes = usage.relaxation.nonconvex.any() or len(usage.held_back)
    if _is_fractional(result):
        steps += (*_search(result),)
    elif sources and sources[0].of == "rank_one" and not usage.relaxation.nonconvex.any():
        steps += (_tie(usage, sources[0].name),)
    elif usage.problem.plan.exact and result.gap_percent is not None and not has_envelopes:
        text = "A stronger model: this one is convex as written, so the gap is in what it leaves out."
        steps += (Step("stronger_model", (), None, text),)
    else:
        priced = any(source.of == "model" for source in sources)
        steps += (*(_tighten(usage, result) if priced else ()), *_search(result))
    return steps[:_MOST_STEPS]


def _is_fractional(result: Result) -> bool:
    """Whether an integer is not whole at the relaxed point, which only branching mends."""
    root = result._detail.root
    if root is None or root.relaxation is None or (x := root.point) is None:
        return False
    values = x[root.relaxation.problem.integers]
    return bool((np.abs(values - np.round(values)) > _FRACTION).any())


def _bound(usage: Usage, result: Result) -> Iterator[Step]:
    relaxation, root = usage.relaxation, result._detail.root
    columns = np.unique(relaxation.factors[:, 1])
    if root and root.relaxation and result.bound is None:
        columns = np.union1d(columns, relaxation.columns[list(root.outcome.unbounded)])
    is_open = np.isinf(relaxation.box.upper - relaxation.box.lower)
    marked = is_open & np.isin(np.arange(len(is_open)), columns)
    # Only a variable can be given bounds, so go down from a function to its unbounded arguments.
    while ((below := is_open & (marked @ usage.arguments)) & ~marked).any():
        marked |= below
    if found := np.flatnonzero(marked & usage.problem.is_variable).tolist():
        names = tuple(map(usage.names.column, found[:_NAMED]))
        text = (
            f"Give finite bounds to {listed(names, len(found), _NAMED)}: envelopes and proofs rest on them."
        )
        yield Step("bound", names, None, text)


def _restore(usage: Usage) -> Iterator[Step]:
    compiled = usage.compiled
    if names := tuple(name for name in compiled.build.without if name in compiled.problem.plan.cuts):
        yield Step("restore", names, None, f"Put back what --without left out: {some(names)}.")


def _semidefinite(usage: Usage, result: Result) -> Iterator[Step]:
    problem, root = usage.problem, result._detail.root
    if root is None or (x := root.point) is None:
        return
    for name, matrix in problem.variables.items():
        # Only a matrix that means a product of vectors is known to be semidefinite.
        if not (isinstance(matrix, Hermitian) and matrix.declared.meaning):
            continue
        covers = [cliques for cliques in problem.cliques if cliques.variable == name]
        if (covers and all(cover.complete for cover in covers)) or not (cycle := open_cycle(matrix, x)):
            continue
        nodes = listed((matrix.frame.label(node)[1:-1] for node in cycle), len(cycle), 8)
        why = f"the phases of {name} do not close round the cycle {nodes}"
        if covers:
            statement = problem.statements[covers[0].statement].name
            yield Step("larger_blocks", (statement,), None, f"Allow {statement} larger blocks: {why}.")
        else:
            line = f"cut psd_{name}: psd({name})"
            text = f"Add `{line}` to the model or a variation: {why}, which that cut forbids."
            yield Step("semidefinite", (name,), line, text)


def _lift(usage: Usage) -> Iterator[Step]:
    if addition := lift_would_add(usage):
        yield Step("lift", (), "--lift", f"`--lift`: it adds {addition}.")


def _encoding(usage: Usage, sources: Sequence[Source], products: Sequence[Products]) -> Iterator[Step]:
    """For the costliest statement whose products are relaxed apart, and not known to lose nothing by it."""
    components = usage.problem.products.components
    for source in (source for source in leading(sources) if source.of == "model"):
        for described, component in zip(products, components, strict=True):
            apart = described.encoding in ("mccormick", "lambda") and not component.junction.encoding.exact
            if apart and source.name in described.statements:
                method = "hull" if len(described.factors) <= _SMALL_HULL else "cuts"
                fixed = any(usage.problem.statements[number].encoding for number in component.statements)
                change = f"using {method}" if fixed else f"--encoding {method}"
                text = f"`{change}`: the products of {some(described.factors, 6)} in {source.name} are"
                yield Step("encoding", (source.name,), change, f"{text} relaxed apart, and not by one hull.")
                return


def _tighten(usage: Usage, result: Result) -> Iterator[Step]:
    root = result._detail.root
    if root is None or root.outcome.x is None or root.outcome.z is None or root.relaxation is None:
        return
    if result.nodes or result.stopped or (result.rounds and not _last_round_paid(result)):
        return
    if (result.gap_percent or 0.0) > _WIDE:
        return
    columns = open_columns(root)
    scores = looseness(root.relaxation, root.outcome.x, root.outcome.z)[columns]
    if names := tuple(map(usage.names.column, columns[np.argsort(-scores, kind="stable")[:_NAMED]].tolist())):
        change = f"--tighten {result.rounds + _ROUNDS}"
        text = f"`{change}`: envelopes shrink with the bounds, and those of {some(names)} matter most."
        yield Step("tighten", names, change, text)


def _tie(usage: Usage, name: str) -> Step:
    """Where no envelope holds a matrix, neither tighter bounds nor branching change much."""
    text = f"Tie {name} to its factors by products, and then `--tighten {_ROUNDS}`: no envelope holds it now."
    text += " For a grid, the model `strong` has them." * ("grid" in usage.compiled.text.uses)
    return Step("products", (name,), None, text)


def _last_round_paid(result: Result) -> bool:
    gaps = list({news.rounds: news.gap_percent for news in result.history}.values())
    return len(gaps) < 2 or gaps[-1] is None or gaps[-2] is None or gaps[-1] < (1 - _PAYING) * gaps[-2]


def _search(result: Result) -> Iterator[Step]:
    if result.stopped in ("time_limit", "interrupt"):
        yield Step("time", (), None, "More time: the search was stopped before it ended.")
    elif result.gap_percent is not None and not result.stopped:
        tenth = float(f"{result.gap_percent / 10:.1g}")
        change = f"--gap {min(max(tenth, CLOSED_PERCENT), 1.0):g}"
        yield Step("branch", (), change, f"`{change}`: tighten and then branch, which can take long.")
