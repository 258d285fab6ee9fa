"""The command line: thin commands over the library, which they import only when they run."""

import atexit
import gc
import os
import sys
import warnings

import typer

from truebid.cli import data, fitting, monitoring, penalties, results
from truebid.cli.options import with_groups
from truebid.errors import TruebidError
from truebid.version import __version__

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for _command in (
    fitting.demo,
    data.load,
    data.fetch,
    data.gap,
    monitoring.buyers,
    fitting.calibrate,
    fitting.batch,
    results.check,
    penalties.compare,
    penalties.design,
    penalties.bounds,
    penalties.settle,
    penalties.experiments,
    results.export,
    results.report,
):
    app.command()(with_groups(_command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"truebid {__version__}")
        raise typer.Exit


@app.callback()
def _truebid(
    version: bool = typer.Option(
        False, "--version", help="Show the version.", callback=_show_version, is_eager=True
    ),
) -> None:
    """Infer the true demands behind day-ahead electricity reports, and compare today's market (M^E)
    with a scoring-rule penalty (M^S). Start with: truebid demo
    """


def main() -> None:
    # Work is shared out by slot, and a threaded BLAS on tiny matrices would only fight that.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing pandas and numba makes many lasting objects, which the collector would scan
    # again and again, and once more on the way out.
    gc.set_threshold(200_000, 20, 20)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    try:
        app(prog_name="truebid")
    except TruebidError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
