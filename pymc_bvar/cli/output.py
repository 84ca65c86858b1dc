"""Tables on standard output, and files in the folder of --out."""

import errno
import os
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Any, TextIO

import typer
from rich import box
from rich.console import Console, Group
from rich.styled import Styled
from rich.table import Table as RichTable
from rich.text import Text

from ..exceptions import DataError
from ..paths import expanded
from .paths import input_files, saved_fit

if TYPE_CHECKING:
    from ..results.folders import Folder
    from ..tables import Table

_UNLIMITED_WIDTH = 10_000


def _text(value: object) -> Text:
    """Plain text: brackets are no markup, and control characters do not reach the terminal."""
    return Text("".join(each if each.isprintable() else " " for each in str(value)))


def say(message: str) -> None:
    """One line on standard error. The work goes on if nobody reads it."""
    with suppress(OSError):
        _write(sys.stderr, _text(message).plain + "\n")


def show(text: str) -> None:
    """Text on standard output. A reader that has seen enough, such as `head`, is no error."""
    try:
        _write(sys.stdout, text)
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # Windows gives the second
            raise DataError(
                f"Cannot write the standard output: {error.strerror}. Send it somewhere with room."
            ) from error


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:
        return
    try:
        stream.write(text)
        stream.flush()
    except OSError:
        # Otherwise Python fails again on what is left in the buffer, as it exits.
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        raise


@contextmanager
def shown_afterwards(*texts: str) -> Iterator[None]:
    """Print once the body has written the files, and also if it could not."""
    try:
        yield
    except (ValueError, MemoryError):
        show("".join(texts))
        raise
    show("".join(texts))


def table_text(
    title: str, header: Sequence[object], rows: Iterable[Sequence[object]], labels: int = 1
) -> str:
    """A table whose first `labels` columns are text, and whose others are numbers."""
    table = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, name in enumerate(header):
        table.add_column(_text(name), justify="left" if position < labels else "right")
    for row in rows:
        table.add_row(*map(_text, row))
    # A number that a narrow window cuts short would mislead, so only prose is wrapped.
    wraps = labels == len(header) and sys.stdout is not None and sys.stdout.isatty()
    console = Console(width=None if wraps else _UNLIMITED_WIDTH)
    styled = console.color_system is not None and not console.legacy_windows
    segments = console.render(Group(Styled(_text(title), "bold"), table, ""))
    return "".join(style.render(text) if styled and style else text for text, style, _ in segments)


def tables_text(heading: str, tables: Iterable["Table"]) -> str:
    return f"{heading}\n\n" + "".join(table_text(*table) for table in tables)


def prepare_folder(context: typer.Context, names: Iterable[str]) -> "Folder | None":
    """The folder of --out, made and checked for these files before any long work."""
    from ..results.folders import Folder

    if (out := context.params["out"]) is None:
        return None
    folder = Folder(expanded(out), str(context.command.name), input_files(context))
    if saved := saved_fit(context.params["data"]):
        folder.starts_from(saved)
    try:
        folder.path.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder.path):
            pass
    except OSError as error:
        raise DataError(
            f"Cannot write to the folder {folder.path}: {error.strerror}. Choose another --out."
        ) from error
    folder.check([name for name in names if name != "fit.nc" or not folder.continues])

    @context.call_on_close
    def tell_of_the_fit() -> None:
        if kept := folder.left_fit():
            say(f"The new fit is kept as {kept}. Give it as DATA to go on from there.")

    return folder


def write_files(folder: "Folder", files: dict[str, Any]) -> None:
    """Write the run: each of its tables, figures, datasets and fits, or what its writer does."""
    removed = folder.write({name: _writer(name, content) for name, content in files.items()})
    say(f"Wrote {', '.join(str(folder.path / name) for name in files)}")
    if removed:
        say(f"Removed the earlier run's {', '.join(path.name for path in removed)}")


def _writer(name: str, content: Any) -> Any:
    import xarray as xr

    from ..data.writing import write_csv
    from ..results.netcdf import write_netcdf

    if callable(content):
        return content
    if isinstance(content, xr.Dataset):
        return partial(write_netcdf, content)
    if name.endswith(".png"):
        return partial(content.savefig, format="png", dpi=150)
    return partial(write_csv, content) if name.endswith(".csv") else content
