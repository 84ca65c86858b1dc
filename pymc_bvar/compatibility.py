"""Every difference between PyMC 5 (PyTensor 2, ArviZ 0.x) and PyMC 6 (PyTensor 3, ArviZ 1.x)."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    import xarray as xr

#: `arviz.InferenceData` under ArviZ 0.x, and `xarray.DataTree` under ArviZ 1.x.
InferenceData: TypeAlias = Any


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


class _Unextended(list):
    def __iadd__(self, others: Any) -> Any:  # type: ignore[misc]
        return list(dict.fromkeys([*self, *others]))


def protect_observed(model: Any) -> None:
    """PyMC 5's predictive lists each observed variable again in its model, which breaks `logp`."""
    if _major_version("pymc") < 6:
        model.observed_RVs = _Unextended(model.observed_RVs)
