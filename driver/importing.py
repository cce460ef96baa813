"""Other people's models, as text."""

from __future__ import annotations

import os
from pathlib import Path

from hullc.data.nl.translate import Translation, translate
from hullc.files.output import write_atomically
from hullc.grammar.diagnostics import refusal
from hullc.solving.arguments import FilePath, check_paths


def import_model(model: FilePath, *, output: FilePath | None = None) -> str:
    """The text of the model in an AMPL `.nl` file. It is also written to `output`, if that is given."""
    return imported(model, output).source.text


def imported(model: FilePath, output: FilePath | None) -> Translation:
    if not isinstance(model, str | os.PathLike):
        raise refusal("bad-option", f"the model must be a .nl file's path, not {type(model).__name__}")
    check_paths(model=model, output=output)
    translation = translate(Path(model))
    if output is not None:
        write_atomically(os.fspath(output), translation.source.text, [Path(model), *translation.names.paths])
    return translation
