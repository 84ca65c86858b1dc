"""Paths as users write them."""

import os
from pathlib import Path


def expanded(path: str | os.PathLike[str]) -> Path:
    """With `~` for the home folder, which a shell leaves alone after = and inside quotes."""
    # `Path.expanduser` raises for a file such as ~old.csv, which names no user.
    return Path(os.path.expanduser(path))
