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
