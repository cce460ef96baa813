"""Write a relaxation for another solver, under the author's names."""

from __future__ import annotations

from pathlib import Path

from hullc.backends.export.formats import export_text
from hullc.files.output import write_atomically
from hullc.grammar.parser import collector_paused
from hullc.lowering.ir.naming import Names
from hullc.lowering.ir.relaxation import Relaxation


@collector_paused()
def export(relaxation: Relaxation, path: Path, inputs: tuple[Path, ...]) -> None:
    """The ending of `path` gives the format. It may not be one of the `inputs`."""
    problem, names = relaxation.problem, Names(relaxation.problem)
    labels = names.columns(relaxation), names.rows(relaxation)
    places = relaxation.position(problem.integers)
    integers = places[places >= 0].tolist()
    text = export_text(
        relaxation.program, path.suffix.lower(), *labels, maximize=problem.sense < 0, integers=integers
    )
    write_atomically(path, text, inputs)
