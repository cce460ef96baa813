"""What a rule is given, and what it provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hullc.lowering.ir.arrays import PADDING
from hullc.lowering.ir.atoms import Atoms
from hullc.lowering.ir.blocks import Block, RowKind
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.coefficients import Coefficients
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.ir.problem import Problem
from hullc.lowering.rules.emit import Emitter, Summand

Interval = tuple[np.ndarray, np.ndarray]
# The least half-width that a cone is scaled to. A smaller one would only magnify rounding.
THINNEST = 1e-3


@dataclass(frozen=True)
class Site:
    """Columns `z` that equal one function of `arguments`, which lie between `lower` and `upper`.

    `under` marks where rows z >= f are needed, and `over` z <= f. `limited` marks where the model bounds z
    itself, `costly` where the objective has z, and `narrowed` where an argument's bounds are no longer the
    model's own. With `linear`, a rule emits no cone.
    """

    z: np.ndarray
    arguments: np.ndarray
    constant: Enclosure
    lower: np.ndarray
    upper: np.ndarray
    z_lower: np.ndarray
    z_upper: np.ndarray
    under: np.ndarray
    over: np.ndarray
    limited: np.ndarray
    costly: np.ndarray
    narrowed: np.ndarray
    linear: bool

    @property
    def parameter(self) -> np.ndarray:
        return self.constant.value


@dataclass(frozen=True)
class Needs:
    """Per column: whether a row gains if it is too low (`under`), or too high (`over`)."""

    under: np.ndarray
    over: np.ndarray

    @staticmethod
    def none(size: int) -> Needs:
        return Needs(np.zeros(size, dtype=bool), np.zeros(size, dtype=bool))

    def mark(self, blocks: list[Block]) -> None:
        for block in blocks:
            one_way = block.kind == "nonnegative"
            self.under[block.columns[block.values > 0] if one_way else block.columns] = True
            self.over[block.columns[block.values < 0] if one_way else block.columns] = True

    def both(self, columns: np.ndarray) -> None:
        self.under[columns] = self.over[columns] = True

    def pass_on(self, sums: np.ndarray, terms: Coefficients, by_sign: np.ndarray) -> None:
        """From sums to their defining rows' columns: both sides, or with `by_sign` those that the sum has."""
        both, rising, sums = ~by_sign[terms.rows], terms.entries.value > 0, sums[terms.rows]
        under, over, inner = self.under[sums], self.over[sums], terms.columns != sums
        self.under[terms.columns[both | inner & np.where(rising, under, over)]] = True
        self.over[terms.columns[both | inner & np.where(rising, over, under)]] = True

    def either(self, columns: np.ndarray) -> np.ndarray:
        return self.under[columns] | self.over[columns]


class Rule(ABC):
    """One kind of function. Bounds of arguments come as matrices with a line per term.

    With `states_range`, the solver is told the function's bounds too, since its rows need not imply them.
    `pool` names the family of cuts that separation may add for it, if any.
    """

    states_range = True
    pool: str | None = None

    @abstractmethod
    def value(self, arguments: Sequence[Any], parameter: np.ndarray, library: Any) -> Any:
        """The function itself, in the terms of `library`: NumPy or CasADi."""

    @abstractmethod
    def interval(self, lower: np.ndarray, upper: np.ndarray, parameter: np.ndarray) -> Interval:
        """Bounds on the function, rounded outward."""

    def range(self, lower: np.ndarray, upper: np.ndarray, parameter: Enclosure) -> Interval:
        """The interval for any parameter in its enclosure."""
        return hull_of([self.interval(lower, upper, end) for end in ends_of(parameter)])

    def is_undefined(self, lower: np.ndarray, upper: np.ndarray, parameter: Enclosure) -> np.ndarray:
        """Where it is certain to have no value for any first argument between these arrays, of any shape.

        Where a function has no value and this does not say so, one number must lie in its `interval` on all
        the boxes that hold the point, as 0 does for the mean of two factors of opposite signs.
        """
        return np.zeros(lower.shape, dtype=bool)

    def narrow(self, z: Interval, lower: np.ndarray, upper: np.ndarray, parameter: np.ndarray) -> Interval:
        """Bounds on the arguments that follow from those on the function, and from its domain."""
        return lower, upper

    @abstractmethod
    def envelope(self, emit: Emitter, site: Site) -> None:
        """Emit rows that every point of the function's graph over the box satisfies."""

    def joint_envelope(self, emit: Emitter, problem: Problem, box: Box, needs: Needs) -> None:  # noqa: B027
        """Emit the rows that tie several such terms together. It is called once, after every `envelope`."""

    def violated_cuts(self, atoms: Atoms, x: np.ndarray, errors: np.ndarray, box: Box) -> np.ndarray:
        """Lines for its `pool`, each the place of a term among `atoms` and a direction that cuts off x.

        `errors` has each term's value at x less its function's there, or 0 where that is no concern.
        """
        raise NotImplementedError

    def emit_cuts(
        self, emit: Emitter, atoms: Atoms, directions: np.ndarray, box: Box, live: np.ndarray
    ) -> None:
        """Emit a valid row for each of these terms, whatever its direction: a file may have given it."""
        raise NotImplementedError

    def anchor(self, parameter: Enclosure) -> np.ndarray:
        """For a `when` row that is off: arguments, each 0 or 1, at which it is smooth and exactly 0 or 1."""
        return np.zeros(1)

    def needs_box(self, site: Site) -> np.ndarray:
        """Where the envelope is weaker for an argument with no finite bound."""
        return site.under | site.over

    def uses(self, site: Site) -> np.ndarray:
        """The arguments that the envelope's rows have, and which so need rows of their own."""
        return np.ones(site.arguments.shape, dtype=bool)


def ends_of(parameter: Enclosure) -> list[np.ndarray]:
    """A function is monotone in its parameter, so what holds at both ends of that holds on paper."""
    return [parameter.lower, parameter.upper] if parameter.error.any() else [parameter.value]


def hull_of(intervals: list[Interval]) -> Interval:
    """Of one or two."""
    first, last = intervals[0], intervals[-1]
    return np.minimum(first[0], last[0]), np.maximum(first[1], last[1])


def is_fixed(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Where either bound can stand for the value, since proofs allow for a larger share than parts them."""
    width = upper - lower
    return (width <= PADDING * np.abs(lower)) & (width < np.inf)


def centre_and_radius(lower: np.ndarray, upper: np.ndarray) -> Interval:
    """An interval that holds the given one. An unbounded one gets centre 0 and radius 1, for scale only."""
    finite = np.isfinite(upper - lower)
    centre = np.where(finite, (lower + upper) / 2, 0.0)
    return centre, np.where(finite, np.maximum(upper - centre, centre - lower) * (1 + PADDING), 1.0)


def corners(site: Site) -> Interval:
    """The two coordinates of the corners of a plane box: bottom left, bottom right, top left, top right."""
    (left, bottom), (right, top) = site.lower.T, site.upper.T
    return np.column_stack([left, right, left, right]), np.column_stack([bottom, bottom, top, top])


def facet_slopes(site: Site, values: np.ndarray, above: np.ndarray | bool) -> Iterator[Interval]:
    """Slopes of the two planes that each pass through three corners, and lie above or below the fourth."""
    width, height = (np.where(side > 1e-9, side, np.inf) for side in (site.upper - site.lower).T)
    bottom, top = (values[:, 1] - values[:, 0]) / width, (values[:, 3] - values[:, 2]) / width
    left, right = (values[:, 2] - values[:, 0]) / height, (values[:, 3] - values[:, 1]) / height
    twist = values[:, 3] + values[:, 0] - values[:, 1] - values[:, 2]
    straight = (twist < 0) == above
    yield bottom, np.where(straight, left, right)
    yield top, np.where(straight, right, left)


def emit_plane(
    emit: Emitter,
    made_by: RowKind,
    site: Site,
    side: float,
    slopes: Interval,
    points: tuple[np.ndarray, np.ndarray, np.ndarray],
    where: np.ndarray,
) -> None:
    """side * (z - a x - b y) <= its greatest value at `points`, which must include where that is attained."""
    (a, b), (x, y, values) = slopes, points
    along, across = a[:, None] * x, b[:, None] * y
    rounding = PADDING * (np.abs(values) + np.abs(along) + np.abs(across))
    intercept = (side * (values - along - across) + rounding).max(axis=1)
    summands: list[Summand] = [
        (site.z, side),
        (site.arguments[:, 0], -side * a),
        (site.arguments[:, 1], -side * b),
    ]
    emit.rows(made_by, site.z, summands, intercept, where)
