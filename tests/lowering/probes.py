"""Ways to question a compiled model: true points through its rows, and its bound."""

from dataclasses import replace

import numpy as np
import pytest

import hullc
from hullc.backends.certify import certify
from hullc.backends.solvers.interface import Settings, backend
from hullc.grammar.diagnostics import InputError
from hullc.lowering.ir.box import Box
from hullc.lowering.rules.true_values import complete


def model(*lines):
    return "\n".join(lines) + "\n"


def declared(box, names="xyz"):
    return [f"var {name} in [{float(a)!r}, {float(b)!r}]" for name, (a, b) in zip(names, box, strict=False)]


def true_point(problem, **values):
    x = np.zeros(problem.size)
    for name, value in values.items():
        for columns, part in zip(problem.variables[name].parts, (np.real, np.imag), strict=False):
            x[columns] = part(value)
    return complete(problem, x)


def assert_holds(relaxation, x):
    """The point is in the implied box, and misses no row by more than the rounding of its terms."""
    program, point = relaxation.program, relaxation.to_program(x)
    assert np.isfinite(point).all()
    own = relaxation.columns < relaxation.problem.size
    slack = np.where(own, 0.0, 1e-6)
    assert (program.implied_lower - slack <= point).all() and (point <= program.implied_upper + slack).all()
    size = abs(program.A) @ np.abs(point) + np.abs(program.b)
    for rows in (*program.cones.second_order_rows(), *program.cones.hermitian_rows()):
        size[rows] = size[rows].sum(axis=1, keepdims=True)
    wrong = np.flatnonzero(~(program.violations(point) <= 1e-13 * size + 1e-15))
    assert not len(wrong), [relaxation.blocks[block].rule for block in relaxation.origin[wrong, 3]]


def rules(relaxation):
    return {block.rule for block in relaxation.blocks}


def bound(text, data=None, **options):
    result = hullc.solve(text, data, local=False, jobs=1, **options)
    assert result.status == "bounded", result
    return result.bound


def least(relaxation, direction, fixed=()):
    """The least of a {column: weight} function over the relaxation, with some columns held at values."""

    program = relaxation.program
    cost, lower, upper = (
        np.zeros(len(program.cost)),
        program.implied_lower.copy(),
        program.implied_upper.copy(),
    )
    for column, weight in direction.items():
        (position,) = np.flatnonzero(relaxation.columns == column)
        cost[position] = weight
    for column, value in dict(fixed).items():
        lower[relaxation.columns == column] = upper[relaxation.columns == column] = value
    box = {"lower": lower, "upper": upper, "implied_lower": lower, "implied_upper": upper}
    program = replace(program, cost=cost, quadratic=0 * cost, offset=0.0, **box)
    return certify(program, backend("clarabel")(program, Settings()).z).bound


def span(expression, box, point, *more, **options):
    """The interval that the relaxation allows an expression in x, y and z at one point of their box."""
    text = model(*declared(box), "var t", f"constraint graph: t == {expression}", "minimize: t", *more)
    relaxation = hullc.compile(text, **options).relaxation
    t = len(box)
    return least(relaxation, {t: 1}, enumerate(point)), -least(relaxation, {t: -1}, enumerate(point))


KINDS = (
    "plain",
    "straddling",
    "thin",
    "fixed",
    "from zero",
    "to zero",
    "wide",
    "tiny",
    "above",
    "below",
    "free",
)


def random_interval(generator, kinds=KINDS):
    a, b = np.sort(generator.uniform(-4, 4, 2))
    size = 10 ** generator.uniform(-2, 0.7)
    return {
        "plain": (a, b),
        "straddling": (-size, abs(b)),
        "thin": (a, a + 10 ** generator.uniform(-12, -4)),
        "fixed": (round(a), round(a)),
        "from zero": (0.0, size),
        "to zero": (-size, 0.0),
        "wide": (100 * a, 100 * b),
        "tiny": (1e-6 * a, 1e-6 * b),
        "above": (max(a, 0.0) if b > 2 else a, np.inf),
        "below": (-np.inf, b),
        "free": (-np.inf, np.inf),
    }[generator.choice(kinds)]


def random_inside(generator, lower, upper):
    """A point of the box, with each coordinate often at an end."""
    reach = 10 ** generator.uniform(-1, 2, len(lower))
    first = np.where(np.isinf(lower), np.minimum(upper, 0) - reach, lower)
    last = np.where(np.isinf(upper), np.maximum(lower, 0) + reach, upper)
    share = generator.uniform(-0.2, 1.2, len(lower))
    return np.clip(first + share * (last - first), first, last)


def box_with(problem, columns, lower, upper):
    box = Box(problem.box.lower.copy(), problem.box.upper.copy())
    box.lower[columns], box.upper[columns] = lower, upper
    return box


def faults(text, data=None, **options):
    with pytest.raises(InputError) as caught:
        hullc.compile(text, data, **options)
    return caught.value.diagnostics
