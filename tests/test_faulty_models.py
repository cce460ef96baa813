"""The smallest model that earns each diagnostic of docs/diagnostics.md."""

import pytest

import hullc

ERRORS = {
    "syntax-error": "var x in [0, 1]\nminimize cost: 2x",
    "ambiguous-bound": "var x start 1 >= 0",
    "repeated-clause": "var x >= 0 in [0, 1]",
    "number-out-of-range": "param big = 1e999",
    "include-not-found": 'include "socc.hull"',
    "include-cycle": 'include "model.hull"',
    "two-exact-models": 'relaxes "acopf.hull"\nrelaxes "qc.hull"',
    "exact-model-relaxes": 'relaxes "soc.hull"',
    "unknown-name": "var x in [0, 1]\nminimize cost: y",
    "unknown-table": "var x[i in node]",
    "unknown-column": "table node(low)\nvar x[i in node] >= i.least",
    "unknown-function": "var x in [0, 1]\nminimize cost: sinh(x)",
    "unknown-encoding": "var x in [0, 1]\nminimize cost: x using tight",
    "duplicate-name": "var x\nparam x = 1",
    "circular-definition": "let a = b + 1\nlet b = 2*a",
    "wrong-indices": "var x[i in 1..3]\nminimize cost: x",
    "wrong-arguments": "var x in [0, 1]\nminimize cost: atan2(x)",
    "bad-index": "var x[i in 1..3] in [0, 1]\nminimize cost: sum(i in 1..3, x[i + 1])",
    "not-a-number": "var x in [0, 1]\nminimize cost: x * (2 > 1)",
    "not-a-condition": "table node\nvar x[i in node] where i",
    "not-a-relation": "var x in [0, 1]\nconstraint low: x < 1",
    "not-data": "var x in [0, 1]\nvar y <= x",
    "bad-comparison": "var x where 1j > 0",
    "complex-order": "var complex z\nconstraint small: z <= 1",
    "complex-argument": "var complex z\nminimize cost: sin(z)",
    "bad-exponent": "var x in [1, 2]\nminimize cost: x^x",
    "bound-misplaced": "var x in [0, 1]\nconstraint half: x <= ub(x) / 2",
    "missing-meaning": 'include "soc.hull"\nvar extra',
    "objective-count": "var x in [0, 1]\nminimize low: x\nmaximize high: x",
    "empty-bounds": "var x in [2, 1]\nminimize cost: x",
    "not-binary": "var x in [0, 1]\nconstraint low when x: x >= 1",
    "not-finite": "var x in [0, 1]\nminimize cost: sum(k in 0..2, x / k)",
    "not-decidable": "var x in [0, 1]\nminimize cost: if 1e17 * (sqrt(2)^2 - 2) > 1 then x else -x",
    "missing-data": "param price\nvar x in [0, 1]\nminimize cost: price * x",
    "set-too-large": "var x[i in 1..1e9]\nminimize cost: x[1]",
}
WARNINGS = {
    "unbounded-factor": "var x in [0, 1]\nvar y >= 0\nminimize cost: x*y",
    "unbounded-integer": "var n integer >= 0\nminimize cost: n",
    "not-certified": "var x\nminimize cost: x",
    "taken-as-zero": "var x in [0, 1]\nmaximize gain: x + 1e17 * (sqrt(2)^2 - 2) * x",
    "rounding-error": "var x in [0, 1]\nmaximize gain: x\n"
    "constraint cap: x <= 1e13 * (sqrt(2) + 1e-13 - sqrt(2.0000000000001))",
    "no-incumbent": "var x in [-1, 1]\nvar y in [-1, 1]\nminimize cost: x\n"
    "constraint ends: x^2 - y^2 == 0.5\nconstraint middle: x + y == 0",
}


@pytest.mark.parametrize("code", ERRORS)
def test_the_model_is_refused_with_that_code_alone(code, tmp_path):
    path = tmp_path / "model.hull"
    path.write_text(ERRORS[code] + "\n", "utf-8")
    with pytest.raises(hullc.InputError) as caught:
        hullc.compile(path)
    assert {fault.code for fault in caught.value.diagnostics} == {code}


@pytest.mark.parametrize("code", WARNINGS)
def test_the_solve_warns(code):
    assert code in [warning.code for warning in hullc.solve(WARNINGS[code]).warnings]
