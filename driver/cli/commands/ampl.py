"""`hullc STUB -AMPL`: AMPL's solver protocol, which Pyomo and JuMP also speak."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import hullc
from hullc.cli.running import check_outputs_early, running
from hullc.cli.terminal import showing_progress, tell_each, tell_over_progress
from hullc.grammar.diagnostics import InputError, refusal, suggestion

FLAG, VARIABLE = "-AMPL", "hullc_options"
_OPTIONS = {"gap": float, "time_limit": float, "jobs": int}
# A modelling system expects the optimum, where `hullc solve` alone stops at the first bound.
_DEFAULTS: dict[str, Any] = {"gap": 0.01}
_SETTING = re.compile(r"""(?P<name>[^\s=]*)\s*=?\s*(?P<value>"[^"]*"|'[^']*'|[^\s=]*)\s*""")


def ampl(arguments: Sequence[str]) -> None:
    """Reads STUB.nl and writes STUB.sol, which holds the status. Only a fault gives an exit status."""
    with running(json=False):
        from hullc.data.nl.translate import translate
        from hullc.files.output import write_atomically
        from hullc.solving.sol_file import answer_of, empty_range, sol_text

        stub, *settings = [word for word in arguments if word != FLAG] or [""]
        if not stub:
            raise refusal("bad-option", "the model is missing", FLAG, f"write hullc STUB {FLAG}")
        stub = stub.removesuffix(".nl")
        model, output = Path(f"{stub}.nl"), f"{stub}.sol"
        options = (
            _DEFAULTS | _options(os.environ.get(VARIABLE, ""), VARIABLE) | _options(" ".join(settings), FLAG)
        )
        check_outputs_early([output], [str(model)])
        translation = translate(model)
        try:
            with showing_progress(searching=True) as progress:
                result = hullc.solve(model, **options, progress=progress, announce=tell_over_progress)
        except InputError as error:
            if {fault.code for fault in error.diagnostics} != {"empty-bounds"}:
                raise
            answer = empty_range(error.diagnostics[0])
        else:
            tell_each(result.warnings)
            answer = answer_of(result, translation)
        write_atomically(output, sol_text(answer, translation.header), [model])


def _options(text: str, place: str) -> dict[str, Any]:
    """Each is `name=value` or `name value`, and the value may be in quotes."""
    options = {}
    for setting in filter(lambda setting: setting[0], _SETTING.finditer(text.strip())):
        name, value = setting["name"].lower(), setting["value"].strip("\"'")
        if name not in _OPTIONS:
            hint = suggestion(name, _OPTIONS, f"the options are {', '.join(_OPTIONS)}")
            raise refusal("bad-option", f"there is no option '{setting['name']}'", place, hint)
        try:
            options[name] = _OPTIONS[name](value)
        except ValueError:
            kind = "a whole number" if _OPTIONS[name] is int else "a number"
            raise refusal("bad-option", f"{name} must be {kind}, not '{value}'", place) from None
    return options
