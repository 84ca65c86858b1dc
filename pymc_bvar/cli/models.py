"""`pymc-bvar models`."""

import io
import sys
from typing import Annotated

import typer

from ..model_files import find_model_file, read_toml, zoo_files
from .output import show, table_text


def models(
    name: Annotated[str | None, typer.Argument(help="Print this model's file.")] = None,
) -> None:
    """List the zoo, or print one model's file to copy and edit."""
    if name is not None:
        path = find_model_file(name)
        read_toml(path)
        if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
            # A TOML file is UTF-8, whatever the system's own encoding is.
            sys.stdout.reconfigure(encoding="utf-8")
        show(path.read_text(encoding="utf-8-sig", errors="replace"))
        return
    files = {each: read_toml(path) for each, path in zoo_files().items()}
    rows = ([each, file["title"], file["source"]] for each, file in files.items())
    show(table_text("Use one with --model NAME", ["name", "title", "source"], rows, labels=3))
