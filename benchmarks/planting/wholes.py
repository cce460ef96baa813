"""Expressions in one variable, and rows from which free variables get their bounds."""

from __future__ import annotations

from collections.abc import Callable

from .constants import coefficient, decimal, positive, signed
from .draft import Draft, attempt
from .expressions import exponent
from .relations import ABOVE, BELOW, activate, equal, limit, push
from .terms import FUNCTIONS, Term, call, number, total
from .variables import bound, coordinate, declare, real


def _often_free(draft: Draft, at: Term) -> Term:
    return declare(draft, at, bound(draft, at, BELOW, infinite=10), bound(draft, at, ABOVE, infinite=10))


def _of(draft: Draft, x: Term, depth: int) -> Term:
    """Any expression in x alone."""
    if depth == 0:
        return draft.pick(x, x, x + coefficient(draft), coefficient(draft) * x, number(1) - x)

    def inner() -> Term:
        return _of(draft, x, draft.random.randrange(depth))

    name = draft.pick(*FUNCTIONS)
    forms: list[Callable[[], Term]] = [
        lambda: call(name, *(inner() for _ in range(FUNCTIONS[name].arity))),
        lambda: inner() ** exponent(draft),
        lambda: inner() * _of(draft, x, depth - 1),
        lambda: inner() / (inner() + coefficient(draft)),
        lambda: _of(draft, x, 0) * call(draft.pick("log", "exp", "sqrt"), inner()),
        lambda: coefficient(draft) * inner() + _of(draft, x, 1),
        lambda: total(coefficient(draft) * x**power for power in range(1, draft.pick(4, 5, 7))),
    ]
    return attempt(lambda: draft.pick(*forms)())


def curve(draft: Draft) -> None:
    """A row on an expression in one variable, or in one sum, pressed by the expression or by the variable."""
    x = _often_free(draft, coordinate(draft))
    base = draft.let(x + real(draft)) if draft.chance(0.15) else x
    term = _of(draft, base, 2) + _of(draft, base, draft.pick(0, 1, 2))
    activate(draft, term + real(draft) if draft.chance(0.3) else term)
    if draft.chance(0.5):
        push(draft, x, draft.pick(BELOW, ABOVE))


def valley(draft: Draft) -> None:
    """An expression in one variable that is least at the point, though none of its terms is."""
    at = positive(draft)
    x = _often_free(draft, at)
    forms: list[Callable[[], Term]] = [
        lambda: (x - at) * (x - at) * (_of(draft, x, 1) ** 2 + decimal(draft)),
        lambda: (x - at) * (x - at) * call("exp", signed(draft) * x),
        lambda: (x - at) * (x - at) / (x**2 + decimal(draft)),
        lambda: x * call("log", x) - (call("log", at) + 1) * x,
        lambda: call("exp", x) - call("exp", at) * x,
        lambda: x + at**2 / call("abs", x) + call("abs", x) - x,
        lambda: x**4 - at**3 * x * 4,
    ]
    term = attempt(lambda: draft.pick(*forms)())
    push(draft, term, BELOW)
    if draft.chance(0.4):
        # Only the point is left, so propagation has no room for an error.
        limit(draft, term, ABOVE)
        push(draft, x, draft.pick(BELOW, ABOVE))


def ellipsoid(draft: Draft) -> None:
    """A convex quadratic with a linear part holds free variables, whose product needs their bounds."""
    x, y = (_often_free(draft, coordinate(draft)) for _ in range(2))
    cross, weight = signed(draft), positive(draft)
    squares = draft.pick(
        x**2 + weight * y**2,
        x**2 + cross * x * y * 2 + (cross**2 + weight) * y**2,
        (x + cross * y) ** 2 + weight * (y - coefficient(draft)) ** 2,
    )
    term = squares + coefficient(draft) * x + coefficient(draft) * y
    if draft.chance(0.5):
        term = weight * y**2 - equal(draft, weight * y * 2) * y + x**2 + coefficient(draft) * x
    if draft.chance(0.7):
        limit(draft, term, ABOVE)
    else:
        push(draft, term, BELOW)
    push(draft, draft.pick(x, x, x * y, x**3), draft.pick(BELOW, ABOVE))


def soft_maximum(draft: Draft) -> None:
    """A logarithm of exponentials, which is convex unless a weight is negative."""
    x, y = (_often_free(draft, coordinate(draft)) for _ in range(2))
    parts = [draft.pick(positive, positive, signed)(draft) * call("exp", part) for part in (x, y - x * 2)]
    term = call("log", total([*parts, *[positive(draft)] * draft.chance(0.5)]))
    limit(draft, term, ABOVE)
    push(draft, draft.pick(x, y), ABOVE)
    push(draft, term, BELOW)


def multiples(draft: Draft) -> None:
    """Products of which one is a variable's multiple of another."""
    x, y = (_often_free(draft, signed(draft)) for _ in range(2))
    activate(draft, draft.pick(x / y, x**2 * y, x**3 * y, x / y**2, x / (x + y * 2)))
    activate(draft, draft.pick(x * y, x / y, x**2 * y, x))
