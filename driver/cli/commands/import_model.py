"""`hullc import`."""

from __future__ import annotations

from typing import Annotated

from typer import Argument, Option

from hullc.cli import options
from hullc.cli.running import check_outputs_early, running
from hullc.cli.terminal import show, show_json, tell_each

Output = Annotated[
    str | None,
    Option("--output", "-o", metavar="FILE", help="A new .hull file. Default: print it.", show_default=False),
]


def import_model(
    model: Annotated[str, Argument(metavar="MODEL", help="An AMPL .nl file.")],
    output: Output = None,
    json: options.Json = False,
) -> None:
    """Write an AMPL .nl file as readable text."""
    with running(json):
        from hullc.importing import imported
        from hullc.solving.result import size_text

        check_outputs_early([output], [model])
        translation = imported(model, output)
        tell_each(translation.names.warnings)
        header, text = translation.header, translation.source.text
        if json:
            show_json({"output": output, "text": text})
        elif output is None:
            show(text.removesuffix("\n"))
        else:
            counts = {"variables": header.variables, "constraints": header.constraints}
            show(f"wrote {output}: {size_text(counts)}")
