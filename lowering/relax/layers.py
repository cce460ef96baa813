"""A problem laid out several times side by side, so that one array operation works on as many boxes.

Each time is a *layer* of a `Stack`. Column c of layer k is column c + k * size. The layers share no column
and no row, and the objective has a row for each. Every table of the problem keeps its order within a layer,
and has the layers end to end.
"""

from __future__ import annotations

from copy import copy
from dataclasses import replace

import numpy as np

from hullc.lowering.ir.atoms import Atoms
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.coefficients import Coefficients
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.ir.lifting import Lifting, RowProducts
from hullc.lowering.ir.problem import Problem
from hullc.lowering.ir.products import Junction, Products
from hullc.lowering.ir.rows import Rows
from hullc.lowering.ir.switches import SwitchedFunctions, Switches
from hullc.lowering.ir.univariates import Univariates
from hullc.lowering.ir.variables import Hermitian, Indexed


def can_stack(problem: Problem) -> bool:
    """Rows in lb() and ub() are filled from the model's own tables, which know of one layer only."""
    has_matrix = any(isinstance(variable, Hermitian) for variable in problem.variables.values())
    return not (problem.dynamic.patterns or has_matrix)


def side_by_side(problem: Problem, count: int) -> Problem:
    """Without the matrices that `--lift` found: their solves are too dear for this to matter."""
    layers, products = _Layers(problem.size, count), problem.products
    junctions = tuple(
        Junction(each.encoding, layers.columns(each.factors), layers.columns(each.products))
        for each in products.junctions
    )
    return Problem(
        plan=problem.plan,
        statements=problem.statements,
        reading=problem.reading,
        variables={name: layers.variable(variable) for name, variable in problem.variables.items()},
        atoms=tuple(map(layers.atoms, problem.atoms)),
        owner=layers.values(problem.owner),
        live=layers.values(problem.live),
        declared=layers.box(problem.declared),
        box=layers.box(problem.box),
        objective=replace(problem.objective, row=layers.rows(problem.objective.row)),
        rows=layers.rows(problem.rows),
        dynamic=problem.dynamic,
        products=Products(layers.columns(products.pairs), junctions, ()),
        cliques=(),
        warnings=(),
        univariates=problem.univariates and layers.univariates(problem.univariates),
        implied=problem.implied and layers.rows(problem.implied),
        factorings=problem.factorings and layers.atoms(problem.factorings),
        switches=problem.switches and layers.switches(problem.switches),
        lifting=problem.lifting and layers.lifting(problem.lifting),
    )


class _Layers:
    def __init__(self, size: int, count: int) -> None:
        self.size, self.count = size, count

    def values(self, values: np.ndarray) -> np.ndarray:
        return np.concatenate([values] * self.count)

    def columns(self, columns: np.ndarray) -> np.ndarray:
        return np.concatenate([columns + number * self.size for number in range(self.count)])

    def box(self, box: Box) -> Box:
        return Box(self.values(box.lower), self.values(box.upper))

    def enclosure(self, numbers: Enclosure) -> Enclosure:
        return Enclosure.joined([numbers] * self.count)

    def coefficients(self, terms: Coefficients) -> Coefficients:
        starts = np.concatenate([[0], np.cumsum(self.values(np.diff(terms.starts)))])
        return Coefficients(
            starts, self.columns(terms.columns), self.enclosure(terms.entries), self.size * self.count
        )

    def rows(self, rows: Rows) -> Rows:
        rest = map(self.values, (rows.equal, rows.sign, *rows.origin))
        return Rows(self.coefficients(rows.coefficients), self.enclosure(rows.limit), *rest)

    def atoms(self, atoms: Atoms) -> Atoms:
        return replace(
            atoms,
            columns=self.columns(atoms.columns),
            arguments=self.columns(atoms.arguments),
            constant=self.enclosure(atoms.constant),
            coefficients=None if atoms.coefficients is None else self.coefficients(atoms.coefficients),
        )

    def variable(self, variable: Indexed | Hermitian) -> Indexed:
        assert isinstance(variable, Indexed)
        repeated = copy(variable)
        repeated.parts = tuple(map(self.columns, variable.parts))
        return repeated

    def univariates(self, univariates: Univariates) -> Univariates:
        """Their formulas serve only to make the table of cells, which all layers share."""
        columns, bases, hidden = map(
            self.columns, (univariates.columns, univariates.bases, univariates.hidden)
        )
        return replace(univariates, columns=columns, bases=bases, hidden=hidden)

    def switches(self, switches: Switches) -> Switches:
        """Their `copies` serve only to fill rows, which is done by now."""
        functions = tuple(
            SwitchedFunctions(
                self.atoms(each.original),
                self.columns(each.on),
                self.columns(each.off),
                self.columns(each.columns),
                self.values(each.rests),
            )
            for each in switches.functions
        )
        return replace(
            switches,
            complements=self.columns(switches.complements),
            functions=functions,
            of_variables=self.columns(switches.of_variables),
            halves=self.columns(switches.halves),
        )

    def lifting(self, lifting: Lifting) -> Lifting:
        offers = lifting.row_products
        repeated = RowProducts(
            self.rows(offers.rows), self.columns(offers.factors), self.coefficients(offers.products)
        )
        return Lifting((), self.rows(lifting.expansions.none()), repeated)
