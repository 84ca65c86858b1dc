"""The manual's list of notices, against the messages in the source. Nothing is imported or run."""

import ast
import re
from itertools import product
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "pymc_bvar"
HEADER = "| The notice says |"
HOLE = "\0"  # a part of a message that is only known at run time
MIN_LETTERS = 12  # fewer would match by chance, and help no search

SOURCES = {
    path.relative_to(PACKAGE).as_posix(): path.read_text("utf-8")
    for path in sorted(PACKAGE.rglob("*.py"))
}
MODULES = {
    path: ast.parse(text) for path, text in SOURCES.items() if re.search("[Nn]oti[cf]", text)
}
NODES = {module: list(ast.walk(module)) for module in MODULES.values()}


def called(node):
    """The last name of what a call calls."""
    match node:
        case ast.Call(func=ast.Name(id=name) | ast.Attribute(attr=name)):
            return name
    return None


def assigned(name, statements):
    return [
        node.value
        for node in statements
        if isinstance(node, ast.Assign) and name in map(ast.unparse, node.targets)
    ]


def definitions(name, function, module):
    """What is assigned to a name in its function, in its module, or where it is imported from."""
    if own := assigned(name, ast.walk(function)) or assigned(name, module.body):
        return own
    for node in module.body:
        if isinstance(node, ast.ImportFrom) and name in (each.name for each in node.names):
            file = f"/{(node.module or '').replace('.', '/')}.py"
            sources = (
                ast.parse(text) for path, text in SOURCES.items() if f"/{path}".endswith(file)
            )
            return [value for tree in sources for value in assigned(name, tree.body)]
    return []


def wordings(node, function, module):
    """Each text that an expression can give, following names and the module's own helpers."""

    def joined(parts):
        choices = (wordings(part, function, module) for part in parts)
        return ["".join(each) for each in product(*choices)]

    def either(options, scope=function):
        return [text for each in options for text in wordings(each, scope, module)] or [HOLE]

    match node:
        case ast.Constant(value=str(text)):
            return [text]
        case ast.JoinedStr(values=parts):
            return joined(parts)
        case ast.BinOp(left=left, op=ast.Add(), right=right):
            return joined([left, right])
        case ast.FormattedValue(value=value) | ast.NamedExpr(value=value):
            return either([value])
        case ast.IfExp(body=body, orelse=orelse):
            return either([body, orelse])
        case ast.Name(id=name):
            # A name may be defined by itself, as in `n = n + 1`.
            values = definitions(name, function, module)
            return either(each for each in values if node not in ast.walk(each))
        case ast.Call(func=ast.Name(id=name)):
            for helper in module.body:
                if isinstance(helper, ast.FunctionDef) and helper.name == name:
                    returns = (each for each in ast.walk(helper) if isinstance(each, ast.Return))
                    return either((each.value for each in returns), helper)
    return [HOLE]


def notify_calls(module):
    """Each call of `notify`, with the innermost function around it."""
    functions = [node for node in NODES[module] if isinstance(node, ast.FunctionDef)]
    for call in (node for node in NODES[module] if called(node) == "notify"):
        around = [each for each in functions if each.lineno <= call.lineno <= each.end_lineno]
        yield call, max(around, key=lambda each: each.lineno, default=call)


def messages():
    """By file, line and source text, the wordings of each call's message."""
    return {
        (path, call.lineno, ast.unparse(call.args[0])): wordings(call.args[0], function, module)
        for path, module in MODULES.items()
        for call, function in notify_calls(module)
    }


def fragments():
    """The first cell of each row of the tables of notices."""
    page = (ROOT / "docs/reference/notices.md").read_text("utf-8")
    tables = (block for block in page.split("\n\n") if block.startswith(HEADER))
    return [row.split("|")[1].strip() for table in tables for row in table.splitlines()[2:]]


def matches(fragment, texts):
    """Whether the fragment's pieces stand in one of the texts, literally and in order."""
    pattern = ".*".join(re.escape(piece.strip()) for piece in fragment.split("…"))
    return any(re.search(pattern, text) for text in texts)


MESSAGES = messages()
FOUND = {
    fragment: [call for call, texts in MESSAGES.items() if matches(fragment, texts)]
    for fragment in fragments()
}


def test_every_notice_has_a_row():
    listed = {call for calls in FOUND.values() for call in calls}
    unlisted = [(path, text) for path, line, text in MESSAGES if (path, line, text) not in listed]
    assert unlisted == []


def test_every_row_quotes_a_notice():
    assert [fragment for fragment, calls in FOUND.items() if not calls] == []


def test_each_row_tells_its_notice_from_the_others():
    # Otherwise a vague row would pass for that of a new notice.
    shared = [[path for path, *_ in calls] for calls in FOUND.values() if len(calls) > 1]
    assert shared == []
    assert [each for each in FOUND if sum(map(str.isalpha, each)) < MIN_LETTERS] == []
    assert len(FOUND) == len(fragments())


def test_notices_arise_through_calls_of_notify_alone():
    # The tests above would miss a notice that was issued in any other way.
    issuers, hidden = [], []
    for path, module in MODULES.items():
        direct = {call.func for call, _ in notify_calls(module)}
        for node in NODES[module]:
            issues = called(node) in ("warn", "warn_explicit", "Notice")
            if issues and "Notice" in ast.unparse(node):
                issuers.append(path)
            match node:
                case ast.Name(id="notify") | ast.Attribute(attr="notify") if node not in direct:
                    hidden.append(path)
                case ast.alias(name="notify", asname=str()):
                    hidden.append(path)
                case ast.ClassDef(bases=bases) if "Notice" in map(ast.unparse, bases):
                    hidden.append(path)
    assert (issuers, hidden) == (["exceptions.py"], [])
