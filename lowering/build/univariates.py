"""Finds the expressions in one variable, and gives each sum of terms in one variable a column."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hullc.lowering.build.auxiliaries import Auxiliaries
from hullc.lowering.ir.atoms import Atoms, reach, written_out
from hullc.lowering.ir.coefficients import Coefficients
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.ir.rows import Rows
from hullc.lowering.ir.univariates import Univariates

_CONSTANT = -1
# The degree of anything that is no quadratic. Those are left to the rules for squares and cones.
_HIGH = 3


@dataclass(frozen=True)
class Traits:
    """Of the first columns: those that may lack a bound, and those whose own rule is exact as it stands."""

    unbounded: np.ndarray
    exact: np.ndarray


@dataclass(frozen=True)
class _Dependence:
    """Per column: its `base`, the innermost column that it is a function of alone, which may be itself; the
    number of nonlinear steps from there, up to 2; and its degree in that base."""

    base: np.ndarray
    steps: np.ndarray
    degree: np.ndarray
    unbounded: np.ndarray

    @staticmethod
    def of(all_atoms: Sequence[Atoms], size: int, traits: Traits) -> _Dependence:
        unbounded, exact = (np.pad(part, (0, size - len(part))) for part in (traits.unbounded, traits.exact))
        found = _Dependence(np.arange(size), np.zeros(size), np.ones(size), unbounded)
        for atoms in all_atoms:
            count, terms = len(atoms.columns), atoms.coefficients
            lines, operands = atoms.operands
            bases, last = found.base[operands], np.full(count, _CONSTANT)
            np.maximum.at(last, lines, bases)
            mixed = (bases != last[lines]) & (bases != _CONSTANT)
            steps, degree = found.of_sums(lines, operands, last, terms is not None)
            if terms is None:
                alone = (np.bincount(lines, mixed, count) == 0) & (last != _CONSTANT) & ~exact[atoms.columns]
                steps, degree = steps + 1, 2 * degree if atoms.kind == "square" else 0 * degree + _HIGH
            else:
                alone = np.bincount(lines, mixed | (terms.entries.value == 0), count) == 0
            columns = atoms.columns[alone]
            found.base[columns], found.steps[columns] = last[alone], np.minimum(steps[alone], 2)
            found.degree[columns] = np.minimum(degree[alone], _HIGH)
        return found

    def of_sums(
        self, groups: np.ndarray, operands: np.ndarray, bases: np.ndarray, linear_counts: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """The steps and degree of each group. A linear term leaves an envelope as it is, but the range of
        exp(x) - x is worth having where x has none. There it counts as a step."""
        steps, degree = np.bincount(groups, self.steps[operands], len(bases)), np.zeros(len(bases))
        np.maximum.at(degree, groups, self.degree[operands])
        has_linear = np.bincount(groups, self.base[operands] == operands, len(bases)) > 0
        return steps + (linear_counts & has_linear & (steps > 0) & self.unbounded[bases]), degree


def _is_compound(steps: np.ndarray, degree: np.ndarray) -> np.ndarray:
    return (steps >= 2) & (degree >= _HIGH)


def on_univariate_sums(rows: Rows, atoms: Sequence[Atoms], traits: Traits, auxiliaries: Auxiliaries) -> Rows:
    """The rows, with one new column for the terms that share a base. A possible cone keeps its shape."""
    columns, terms = auxiliaries.columns, rows.coefficients
    dependence = _Dependence.of(atoms, columns.size, traits)
    left, right = columns.quadratic(terms.columns)
    is_cone = (terms.total(left < 0) == 0) & (terms.total(left != right) == 1)
    is_curved = dependence.degree[terms.columns] >= _HIGH
    bases = dependence.base[terms.columns]
    likely = ((terms.total(is_curved) > 0) & ~is_cone)[terms.rows]
    entries = np.flatnonzero(likely & (terms.entries.value != 0) & (bases != _CONSTANT))
    keys = terms.rows[entries].astype(np.int64) * columns.size + bases[entries]
    keys, groups, lengths = np.unique(keys, return_inverse=True, return_counts=True)
    lines, bases = np.divmod(keys, columns.size)
    chosen = _is_compound(*dependence.of_sums(groups, terms.columns[entries], bases)) & (lengths > 1)
    if not chosen.any():
        return rows
    entries, groups = entries[chosen[groups]], (chosen.cumsum() - 1)[groups[chosen[groups]]]
    lines, bases, units = lines[chosen], bases[chosen], _units(groups, terms.entries.value[entries])
    shape = len(lines), columns.size
    sums = Coefficients.gathered(
        groups, terms.columns[entries], terms.entries[entries] / units[groups], shape
    )
    identities = auxiliaries.identities.of("sum in one variable", lines, bases)
    made = columns.affine(sums, Enclosure.exact(np.zeros(len(lines))), identities, lines)
    columns.hand_over(shape[1], np.column_stack([rows.statement, rows.instance]))
    return replace(
        rows, coefficients=terms.exchanged(entries, lines, made, Enclosure.exact(units), columns.size)
    )


def _units(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A power of two for each group: 1, unless all its coefficients are large, or all are small."""
    exponents, least, most = np.log2(np.abs(values)), *np.full((2, groups.max() + 1), [[np.inf], [-np.inf]])
    np.minimum.at(least, groups, exponents)
    np.maximum.at(most, groups, exponents)
    return 2.0 ** (4 * np.trunc(np.clip(0.0, least, most) / 4))


def find_univariates(
    in_rows: np.ndarray, atoms: Sequence[Atoms], traits: Traits, auxiliaries: Auxiliaries
) -> Univariates | None:
    """The compound ones that rows have, or that terms of several variables have.

    It is the last pass to add columns. Those are for the formulas alone, and not the problem's.
    """
    dependence = _Dependence.of(atoms, len(in_rows), traits)
    live, outermost = reach(atoms, in_rows), in_rows.copy()
    is_compound = _is_compound(dependence.steps, dependence.degree)
    if not (is_compound & live).any():
        return None
    for group in atoms:
        lines, operands = group.operands
        outermost[
            operands[(dependence.base[group.columns] == group.columns)[lines] & live[group.columns][lines]]
        ] = True
    is_whole = is_compound & outermost & live
    if not len(wholes := np.flatnonzero(is_whole)):
        return None
    bases = dependence.base[wholes]
    elsewhere = in_rows.copy()
    elsewhere[bases] = True
    elsewhere = reach([group[np.flatnonzero(~is_whole[group.columns])] for group in atoms], elsewhere)
    hidden = np.flatnonzero(reach(atoms, is_whole) & ~elsewhere | is_whole)
    formulas = _factored(wholes, bases, atoms, auxiliaries)
    atoms, size = auxiliaries.columns.atoms(), auxiliaries.columns.size
    base_of = _Dependence.of(atoms, size, traits).base
    # A factored term may cancel with one that the sum has already. If that leaves a residue, the formula is
    # its own base, and cannot be evaluated from the expression's.
    formulas = np.where(base_of[formulas] == bases, formulas, wholes)
    steps = (group[np.flatnonzero(base_of[group.columns] != group.columns)] for group in atoms)
    return Univariates(
        wholes, bases, formulas, tuple(group for group in steps if len(group.columns)), base_of, hidden
    )


def _factored(
    wholes: np.ndarray, bases: np.ndarray, atoms: Sequence[Atoms], auxiliaries: Auxiliaries
) -> np.ndarray:
    """Columns that equal the sums, with a g + b x g written as (a + b x) g.

    That undoes multiplying out, after which both terms of (1 - x) log(1 - x) are infinite at 1.
    """
    columns = auxiliaries.columns
    terms, constants = written_out(atoms, columns.size)
    terms, constants = terms[wholes], constants[wholes]
    left, right = columns.quadratic(terms.columns)
    base = bases[terms.rows]
    other = np.where(left == right, -1, np.where(left == base, right, np.where(right == base, left, -1)))
    places = terms.rows.astype(np.int64) * columns.size
    _, products, plain = np.intersect1d(
        np.where(other >= 0, places + other, -1), places + terms.columns, return_indices=True
    )
    # In x g + x (x g), the first term is in one pair only.
    products, plain = (entries[~np.isin(plain, products)] for entries in (products, plain))
    if not (count := len(products)):
        return wholes
    lines, nobody = terms.rows[products], np.full(count, -1)
    slopes = Coefficients.singles(base[products], terms.entries[products], columns.size)
    factors = columns.affine(slopes, terms.entries[plain], auxiliaries.identities.of("factor", plain), nobody)
    made = columns.product(np.column_stack([factors, other[products]]), nobody)
    terms = terms.exchanged(
        np.r_[products, plain], lines, made, Enclosure.exact(np.ones(count)), columns.size
    )
    lines, formulas = np.unique(lines), wholes.copy()
    identities = auxiliaries.identities.of("factored", lines)
    formulas[lines] = columns.affine(terms[lines], constants[lines], identities, nobody[: len(lines)])
    return formulas
