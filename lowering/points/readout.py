"""Values and duals under the author's names."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Generic, TypeVar

import numpy as np

from hullc.lowering.ir.problem import Problem
from hullc.lowering.ir.relaxation import Relaxation
from hullc.lowering.ir.rows import Rows

Item = TypeVar("Item")


class ByName(Mapping[str, Item], Generic[Item]):
    """A mapping whose items are worked out when they are asked for."""

    def __init__(self, names: Iterable[str], read: Callable[[str], Item]) -> None:
        self._names, self._read = dict.fromkeys(names), read

    def __getitem__(self, name: str) -> Item:
        if name not in self._names:
            raise KeyError(f"there is no '{name}'; the names are: {', '.join(self._names) or 'none'}")
        return self._read(name)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __reduce__(self) -> tuple[type, tuple[dict[str, Item]]]:
        return dict, (dict(self),)

    def __repr__(self) -> str:
        return f"<arrays by name: {', '.join(self._names)}>"


def variable_values(problem: Problem, name: str, x: np.ndarray) -> np.ndarray:
    parts = problem.variables[name].elements()[1]
    if len(parts) == 1:
        return x[parts[0]]
    values = x[parts[0]].astype(complex)
    values.imag = np.where(parts[1] >= 0, x[parts[1]], 0.0)
    return values


def values_by_name(problem: Problem, x: np.ndarray | None) -> Mapping[str, np.ndarray]:
    return {} if x is None else ByName(problem.variables, lambda name: variable_values(problem, name, x))


def labels_by_name(*problems: Problem) -> Mapping[str, list[str]]:
    """A variable's name wins over a statement's, which is then listed with a colon after it."""
    variables = {name: variable for problem in problems[::-1] for name, variable in problem.variables.items()}
    statements = {
        statement.name + ":" * (statement.name in variables): (problem, number)
        for problem in problems[::-1]
        for number, statement in enumerate(problem.statements)
    }

    def read(name: str) -> list[str]:
        frame = variables[name].elements()[0] if name in variables else Problem.frame(*statements[name])
        return [label[1:-1] for label in frame.labels()]

    return ByName([*statements, *variables], read)


def duals_by_name(relaxation: Relaxation, x: np.ndarray, z: np.ndarray) -> Mapping[str, np.ndarray]:
    """How the bound changes as the right side of each instance grows, both limits for a two-sided row."""
    return _by_statement(relaxation.problem, lambda: _prices(relaxation, x, z))


def multipliers_by_name(problem: Problem, prices: np.ndarray | None) -> Mapping[str, np.ndarray]:
    """As the duals, from the derivative of the minimised objective by the `rhs` of each row."""
    if prices is None:
        return {}
    return _by_statement(problem, lambda: (np.column_stack(problem.rows.origin), problem.rows.sign * prices))


def _by_statement(
    problem: Problem, priced: Callable[[], tuple[np.ndarray, np.ndarray]]
) -> Mapping[str, np.ndarray]:
    numbers = {
        statement.name: number
        for number, statement in enumerate(problem.statements)
        if number and statement.rows
    }

    def read(name: str) -> np.ndarray:
        origin, prices = priced()
        statement, chosen = problem.statements[numbers[name]], origin[:, 0] == numbers[name]
        parts = np.array([1j if row.part == "im" else 1 for row in statement.rows])
        duals = np.zeros(problem.frame(numbers[name]).size, dtype=np.result_type(parts, float))
        np.add.at(duals, origin[chosen, 1], problem.sense * prices[chosen] * parts[origin[chosen, 2]])
        return duals

    return ByName(numbers, read)


def _prices(relaxation: Relaxation, x: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    problem, program = relaxation.problem, relaxation.program
    slack = program.b - program.A @ x
    origins, prices, first = [], [], 0
    for block in relaxation.blocks:
        heads, written = first + block.size * np.arange(len(block.origin)), block.origin[:, 2] >= 0
        growth = block.gain / np.maximum(2 * slack[heads], 1e-12) if block.size > 1 else block.gain
        origins.append(block.origin[written])
        prices.append((-z[heads] * growth)[written])
        if multiples := block.multiples:
            # As the right side grows by one, the slack of a row's multiple grows by its factor.
            factors = np.nan_to_num(relaxation.to_problem(x)[multiples.factors]) - multiples.ends
            origins.append(np.column_stack([block.origin[:, :2], multiples.parts]))
            prices.append(-z[heads] * multiples.signs * factors)
        first += len(block.b)
    # A row that became a bound is priced by its column's reduced cost, if it is the first to give that bound.
    # One on a single function stays a row as well, and the solver may share its price between the two.
    single = problem.rows.only(problem.rows.lengths == 1)
    bounds = Rows.stack([relaxation.bounds, single.only(~problem.is_variable[single.signed.columns])])
    reduced = relaxation.to_problem(program.cost + 2 * program.quadratic * x + z @ program.A)
    columns, values = bounds.matrix.indices, bounds.matrix.data
    price = np.nan_to_num(reduced[columns]) / values
    limit = np.where(reduced[columns] > 0, relaxation.box.lower[columns], relaxation.box.upper[columns])
    binds = np.flatnonzero((bounds.equal | (price < 0)) & np.isclose(bounds.rhs / values, limit, 1e-9, 1e-12))
    binds = binds[np.unique(columns[binds], return_index=True)[1]]
    origins.append(np.column_stack(bounds.origin)[binds])
    prices.append((bounds.sign * price)[binds])
    return np.vstack(origins), np.concatenate(prices)
