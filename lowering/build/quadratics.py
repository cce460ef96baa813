"""Write convex quadratics with cross terms as sums of squares, so that they stay convex.

A row has the form x'Qx + (the rest) <= limit. Putting anything that is never above x'Qx in its place loses no
point. Q is known only as an enclosure, and three ways are tried in turn to find such a sum of squares.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, partial

import numpy as np
from scipy import sparse

from hullc.lowering.build.auxiliaries import Auxiliaries
from hullc.lowering.build.columns import Columns
from hullc.lowering.data.fill import exact_coefficients
from hullc.lowering.data.rationals import Exact, Rationals
from hullc.lowering.ir.coefficients import Coefficients
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.ir.rows import Pattern, Rows

_DENSE_ORDER = 3000
_RATIONAL_ORDER, _QUICK_ORDER = 40, 12
# What is left of a matrix counts as rounding if it is below this share of the diagonal, beside Q's own error.
_LEFTOVER = 2.0**-40


@dataclass(frozen=True)
class _Quadratic:
    """A connected block of a row: its `entries` there, and their places in the matrix over `variables`."""

    entries: np.ndarray
    variables: np.ndarray
    first: np.ndarray
    second: np.ndarray

    def matrix(self, coefficients: np.ndarray) -> np.ndarray:
        half = np.zeros((len(self.variables),) * 2, dtype=coefficients.dtype)
        half[self.first, self.second] = coefficients
        return (half + half.T) / (Fraction(2) if coefficients.dtype == object else 2)


@dataclass(frozen=True)
class _Squares:
    """x'Qx >= sum(weights * (forms @ x)^2) - sum(leftover * x^2). Rounded forms keep their `fractions`."""

    weights: Enclosure
    forms: Enclosure
    leftover: np.ndarray
    fractions: np.ndarray | None = None


def complete_squares(
    rows: Rows, patterns: Sequence[Pattern], auxiliaries: Auxiliaries, exactly: bool
) -> Rows:
    """Each convex block of a row is replaced by squares of new columns.

    An equality keeps its row, and gains the completed one for its convex side. With `exactly`, a block is
    replaced only by what equals it.
    """
    columns, by_origin = (
        auxiliaries.columns,
        {(pattern.statement, pattern.part): pattern for pattern in patterns},
    )
    likely = _may_be_convex(rows, columns)
    if not likely.any():
        return rows
    sides = Rows.stack([rows, rows[np.flatnonzero(likely & rows.equal)].both_ways()])
    terms = sides.coefficients
    kept_rows, kept_entries = np.arange(len(sides)) < len(rows), np.ones(len(terms.columns), dtype=bool)
    added: list[tuple[np.ndarray, np.ndarray, Enclosure]] = []
    for row in [*np.flatnonzero(likely & ~rows.equal).tolist(), *range(len(rows), len(sides))]:
        statement, instance, part = (int(numbers[row]) for numbers in sides.origin)
        fractions = cache(
            partial(exact_coefficients, by_origin[statement, part], instance, auxiliaries.evaluator)
        )
        for block in _blocks(terms, row, columns):
            with np.errstate(all="ignore"):
                squares = _squares(block, sides, row, fractions, auxiliaries.evaluator.rationals, exactly)
            if squares:
                columns.statement = statement
                new, entries = _as_entries(squares, block, terms, auxiliaries, instance)
                added.append((np.full(len(new), row), new, entries))
                kept_rows[row], kept_entries[block.entries] = True, False
    added.append((terms.rows[kept_entries], terms.columns[kept_entries], terms.entries[kept_entries]))
    lines, places, values = zip(*added, strict=True)
    shape = len(sides), columns.size
    terms = Coefficients.gathered(
        np.concatenate(lines), np.concatenate(places), Enclosure.joined(values), shape
    )
    return replace(sides, coefficients=terms).only(kept_rows)


def _may_be_convex(rows: Rows, columns: Columns) -> np.ndarray:
    """The rows that have a product of two together with the squares of both its factors."""
    left, right = columns.quadratic(rows.signed.columns)
    place = rows.entry_rows.astype(np.int64) * columns.size
    squared = (place + left)[(left >= 0) & (left == right)]
    crossed = left != right
    for factor in (left, right):
        crossed[crossed] = np.isin((place + factor)[crossed], squared)
    return rows.count(crossed) > 0


def _blocks(terms: Coefficients, row: int, columns: Columns) -> Iterator[_Quadratic]:
    """The connected components of a row's squares and products of two, of those that have a product."""
    entries = np.arange(terms.starts[row], terms.starts[row + 1])
    left, right = columns.quadratic(terms.columns[entries])
    chosen = (left >= 0) & (terms.entries.value[entries] != 0)
    variables, local = np.unique(np.r_[left[chosen], right[chosen]], return_inverse=True)
    entries, (first, second) = entries[chosen], local.reshape(2, -1)
    graph = sparse.csr_array((np.ones(len(first)), (first, second)), shape=(len(variables),) * 2)
    block_of = sparse.csgraph.connected_components(graph, directed=False)[1][first]
    order = np.argsort(block_of, kind="stable")
    starts = np.searchsorted(block_of[order], np.arange(len(variables) + 1))
    for block in np.unique(block_of[first != second]):
        inside = order[starts[block] : starts[block + 1]]
        members, places = np.unique(np.r_[first[inside], second[inside]], return_inverse=True)
        if len(members) <= _DENSE_ORDER:
            yield _Quadratic(entries[inside], variables[members], *places.reshape(2, -1))


def _squares(
    block: _Quadratic,
    rows: Rows,
    row: int,
    on_paper: Callable[[], dict[int, Exact]],
    rationals: Rationals,
    exactly: bool,
) -> _Squares | None:
    """None if the block is not convex, or cannot be shown to be."""
    entries = rows.coefficients.entries[block.entries]
    matrix, errors = block.matrix(entries.value), block.matrix(entries.errors)
    if not ((matrix.diagonal() > 1e-140) & (matrix.diagonal() < 1e140)).all():
        return None
    squares = None if exactly else _definite(matrix, errors)
    if squares or len(matrix) > (_QUICK_ORDER if exactly else _RATIONAL_ORDER):
        return squares
    known = on_paper()
    exact = [known[column] for column in rows.coefficients.columns[block.entries].tolist() if column in known]
    if len(exact) == len(block.entries) and len({coefficient[1:] for coefficient in exact}) == 1:
        # Q is a matrix of fractions times one number, which is made positive if its sign is certain.
        common = rationals.enclosure(exact[0]._replace(ratio=Fraction(1)))
        sign = int(rows.sign[row]) * int(np.sign(common.value)) * bool(common.is_signed)
        if sign and (
            squares := _singular(block.matrix(np.array([sign * part.ratio for part in exact], dtype=object)))
        ):
            return replace(squares, weights=squares.weights * abs(common))
        return None
    return None if exactly else _nearly_singular(matrix, errors)


def _on_diagonal(sizes: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
    """A vector r with |x'Mx| <= sum(r x^2) whenever |M| <= sizes, since 2 |x y| <= t x^2 + y^2 / t."""
    scale = np.sqrt(diagonal)
    return 1.001 * scale * (sizes @ (1 / scale))


def _definite(matrix: np.ndarray, errors: np.ndarray) -> _Squares | None:
    """By Cholesky's factorisation of Q less a diagonal shift. What that drops is then positive semidefinite.

    The shift outweighs Q's errors, and those of the factorisation and of scaling its result: in all, under
    (n + 5) 2^-53 sqrt(Q_ii Q_jj) in each entry (Higham, Accuracy and Stability, theorem 10.5).
    """
    order, diagonal = len(matrix), matrix.diagonal()
    shift = diagonal * order * (order + 2) * 2.0**-51 + _on_diagonal(errors, diagonal)
    try:
        factor = np.linalg.cholesky(matrix - np.diag(shift))
    except np.linalg.LinAlgError:
        return None
    if not np.isfinite(factor).all():
        return None
    weights, forms = factor.diagonal() ** 2, (factor / factor.diagonal()).T
    return _Squares(Enclosure.exact(weights), Enclosure.exact(forms), np.zeros(order))


def _singular(matrix: np.ndarray) -> _Squares | None:
    """From Q's exact fractions. Only so can a singular matrix be told from an indefinite one."""
    weights, forms = _eliminated(matrix, 0 * matrix.diagonal())
    if (matrix != (forms.T * weights) @ forms).any():
        return None
    return _Squares(
        Enclosure.of_fractions(weights), Enclosure.of_fractions(forms), np.zeros(len(matrix)), forms
    )


def _nearly_singular(matrix: np.ndarray, errors: np.ndarray) -> _Squares | None:
    """For rounded data. Whatever the squares miss of Q is found exactly, and stays in the row as residues."""
    exact, diagonal = np.frompyfunc(Fraction, 1, 1), matrix.diagonal()
    negligible = _LEFTOVER * diagonal + 4 * _on_diagonal(errors, diagonal)
    weights, forms = (part.astype(float) for part in _eliminated(exact(matrix), negligible))
    missed = Enclosure.of_fractions(
        abs(exact(matrix) - (exact(forms).T * exact(weights)) @ exact(forms))
    ).upper
    if not len(weights) or not (_on_diagonal(missed, diagonal) <= len(matrix) * negligible).all():
        return None
    leftover = _on_diagonal(missed + errors, diagonal)
    return _Squares(Enclosure.exact(weights), Enclosure.exact(forms), leftover)


def _eliminated(matrix: np.ndarray, negligible: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weights and forms by symmetric elimination on fractions, passing over pivots not above those."""
    rest, weights, forms = matrix.copy(), [], []
    for pivot in range(len(matrix)):
        if rest[pivot, pivot] > negligible[pivot]:
            weights.append(rest[pivot, pivot])
            forms.append(rest[pivot] / weights[-1])
            rest = rest - np.outer(rest[pivot], forms[-1])
    return np.array(weights, dtype=object), np.array(forms, dtype=object).reshape(-1, len(matrix))


def _as_entries(
    squares: _Squares, block: _Quadratic, terms: Coefficients, auxiliaries: Auxiliaries, instance: int
) -> tuple[np.ndarray, Enclosure]:
    """The columns and coefficients that stand in for the block."""
    columns, count = auxiliaries.columns, len(squares.forms.value)
    identities = np.zeros(count, dtype=np.int64)
    if squares.fractions is not None:
        identities = np.concatenate(
            [auxiliaries.identities.of(tuple(form), *block.variables[:, None]) for form in squares.fractions]
        )
    lines, places = np.nonzero(~squares.forms.is_zero)
    forms = Coefficients.gathered(
        lines, block.variables[places], squares.forms[lines, places], (count, columns.size)
    )
    instances = np.full(count, instance)
    roots = columns.affine(forms, Enclosure.exact(np.zeros(count)), identities, instances)
    diagonal = block.first == block.second
    leftover = Enclosure(np.zeros(diagonal.sum()), squares.leftover[block.first[diagonal]])
    new = np.r_[columns.function("square", roots[:, None], instances), terms.columns[block.entries[diagonal]]]
    return new, Enclosure.joined([squares.weights, leftover])
