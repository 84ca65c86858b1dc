"""The notebooks as pages: each is executed once, and copied with its output into examples/."""

import hashlib
import json
import os
import re
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode
from sphinx.util import logging
from traitlets.config import Config

import pymc_bvar

from . import links
from .paths import DOCS, NOTEBOOKS, write_if_changed

CACHE = DOCS / "_build" / "notebooks"
DATA = "PYMC_BVAR_DATA"
CELL_SECONDS = 900
# Runs unseen before the first cell. Python's own form of a warning names a file of this machine.
SETUP = """
%matplotlib inline
%config InlineBackend.figure_formats = ["retina"]
import sys, warnings
def _show_warning(message, category, *_, **__):
    print(f"{category.__name__}: {message}", file=sys.stderr)
warnings.showwarning = _show_warning
"""
WITHOUT_DATA = f"""\
```{{note}}
This page has no output, because the example needs data that the manual was built without.
To see the results, set `{DATA}` to a folder that holds the files named above, and build
the manual again or run the notebook yourself.
```"""
_CHATTER = re.compile(
    r"^(Compiling|Initializing NUTS|NUTS[:\[]|(Multiprocess|Sequential) sampling|Sampling[: ]"
    r'|(Future|Deprecation)Warning: |.*install "ipywidgets").*\n?',
    re.MULTILINE,
)
_logger = logging.getLogger(__name__)


def pages() -> dict[Path, str]:
    paths = sorted(NOTEBOOKS.glob("*.ipynb"))
    return {DOCS / "examples" / path.name: nbformat.writes(_page(path)) for path in paths}


def _page(path: Path) -> NotebookNode:
    notebook = nbformat.read(path, as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = links.redirected(cell.source, NOTEBOOKS, DOCS / "examples")
    notebook.metadata["language_info"] = {"name": "python", "pygments_lexer": "python"}
    if not os.environ.get(DATA) and any(DATA in cell.source for cell in code):
        _add_text(notebook, 1, "without-data", WITHOUT_DATA)
    else:
        said: set[str] = set()
        for cell, outputs in zip(code, _outputs(path, [each.source for each in code]), strict=True):
            cell.outputs = _tidied(outputs, said)
    source = f"This page is the notebook {{download}}`{path.name} <../../notebooks/{path.name}>`."
    _add_text(notebook, len(notebook.cells), "source", source)
    return notebook


def _add_text(notebook: NotebookNode, position: int, name: str, text: str) -> None:
    cell = nbformat.v4.new_markdown_cell(text, id=name)
    notebook.cells.insert(position, cell)


def _outputs(path: Path, sources: list[str]) -> list[list[NotebookNode]]:
    """Each cell's outputs. They are kept until the notebook's code or the version changes."""
    key = hashlib.sha256(json.dumps([pymc_bvar.__version__, SETUP, sources]).encode()).hexdigest()
    cached = CACHE / path.name
    if not cached.is_file() or nbformat.read(cached, as_version=4).metadata.get("key") != key:
        _logger.info("executing %s", path.name)
        cells = [nbformat.v4.new_code_cell(each) for each in (SETUP, *sources)]
        run = nbformat.v4.new_notebook(cells=cells, metadata={"key": key})
        with tempfile.TemporaryDirectory() as folder:
            # Over TCP the kernel warns that it is not encrypted. Windows has no other way.
            sockets = {"transport": "ipc", "ip": f"{folder}/kernel"} if os.name == "posix" else {}
            config = Config({"KernelManager": sockets})
            client = NotebookClient(run, timeout=CELL_SECONDS, kernel_name="python3", config=config)
            client.execute(cwd=folder)
        write_if_changed(cached, nbformat.writes(run))
    return [cell.outputs for cell in nbformat.read(cached, as_version=4).cells[1:]]


def _tidied(outputs: list[NotebookNode], said: set[str]) -> list[NotebookNode]:
    """Without progress messages and libraries' deprecations. A notice appears once a page."""
    kept = []
    for output in outputs:
        stream = output.output_type == "stream"
        text = _CHATTER.sub("", output.text if stream else output.data.get("text/plain", ""))
        if stream and output.name == "stderr":
            lines = dict.fromkeys(line for line in text.splitlines() if line not in said)
            said.update(lines)
            text = "".join(f"{line}\n" for line in lines)
        if stream:
            output.text = text
        if text.strip():
            kept.append(output)
    return kept
