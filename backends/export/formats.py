"""A program as a file that other solvers read. The ending chooses the format."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hullc.backends.export.cbf import cbf_text
from hullc.backends.export.fields import legal_names
from hullc.backends.export.lp import lp_text
from hullc.backends.export.mps import mps_text
from hullc.grammar.diagnostics import refusal
from hullc.lowering.ir.program import Program

# Per ending: the writer, and whether the format holds semidefinite cones.
FORMATS = {".lp": (lp_text, False), ".mps": (mps_text, False), ".cbf": (cbf_text, True)}


def check_ending(ending: str) -> None:
    """Refuse an unknown format, which can be done before anything is compiled."""
    if ending.lower() not in FORMATS:
        message = f"no format has the ending {ending!r}" if ending else "the output's name has no ending"
        raise refusal("unknown-format", message, hint=f"end the name with one of {', '.join(FORMATS)}")


def export_text(
    program: Program,
    ending: str,
    column_names: Sequence[str],
    row_names: Sequence[str],
    *,
    maximize: bool,
    integers: Sequence[int] = (),
) -> str:
    """The file's text, in ASCII. With `maximize` it maximises the negated objective.

    There is a name for each column and for each row, those of cones included. Any text will do as a name.
    `integers` are the columns that take whole numbers only.
    """
    check_ending(ending)
    if (len(row_names), len(column_names)) != program.A.shape:
        raise ValueError(f"{len(row_names)} by {len(column_names)} names for a matrix of {program.A.shape}")
    write, semidefinite = FORMATS[ending.lower()]
    if len(program.cones.hermitian) and not semidefinite:
        message = f"a {ending} file cannot hold this model's semidefinite cones"
        raise refusal("format-lacks-cone", message, hint="write a .cbf file, which can")
    return write(
        program,
        legal_names(column_names),
        legal_names(row_names),
        maximize,
        np.array(integers, dtype=np.int64),
    )
