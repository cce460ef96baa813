"""The options that define the problem, as one record, and their checks against the model."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from hullc.compiler.plan import ENCODINGS, Plan
from hullc.data.beside import Tables, TableSource, listed_tables
from hullc.data.models import ModelSource, Variations, listed_variations
from hullc.data.scenarios import Scenarios
from hullc.grammar.diagnostics import refusal, suggestion
from hullc.lowering.build.cliques import AMPLE, CliqueBudget
from hullc.lowering.build.instantiate import BuildOptions
from hullc.lowering.data.cells import cell_of

Params = Mapping[str, float | str]


@dataclass(frozen=True, kw_only=True)
class ProblemOptions:
    """What `solve`, `compile`, `check`, `explain` and `compare` share. Built by `problem_options`."""

    encoding: str = "auto"
    without: tuple[str, ...] = ()
    params: Params = field(default_factory=dict)
    assume_angle: float | None = None
    variations: tuple[ModelSource, ...] = ()
    tables: tuple[TableSource, ...] = ()
    scenarios: Scenarios = None
    lift: bool = False
    # Not the user's to give: it follows from the solver, or from a certificate.
    cliques: CliqueBudget = AMPLE


def problem_options(
    *,
    encoding: str,
    without: Iterable[str],
    params: Params | None,
    assume_angle: float | None,
    variations: Variations,
    tables: Tables,
    scenarios: Scenarios,
    lift: bool,
) -> ProblemOptions:
    """From the API's arguments. None has a default, so mypy finds each caller that lacks a new one."""
    without = without or ()
    is_list = isinstance(without, Iterable) and not isinstance(without, str)
    return ProblemOptions(
        encoding=encoding,
        without=tuple(without) if is_list else (str(without),),
        params=params or {},
        assume_angle=assume_angle,
        variations=listed_variations(variations),
        tables=listed_tables(tables),
        scenarios=scenarios,
        lift=bool(lift),
    )


def build_options(plan: Plan, options: ProblemOptions, blank: bool = False) -> BuildOptions:
    """What lowering needs of the options, with every name checked against the model."""
    encoding, without = options.encoding, options.without
    if encoding not in ENCODINGS:
        hint = suggestion(encoding, ENCODINGS, f"the encodings are {', '.join(ENCODINGS)}")
        raise refusal("unknown-encoding", f"there is no encoding named '{encoding}'", "--encoding", hint)
    cuts = plan.cuts
    for name in without:
        if name not in (*cuts, *plan.left_out):
            hint = suggestion(name, cuts, f"its cuts are: {', '.join(cuts) or 'none'}")
            if any(statement.name == name for statement in plan.statements):
                hint = f"'{name}' is part of the problem: write `drop {name}` in a file for --with"
            raise refusal("unknown-name", f"the model has no cut named '{name}'", "--without", hint)
    return BuildOptions(
        encoding,
        checked_settings(plan, options.params),
        without,
        blank,
        cliques=options.cliques,
        lift=options.lift,
    )


def checked_settings(plan: Plan, settings: Mapping[str, float | str] | None) -> dict[str, float]:
    if not isinstance(settings or {}, Mapping):
        raise refusal("bad-option", "params must map names to numbers")
    known = plan.all_params
    numbers = {}
    for name, value in (settings or {}).items():
        if name not in known:
            hint = suggestion(name, known, f"its parameters are: {', '.join(known) or 'none'}")
            raise refusal("unknown-name", f"the model has no parameter '{name}'", "--set", hint)
        try:
            truth = {"true": 1, "false": 0}.get(value.strip().lower()) if isinstance(value, str) else None
            numbers[name] = cell_of(value if truth is None else truth)
        except OverflowError:
            raise refusal("bad-option", f"{name} is too large a number", "--set", "write inf") from None
        except (TypeError, ValueError):
            numbers[name] = math.nan
        if math.isnan(numbers[name]):
            raise refusal("bad-option", f"{name} must be a number, true or false, not '{value}'", "--set")
    return numbers
