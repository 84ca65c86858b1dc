"""A progress bar on standard error, which appears only once the work proves long.

Before much of a very long one is done, a line says how long it will take. A large model's first
sweeps are its slowest, so that is reckoned anew as the time doubles, and put right if far off.
"""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from typing import Any

_DELAY, _TO_FORETELL, _LONG = 0.5, 3, 30  # seconds
_FAR_OFF = 2  # times
_UNITS = (("hours", 3600), ("minutes", 60), ("seconds", 1))


@contextmanager
def progress(
    description: str, total: int, show: bool = True, extra: bool = False
) -> Iterator[Callable[[int], None]]:
    """Yields `advance(n)`, which any thread may call. Work that is `extra` was not foretold."""
    started, lock = time.monotonic(), threading.Lock()
    done, bar, least = 0, None, _LONG / (3 if extra else 1)
    then, done_then, said = 0.0, 0, 0.0

    def advance(n: int) -> None:
        nonlocal done, bar, then, done_then, said
        with lock:
            done, elapsed = done + n, time.monotonic() - started
            if show and elapsed > max(_TO_FORETELL, 2 * then) and done_then < done < total:
                seconds = elapsed + (total - done) * (elapsed - then) / (done - done_then)
                then, done_then = elapsed, done
                if max(seconds, said) >= max(least, _FAR_OFF * min(seconds, said)):
                    _foretell(description, seconds, bar, again=said > 0)
                    said = seconds
            if show and bar is None and elapsed > _DELAY:
                bar = _started_bar(description, total)
            if bar is not None:
                bar.update(bar.task_ids[0], completed=done)

    try:
        yield advance
    finally:
        # A hidden bar of an older Rich would still end with an empty line.
        if bar is not None and not bar.disable:
            bar.stop()


def _foretell(description: str, seconds: float, bar: Any, again: bool) -> None:
    unit, size = next(each for each in _UNITS if seconds >= 1.5 * each[1])
    text = f"{description} will take about {round(seconds / size, -(size == 1)):.0f} {unit}"
    text += " in all, at its latest pace." if again else "."
    with suppress(OSError):
        if bar is None or bar.disable:
            print(text, file=sys.stderr, flush=True)
        else:
            bar.console.print(text, highlight=False)


def _started_bar(description: str, total: int) -> Any:
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    # In Jupyter without ipywidgets, Rich gives a warning at every refresh in place of a bar.
    shown = find_spec("ipywidgets") is not None if console.is_jupyter else console.is_terminal
    bar = Progress(console=console, transient=True, redirect_stdout=False, disable=not shown)
    bar.add_task(description, total=total)
    bar.start()
    return bar
