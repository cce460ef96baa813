"""Gives the columns in `when` rows their copies, which `ir/switches.py` explains.

The copy of a variable is its product with s, and that of a sum is the sum of the copies. The copy of f(u) is
f(v), where v is u if s = 1 and otherwise a point at which f is smooth, and exactly 0 or 1. So f itself stands
in no row, and its domain limits nothing while the row is off.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hullc.compiler.plan import Statement
from hullc.lowering.build.auxiliaries import Auxiliaries
from hullc.lowering.build.encoding.groups import ProductGroup
from hullc.lowering.data.references import variable_columns
from hullc.lowering.ir.atoms import Atoms, places_in
from hullc.lowering.ir.coefficients import Coefficients
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.ir.rows import Pattern, Rows
from hullc.lowering.ir.switches import Copies, SwitchedFunctions, Switches
from hullc.lowering.rules.table import RULES


def make_switches(
    rows: Rows, dynamic: Sequence[Pattern], statements: Sequence[Statement], auxiliaries: Auxiliaries
) -> tuple[Switches | None, list[ProductGroup]]:
    """With the groups of the products that it has made. None for a model with no `when`."""
    if not any(statement.switch for statement in statements):
        return None, []
    maker = _Maker(statements, auxiliaries)
    return maker.switches(rows, dynamic), maker.groups


class _Maker:
    """New columns are made with their case for an instance, and are given to its statement at the end."""

    def __init__(self, statements: Sequence[Statement], auxiliaries: Auxiliaries) -> None:
        self.statements, self.auxiliaries, self.store = statements, auxiliaries, auxiliaries.columns
        self.groups: list[ProductGroup] = []
        self.first_case = np.full(len(statements), -1)
        evaluator, lines, count = auxiliaries.evaluator, [], 0
        for number, statement in enumerate(statements):
            if switch := statement.switch:
                frame = evaluator.frame(statement.scope)
                binaries = variable_columns(switch.binary, frame, evaluator, auxiliaries.variables)
                self.first_case[number], count = count, count + frame.size
                parts = np.broadcast_arrays(number, np.arange(frame.size), binaries, switch.value)
                lines.append(np.column_stack(parts))
        # Per case: its statement and instance, its binary, and the value of that at which its rows hold.
        self.cases = np.vstack(lines)

    def switches(self, rows: Rows, dynamic: Sequence[Pattern]) -> Switches:
        store, size, all_atoms = self.store, self.store.size, self.store.atoms()
        (binaries, values), every = self.cases.T[2:], np.arange(len(self.cases))
        ones = Enclosure.exact(np.ones(len(every)))
        complements = store.affine(Coefficients.singles(binaries, -ones, size), ones, 0 * every, every)
        on, off = np.where(values == 1, (binaries, complements), (complements, binaries))
        cases, originals = _with_arguments(on, *self._used(rows, dynamic), all_atoms, size)
        copies = Copies(
            on=on,
            off=off,
            squared=store.function("square", on[:, None], every),
            keys=Copies.key(on[cases], originals),
            columns=np.full(len(cases), -1),
            rests=np.zeros(len(cases), dtype=bool),
            quadratic=store.quadratic(originals)[0] >= 0,
        )
        group, line = places_in(all_atoms, size)
        variables = np.flatnonzero(group[originals] < 0)
        factors = np.column_stack([on[cases[variables]], originals[variables]])
        copies.columns[variables] = self._product(factors, cases[variables], jointly=False)
        functions = []
        for number, atoms in enumerate(all_atoms):
            if len(places := np.flatnonzero(group[originals] == number)):
                chosen = atoms[line[originals[places]]]
                if chosen.coefficients is None:
                    functions.append(self._function(copies, chosen, cases[places]))
                    made, rests = functions[-1].columns[:, 0], functions[-1].rests[:, 0]
                    copies.columns[places], copies.rests[places] = made, rests
                else:
                    copies.columns[places] = self._sum(copies, chosen, cases[places])
        store.hand_over(size, self.cases[:, :2])
        halves = _halves(copies, binaries, cases[variables], originals[variables])
        return Switches(
            self.first_case,
            np.unique(complements),
            copies,
            tuple(functions),
            copies.columns[variables],
            halves,
        )

    def _used(self, rows: Rows, dynamic: Sequence[Pattern]) -> tuple[np.ndarray, np.ndarray]:
        """The case and the column of each entry of a `when` row."""
        terms = rows.coefficients
        uses = [(self.first_case[rows.statement][terms.rows], rows.instance[terms.rows], terms.columns)]
        uses += [
            (np.full(len(entry.columns), self.first_case[pattern.statement]), entry.instances, entry.columns)
            for pattern in dynamic
            for entry in pattern.entries
            if entry.columns is not None
        ]
        firsts, instances, columns = map(np.concatenate, zip(*uses, strict=True))
        return (firsts + instances)[firsts >= 0], columns[firsts >= 0].astype(np.int64)

    def _sum(self, copies: Copies, atoms: Atoms, cases: np.ndarray) -> np.ndarray:
        assert atoms.coefficients is not None
        on = copies.on[cases]
        terms = copies.times_switch(atoms.coefficients, atoms.constant, cases, on, self.store.size)
        identities = self.auxiliaries.identities.of("switched", on, atoms.columns)
        return self.store.affine(terms, Enclosure.exact(np.zeros(len(cases))), identities, cases)

    def _function(self, copies: Copies, atoms: Atoms, cases: np.ndarray) -> SwitchedFunctions:
        store, rule = self.store, RULES[atoms.kind]
        anchors = np.zeros(atoms.arguments.shape) + rule.anchor(atoms.constant)
        arguments = np.column_stack(
            [
                self._resting_at(copies, cases, argument, anchor)
                for argument, anchor in zip(atoms.arguments.T, anchors.T, strict=True)
            ]
        )
        if atoms.kind == "product":
            made = self._product(arguments, cases, jointly=True)
        elif atoms.kind == "power":
            identities = self.auxiliaries.identities.of("exponent", atoms.columns)
            made = store.power(arguments[:, 0], atoms.constant, identities, cases)
        else:
            made = store.function(atoms.kind, arguments, cases)
        rests = np.column_stack([rule.value(list(anchors.T), atoms.parameter, np), anchors])
        assert np.isin(rests, (0, 1)).all()
        columns = np.column_stack([made, arguments])
        return SwitchedFunctions(atoms, copies.on[cases], copies.off[cases], columns, rests == 1)

    def _resting_at(
        self, copies: Copies, cases: np.ndarray, originals: np.ndarray, rests: np.ndarray
    ) -> np.ndarray:
        """Columns that equal the originals where s = 1, and these `rests` where s = 0."""
        places, lines = copies.places(cases, originals), np.arange(len(cases))
        terms = Coefficients.gathered(
            np.r_[lines, lines],
            np.r_[copies.columns[places], copies.off[cases]],
            Enclosure.exact(np.r_[np.ones(len(lines)), rests - copies.rests[places]]),
            (len(lines), self.store.size),
        )
        return self.store.affine(terms, Enclosure.exact(np.zeros(len(lines))), 0 * lines, cases)

    def _product(self, factors: np.ndarray, cases: np.ndarray, jointly: bool) -> np.ndarray:
        """With `jointly`, those of a statement with no indices are encoded with the model's others."""
        made, numbers = self.store.product(factors, cases), self.cases[cases, 0]
        for number in np.unique(numbers).tolist():
            statement, chosen = self.statements[number], numbers == number
            assert statement.switch
            group = ProductGroup(statement.encoding, jointly and not statement.index_names)
            named = [(place, statement.switch.binary, part) for place, part in enumerate(factors[chosen].T)]
            group.add(named, made[chosen], number)
            self.groups.append(group)
        return made


def _with_arguments(
    on: np.ndarray, cases: np.ndarray, columns: np.ndarray, all_atoms: Sequence[Atoms], size: int
) -> tuple[np.ndarray, np.ndarray]:
    """These columns and all that they are functions of: once for each s, with the first case that needs it,
    in the order of their keys."""

    def distinct() -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(cases, kind="stable")
        firsts = order[np.unique(Copies.key(on[cases], columns)[order], return_index=True)[1]]
        return cases[firsts], columns[firsts]

    group, line = places_in(all_atoms, size)
    for number, atoms in reversed(list(enumerate(all_atoms))):
        cases, columns = distinct()
        chosen = np.flatnonzero(group[columns] == number)
        users, operands = atoms[line[columns[chosen]]].operands
        cases, columns = np.r_[cases, cases[chosen[users]]], np.r_[columns, operands]
    return distinct()


def _halves(copies: Copies, binaries: np.ndarray, cases: np.ndarray, variables: np.ndarray) -> np.ndarray:
    others = Copies.key(copies.off[cases], variables)
    both = (copies.on[cases] == binaries[cases]) & np.isin(others, copies.keys)
    places = copies.places(cases[both], variables[both]), np.searchsorted(copies.keys, others[both])
    return np.column_stack([binaries[cases[both]], variables[both], *copies.columns[np.array(places)]])
