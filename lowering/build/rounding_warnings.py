"""Warnings about data that rounding has left uncertain. The proof pays for it whether or not it is named."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from hullc.compiler.plan import Statement
from hullc.grammar.diagnostics import Diagnostic, Span, warning
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.ir.rows import Rows

# A residue with a smaller error than this is not worth a word, nor is a row whose errors are a smaller share.
_RESIDUE, _SHARE = 1e-7, 1e-3
_MOST = 5
_HINT = "large terms cancel or overflow here; give the number that they leave"


def warnings_of_rows(rows: Rows, statements: Sequence[Statement]) -> Iterator[Diagnostic]:
    """One warning for each of the first few statements concerned."""
    coefficients = rows.coefficients
    residues = np.where(rows.rhs == 0, rows.limit.error, 0.0)
    np.maximum.at(
        residues, coefficients.rows[coefficients.residues], coefficients.entries.errors[coefficients.residues]
    )
    uncertain = (rows.uncertainty > _SHARE) & (rows.lengths > 0) & np.isfinite(rows.rhs) | (
        rows.limit.error == np.inf
    )
    for number in islice(
        np.unique(rows.statement[uncertain & (residues <= _RESIDUE) | (residues == np.inf)]), _MOST
    ):
        yield _warning(0.0, statements[number].source.span)
    zeroed = (residues > _RESIDUE) & (residues < np.inf)
    for number in islice(np.unique(rows.statement[zeroed]), _MOST):
        yield _warning(residues[zeroed & (rows.statement == number)].max(), statements[number].source.span)


def warnings_of_bounds(bounds: Enclosure, place: Span) -> Iterator[Diagnostic]:
    errors = bounds.errors
    if ((errors > np.maximum(_SHARE * np.abs(bounds.value), _RESIDUE)) | (errors == np.inf)).any():
        yield _warning(errors[bounds.value == 0].max(initial=0.0), place)


def _warning(residue: float, place: Span) -> Diagnostic:
    if _RESIDUE < residue < np.inf:
        message = (
            f"terms here cancel to less than their rounding error, {residue:.2g}, so they are taken as 0"
        )
        return warning(
            "taken-as-zero", f"{message}; the bound allows for that, and there is no incumbent", place, _HINT
        )
    message = (
        "rounding leaves a number here uncertain, so the proof weakens or omits it, and there is no incumbent"
    )
    return warning("rounding-error", message, place, _HINT)
