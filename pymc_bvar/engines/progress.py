"""A progress bar on standard error, which appears only once the work proves long."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

_DELAY = 0.5  # seconds


@contextmanager
def progress(description: str, total: int, show: bool = True) -> Iterator[Callable[[int], None]]:
    """Yields `advance(n)`, which any thread may call."""
    started, lock = time.monotonic(), threading.Lock()
    done, bar = 0, None

    def advance(n: int) -> None:
        nonlocal done, bar
        with lock:
            done += n
            if show and bar is None and time.monotonic() - started > _DELAY:
                bar = _started_bar(description, total)
            if bar is not None:
                bar.update(bar.task_ids[0], completed=done)

    try:
        yield advance
    finally:
        # A hidden bar of an older Rich would still end with an empty line.
        if bar is not None and not bar.disable:
            bar.stop()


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
