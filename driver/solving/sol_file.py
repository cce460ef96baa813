"""A result as AMPL's `.sol` file (Gay 1997, "Hooking Your Solver to AMPL"), in its text form."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version

from hullc.data.nl.header import Header
from hullc.data.nl.translate import Translation
from hullc.grammar.diagnostics import Diagnostic
from hullc.solving.result import Result, outward

# Values of solve_result_num. AMPL reads 0-99 as solved, 200-299 as infeasible and 400-499 as a limit.
_SOLVED, _INFEASIBLE, _LIMIT, _LIMIT_WITH_NO_POINT = 0, 200, 400, 470
_STOPS = {
    "time_limit": (0, "stopped at the time limit"),
    "interrupt": (1, "interrupted"),
    "stalled": (2, "stopped with nothing left to try"),
}
# A suffix of real numbers on the objectives, and one on the problem.
_ON_OBJECTIVES, _ON_PROBLEM = 6, 7
_BOUND_SUFFIX = "bestbound"


@dataclass(frozen=True)
class Answer:
    """`values` and `multipliers` are in the order of the `.nl` file, or empty."""

    code: int
    message: str
    bound: float | None = None
    values: Sequence[float] = ()
    multipliers: Sequence[float] = ()


def answer_of(result: Result, translation: Translation) -> Answer:
    """A multiplier is the change in the objective as the limit grows, in either sense, as it is in AMPL."""
    if result.status == "infeasible":
        conflict = f"; conflict: {', '.join(result.conflict)}" * bool(result.conflict)
        return Answer(_INFEASIBLE, f"infeasible (proved){conflict}")
    code, status = _SOLVED, "optimal within the gap"
    if result.stopped:
        offset, status = _STOPS[result.stopped]
        code = offset + (_LIMIT_WITH_NO_POINT if result.incumbent is None else _LIMIT)
    side = "lower" if result.sense == "minimize" else "upper"
    parts = [
        status,
        "no feasible point was found" if result.incumbent is None else f"objective {result.incumbent:.10g}",
        "no bound was proved"
        if result.bound is None
        else f"{side} bound {outward(result.bound, side)} (certified)",
        *([] if result.gap_percent is None else [f"gap {result.gap_percent:.4f}%"]),
    ]
    names, point, prices = translation.names, result.solution, result.multipliers
    values = [point[name][0] for name in names.variables[: translation.header.variables] if point]
    # A row with no limits is no statement, and has no price.
    multipliers = [prices[name][0] if name in prices else 0.0 for name in names.constraints if prices]
    return Answer(code, "; ".join(parts), result.bound, values, multipliers)


def empty_range(fault: Diagnostic) -> Answer:
    """The language takes a variable with no value for a slip. To a modelling system it is an answer."""
    return Answer(_INFEASIBLE, f"infeasible: {fault.message}")


def sol_text(answer: Answer, header: Header) -> str:
    """The options go back as they came. Their tolerance counts as two, and follows the four sizes."""
    tolerance = [] if header.tolerance is None else [header.tolerance]
    sizes = header.constraints, len(answer.multipliers), header.variables, len(answer.values)
    options = ["Options", len(header.options) + 2 * len(tolerance), *header.options, *sizes, *tolerance]
    lines = [
        f"hullc {version('hullc')}: {answer.message}",
        "",
        *(options if header.options else ()),
        *(repr(float(number)) for number in (*answer.multipliers, *answer.values)),
        f"objno 0 {answer.code}",
    ]
    if answer.bound is not None:
        for kind in (_ON_OBJECTIVES, _ON_PROBLEM) if header.objectives else (_ON_PROBLEM,):
            lines += [
                f"suffix {kind} 1 {len(_BOUND_SUFFIX) + 1} 0 0",
                _BOUND_SUFFIX,
                f"0 {float(answer.bound)!r}",
            ]
    return "".join(f"{line}\n" for line in lines)
