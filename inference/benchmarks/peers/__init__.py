"""Running the peers, which live in an environment of their own."""

import json
import os
import subprocess
from pathlib import Path
from typing import Any


def available() -> bool:
    return bool(os.environ.get("PYMC_BVAR_PEERS"))


def run_in_peers(script: str, *arguments: object) -> dict[str, Any]:
    """The JSON that a `script` of this folder prints last, in the peers' Python on one thread."""
    if not available():
        raise SystemExit("Set PYMC_BVAR_PEERS, as inference/README.md shows.")
    threads = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
    command = [
        os.environ["PYMC_BVAR_PEERS"],
        *map(str, (Path(__file__).with_name(script), *arguments)),
    ]
    done = subprocess.run(command, stdout=subprocess.PIPE, env=os.environ | threads, check=True)
    return json.loads(done.stdout.splitlines()[-1])
