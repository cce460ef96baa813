"""The optimum of an exported file, found without any of the package."""

import clarabel
import highspy
import numpy as np
import pytest
from scipy import sparse


def by_highs(path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.run()
    assert highs.getModelStatus().name == "kOptimal"
    return highs.getObjectiveValue(), highs.getLp().col_names_, highs.getLp().row_names_


def by_gurobi(path):
    gurobipy = pytest.importorskip("gurobipy")
    with gurobipy.Env(params={"OutputFlag": 0, "Threads": 1}) as env, gurobipy.read(str(path), env) as model:
        model.Params.NonConvex = 0
        model.optimize()
        assert model.Status == gurobipy.GRB.OPTIMAL
        return model.ObjVal, model.getAttr("VarName"), model.getAttr("ConstrName")


def by_cbf_reader(text):
    """The optimum of a CBF file, by a reader that shares nothing with the writer."""
    blocks = [[line.split() for line in block.splitlines() if line[0] != "#"] for block in text.split("\n\n")]
    sections = {block[0][0]: block[1:] for block in blocks if block}

    def entries(name):
        (*_, count), *lines = sections.get(name, [[0]])
        assert int(count) == len(lines)
        return lines

    def coordinates(name):
        found = {tuple(map(int, line[:-1])): float(line[-1]) for line in entries(name)}
        assert len(found) == len(entries(name))
        return found.items()

    width = int(sections["VAR"][0][0])
    assert all(kind == "F" for kind, _ in entries("VAR"))
    scalar = np.zeros((int(sections.get("CON", [[0]])[0][0]), width + 1))
    for (i, j), value in coordinates("ACOORD"):
        scalar[i, j] = value
    for (i,), value in coordinates("BCOORD"):
        scalar[i, -1] = value
    cones, start = [], 0
    for kind, size in entries("CON"):
        if kind == "QR":
            scalar[start : start + 2] = np.array([[1, 1], [1, -1]]) @ scalar[start : start + 2] / 2**0.5
        kinds = {"L=": clarabel.ZeroConeT, "L+": clarabel.NonnegativeConeT}
        cones.append((clarabel.SecondOrderConeT if kind in ("Q", "QR") else kinds[kind])(int(size)))
        start += int(size)
    assert start == len(scalar)
    orders = [int(order) for (order,) in entries("PSDCON")]
    triangles = [np.zeros((n * (n + 1) // 2, width + 1)) for n in orders]
    constants = [((k, -1, i, j), value) for (k, i, j), value in coordinates("DCOORD")]
    for (k, column, i, j), value in [*coordinates("HCOORD"), *constants]:
        assert i >= j
        triangles[k][i * (i + 1) // 2 + j, column] = value * (1 if i == j else 2**0.5)
    cost = np.zeros(width)
    for (j,), value in coordinates("OBJACOORD"):
        cost[j] = value
    offset = float(sections.get("OBJBCOORD", [[0]])[0][0])
    if not width:
        return offset
    sense = {"MIN": 1, "MAX": -1}[sections["OBJSENSE"][0][0]]
    rows, settings = np.vstack([scalar, *triangles]), clarabel.DefaultSettings()
    settings.verbose = False
    cones += map(clarabel.PSDTriangleConeT, orders)
    matrices = sparse.csc_matrix((width, width)), sense * cost, sparse.csc_matrix(-rows[:, :-1]), rows[:, -1]
    answer = clarabel.DefaultSolver(*matrices, cones, settings).solve()
    assert str(answer.status).endswith("Solved")
    return sense * answer.obj_val + offset
