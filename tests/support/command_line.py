"""Running the command line in this process."""

import re

import matplotlib.pyplot as plt
import pytest
import typer

from pymc_bvar.cli.main import app, main

FLAGS = {
    name: {flag for each in command.params for flag in each.opts if flag.startswith("--")}
    for name, command in typer.main.get_command(app).commands.items()
}


def python_arguments(text, command):
    """Those in a message that have a flag: with a value, or in a spelling that is no prose."""
    names = {flag[2:].replace("-", "_") for flag in FLAGS.get(command, ())}
    names |= {"random_seed", "na_values"}
    spellings = r"(?<![\w/'.-])(?:(\w+)=|`(\w+)`|the (\w+) option|(\w+_\w+)(?![\w/']|\.\w))"
    # A message about a TOML file names that file's keys.
    lines = "\n".join(line for line in text.splitlines() if ".toml: " not in line)
    return names & {"".join(each) for each in re.findall(spellings, lines)}


def run(capsys, *arguments):
    """The exit code, standard output and standard error, which must name flags."""
    with pytest.raises(SystemExit) as ending:
        main([str(argument) for argument in arguments])
    plt.close("all")
    out, err = capsys.readouterr()
    assert not python_arguments(err, arguments[0] if arguments else None), err
    return ending.value.code, out, err


def names(folder):
    """Of the files in a folder, but for the record of which are ours."""
    return {path.name for path in folder.iterdir() if not path.name.endswith("pymc-bvar.json")}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}
