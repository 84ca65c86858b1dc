"""The `pymc-bvar` command: its subcommands, and how it reports errors and notices."""

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import cache
from typing import Annotated, Any

import typer

from .. import __version__
from ..compatibility import ignore_arviz_announcement
from ..exceptions import SUMMARY, DataError, ModelError, Notice, asked_with
from .backtest import backtest
from .data import data
from .fit import fit
from .forecast import forecast
from .irf import irf
from .models import models
from .output import say, show
from .report import report

_ALLOCATIONS_A_COLLECTION = 200_000

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (report, forecast, fit, irf, backtest, data, models):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        show(f"pymc-bvar {__version__}\n")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
) -> None:
    """Bayesian vector autoregressions, from a file to a forecast."""


@cache
def _group() -> Any:
    return typer.main.get_command(app)


def _flags(arguments: Sequence[str]) -> set[str]:
    """Those of the command that the arguments name."""
    command = _group().commands.get(arguments[0]) if arguments else None
    return {flag for each in command.params for flag in each.opts} if command else set()


def _refuse_horizon(arguments: Sequence[str], flags: set[str]) -> None:
    """Other programs call the steps that, and Typer suggests only flags that are spelt alike."""
    given = {argument.partition("=")[0] for argument in arguments}
    if "--steps" in flags and "--horizon" not in flags and given & {"--horizon", "--horizons"}:
        raise ModelError(f"{arguments[0]} has no --horizon. Did you mean --steps?")


def _spare_the_process() -> None:
    """The work holds BLAS to one thread, and the libraries' many objects are never garbage."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_ALLOCATIONS_A_COLLECTION)
    atexit.register(gc.freeze)


def _warning_printer() -> Callable[..., None]:
    """Prints one summary, before the fit, and any choice that is made later as a plain note."""
    said: set[str] = set()

    def print_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        if not isinstance(message, Notice):
            say(f"Warning: {message}")
            return
        lead = "Note:"
        if message.lines and SUMMARY not in said:
            say(SUMMARY)
            said.add(SUMMARY)
            lead = "-"
        for line in (each for each in message.lines or [str(message)] if each not in said):
            say(f"{lead} {line}")
            said.add(line)

    return print_warning


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Bad input ends it with one line on standard error and the exit code 2."""
    os.environ["MPLBACKEND"] = "Agg"
    if arguments is None:
        _spare_the_process()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A Windows pipe cannot encode every series' name.
        sys.stdout.reconfigure(errors="backslashreplace")
    given = sys.argv[1:] if arguments is None else arguments
    flags = _flags(given)

    with warnings.catch_warnings(), asked_with(flags):
        warnings.simplefilter("default", Notice)
        warnings.showwarning = _warning_printer()
        ignore_arviz_announcement()
        try:
            _refuse_horizon(given, flags)
            _group()(arguments, prog_name="pymc-bvar", obj=given)
        except (DataError, ModelError) as error:
            say(f"Error: {error}")
            sys.exit(2)
        except MemoryError as error:
            cause = f" ({str(error).rstrip('.')})" if str(error) else ""
            say(f"Error: The memory ran out{cause}. Use fewer --draws, --lags or --series.")
            sys.exit(2)
