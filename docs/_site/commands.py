"""reference/commands.md, from the Typer application."""

import inspect
import re
from typing import Any

import typer

from pymc_bvar.cli.main import app

from .markdown import table

_INTRODUCTION = """\
# Commands

Every command of `pymc-bvar`, with all its options. `pymc-bvar COMMAND --help` prints the same, and
`pymc-bvar --version` prints the version. [The command line](../guide/command-line.md) shows the
commands in use, and [Formats](formats.md) describes the files that they read and write.
"""


def page() -> str:
    group: Any = typer.main.get_command(app)
    commands = group.commands
    rows = [[f"[`{name}`](#{name})", _help(each)[0]] for name, each in commands.items()]
    parts = [_INTRODUCTION, table(["Command", "Purpose"], rows)]
    for name, command in commands.items():
        parts += _section(name, command)
    return "\n".join(parts)


def _help(command: Any) -> list[str]:
    return [_text(each) for each in inspect.cleandoc(command.help).split("\n\n")]


def _text(help_text: str | None) -> str:
    text = " ".join((help_text or "").split())
    return re.sub(r"(?<![\w`-])--[a-z][a-z-]*", r"`\g<0>`", text)


def _section(name: str, command: Any) -> list[str]:
    panels: dict[str, list[list[str]]] = {"Arguments": [], "Options": []}
    usage = ["pymc-bvar", name]
    for each in command.params:
        if each.param_type_name == "argument":
            shown = each.name.upper() + "..." * (each.nargs == -1)
            usage.append(shown if each.required else f"[{shown}]")
            panels["Arguments"].append([f"`{shown}`", _text(each.help)])
        elif not each.hidden:
            panel = f"{each.rich_help_panel} options" if each.rich_help_panel else "Options"
            panels.setdefault(panel, []).append(_option(each))
    usage += ["[OPTIONS]"] * any(each.param_type_name == "option" for each in command.params)
    return [
        f"## {name}\n\n```text\n{' '.join(usage)}\n```\n",
        *(f"{paragraph}\n" for paragraph in _help(command)),
        *(table([panel, "Meaning"], rows) for panel, rows in panels.items() if rows),
    ]


def _option(option: Any) -> list[str]:
    # Typer's own names of the types differ between its releases.
    value = "" if option.is_flag else f" {option.metavar or option.name.upper()}"
    flags = ", ".join(f"`{flag}{value}`" for flag in (*option.opts, *option.secondary_opts))
    meaning = _text(option.help)
    if option.required:
        meaning += " Required."
    elif option.default is not None and not option.is_flag:
        meaning += f" Default: `{option.default}`."
    return [flags, meaning.strip()]
