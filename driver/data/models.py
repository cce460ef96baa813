"""Find and read a model: a shipped one, a file, or text."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Literal

from hullc.data.readers import names_data
from hullc.grammar.diagnostics import refusal, suggestion
from hullc.grammar.expansion import ModelText
from hullc.grammar.files import load_model, load_source, load_text

ModelSource = str | os.PathLike[str]

LIBRARY = Path(str(resources.files("hullc.models")))
Variations = ModelSource | Iterable[ModelSource]
Kind = Literal["model", "part", "variation"]


def shipped(kind: Kind = "model") -> dict[str, str]:
    """The shipped files of one kind, each with its first line of comment, which also tells the kind."""
    summaries = {}
    for path in sorted(LIBRARY.glob("*.hull")):
        line = path.read_text("utf-8").partition("\n")[0].removeprefix("# ")
        word, _, rest = line.partition(": ")
        found, summary = (word.lower(), rest) if word in ("Part", "Variation") else ("model", line)
        if found == kind:
            summaries[path.stem] = summary
    return summaries


def names_nl(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and os.fspath(source).lower().endswith(".nl")


def listed_variations(variations: Variations | None) -> tuple[ModelSource, ...]:
    if isinstance(variations, str) or not isinstance(variations, Iterable):
        return () if variations is None else listed_variations([variations])
    listed = tuple(variations)
    for variation in listed:
        if not isinstance(variation, str | os.PathLike):
            raise refusal(
                "bad-option", f"a variation is a name, a path or text, not {type(variation).__name__}"
            )
    return listed


def _variation(given: ModelSource) -> Path | str:
    """Its file, or its text if it has a line break."""
    if isinstance(given, str) and "\n" in given:
        return given
    name, names = os.fspath(given), shipped("variation")
    if isinstance(given, str) and name in names:
        return LIBRARY / f"{name}.hull"
    if not os.path.lexists(name) and (
        Path(name).stem == name or " " in name or name.removesuffix(".hull") in names
    ):
        hint = suggestion(name.removesuffix(".hull"), names, f"the shipped ones are {', '.join(names)}")
        if name in shipped():
            hint = "it is a model: give it as the first argument"
        hint = "a variation given as text needs a line break in it" if " " in name else hint
        raise refusal("unknown-model", f"'{name}' is neither a shipped variation nor a file", "--with", hint)
    return Path(name)


def read_model(model: ModelSource, variations: Variations = ()) -> ModelText:
    """A shipped name, a path, or the model's own text if it has a line break. So is each variation."""
    if not isinstance(model, str | os.PathLike):
        hint = "the data comes second; for a model of Pyomo, give the path of model.write('NAME.nl')"
        message = f"a model is a name, a path or text, not {type(model).__name__}"
        raise refusal("bad-option", message, hint=hint)
    varied = [_variation(given) for given in listed_variations(variations)]
    if isinstance(model, str) and "\n" in model:
        return load_text(model, "model.hull", LIBRARY, varied)
    name, names = os.fspath(model), shipped()
    if isinstance(model, str) and name in names:
        return load_model(LIBRARY / f"{name}.hull", LIBRARY, varied)
    if names_nl(name):
        return _read_nl(Path(name), varied)
    if names_data(name):
        hint = "the model comes first, and then the data"
        raise refusal("unknown-model", f"'{name}' is the name of data, not of a model", hint=hint)
    if not os.path.lexists(name) and (
        name.startswith("var ") or Path(name).stem == name or name.removesuffix(".hull") in names
    ):
        hint = suggestion(name.removesuffix(".hull"), names, "`hullc models` lists the shipped ones")
        if name in shipped("part"):
            hint = f'it is a part: write `include "{name}.hull"` in a model of your own'
        elif name in shipped("variation"):
            hint = f"it is a variation: give a model, such as soc, and then --with {name}"
        elif name.startswith("var "):
            hint = "a model given as text needs a line break in it"
        raise refusal("unknown-model", f"'{name}' is neither a shipped model nor a file", hint=hint)
    return load_model(Path(name), LIBRARY, varied)


def _read_nl(path: Path, variations: list[Path | str]) -> ModelText:
    from hullc.data.nl.translate import translate

    translation = translate(path)
    text, names = load_source(translation.source, path, LIBRARY, variations), translation.names
    return replace(text, paths=(*text.paths, *names.paths), warnings=(*names.warnings, *text.warnings))
