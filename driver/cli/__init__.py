"""The command line: a thin layer over the API. Commands import what they need, so that `--help` is quick."""

from __future__ import annotations

import gc
import io
import os
import sys
from typing import Annotated

import typer

from hullc.cli.commands import ampl, check, compare, compile, explain, import_model, models, solve, verify
from hullc.cli.terminal import show

app = typer.Typer(
    help="From a nonconvex model in text to a proved bound.\n\nTry: hullc solve qc example:six_bus",
    epilog="As a solver for AMPL, Pyomo or JuMP: hullc STUB -AMPL [gap=PERCENT] [time_limit=SECONDS] [jobs=N]"
    "\n\nExit status: 0 a bound or a clean check, 1 neither, 2 bad input, 3 proved infeasible.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

# In the order of the help.
app.command()(solve.solve)
app.command()(compile.compile)
app.command()(explain.explain)
app.command()(check.check)
app.command(cls=compare.SeveralAfterOn)(compare.compare)
app.command()(verify.verify)
app.command("import")(import_model.import_model)
app.command()(models.models)


def main() -> None:
    # The work is sparse and is spread over processes, so BLAS threads would only cost time to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        if ampl.FLAG in sys.argv[1:]:
            ampl.ampl(sys.argv[1:])
        else:
            app(prog_name="hullc")
    except typer.Exit as stop:
        sys.exit(stop.exit_code)
    finally:
        # Spares the interpreter a search for garbage in a process that is about to end.
        gc.freeze()


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        show(f"hullc {version('hullc')}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", "-v", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Holds the options that belong to no command."""
