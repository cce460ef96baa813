"""The arguments and options that several commands take, each declared once."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Annotated, Any

from typer import Argument, Option

from hullc.backends.solvers.interface import DEFAULT_SOLVER, SOLVERS
from hullc.grammar.diagnostics import refusal


def valued(name: str, value: str, meaning: str) -> Any:
    return Option(name, metavar=value, help=meaning, show_default=False)


MODEL_HELP = "A .hull or AMPL .nl file, or a name from `hullc models`."
_DATA = "A file or folder, pglib:NAME or example:NAME."
_SOLVERS = [f"{name} (default)" if name == DEFAULT_SOLVER else name for name in SOLVERS]

Model = Annotated[str, Argument(metavar="MODEL", help=MODEL_HELP)]
Data = Annotated[str | None, Argument(metavar="DATA", help=_DATA, show_default=False)]

Encoding = Annotated[str, valued("--encoding", "NAME", "auto (default), mccormick, lambda, hull or cuts.")]
Without = Annotated[list[str] | None, valued("--without", "CUT", "Leave a cut out. Repeatable.")]
Set = Annotated[list[str] | None, valued("--set", "NAME=VALUE", "Set a model's param. Repeatable.")]
AssumeAngle = Annotated[
    float | None, valued("--assume-angle", "DEGREES", "Assume this limit where a grid gives no angle limit.")
]
With = Annotated[
    list[str] | None,
    valued("--with", "VARIATION", "Vary the problem: a .hull file or a shipped name. Repeatable."),
]
Tables = Annotated[
    list[str] | None,
    valued("--data", "[TABLE=]FILE", "More tables or columns, from CSV or JSON. Repeatable."),
]
Scenarios = Annotated[str | None, valued("--scenarios", "FILE", "Copy the grid for each row of this table.")]
Lift = Annotated[
    bool | None,
    Option(
        "--lift/--no-lift",
        help="Add the blocks and cuts that the products imply. Default: with --gap, where they pay.",
        show_default=False,
    ),
]

Solver = Annotated[str | None, valued("--solver", "NAME", f"{', '.join(_SOLVERS[:-1])} or {_SOLVERS[-1]}.")]
Tighten = Annotated[int | None, valued("--tighten", "ROUNDS", "Tighten bounds for at most so many rounds.")]
TightenAll = Annotated[
    bool, Option("--tighten-all", help="Tighten every bound in each round, not only the promising ones.")
]
NoCutoff = Annotated[bool, Option("--no-cutoff", help="Tighten without using the incumbent's objective.")]
Gap = Annotated[float | None, valued("--gap", "PERCENT", "Tighten and branch until the gap is this small.")]
TimeLimit = Annotated[
    float | None, valued("--time-limit", "SECONDS", "Stop then, with the best bound so far.")
]
Jobs = Annotated[int | None, valued("--jobs", "N", "Processes for the search. Default: one for each core.")]
Cluster = Annotated[str | None, valued("--cluster", "ADDRESS", "Search on this Dask scheduler's workers.")]
NoLocal = Annotated[bool, Option("--no-local", help="Skip the local solve: no incumbent and no gap.")]
LoadBounds = Annotated[str | None, valued("--load-bounds", "FILE", "Start from saved bounds.")]

Json = Annotated[bool, Option("--json", help="Print one JSON object.")]


@dataclass(frozen=True)
class Problem:
    """The options that define the problem. A field here is an option of every command that compiles."""

    variations: With = None
    tables: Tables = None
    scenarios: Scenarios = None
    encoding: Encoding = "auto"
    without: Without = None
    settings: Set = None
    assume_angle: AssumeAngle = None
    lift: Lift = None

    def keywords(self) -> dict[str, Any]:
        """As keyword arguments of the API."""
        return {
            "variations": self.variations or (),
            "tables": self.tables or (),
            "scenarios": self.scenarios,
            "encoding": self.encoding,
            "without": self.without or (),
            "params": _params(self.settings or ()),
            "assume_angle": self.assume_angle,
            **given(lift=self.lift),
        }


def _params(settings: Iterable[str]) -> dict[str, str]:
    params: dict[str, str] = {}
    for setting in settings:
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not (name and equals):
            raise refusal("bad-option", f"'{setting}' is not of the form NAME=VALUE", "--set")
        if params.setdefault(name, value) != value:
            raise refusal("bad-option", f"{name} is set to both {params[name]} and {value}", "--set")
    return params


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Typer wants a parameter for each option, so one that is a dataclass is spread into its fields."""
    declared = signature(command, eval_str=True).parameters
    groups = {
        name: signature(parameter.annotation, eval_str=True).parameters
        for name, parameter in declared.items()
        if isinstance(parameter.annotation, type) and is_dataclass(parameter.annotation)
    }
    spread = [
        option.replace(kind=Parameter.KEYWORD_ONLY)
        for name, parameter in declared.items()
        for option in (groups[name].values() if name in groups else [parameter])
    ]

    @wraps(command)
    def gathering(**values: Any) -> None:
        for name, members in groups.items():
            values[name] = declared[name].annotation(**{member: values.pop(member) for member in members})
        command(**values)

    vars(gathering)["__signature__"] = Signature(spread)
    gathering.__annotations__ = {option.name: option.annotation for option in spread}
    return gathering


def given(**options: object) -> dict[str, Any]:
    """Options that were left out keep the API's defaults."""
    return {name: value for name, value in options.items() if value is not None}
