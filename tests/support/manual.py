"""Running the examples of a Markdown page, as a reader would.

Every fenced block is one of these, and anything else is an error:

- `python`, run in the page's one namespace;
- `sh`, whose commands are `pymc-bvar` or those of `LEFT_TO_CI`;
- `toml` or `text` after a paragraph that ends in "as `NAME`:", written to that file;
- any other `text`, which is a run of the lines that the block before it prints.

A link to `images/guide/` shows the last figure of the block before it. To redraw the pictures
and refresh the output, run `python -m tests.support.manual [PAGE ...]`. It fills an empty
`text` block with all that was printed.
"""

import io
import math
import os
import re
import shlex
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import chdir, redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from unittest import mock

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from PIL import Image

from pymc_bvar import Notice
from pymc_bvar.cli.main import main
from pymc_bvar.engines.diagnostics import NOT_CONVERGED

ROOT = Path(__file__).parents[2]
PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/start/*.md")),
    *sorted(ROOT.glob("docs/guide/*.md")),
]

#: Installing, testing and building the site, which .ci/run does in fresh environments.
LEFT_TO_CI = (
    ["python", "-m", "pip", "install"],
    ["python", "-m", "pytest"],
    ["python", "-m", "sphinx"],
)

_FENCE = re.compile(r"^```([^`\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
_STRAY_FENCE = re.compile(r"^[ \t>]*(```|~~~)", re.MULTILINE)
_FILE_NAME = re.compile(r"\bas\s+`([\w-]+\.\w+)`:\s*\Z")
_PICTURE = re.compile(r"!\[[^\]]*\]\(([^)]*images/guide/[^)]+)\)")
_NUMBER = re.compile(r"[-+−]?\d+(\.\d+)?")
_PICTURE_WIDTH, _PICTURE_DPI, _PICTURE_COLOURS = 1000, 110, 128


class PageError(Exception):
    """A page holds something that is not understood, or that does not do what the page says."""


@dataclass
class Block:
    """A block to run or to write out, with what the page shows of its result."""

    line: int
    language: str
    text: str
    file: str | None = None
    output: slice | None = None  # of the page's text
    pictures: list[Path] = field(default_factory=list)


@dataclass
class Outcome:
    """What a block printed, what it said on the side, and the last figure that it opened."""

    printed: list[str]
    notices: list[str]
    figure: Figure | None


def parse(page: Path) -> list[Block]:
    text = page.read_text(encoding="utf-8")
    blocks: list[Block] = []
    end = 0
    for fence in [*_FENCE.finditer(text), None]:
        start = fence.start() if fence else len(text)
        prose, line = text[end:start], text.count("\n", 0, start) + 1
        if _STRAY_FENCE.search(prose):
            raise PageError(f"{page.name}: a fence before line {line} is indented or unclosed.")
        for picture in (page.parent / name for name in _PICTURE.findall(prose)):
            # The README draws those named after it, and may borrow the guide's.
            if blocks and (page.name != "README.md" or picture.name.startswith("readme")):
                blocks[-1].pictures.append(picture)
        if fence is None:
            break
        language, body, end = fence[1], fence[2], fence.end()
        named = _FILE_NAME.search(prose)
        if language in ("toml", "text") and named:
            blocks.append(Block(line, language, body, file=named[1]))
        elif language == "text" and blocks and not (blocks[-1].file or blocks[-1].output):
            blocks[-1].output = slice(*fence.span(2))
        elif language in ("python", "sh"):
            blocks.append(Block(line, language, body))
            if language == "sh":
                commands(body)
        else:
            raise PageError(f"{page.name}:{line}: nothing runs or checks this {language!r} block.")
    return blocks


def commands(script: str) -> list[tuple[list[str], str | None]]:
    """The arguments of each `pymc-bvar` command, and the file that takes its output."""
    found = []
    for line in script.replace("\\\n", " ").splitlines():
        lexer = shlex.shlex(line, posix=True, punctuation_chars=True)
        lexer.whitespace_split = True
        chain: list[list[str]] = [[]]
        for word in lexer:
            if word == "&&":
                chain.append([])
            else:
                chain[-1].append(word)
        for words in filter(None, chain):
            target = None
            if words[-2:-1] == [">"]:
                words, target = words[:-2], words[-1]
            # A shell would act on these, so the reader's command would not be the one tested.
            if any(set(word) <= set("();<>|&") or set(word) & set("$`*") for word in words):
                raise PageError(f"This needs a real shell: {line}")
            if words[0] == "pymc-bvar":
                found.append((words[1:], target))
            elif not any(words[: len(known)] == known for known in LEFT_TO_CI):
                raise PageError(f"Nothing runs this command: {line}")
    return found


def run(page: Path) -> Iterator[tuple[Block, Outcome]]:
    """Run the blocks in order, in an empty folder and with the bundled data alone."""
    namespace: dict[str, Any] = {"__name__": "__main__"}
    with tempfile.TemporaryDirectory() as folder, chdir(folder), mock.patch.dict(os.environ):
        os.environ.pop("PYMC_BVAR_DATA", None)
        for block in parse(page):
            try:
                yield block, _run_block(page, block, namespace)
            finally:
                plt.close("all")


def _run_block(page: Path, block: Block, namespace: dict[str, Any]) -> Outcome:
    printed, said = io.StringIO(), io.StringIO()
    with (
        warnings.catch_warnings(record=True) as caught,
        redirect_stdout(printed),
        redirect_stderr(said),
    ):
        warnings.simplefilter("always", Notice)
        # A warning belongs to the module that it points at: the package, or the example itself.
        for category in (DeprecationWarning, PendingDeprecationWarning, FutureWarning):
            warnings.filterwarnings("error", category=category, module=r"pymc_bvar\b|__main__$")
        if block.file:
            Path(block.file).write_text(block.text, encoding="utf-8")
        elif block.language == "python":
            # The blank lines make a traceback point at the page's own line.
            exec(compile("\n" * block.line + block.text, str(page), "exec"), namespace)
        else:
            for arguments, target in commands(block.text):
                if _run_command(arguments, target):
                    raise PageError(f"{page.name}:{block.line}: {arguments}: {said.getvalue()}")
    notices = [str(each.message) for each in caught] + said.getvalue().splitlines()
    lines = [line.rstrip() for line in printed.getvalue().strip("\n").splitlines()]
    return Outcome(lines, notices, plt.gcf() if plt.get_fignums() else None)


def _run_command(arguments: list[str], target: str | None) -> object:
    """The exit code."""
    code = None
    with redirect_stdout(io.StringIO()) as printed:
        try:
            main(arguments)
        except SystemExit as ending:
            code = ending.code
    if target:
        Path(target).write_text(printed.getvalue(), encoding="utf-8")
    else:
        sys.stdout.write(printed.getvalue())
    return code


def _alike(shown: str, printed: str, numbers: bool) -> bool:
    """Words must agree. Numbers may drift, since a sampler amplifies a processor's rounding."""
    ours, theirs = shown.split(), printed.split()
    if len(ours) != len(theirs):
        return False
    for a, b in zip(ours, theirs, strict=True):
        if _NUMBER.fullmatch(a) and _NUMBER.fullmatch(b):
            x, y = (float(each.replace("−", "-")) for each in (a, b))
            if numbers and not math.isclose(x, y, rel_tol=0.25, abs_tol=0.1):
                return False
        elif a != b and set(a + b) != {"─"}:
            return False
    return True


def excerpt(shown: list[str], printed: list[str], numbers: bool = True) -> list[str] | None:
    """The first run of printed lines that is like those shown."""
    for start in range(len(printed) - len(shown) + 1):
        lines = printed[start : start + len(shown)]
        if all(_alike(a, b, numbers) for a, b in zip(shown, lines, strict=True)):
            return lines
    return None


def check(page: Path) -> None:
    """Run a page, and hold it to what it shows."""
    text = page.read_text(encoding="utf-8")
    faults = []
    for block, outcome in run(page):
        found = [notice for notice in outcome.notices if NOT_CONVERGED in notice]
        if block.output and not excerpt(text[block.output].splitlines(), outcome.printed):
            found.append("The output is not as shown:\n" + "\n".join(outcome.printed))
        for picture in block.pictures:
            if outcome.figure is None or not picture.exists():
                found.append(f"{picture.name} is missing, or no figure is drawn for it.")
        faults += [f"{page.name}:{block.line}: {fault}" for fault in found]
    if faults:
        raise PageError("\n".join(faults))


def redraw(page: Path) -> None:
    """Write a page's pictures and output anew, and list its notices."""
    text = page.read_text(encoding="utf-8")
    outputs = []
    for block, outcome in run(page):
        for notice in outcome.notices:
            print(f"  {block.line}: {notice}")
        for picture in block.pictures:
            if outcome.figure is None:
                raise PageError(f"{page.name}:{block.line} draws no figure for {picture.name}.")
            _save(outcome.figure, picture)
        if block.output:
            shown = text[block.output].splitlines()
            lines = excerpt(shown, outcome.printed, numbers=False) or outcome.printed
            outputs.append((block.output, "".join(f"{line}\n" for line in lines)))
    for place, output in reversed(outputs):
        text = text[: place.start] + output + text[place.stop :]
    if outputs:
        page.write_text(text, encoding="utf-8")


def _save(figure: Figure, path: Path) -> None:
    """With a palette, which takes a third of the bytes."""
    buffer = io.BytesIO()
    dpi = min(_PICTURE_DPI, _PICTURE_WIDTH / figure.get_figwidth())
    figure.savefig(buffer, format="png", dpi=dpi, facecolor="white")
    image = Image.open(buffer).convert("RGB")
    image.quantize(_PICTURE_COLOURS, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


if __name__ == "__main__":
    plt.switch_backend("Agg")
    for each in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        print(each.name)
        began = time.process_time()
        redraw(each)
        print(f"  {time.process_time() - began:.1f} CPU seconds")
