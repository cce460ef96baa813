"""Carries points between a problem and its exact model, by what each variable `means`."""

from __future__ import annotations

import numpy as np

from hullc.compiler.terms import Call, Multiply, Term, Var
from hullc.lowering.data.evaluate import Evaluator, State
from hullc.lowering.data.references import variable_columns
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.ir.frames import Frame
from hullc.lowering.ir.problem import Problem
from hullc.lowering.ir.variables import Hermitian
from hullc.lowering.points.angles import fitted_angles
from hullc.lowering.rules.true_values import complete


def point_state(problem: Problem, evaluator: Evaluator, x: np.ndarray) -> State:
    def read(term: Term, frame: Frame) -> Enclosure:
        return Enclosure.exact(x[variable_columns(term, frame, evaluator, problem.variables)])

    return State(read)


def from_exact(problem: Problem, exact: Problem, point: np.ndarray) -> np.ndarray:
    """What a point of the exact model makes of each of the problem's columns; NaN where it says nothing."""
    evaluator = Evaluator.resuming(exact.reading)
    x, state = np.full(problem.size, np.nan), point_state(exact, evaluator, point)
    for name, variable in problem.variables.items():
        if not variable.declared.meaning:
            _copy(name, exact, point, problem, x)
            continue
        frame = evaluator.frame(variable.declared.scope)
        parts = [evaluator.value(term, frame, state) for term in variable.declared.meaning]
        if isinstance(variable, Hermitian):
            vector = parts[0] + 1j * parts[1]
            entries = vector[variable.pairs[:, 0]] * vector[variable.pairs[:, 1]].conj()
            x[variable.diagonal], x[variable.real], x[variable.imaginary] = (
                abs(vector) ** 2,
                entries.real,
                entries.imag,
            )
        else:
            for columns, values in zip(variable.parts, parts, strict=True):
                x[columns] = values
    return complete(problem, x)


def recover(problem: Problem, exact: Problem, x: np.ndarray) -> np.ndarray:
    """The exact model's variables as a relaxed point suggests them; NaN where it says nothing.

    A Hermitian variable gives the vector whose angles fit it best, which is right if it has rank one.
    """
    point = np.full(exact.size, np.nan)
    for name, variable in problem.variables.items():
        meaning = variable.declared.meaning
        if not meaning or (all(isinstance(term, Var) and term.name == name for term in meaning)):
            _copy(name, problem, x, exact, point)
    for variable in reversed(problem.variables.values()):
        if isinstance(variable, Hermitian) and variable.declared.meaning:
            _recover_vector(variable, x, _leverage(problem), exact, point)
    return point


def _copy(name: str, source: Problem, values: np.ndarray, target: Problem, into: np.ndarray) -> None:
    given, wanted = source.variables.get(name), target.variables.get(name)
    if given is None or wanted is None or given.declared.scope is not wanted.declared.scope:
        return
    if isinstance(given, Hermitian) and isinstance(wanted, Hermitian):
        into[wanted.diagonal] = values[given.diagonal]
        found = given.entries(*wanted.pairs.T)
        into[wanted.real[found >= 0]] = values[given.real[found[found >= 0]]]
        into[wanted.imaginary[found >= 0]] = values[given.imaginary[found[found >= 0]]]
    elif not isinstance(given, Hermitian) and not isinstance(wanted, Hermitian):
        for to, columns in zip(wanted.parts, given.parts, strict=False):
            into[to] = values[columns]


def _leverage(problem: Problem) -> np.ndarray:
    """Per column, how far a unit of it moves the equations. For a voltage product, that is an admittance."""
    return abs(problem.rows.matrix).T @ problem.rows.equal.astype(float)


def _recover_vector(
    matrix: Hermitian, x: np.ndarray, leverage: np.ndarray, exact: Problem, point: np.ndarray
) -> None:
    """Handles a vector written as a complex variable, as x + 1j*y, or as r * exp(1j*angle)."""
    evaluator = Evaluator.resuming(exact.reading)
    frame = evaluator.frame(matrix.declared.scope)
    real, imaginary = matrix.declared.meaning

    def columns(term: Term) -> np.ndarray:
        return variable_columns(term, frame, evaluator, exact.variables)

    sizes = np.sqrt(np.maximum(x[matrix.diagonal], 0.0))
    if isinstance(real, Var) and isinstance(imaginary, Var):
        angles = fitted_angles(matrix, x, leverage, _fixed_values(exact)[columns(imaginary)] * 0)
        point[columns(real)], point[columns(imaginary)] = sizes * np.cos(angles), sizes * np.sin(angles)
    match sorted(real.args, key=lambda arg: isinstance(arg, Var)):
        case [Call(function="cos", args=[Var() as turn]), Var() as size] if isinstance(real, Multiply):
            angle = columns(turn)
            point[columns(size)], point[angle] = (
                sizes,
                fitted_angles(matrix, x, leverage, _fixed_values(exact)[angle]),
            )


def _fixed_values(problem: Problem) -> np.ndarray:
    values = np.where(problem.declared.lower == problem.declared.upper, problem.declared.lower, np.nan)
    rows = problem.rows[np.flatnonzero((problem.rows.lengths == 1) & problem.rows.equal)]
    values[rows.matrix.indices] = rows.rhs / rows.matrix.data
    return values
