"""Running the command line in this process."""

import matplotlib.pyplot as plt
import pytest

from pymc_bvar.cli.main import main


def run(capsys, *arguments):
    """The exit code, standard output and standard error."""
    with pytest.raises(SystemExit) as ending:
        main([str(argument) for argument in arguments])
    plt.close("all")
    return ending.value.code, *capsys.readouterr()


def names(folder):
    """Of the files in a folder, but for the record of which are ours."""
    return {path.name for path in folder.iterdir() if not path.name.endswith("pymc-bvar.json")}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}
