"""Chooses the linear rows, and the factors, whose products separation may add (RLT).

A row is worth multiplying by a factor that already multiplies some of its variables in a nonconvex term. The
fewer new monomials that takes, the better. The rows themselves are made in `relax/row_products.py`.
"""

from __future__ import annotations

from collections import Counter, defaultdict

import numpy as np

from hullc.lowering.ir.coefficients import Coefficients
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.ir.lifting import RowProducts
from hullc.lowering.ir.relaxation import Relaxation
from hullc.lowering.lift.extension import Extension

# The longest row, and the most products of rows.
_LONGEST, _MOST = 60, 20_000
# New monomials may number this many, and as many again as the model has.
_NEW = 120
# The most pairs of a row's entry and a factor that are looked at. One variable can be in every row and
# product.
_PAIRS = 1_000_000


def choose_row_products(extension: Extension, plain: Relaxation) -> RowProducts:
    problem, rows = extension.problem, extension.problem.rows
    bounded = np.maximum(-plain.box.lower, plain.box.upper) < 1e7
    partners: dict[int, set[int]] = defaultdict(set)
    for atoms in problem.atoms:
        if (atoms.kind, atoms.arguments.shape[1]) in (("square", 1), ("product", 2)):
            chosen = (plain.nonconvex & problem.live)[atoms.columns] & bounded[atoms.arguments].all(axis=1)
            for factors in atoms.arguments[chosen].tolist():
                partners[factors[0]].add(factors[-1])
                partners[factors[-1]].add(factors[0])

    terms, lengths = rows.coefficients, np.diff(rows.coefficients.starts)
    linear = rows.count((problem.is_variable & bounded)[rows.signed.columns]) == lengths
    columns_of = {
        line: terms.columns[terms.starts[line] : terms.starts[line + 1]].tolist()
        for line in np.flatnonzero(linear & (lengths > 1) & (lengths <= _LONGEST) & bool(partners)).tolist()
    }
    each = max(_PAIRS // max(sum(map(len, columns_of.values())), 1), 1)
    seen = {column: sorted(factors)[:each] for column, factors in partners.items()}
    offers = [
        ((len(columns) - present) / present, not rows.equal[line], line, factor)
        for line, columns in columns_of.items()
        for factor, present in Counter(f for column in columns for f in seen.get(column, ())).items()
    ]

    room = _NEW + sum(map(len, partners.values())) // 2
    lines, factors, columns = [], [], []
    for *_, line, factor in sorted(offers)[:_MOST]:
        new = sum(extension.existing_product(column, factor) is None for column in columns_of[line])
        if new <= room:
            room -= new
            known = next(column for column in columns_of[line] if factor in partners.get(column, ()))
            extension.subject = extension.product(known, factor)
            lines.append(line)
            factors.append(factor)
            columns += [extension.product(column, factor) for column in columns_of[line]]

    # (a.x - b) times the factor has each a on the column of its product, and -b on the factor.
    chosen_rows = rows[np.array(lines, dtype=np.int64)]
    places = np.r_[chosen_rows.coefficients.rows, : len(lines)], np.array(columns + factors, dtype=np.int64)
    entries = Enclosure.joined([chosen_rows.coefficients.entries, -chosen_rows.limit])
    products = Coefficients.gathered(*places, entries, (len(lines), extension.size))
    return RowProducts(chosen_rows, np.array(factors, dtype=np.int64), products)
