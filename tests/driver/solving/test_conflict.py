"""A proof of infeasibility names the rows and bounds that it rests on."""

import json

import pytest

import hullc

PIPES = """
table town(need)
table pipe(from in town, to in town, cap)
var flow[p in pipe] in [0, p.cap]
minimize pumping: sum(p in pipe, flow[p])
constraint served[t in town]:
    sum(p in pipe where p.to == t, flow[p]) - sum(p in pipe where p.from == t, flow[p]) >= t.need
"""


def listed(result):
    return {(each["name"], each["index"], each["relation"]) for each in result.conflict_members}


def test_propagation_names_elements_by_their_ids():
    data = {
        "town": [{"id": "dam", "need": -50}, {"id": "hill", "need": 9}, {"id": "port", "need": 1}],
        "pipe": [
            {"id": "up", "from": "dam", "to": "hill", "cap": 7.5},
            {"id": "down", "from": "dam", "to": "port", "cap": 3},
        ],
    }
    result = hullc.solve(PIPES, data)
    assert listed(result) == {("flow", "up", "flow[up] <= 7.5"), ("served", "hill", "flow[up] >= 9")}
    bound = next(
        each
        for each in json.loads(json.dumps(result.to_json()))["conflict_members"]
        if each["kind"] == "bound"
    )
    assert (bound["elements"], bound["value"]) == (["pipe up (from dam, to hill)"], 7.5)
    assert "pipe up (from dam, to hill)" in str(result) and "served[hill]" in str(result)


def test_a_ray_names_only_the_rows_that_it_needs():
    text = """
    var x[i in 1..40] in [0, 1000]
    minimize cost: x[1]
    constraint rises[i in 1..39]: x[i+1] - x[i] >= 1
    constraint near[i in 1..37]: x[i+3] - x[i] <= (if i == 20 then 2.5 else 4)
    """
    names = {
        (each["name"], each["index"]) for each in hullc.solve(text).conflict_members if each["kind"] == "row"
    }
    assert names == {("near", "20"), ("rises", "20"), ("rises", "21"), ("rises", "22")}


def test_a_row_in_bounds_comes_with_those_bounds():
    text = """
    var x[i in 1..3] in [i, 5]
    var y[i in 1..3] in [0, 2.5]
    minimize cost: x[1]
    cut above[i in 1..3]: y[i] >= lb(x[i])
    """
    expected = {("above", "3", "y[3] >= 3"), ("x", "3", "x[3] >= 3"), ("y", "3", "y[3] <= 2.5")}
    assert listed(hullc.solve(text, local=False)) == expected


@pytest.mark.parametrize("model", ["soc", "strong"])
def test_a_load_behind_two_weak_lines(model):
    weak = {"branch": [{"id": 7, "rate": 40}, {"id": 8, "rate": 30}]}
    result = hullc.solve(model, "example:six_bus", tables=weak, local=False)
    assert {(*each["elements"], each["value"]) for each in result.conflict_members} == {
        ("branch 7 (from 3, to 5)", 0.4),
        ("branch 8 (from 5, to 6)", 0.3),
        ("bus 5", -0.9),
    }


def test_a_shortage_lists_the_units_first_and_keeps_the_summary_short():
    short = {"gen": [{"id": unit, "pmax": 100} for unit in (1, 2, 3, 4)]}
    result = hullc.solve("nf", "example:six_bus", tables=short, local=False)
    first = {each["relation"] for each in result.conflict_members[:4]}
    assert first == {f"re(Sg[{unit}]) <= 1" for unit in (1, 2, 3, 4)}
    assert "more, of" in str(result) and len(str(result).splitlines()) < 25


def test_an_empty_range_is_refused_by_its_element():
    with pytest.raises(hullc.InputError, match=r"flow\[up\] has no value in \[0, -1\]"):
        hullc.solve(
            PIPES,
            {"town": [{"id": "a", "need": 0}], "pipe": [{"id": "up", "from": "a", "to": "a", "cap": -1}]},
        )


def test_a_row_that_only_its_domain_puts_in_conflict_is_named():
    text = """
    var x in [-5, 5]
    var y in [0, 1]
    minimize cost: y
    constraint high[i in 1..2]: (if i == 1 then x^3 + sqrt(x) else x) <= 5 + y
    constraint low: x + y <= -1
    """
    members = {(name, index) for name, index, _ in listed(hullc.solve(text, local=False))}
    assert members == {("y", ""), ("high", "1"), ("low", "")}
