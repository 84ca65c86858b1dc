"""Whether a trace belongs to a model. PyMC itself goes by names and positions alone."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..exceptions import ModelError, listing
from ..specification.roles import OPTIONS
from ..specification.serialization import to_plain
from ..specification.spec import Spec

_OWN_TRACE = "Call to_idata on the BVAR whose to_pymc() you sampled"
_ORIGIN = "aux_origin_"


def origin_name(spec: Spec) -> str:
    """A variable's name that holds a digest of the data, and one of the declarations.

    Variables are all that every sampler keeps, and a collapsed model observes nothing.
    """
    panel = spec.panel
    # Rounded, since a logarithm's last bit differs between machines.
    tables = [
        frame.to_csv(float_format="%.10g", lineterminator="\n")
        for frame in (panel.means, panel.exog)
        if frame is not None
    ]
    digests = (
        hashlib.sha256(json.dumps(each, sort_keys=True).encode()).hexdigest()[:8]
        for each in ([tables, panel.kinds], without_external(_statement(spec)))
    )
    return _ORIGIN + "_".join(digests)


def check_trace(spec: Spec, groups: Mapping[str, Any]) -> None:
    """Raise a `ModelError` if a user's own trace shows that it is of other data or declarations."""
    posterior, own = groups["posterior"], origin_name(spec)
    for dim, labels in spec.design.coords.items():
        if dim in posterior.coords and list(posterior[dim].values) != labels:
            raise ModelError(
                f"The trace has {listing(posterior[dim].values)} along {dim}, and this model has "
                f"{listing(labels)}. {_OWN_TRACE}."
            )
    for name in posterior.data_vars:
        if name.startswith(_ORIGIN) and name != own:
            cause = f"another model: its lags, standardize, {listing(OPTIONS)} or declarations"
            if name.rpartition("_")[0] != own.rpartition("_")[0]:
                cause = "other data: its rows, values, units, transform, aggregate or exog"
            raise ModelError(f"The trace is of {cause} are not this model's. {_OWN_TRACE}.")
    _check_data(spec, groups)


def _statement(spec: Spec) -> dict[str, Any]:
    # The names in stored traces hold a digest with this one option, even where it is None.
    settings = {"lags": spec.design.lags, "standardize": spec.standardize, "exogenous_block": None}
    return settings | spec.options | to_plain(spec.declarations)


def without_external(plain: Any) -> Any:
    """Plain data less the names of Python objects, which need not last beyond a session."""
    if not isinstance(plain, Mapping):
        return plain
    return {key: without_external(each) for key, each in plain.items() if key != "external"}


def _check_data(spec: Spec, groups: Mapping[str, Any]) -> None:
    for group, name, frame in (
        ("observed_data", "y", spec.panel.y),
        ("constant_data", "exog_data", spec.panel.exog),
    ):
        if frame is None or name not in groups.get(group, ()):
            continue
        found, wanted = groups[group][name].values, frame.to_numpy()
        if len(found) == spec.design.n_periods:
            # PyMC's own trace lacks the first lags.
            wanted = wanted[spec.design.lags :]
        if found.shape != wanted.shape or not _same(found, wanted):
            raise ModelError(
                f"The draws come from other data: their {group}[{name!r}] is not this model's, "
                f"which has {listing(frame.columns)} from {frame.index[0]} to {frame.index[-1]}. "
                f"{_OWN_TRACE}."
            )


def _same(found: Any, wanted: Any) -> bool:
    """Equal but for rounding, as when another machine took the logs."""
    return not (np.abs(found - wanted) > 1e-9 * np.nanmax(np.abs(wanted), axis=0)).any()
