"""The `pymc-bvar` command: its subcommands, and how it reports errors and notices."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from .. import __version__
from ..exceptions import DataError, ModelError, Notice
from .backtest import backtest
from .fit import fit
from .forecast import forecast
from .irf import irf
from .models import models
from .output import say

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (forecast, fit, irf, backtest, models):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"pymc-bvar {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
) -> None:
    """Bayesian vector autoregressions, from a file to a forecast."""


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    say(f"{'Note' if issubclass(category, Notice) else 'Warning'}: {message}")


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Bad input ends it with one line on standard error and the exit code 2."""
    os.environ["MPLBACKEND"] = "Agg"
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A Windows pipe cannot encode every series' name.
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", Notice)
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="pymc-bvar")
        except (DataError, ModelError) as error:
            say(f"Error: {error}")
            sys.exit(2)
