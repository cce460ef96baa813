"""The structure that `--lift` looks for, and near misses of it. The objective is often least at the point."""

from __future__ import annotations

from itertools import combinations

from .constants import angle, coefficient, decimal, positive, signed, spelled
from .draft import Draft
from .relations import ABOVE, BELOW, activate, equal, limit, pin, push
from .terms import Term, call, number, total
from .variables import bound, coordinate, declare, finite_bound


def _boxed(draft: Draft, at: Term) -> Term:
    return declare(draft, at, finite_bound(draft, at, BELOW), finite_bound(draft, at, ABOVE))


def _edges(draft: Draft, count: int) -> list[tuple[int, int]]:
    pairs = [draft.pick(pair, pair[::-1]) for pair in combinations(range(count), 2)]
    return draft.random.sample(pairs, min(len(pairs), draft.pick(2, 3, 3, 5)))


def _distance(draft: Draft, squares: list[Term], parts: list[Term], values: list[Term]) -> Term:
    """|V[i] - c V[k]|^2 in the entries of the matrix, for the c that makes it zero at the point."""
    (first, second), (real, imaginary), (size, along, across) = squares, parts, values
    return first - (along * real + across * imaginary) * 2 / size + (along**2 + across**2) / size**2 * second


def phases(draft: Draft) -> None:
    """Products of two magnitudes and a wave of a difference, either way round, and some with a shift."""
    count = draft.pick(2, 3, 3, 4)
    sizes = [signed(draft) if draft.chance(0.1) else positive(draft) for _ in range(count)]
    radii = [number(1) if draft.chance(0.1) else _boxed(draft, size) for size in sizes]
    ats = [draft.pick(angle(draft), -angle(draft), coordinate(draft)) for _ in range(count)]
    turns = [declare(draft, at, bound(draft, at, BELOW, 4), bound(draft, at, ABOVE, 4)) for at in ats]
    for i, k in _edges(draft, count):
        difference, product = turns[i] - turns[k], radii[i] * radii[k]
        for side in (side for side in (BELOW, ABOVE) if draft.chance(0.6)):
            limit(draft, draft.pick(difference, -difference), side)
        parts = [product * call(wave, difference) for wave in ("cos", "sin")]
        if draft.chance(0.5):
            values = [equal(draft, term) for term in (radii[k] ** 2, *parts)]
            push(draft, _distance(draft, [radii[i] ** 2, radii[k] ** 2], parts, values), BELOW)
        inner = draft.pick(
            *[difference, turns[k] - turns[i], difference + coefficient(draft), angle(draft) - difference]
            * 2,
            turns[i] + turns[k],
            turns[i] * 2 - turns[k],
            spelled(draft, number(1), 1) * turns[i] - turns[k],
        )
        outer = draft.pick(product, product, product, radii[i] * radii[i - 1], radii[i] ** 2)
        activate(
            draft, outer * call(draft.pick("cos", "sin"), inner) + coefficient(draft) * draft.pick(*parts)
        )


def conjugates(draft: Draft) -> None:
    """Products V[i] conj(V[k]) in real and imaginary parts, with limits on their sizes and angles."""
    count = draft.pick(2, 3, 3, 4)
    pushes = list(draft.pushes)
    vector = [[_boxed(draft, at) for at in (signed(draft), coordinate(draft))] for _ in range(count)]
    # An objective on a part by itself would make the matrix a real one.
    draft.pushes[:] = draft.pushes if draft.chance(0.1) else pushes
    squares = [x**2 + y**2 for x, y in vector]
    for square in squares:
        limit(draft, square, ABOVE)
        if draft.chance(0.8):
            limit(draft, square * draft.pick(number(1), decimal(draft)), BELOW)
    for i, k in _edges(draft, count):
        (x, y), (u, v) = vector[i], vector[k]
        skew = draft.weighted({"1": 20, "-1": 1, "1.000000001": 1, "1.00001": 1})
        real, imaginary = x * u + number(skew) * y * v, y * u - x * v
        size, along, across = (equal(draft, term) for term in (squares[k], real, imaginary))
        if draft.chance(0.6):
            # One edge of the wedge passes through the point.
            off_edge = (along * imaginary - across * real) * draft.pick(1, -1)
            draft.constrain(f"{off_edge} >= 0")
            draft.constrain(f"{off_edge - positive(draft) * (along * real + across * imaginary)} <= 0")
            push(draft, off_edge, BELOW)
        if draft.chance(0.4):
            push(
                draft,
                _distance(draft, [squares[i], squares[k]], [real, imaginary], [size, along, across]),
                BELOW,
            )
        activate(draft, coefficient(draft) * real + coefficient(draft) * imaginary)


def quadratic(draft: Draft) -> None:
    """Products and squares of variables and of sums, beside linear rows that are active."""
    count = draft.pick(2, 3, 3, 4)
    variables = [_boxed(draft, coordinate(draft)) for _ in range(count)]

    def linear() -> Term:
        return total(coefficient(draft) * x for x in draft.random.sample(variables, draft.pick(2, count)))

    terms = [coefficient(draft) * variables[i] * variables[k] for i, k in _edges(draft, count)]
    terms += [
        coefficient(draft) * draft.pick(*variables, linear() + coefficient(draft)) ** 2 for _ in range(2)
    ]
    activate(draft, total(terms))
    for _ in range(draft.pick(1, 2)):
        row, factor = linear(), draft.pick(*variables)
        if draft.chance(0.4):
            pin(draft, row)
        else:
            limit(draft, row, ABOVE)
        push(
            draft,
            (row - equal(draft, row)) * (factor + draft.pick(number(0), coefficient(draft))),
            draft.pick(BELOW, ABOVE),
        )
