"""Small `.nl` files for tests, in both forms, and the values of a model that was read from one."""

import struct
from pathlib import Path

import numpy as np

import hullc
from hullc.lowering.data.evaluate import Evaluator
from hullc.lowering.points.meanings import point_state


def header(variables, constraints=0, objectives=1, *, entries=(0, 0), defined=0, integers="0 0 0 0 0"):
    """Every variable is said to be nonlinear in both constraints and objectives."""
    return (
        f"g3 1 1 0\t# a comment\n {variables} {constraints} {objectives} 0 0\n {constraints} {objectives}\n"
        f" 0 0\n {variables} {variables} {variables}\n 0 0 0 1\n {integers}\n {entries[0]} {entries[1]}\n"
        f" 0 0\n {defined} 0 0 0 0\n"
    )


def lines(records):
    """Records are given apart by commas."""
    return "".join(f"{record.strip()}\n" for record in records.split(","))


def objective(expression, *bounds):
    """A model that only minimises the expression."""
    return header(len(bounds)) + lines(f"O0 0, {expression}, b, {', '.join(bounds)}")


# Maximise x*y + 0.1*x with 1 <= x^2 + y^2 + y <= 4 and x - y = 0.25. The defined variable is x^2 + y.
SMALL = header(2, 2, entries=(4, 1), defined=1) + lines(
    "S0 1 priority, 1 7, V2 1 0, 1 1, o5, v0, n2, C0, o0, v2, o5, v1, n2, C1, n0, O0 1, o2, v0, v1, d1,"
    "0 1.5, x1, 0 1.25, r, 0 1 4, 4 .25, b, 0 0 3, 2 -1e-1, k1, 2, J0 2, 0 0, 1 0, J1 2, 0 1, 1 -1,"
    "G0 1, 0 0.1"
)


def binary(text, order="<"):
    """The same records in the binary form."""
    records = text.splitlines()
    head = ["b" + records[0][1:], *records[1:5], f" 0 0 {1 + (order == '>')} 1", *records[6:10]]
    content, segment = "".join(f"{line}\n" for line in head).encode(), ""
    for record in records[10:]:
        letter = record[0] if record[0].isalpha() or segment in ("b", "r") else ""
        fields = record[len(letter) :].split()
        segment = letter if letter.isalpha() and letter not in "onvsl" else segment
        content += letter.encode()
        for place, field in enumerate(fields):
            if letter == "S" and place == 2:
                content += struct.pack(f"{order}i", len(field)) + field.encode()
            elif letter == "n" or letter.isdigit() or (not letter and place == 1 and segment != "S"):
                content += struct.pack(f"{order}d", float(field))
            else:
                content += struct.pack(order + ("h" if letter == "s" else "i"), int(field))
    return content


def write(content, name="model.nl"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return Path(name)


def values_at(model, point):
    """By statement: the objective, and each constraint's body less its first limit."""
    exact = hullc.compile(model).exact
    evaluator, x = Evaluator.resuming(exact.reading), np.zeros(exact.size)
    x[: len(point)] = point
    state = point_state(exact, evaluator, x)
    return {
        statement.name: evaluator.value(statement.rows[0].term, evaluator.root, state)[0]
        for statement in exact.statements
    }
