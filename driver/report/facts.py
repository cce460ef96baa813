"""What a report says, as plain records. Each field is a key of the JSON form, unless it has repr=False."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, Literal

import numpy as np

from hullc.grammar.syntax import Node

Interval = tuple[float, float]


@dataclass(frozen=True)
class Definition:
    """A variable or a `let`."""

    name: str
    source: str
    node: Node = field(repr=False)


@dataclass(frozen=True)
class Products:
    """One component of an interaction graph. `monomials` and `bags` hold positions in `factors`.

    `exact_instances` of the `relaxed_instances` have the hull that `exact_of` names.
    """

    statements: tuple[str, ...]
    factors: tuple[str, ...]
    monomials: tuple[tuple[int, ...], ...]
    bags: tuple[tuple[int, ...], ...]
    links: tuple[tuple[int, int], ...]
    encoding: str
    reason: str
    instances: int
    relaxed_instances: int
    exact_instances: int
    exact_of: Literal["monomials", "function"] | None
    exact_in_limit: bool
    shared_factors: int
    claim: str
    by_example: bool = field(repr=False)


@dataclass(frozen=True)
class Blocks:
    """The cover of a `psd` statement: how many blocks it has of each order."""

    orders: Mapping[str, int]
    complete: bool
    claim: str


@dataclass(frozen=True)
class LiftedMatrix:
    """A matrix of rank one that `--lift` found. `members` names the first few entries of its vector.

    Of the `entries` above its diagonal that the model uses, `sectors` have a range for their angle.
    """

    form: str
    order: int
    members: tuple[str, ...]
    entries: int
    sectors: int
    blocks: Blocks
    reason: str


@dataclass(frozen=True)
class Lifted:
    """`row_products` counts the pairs of a linear row and a factor that separation may multiply."""

    matrices: tuple[LiftedMatrix, ...]
    row_products: int


@dataclass(frozen=True)
class Addition:
    """A term that a variation added to a statement. In a row, a `let` stands for it."""

    source: str
    place: str
    let: str | None


@dataclass(frozen=True)
class StatementFacts:
    """`rows` and `cones` are counted by rule. `components` holds positions in the report's."""

    name: str
    kind: str
    place: str
    source: str
    added: tuple[Addition, ...]
    replaces: bool
    latex: str
    lets: tuple[str, ...]
    monomials: tuple[str, ...]
    treatment: str
    components: tuple[int, ...]
    blocks: Blocks | None
    instances: int
    variables: int
    added_variables: int
    rows: Mapping[str, int]
    cones: Mapping[str, int]
    bounds: int
    held_back_rows: int
    shared_products: int
    coefficients: Interval | None
    constants: Interval | None
    node: Node = field(repr=False)


@dataclass(frozen=True)
class Affine:
    """The sum of each coefficient times its column, plus `constant`."""

    columns: tuple[str, ...]
    coefficients: tuple[float, ...]
    constant: float


@dataclass(frozen=True)
class RowFacts:
    """`lines`, so named in the JSON report, lie in the cone `kind`.

    `shared_with` names the instance that the row is counted under.
    """

    rule: str
    kind: str
    part: str
    shared_with: str | None
    lines: tuple[Affine, ...]
    text: str


@dataclass(frozen=True)
class ColumnFacts:
    name: str
    lower: float
    upper: float


@dataclass(frozen=True)
class Instance:
    name: str
    statement: str
    rows: tuple[RowFacts, ...]
    omitted_rows: int
    columns: tuple[ColumnFacts, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Violation:
    """Over the instances that the point gives a value. `values` has the measure that `worst` is by, for
    every instance, and `rows` each instance's row in the `table` of its first index."""

    name: str
    of: Literal["model", "exact_model", "rank_one"]
    instances: int
    violation: Interval
    slack: Interval | None
    worst_by: Literal["violation", "slack"]
    worst: tuple[tuple[str, float], ...]
    values: np.ndarray = field(repr=False)
    table: str | None = field(default=None, repr=False)
    rows: np.ndarray | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Source:
    """`cost` is the sum of violation times price. `worst` has an instance's name, violation and price."""

    name: str
    of: str
    cost: float
    worst: tuple[tuple[str, float, float], ...]


@dataclass(frozen=True)
class Cut:
    """Of a cut's `instances`, those that had a row in the solve, and those that bind."""

    name: str
    instances: int
    solved: int
    binding: int


@dataclass(frozen=True)
class Step:
    """Something to try. `change` is the option or the text to write, where there is one."""

    action: str
    names: tuple[str, ...]
    change: str | None
    text: str


@dataclass(frozen=True)
class Gap:
    sources: tuple[Source, ...]
    cuts: tuple[Cut, ...]
    next: tuple[Step, ...]


@dataclass(frozen=True)
class LeftOut:
    name: str
    reason: str


@dataclass(frozen=True)
class Facts:
    """`size` is None when there is no program: without the data, or when the bounds contradict."""

    model: str
    data: str | None
    encoding: str
    gap: Gap | None
    variations: tuple[str, ...]
    left_out: tuple[LeftOut, ...]
    size: Mapping[str, int] | None
    shared_products: int
    held_back_rows: int
    lifted: Lifted | None
    notes: tuple[str, ...]
    assumptions: tuple[str, ...]
    variables: tuple[Definition, ...]
    lets: tuple[Definition, ...]
    requirements: tuple[Definition, ...]
    statements: tuple[StatementFacts, ...]
    components: tuple[Products, ...]
    instances: tuple[Instance, ...]
    violations: tuple[Violation, ...]


def plain(item: Any) -> Any:
    """As JSON's own types. A number that is not finite becomes null."""
    if is_dataclass(item):
        return {member.name: plain(getattr(item, member.name)) for member in fields(item) if member.repr}
    if isinstance(item, Mapping):
        return {key: plain(value) for key, value in item.items()}
    if isinstance(item, tuple | list):
        return [plain(value) for value in item]
    if isinstance(item, np.generic):
        item = item.item()
    return None if isinstance(item, float) and not math.isfinite(item) else item
