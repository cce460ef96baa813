"""Finds products of V = x + 1j y with its conjugate, among real squares and products of two.

    W[i,i] = x[i]^2 + y[i]^2      W[i,k] = x[i] x[k] + y[i] y[k] + 1j (y[i] x[k] - x[i] y[k])

Two factors are taken for one x and y if their squares have the same coefficient in every row. The result is
kept only where the rows then need nothing but the entries of W. Elsewhere a real matrix is the stronger.
"""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np
from scipy import sparse

from hullc.lowering.ir.box import Box
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.ir.problem import Problem
from hullc.lowering.ir.rows import Rows
from hullc.lowering.lift.extension import Extension
from hullc.lowering.lift.found import Found, Substitutions

Member = tuple[int, int]
# A column's coefficients, as pairs of a row and a value.
Signature = tuple[tuple[int, float], ...]
# Far more than the error of an angle found from two coefficients that are each good to `_ACCURATE`.
_MARGIN, _ACCURATE = 1e-11, 1e-13


def find_rectangular(
    extension: Extension, rows: Rows, nonconvex: np.ndarray, box: Box, substitutions: Substitutions
) -> Found | None:
    """`rows` are all that the model has, with its objective. `box` must hold every feasible point."""
    problem, by_column = extension.problem, sparse.csc_array(rows.matrix)

    def signature(first: int, second: int, sign: float = 1.0) -> Signature:
        if (column := extension.existing_product(first, second)) is None or column >= problem.size:
            return ()
        entries = slice(*by_column.indptr[column : column + 2])
        # Values that differ by rounding count as equal. What they differ by stays in the row.
        values = (sign * by_column.data[entries]).astype(np.float32)
        return tuple(zip(by_column.indices[entries].tolist(), values.tolist(), strict=True))

    def is_invariant(first: Member, second: Member) -> bool:
        (x, y), (u, v) = first, second
        return signature(x, u) == signature(y, v) and signature(y, u) == signature(x, v, -1.0)

    factors = problem.arguments_of("product", 2)
    edges = factors[nonconvex & (factors[:, 0] >= 0) & (np.diff(by_column.indptr) > 0)].tolist()
    alike = defaultdict(list)
    for factor in sorted({factor for edge in edges for factor in edge}):
        # A residue on a product can be paid for only if that is bounded.
        if max(-box.lower[factor], box.upper[factor]) < 1e6:
            alike[signature(factor, factor)].append(factor)
    paired = {
        factor: (two[0], two[1]) for key, two in alike.items() if key and len(two) == 2 for factor in two
    }
    neighbours = defaultdict(set)
    for first, second in edges:
        neighbours[first].add(second)
        neighbours[second].add(first)

    # Walk each component. Swapping x and y mirrors V[i], and at most one of the two ways can fit an edge.
    members: list[Member] = []
    seen, tied = set[int](), _tied_elsewhere(problem, rows, paired)
    for start in (factor for factor in paired if factor not in seen):
        way, fits = {paired[start]: paired[start]}, True
        for member in (waiting := [paired[start]]):
            seen.update(member)
            for other in (paired.get(factor) for part in member for factor in neighbours[part]):
                if other and other not in way:
                    way[other] = other if is_invariant(way[member], other) else other[::-1]
                    waiting.append(other)
                fits &= other is not None and other != member and is_invariant(way[member], way[other])
        if fits and not any(tied[part] for member in way for part in member):
            members += way.values()
    return _found(extension, members, edges, rows, box, substitutions) if members else None


def _tied_elsewhere(problem: Problem, rows: Rows, paired: dict[int, Member]) -> np.ndarray:
    """The factors that stand by themselves in the objective, or in a row with more than their own V[i]."""
    member_of = np.full(problem.size, -1)
    member_of[list(paired)] = [member[0] for member in paired.values()]
    members = member_of[rows.signed.columns]
    mixed = rows.count(members != members[rows.signed.starts[rows.entry_rows]]) > 0
    mixed[rows.statement == 0] = True
    return np.bincount(rows.signed.columns[mixed[rows.entry_rows]], minlength=problem.size) > 0


def _found(
    extension: Extension,
    members: list[Member],
    edges: list[list[int]],
    rows: Rows,
    box: Box,
    substitutions: Substitutions,
) -> Found:
    product, less, more = extension.product, Enclosure.exact([1.0, -1.0]), Enclosure.exact([1.0, 1.0])

    def entry(i: int, k: int) -> tuple[int, int]:
        (x, y), (u, v) = members[i], members[k]
        return extension.plus(product(x, u), product(y, v)), extension.plus(product(y, u), product(x, v), -1)

    diagonal = []
    for x, y in members:
        extension.subject = product(x, x)
        diagonal.append(extension.plus(product(x, x), product(y, y)))
        substitutions.add(product(x, x), (diagonal[-1], product(y, y)), less)
    number = {part: place for place, member in enumerate(members) for part in member}
    subjects = {
        (min(number[a], number[b]), max(number[a], number[b])): product(a, b) for a, b in edges if a in number
    }
    for (i, k), extension.subject in subjects.items():
        (x, y), (u, v), (real, imaginary) = members[i], members[k], entry(i, k)
        substitutions.add(product(x, u), (real, product(y, v)), less)
        substitutions.add(product(y, u), (imaginary, product(x, v)), more)

    rewritten = substitutions.applied(rows.only(rows.statement > 0), extension.size)
    normals, least = _half_planes(rewritten, extension, box), _least_squares(rewritten)
    angles = []
    for (i, k), extension.subject in subjects.items():
        real, imaginary = entry(i, k)
        size = math.sqrt(least.get(diagonal[i], 0.0) * least.get(diagonal[k], 0.0))
        lower, upper = _wedge(normals.get((real, imaginary), []), size)
        angles.append(extension.function("atan2", imaginary, real) if lower <= upper else -1)
        if lower <= upper:
            extension.bound(angles[-1], lower, upper)
    return Found("rectangular", list(members), diagonal, list(subjects), angles, entry)


def _least_squares(rows: Rows) -> dict[int, float]:
    """For each column with a row of its own that keeps it above zero: about half of that bound."""
    sides = rows.both_ways()
    sides = sides.only((sides.lengths == 1) & (np.diff(sides.coefficients.starts) == 1))
    entries, limits = sides.signed.entries, sides.limit.upper
    chosen = (entries.value < 0) & (limits < 0)
    halves = limits[chosen] / entries.lower[chosen] / 2
    return dict(zip(sides.signed.columns[chosen].tolist(), halves.tolist(), strict=True))


def _half_planes(rows: Rows, extension: Extension, box: Box) -> dict[Member, list[tuple[float, float]]]:
    """For each two columns (C, S) with rows a C + b S <= about zero: the angle of each (a, b), and `slack`.

    On paper such a row says that the part of (C, S) along that direction is at most its slack.
    """
    # A row's residues go into its limit, by their columns' bounds. A new column has none yet, so a row with a
    # residue on one has no finite limit, and is passed over.
    sizes = np.full(extension.size, np.inf)
    sizes[: extension.problem.size] = np.maximum(-box.lower, box.upper)
    limits = rows.limit_on(Box(-sizes, sizes)).upper
    signed, normals = rows.signed, defaultdict(list)
    for line in np.flatnonzero((rows.lengths == 2) & ~rows.equal & (np.abs(limits) < np.inf)).tolist():
        entries = slice(*signed.starts[line : line + 2])
        (a, b), length = signed.entries.value[entries], math.hypot(*signed.entries.value[entries])
        if signed.entries[entries].errors.sum() <= _ACCURATE * length:
            first, second = signed.columns[entries].tolist()
            normals[first, second].append((math.atan2(b, a), max(float(limits[line]), 0.0) / length))
    return normals


def _wedge(normals: list[tuple[float, float]], size: float) -> tuple[float, float]:
    """Bounds on the angle of an entry whose magnitude is at least `size`. They cross if there are none.

    A row with the normal n keeps cos(angle - n) <= slack / size. If that is under `_MARGIN` / 4, the angle is
    within pi/2 + `_MARGIN` of the centre n + pi, up to whole turns. The margin has room for n's own error.

    Take the least and greatest centres, c and d. Their arcs share [d - pi/2, c + pi/2], widened by the
    margin. They could also meet round the back, but only if d - c >= pi - 2 `_MARGIN`. If the shared arc lies
    inside (-pi, pi), then it holds the value of atan2 itself, and not just one a whole turn from that.
    """
    centres = [math.remainder(n + math.pi, 2 * math.pi) for n, slack in normals if slack < size * _MARGIN / 4]
    if len(centres) < 2 or max(centres) - min(centres) > math.pi - 1e-6:
        return math.inf, -math.inf
    lower, upper = max(centres) - math.pi / 2 - _MARGIN, min(centres) + math.pi / 2 + _MARGIN
    return (lower, upper) if max(-lower, upper) < 3.14 else (math.inf, -math.inf)
