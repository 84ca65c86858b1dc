"""The manual's list of notices, against the source: a module has a row for each call of `notify`.

A row belongs to the module whose strings hold its words, so keep a notice's words beside its call.
"""

import ast
import re
from collections import Counter
from importlib import import_module
from pathlib import Path

ROOT = Path(__file__).parents[2]
SOURCES = {
    path.relative_to(ROOT).as_posix(): path.read_text("utf-8")
    for path in ROOT.glob("pymc_bvar/**/*.py")
}
CALLS = +Counter({path: len(re.findall(r"(?<!def )\bnotify\(", s)) for path, s in SOURCES.items()})
MIN_LETTERS = 12  # fewer would match by chance, and help no search


def strings(path):
    """A module's own, but for its docstrings, and the constants that it imports."""
    nodes = list(ast.walk(ast.parse(SOURCES[path])))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    own = [
        node.value for node in nodes if isinstance(node, ast.Constant) and node not in docstrings
    ]
    names = vars(import_module(path.removesuffix(".py").replace("/", ".")))
    named = [value for name, value in names.items() if name.isupper()]
    return "\n".join(each for each in own + named if isinstance(each, str))


def rows():
    """The first cell of each row of the tables of notices."""
    blocks = (ROOT / "docs/reference/notices.md").read_text("utf-8").split("\n\n")
    tables = (block for block in blocks if block.startswith("| The notice says |"))
    return [row.split("|")[1].strip() for table in tables for row in table.splitlines()[2:]]


def test_each_notice_has_its_row_and_each_row_its_notice():
    texts = {path: strings(path) for path in CALLS}
    listed = Counter()
    for row in rows():
        pieces = [piece.strip() for piece in row.split("…")]
        quoted = [path for path, text in texts.items() if all(each in text for each in pieces)]
        assert len(quoted) == 1, row
        listed.update(quoted)
    assert listed == CALLS


def test_no_row_is_vague_or_repeats_another():
    assert [row for row in rows() if sum(map(str.isalpha, row)) < MIN_LETTERS] == []
    assert [row for row in rows() if sum(row in other for other in rows()) > 1] == []


def test_notices_arise_through_calls_of_notify_alone():
    # The count of calls would miss a notice that was issued in any other way.
    otherwise = re.compile(r"\bwarn(_explicit)?\([^)]*Notice|\bNotice\(|\(Notice\):|\bnotify as\b")
    issuers = [path for path, source in SOURCES.items() if otherwise.search(source)]
    assert issuers == ["pymc_bvar/exceptions.py"]
    passed_on = re.compile(r"[(=] ?notify[,)\n]|, notify\)")
    assert [path for path, source in SOURCES.items() if passed_on.search(source)] == []
