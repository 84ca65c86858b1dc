"""PyMC and PyTensor, imported on first use. That takes seconds, and the fast engines need neither.

`lazy_loader.load` does not serve, since for `pytensor.tensor` it imports PyTensor at once.
"""

from importlib import import_module
from typing import Any


class _Deferred:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        return getattr(import_module(self._module), name)


pm, pt = _Deferred("pymc"), _Deferred("pytensor.tensor")
