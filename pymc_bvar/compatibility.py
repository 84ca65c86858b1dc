"""Every difference between PyMC 5 (PyTensor 2, ArviZ 0.x) and PyMC 6 (PyTensor 3, ArviZ 1.x)."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.metadata import version
from inspect import unwrap
from types import CodeType, FrameType
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    import xarray as xr

#: `arviz.InferenceData` under ArviZ 0.x, and `xarray.DataTree` under ArviZ 1.x.
InferenceData: TypeAlias = Any

PREDICTIVE, LOG_PRIOR = "sample_posterior_predictive", "compute_log_prior"


@cache
def _major_version(package: str) -> int:
    return int(version(package).split(".")[0])


def from_groups(groups: Mapping[str, xr.Dataset]) -> InferenceData:
    """The container that the installed `pm.sample` returns, holding these groups."""
    if _major_version("arviz") == 0:
        import arviz as az

        return az.InferenceData(**groups)
    import xarray as xr

    return xr.DataTree.from_dict(dict(groups))


def to_groups(idata: InferenceData) -> dict[str, xr.Dataset]:
    """The groups of either container, as shallow copies. Anything else has none."""
    import xarray as xr

    if isinstance(idata, xr.DataTree):
        return {name: node.to_dataset() for name, node in idata.children.items()}
    if type(idata).__name__ == "InferenceData":
        return {name: idata[name].copy() for name in idata.groups()}
    return {}


def is_dict_of_results(given: object) -> bool:
    """Whether this maps names to results. One result is a mapping too, of groups or variables."""
    return isinstance(given, Mapping) and not hasattr(given, "attrs")


def ignore_arviz_announcement() -> None:
    """ArviZ 0.23 announces its refactoring as it is imported, once a day."""
    warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing a major refactor", FutureWarning)


def gradient_method_name() -> str:
    """The name under which PyTensor looks for an Op's vector-Jacobian product."""
    return "pullback" if _major_version("pytensor") >= 3 else "L_op"


@dataclass(frozen=True, eq=False)
class Call:
    """A running call of one of PyMC's functions that read a trace, and its local variables."""

    function: str
    variables: dict[str, Any]

    @property
    def model(self) -> Any:
        import pymc as pm

        return pm.modelcontext(self.variables["model"])

    @cached_property
    def groups(self) -> dict[str, xr.Dataset]:
        """The groups that were passed. A list of points has none."""
        # The predictive moves a container from `trace` to `idata`.
        groups = to_groups(self.variables.get("idata"))
        return groups | ({"posterior": self._trace} if self._labelled else {})

    @property
    def names(self) -> list[str]:
        """The variables in the trace."""
        return list(self._trace if self._labelled else self._trace[0])

    def sizes(self, name: str) -> dict[Any, int]:
        """The lengths of one draw of a variable, by dimension, or else by axis."""
        if not self._labelled:
            return dict(enumerate(getattr(self._trace[0][name], "shape", ())))
        sample = self.variables["sample_dims"]
        return {dim: size for dim, size in self._trace[name].sizes.items() if dim not in sample}

    @property
    def named(self) -> list[str]:
        """The variables that the arguments name."""
        return self._listed("var_names") + self._listed("sample_vars") + self._listed("freeze_vars")

    @property
    def resampled(self) -> list[str]:
        """Those of them to draw anew. PyMC 5 draws whatever it returns, where PyMC 6 copies."""
        if self.function != PREDICTIVE:
            return []
        return self._listed("sample_vars" if _major_version("pymc") >= 6 else "var_names")

    @property
    def overwrites_observed_data(self) -> bool:
        """PyMC 6 replaces the groups of a container that it extends, where PyMC 5 keeps them."""
        if self.function != PREDICTIVE or _major_version("pymc") < 6:
            return False
        return self.variables["extend_inferencedata"] and not self.variables["predictions"]

    @property
    def altered_lists(self) -> tuple[str, ...]:
        """The model's lists to hand over as copies. PyMC 5 adds each observed variable again."""
        return ("observed_RVs",) if _major_version("pymc") < 6 else ()

    @cached_property
    def _trace(self) -> Any:
        if self.function == PREDICTIVE:
            return self.variables["trace"]
        idata = self.variables["idata"]
        return (to_groups(idata) or idata)["posterior"]

    @property
    def _labelled(self) -> bool:
        return hasattr(self._trace, "data_vars")

    def _listed(self, argument: str) -> list[str]:
        names = self.variables.get(argument)
        return [] if names is None else [names] if isinstance(names, str) else list(names)


@cache
def _trace_readers() -> tuple[CodeType, ...]:
    import pymc as pm

    readers = (
        pm.sample_posterior_predictive,
        pm.stats.compute_log_likelihood,
        pm.stats.compute_log_prior,
    )
    return tuple(unwrap(reader).__code__ for reader in readers)


def running_call() -> Call | None:
    """The innermost such call on this thread's stack. PyMC never shows a model the trace."""
    readers = {id(code) for code in _trace_readers()}
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        if id(frame.f_code) in readers:
            return Call(frame.f_code.co_name, frame.f_locals)
        frame = frame.f_back
    return None
