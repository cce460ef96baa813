"""True points satisfy every row that a rule emits, on every kind of box."""

import re

import numpy as np
import pytest
from lowering.probes import (
    assert_holds,
    box_with,
    declared,
    model,
    random_inside,
    random_interval,
    rules,
    true_point,
)

import hullc
from hullc.lowering.points.feasibility import objective
from hullc.lowering.relax.refinement import Refinement
from hullc.lowering.relax.separate import separate
from hullc.lowering.rules.true_values import complete

COUNT = 120
POWERS = (3, 4, 5, 17, 400, -1, -2, -3, 0.5, 1.5, 0.3, -0.5, 1.001)
# Each expression, with rules that must appear with cones and without them.
FUNCTIONS = {
    "x^2": ({"square secant", "square cone"}, {"square tangent"}),
    "sin(x)": ({"sin tangent", "sin above", "sin below"},) * 2,
    "cos(x)": ({"cos parabola", "cos below"}, {"cos above"}),
    "tan(x)": ({"tan above", "tan below"},) * 2,
    "tanh(x)": ({"tanh above", "tanh below"},) * 2,
    "exp(x)": ({"exp above", "exp below"},) * 2,
    "log(x)": ({"log above", "log below"},) * 2,
    **{f"x^({power})": ({"power above", "power below"},) * 2 for power in POWERS},
    "sqrt(x)": ({"root cone"}, {"power above"}),
    "x/y": ({"reciprocal cone", "mccormick"}, {"mccormick"}),
    "abs(x)": ({"absolute value", "norm secant"},) * 2,
    "max(x, y, z)": ({"max argument", "max secant", "max decided"},) * 2,
    "min(x, y - x)": ({"min argument", "min secant", "min decided"},) * 2,
    "abs(x + 1j*y)": ({"norm cone", "reverse cone"}, {"outer ring", "reverse cone"}),
    "sqrt(x^2 + 2*y^2 + z^2 + 1)": ({"norm cone", "norm secant"}, {"absolute value"}),
    "sqrt(3*x*y)": ({"geometric mean cone", "geometric mean below"}, {"geometric mean tangent"}),
    "atan2(y, x)": ({"arctangent plane"},) * 2,
    "x*y": ({"mccormick", "fixed factor"},) * 2,
    "x*y*z": ({"product from weights", "mccormick"},) * 2,
    "x^2 + x*y + 2*y^2": ({"square cone", "mccormick"}, {"square tangent"}),
    "x^2 - 2*x*y + y^2": ({"square cone"}, {"square tangent"}),
}


def indexed(expression):
    return re.sub(r"\b[xyz]\b", r"\g<0>[i]", expression)


def graph_model(expression, linear, *more):
    """Many instances of t = f(x, y, z), whose boxes are given later."""
    return model(
        *(f"var {name}[i in 1..{COUNT}]" for name in "xyzt"),
        f"constraint graph[i in 1..{COUNT}]: t[i] == {indexed(expression)}",
        f"minimize: sum(i in 1..{COUNT}, {indexed(expression)})",
        *(["relax using linear"] if linear else []),
        *more,
    )


class Sampler:
    """Random boxes that each hold a point where the function is defined, and such points."""

    def __init__(self, compiled, seed):
        self.problem, self.generator = compiled.problem, np.random.default_rng(seed)
        self.lower, self.upper, self.known = (np.ones((3, COUNT)) for _ in range(3))
        waiting = np.ones(COUNT, dtype=bool)
        while waiting.any():
            boxes = [random_interval(self.generator) for _ in range(3 * waiting.sum())]
            self.lower[:, waiting], self.upper[:, waiting] = np.array(boxes).T.reshape(2, 3, -1)
            waiting &= ~self._draw()
        self.box = box_with(self.problem, np.arange(3 * COUNT), self.lower.ravel(), self.upper.ravel())

    def _completed(self, values):
        x = true_point(self.problem, **dict(zip("xyz", values, strict=True)))
        rows = self.problem.rows
        # A completed square comes last, and gives t without cancellation.
        graph = np.flatnonzero(rows.statement == 1)[-COUNT:]
        with np.errstate(all="ignore"):
            x[self.problem.variables["t"].parts[0]] = (rows.sign * (rows.rhs - rows.matrix @ x))[graph]
        return x

    def _draw(self):
        values = random_inside(self.generator, self.lower.ravel(), self.upper.ravel()).reshape(3, -1)
        defined = np.abs(self._completed(values)[self.problem.variables["t"].parts[0]]) < 1e100
        self.known[:, defined] = values[:, defined]
        return defined

    def point(self):
        self._draw()
        return self._completed(self.known)


def assert_rows_hold(relaxation, x):
    """The column t is a rounded sum, so it may miss its box by that rounding."""
    t = relaxation.problem.variables["t"].parts[0]
    inside = np.clip(x[t], relaxation.box.lower[t], relaxation.box.upper[t])
    np.testing.assert_allclose(inside, x[t], rtol=1e-13)
    x[t] = inside
    assert_holds(relaxation, x)


@pytest.mark.parametrize("linear", [False, True], ids=["conic", "linear"])
@pytest.mark.parametrize("expression", FUNCTIONS)
def test_envelopes_hold_the_graph(expression, linear):
    compiled = hullc.compile(graph_model(expression, linear))
    sampler = Sampler(compiled, seed=linear)
    relaxation = compiled.relaxer.relax(sampler.box)
    contracted = compiled.relaxer.relax(compiled.relaxer.propagator.contract(sampler.box))
    assert FUNCTIONS[expression][linear] <= rules(relaxation)
    assert not (linear and len(relaxation.program.cones.second_order))
    for _ in range(12):
        x = sampler.point()
        assert_rows_hold(relaxation, x)
        assert_rows_hold(contracted, x)


@pytest.mark.parametrize("expression", FUNCTIONS)
def test_narrowing_from_the_value_keeps_the_point(expression):
    compiled = hullc.compile(graph_model(expression, False))
    sampler, t = Sampler(compiled, seed=2), compiled.problem.variables["t"].parts[0]
    for width in (1e-9, 1e-3, 0.5, 3):
        x, box = sampler.point(), sampler.box.copy()
        below, above = width * (np.abs(x[t]) + 1e-3) * sampler.generator.uniform(0.1, 1, (2, COUNT))
        box.lower[t], box.upper[t] = x[t] - below, x[t] + above
        cutoff = objective(compiled.problem, x) + 1e-9 * np.abs(x[t]).sum() + 1e-6
        narrowed = compiled.relaxer.propagator.contract(box, cutoff)
        own = compiled.problem.is_variable
        assert (narrowed.lower <= x)[own].all() and (x <= narrowed.upper)[own].all()


@pytest.mark.parametrize(
    ("expression", "rule"),
    [
        *(
            (own, "separated tangent")
            for own in ("sin(x)", "cos(x)", "tan(x)", "tanh(x)", "exp(x)", "log(x)", "x^3", "1/x")
        ),
        ("x*y*z - x*y + y*z", "separated hull cut"),
    ],
)
def test_separated_cuts_hold_on_this_box_and_any_other(expression, rule):
    compiled = hullc.compile(graph_model(expression, False), encoding="cuts")
    sampler, problem = Sampler(compiled, seed=3), compiled.problem
    relaxation, x = compiled.relaxer.relax(sampler.box), sampler.point()
    x[~problem.is_variable] += sampler.generator.normal(size=(~problem.is_variable).sum())
    refinement = Refinement().plus(separate(relaxation, x, compiled.relaxer.held_back, Refinement()))
    for own in (sampler, Sampler(compiled, seed=4)):
        refined = compiled.relaxer.relax(own.box, refinement)
        assert {rule, "vertex plane" if "hull" in rule else rule} <= rules(refined)
        for _ in range(10):
            assert_rows_hold(refined, own.point())


CONSTRAINED = [
    ("abs(x + 1j*y) >= 1.5", "inner ring"),
    ("1 <= abs(x + 1j*y) <= 2", "inner ring"),
    ("abs(x + 1j*y) <= 2", "ball"),
    ("(x - 1)^2 + 3*y^2 + z^2 <= 9", "ball"),
    ("x^2 + 0.5 <= 2*y*z", "rotated cone"),
    ("(x - y)^2 <= z^2", "rotated cone"),
    ("x*y >= 0.5", "rotated cone"),
    ("x*y <= -0.5", "hyperbola tangent"),
    ("x*y*z >= 0.5", "hyperbola tangent"),
    ("x^2 + x*y + y^2 <= 4", "ball"),
]


@pytest.mark.parametrize("linear", [False, True], ids=["conic", "linear"])
@pytest.mark.parametrize(("row", "rule"), CONSTRAINED)
def test_rows_that_use_a_limit_hold_its_feasible_points(row, rule, linear):
    generator, seen = np.random.default_rng(5), set()
    for trial in range(10):
        box = [random_interval(generator, ("plain", "straddling", "from zero", "above")) for _ in range(3)]
        box = [(0.1, 3), (-3, 0) if "<= -" in row else (0, 2), (0, np.inf)] if trial == 0 else box
        text = model(*declared(box), f"constraint c: {row}", "minimize: x", "relax using linear" * linear)
        compiled = hullc.compile(text)
        drawn = (random_inside(generator, *np.array(box).T) for _ in range(40))
        every = [true_point(compiled.problem, x=x, y=y, z=z) for x, y, z in drawn]
        feasible = [x for x in every if not compiled.problem.rows.excess(x).any()]
        if not feasible:
            continue
        pools = {
            ("hyperbola", number): np.array([[0, *x[atoms.arguments[0]]] for x in every[:5]])
            for number, atoms in enumerate(compiled.problem.atoms)
            if atoms.kind == "product"
        }
        relaxation = compiled.relaxer.relax(compiled.relaxer.propagator.contract(compiled.problem.box))
        refined = compiled.relaxer.relax(None, Refinement(pools))
        seen |= rules(refined)
        for x in feasible:
            assert_holds(relaxation, x)
            assert_holds(refined, x)
    assert (rule in seen) == (not linear or rule not in ("ball", "rotated cone"))


def matrix_point(problem, vector):
    matrix, x = problem.variables["W"], np.zeros(problem.size)
    entries = vector[matrix.pairs[:, 0]] * vector[matrix.pairs[:, 1]].conj()
    x[matrix.diagonal], x[matrix.real], x[matrix.imaginary] = abs(vector) ** 2, entries.real, entries.imag
    return complete(problem, x)


@pytest.mark.parametrize(
    ("row", "rule", "complete"),
    [
        ("c: psd(W)", "semidefinite clique", [True]),
        ("c: psd(W, 3)", "semidefinite clique", [False]),
        ("c: psd(W, 2)", "semidefinite clique", [False]),
        ("c[i in 1..5]: abs2(W[i+1,i]) <= W[i,i] * W[i+1,i+1]", "rescaled minor", []),
    ],
)
def test_rank_one_matrices_satisfy_rescaled_blocks(row, rule, complete):
    compiled = hullc.compile(
        model(
            "var hermitian W over 1..6",
            "constraint size[i in 1..6]: W[i,i] in [0, 9]",
            f"constraint {row}",
            "scale W[i+1,i] by 10*i ratio 1 + 0.1j*i for i in 1..5",
            "minimize: sum(i in 1..6, k in 1..6 where i < k and k - i != 3, re(W[i,k]))",
        )
    )
    assert rule in rules(compiled.relaxation)
    assert list({own.complete for own in compiled.problem.cliques}) == complete
    generator = np.random.default_rng(6)
    for _ in range(20):
        x = matrix_point(compiled.problem, generator.uniform(0, 3, 6) * np.exp(7j * generator.random(6)))
        assert_holds(compiled.relaxation, x)
    x[compiled.problem.variables["W"].real] += 1
    assert compiled.program.violations(compiled.relaxation.to_program(x)).max() > 0.1


@pytest.mark.parametrize("length", [0, 1, 2, 3, 5, 9, 20])
@pytest.mark.parametrize("kind", ["", "complex"])
def test_prod_equals_the_product_and_its_hulls_hold_it(kind, length):
    limits = "[-1 - 0.5j, 1.2 + 1j]" if kind else "[-1, 1.2]"
    whole = f"prod(i in 1..{length}, v[i])"
    text = model(f"var {kind} v[i in 1..20] in {limits}", f"minimize: re({whole}) + 2*im({whole})")
    compiled, generator = hullc.compile(text), np.random.default_rng(length)
    for _ in range(5):
        v = generator.uniform(-1, 1.2, 20) + (1j * generator.uniform(-0.5, 1, 20) if kind else 0)
        x, product = true_point(compiled.problem, v=v), v[:length].prod()
        assert objective(compiled.problem, x) == pytest.approx(product.real + 2 * product.imag)
        assert_holds(compiled.relaxation, x)


@pytest.mark.parametrize(
    ("box", "term"),
    [
        ("[0.01, 0.1]", "x[1]^400"),
        ("[-0.1, -0.01]", "x[1]^401"),
        ("[10, 100]", "x[1]^(-400)"),
        ("[0.01, 0.1]", "prod(i in 1..600, x[i])"),
        ("[1e-200, 1e-190]", "x[1]^2"),
    ],
)
def test_underflow_loses_no_point(box, term):
    compiled = hullc.compile(model(f"var x[i in 1..600] in {box}", f"minimize: {term}"), encoding="mccormick")
    start, narrowed = compiled.problem.box, compiled.relaxer.propagator.contract(compiled.problem.box)
    np.testing.assert_array_equal(narrowed.lower[:600], start.lower[:600])
    np.testing.assert_array_equal(narrowed.upper[:600], start.upper[:600])


def test_missing_bounds_travel_along_a_chain():
    compiled = hullc.compile(
        model(
            "var x[i in 0..300]",
            "var u[i in 1..300] in [-1, 2]",
            "var total",
            "constraint first: x[0] == 0",
            "constraint step[i in 1..300]: x[i] == x[i-1] + u[i]",
            "constraint all: total == sum(i in 1..300, x[i])",
            "minimize: total",
        )
    )
    box, steps = compiled.relaxer.box, np.arange(301)
    np.testing.assert_allclose([box.lower[:301], box.upper[:301]], [-steps, 2 * steps])
    assert (box.lower[601], box.upper[601]) == pytest.approx((-steps.sum(), 2 * steps.sum()))


def random_expression(generator, depth):
    """Text, and a function that evaluates it without the compiler."""
    if not depth:
        pick, number = generator.integers(4), round(generator.uniform(-2, 2), 1)
        return ("xyz"[pick], lambda v: v[pick]) if pick < 3 else (f"({number})", lambda v: number)
    (a, f), (b, g) = (random_expression(generator, generator.integers(depth // 2, depth)) for _ in range(2))
    forms = [
        (f"({a} + {b})", lambda v: f(v) + g(v)),
        (f"({a} - {b})", lambda v: f(v) - g(v)),
        (f"({a} * {b})", lambda v: f(v) * g(v)),
        (f"({a} * {a} * {b})", lambda v: f(v) ** 2 * g(v)),
        (f"({a} / (1 + {b}^2))", lambda v: f(v) / (1 + g(v) ** 2)),
        (f"(-{a}^3)", lambda v: -(f(v) ** 3)),
        (f"sin({a})", lambda v: np.sin(f(v))),
        (f"(2^cos({a}))", lambda v: 2 ** np.cos(f(v))),
        (f"log(2 + abs({a}))", lambda v: np.log(2 + abs(f(v)))),
        (f"sqrt({a}^2 + {b}^2)", lambda v: np.hypot(f(v), g(v))),
        (f"min({a}, {b}, 1, z)", lambda v: min(f(v), g(v), 1, v[2])),
        (f"atan2({a}, 3 + sin({b}))", lambda v: np.arctan2(f(v), 3 + np.sin(g(v)))),
        (f"im(({a} + 1j)^2 / (2 + 1j*{b}))", lambda v: ((f(v) + 1j) ** 2 / (2 + 1j * g(v))).imag),
        (f"re(exp(1j*{a}) * conj({b} + 2j))", lambda v: (np.exp(1j * f(v)) * (g(v) - 2j)).real),
        (f"sum(k{depth} in 1..2, k{depth} * {a})", lambda v: 3 * f(v)),
        (f"prod(k{depth} in 1..2, k{depth} + {a})", lambda v: (1 + f(v)) * (2 + f(v))),
        (f"(if 1 < 2 then {a} else {b})", f),
        (f"sum(k{depth} in 1..2, if k{depth} == 1 then {a} else {b})", lambda v: f(v) + g(v)),
    ]
    return forms[generator.integers(len(forms))]


@pytest.mark.parametrize("seed", range(60))
def test_nested_expressions_lift_to_their_value(seed):
    generator = np.random.default_rng(seed)
    text, function = random_expression(generator, 4)
    box = [random_interval(generator, ("plain", "straddling", "fixed", "from zero")) for _ in range(3)]
    encoding = ("auto", "mccormick", "lambda", "cuts")[seed % 4]
    compiled = hullc.compile(model(*declared(box), f"minimize: {text}"), encoding=encoding)
    for _ in range(6):
        v = random_inside(generator, *np.array(box, dtype=float).T)
        x = true_point(compiled.problem, x=v[0], y=v[1], z=v[2])
        assert objective(compiled.problem, x) == pytest.approx(function(v), rel=1e-7, abs=1e-7)
        assert_holds(compiled.relaxation, x)
