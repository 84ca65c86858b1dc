"""Calling a user's function inside the PyMC model, and making sense of what it returns."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np

from ...data.design import lag_matrix
from ...data.seasons.terms import SEASONAL
from ...deferred import pt
from ...exceptions import ModelError, listing, spelt, suggestion
from ...kernels.arrays import Array
from ...specification.distribution import align
from ...specification.serialization import declared_paths
from .block import Block

_RESERVED = {"intercept", "exog_coefs", SEASONAL, "cov", "y", "steady_state", "imputed", "impact"}


@dataclass(frozen=True, eq=False)
class Regression:
    """What a custom prior may use. There are T rows of m standardised series, and p lags.

    Attributes
    ----------
    X, Y : (T, m p) and (T, m)
        X holds lag 1 of every series, then lag 2, and so on. It has no intercept.
    coords : dict
        The labels of each dimension.
    dims, shape : tuple
        ("lag", "equation", "regressor") and (p, m, m).
    series : tuple of str
    lags : int
    lag, own : (p, m, m)
        Each coefficient's lag, from 1, and whether it is on the equation's own series.
    scales : (m,)
        The residual standard deviation of each series' own autoregression.
    cov : (m, m)
        Σ of those series, as a tensor.
    """

    X: Array
    Y: Array
    coords: dict[str, Any]
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    series: tuple[str, ...]
    lags: int
    lag: Array
    own: Array
    scales: Array
    _cov: Any

    @property
    def cov(self) -> Any:
        if self._cov is None:
            raise ModelError(
                "The rotated likelihood has no cov for a prior to read. Use "
                f"{spelt('method', 'nuts')}."
            )
        return self._cov


_OFFERED = tuple(field.name.lstrip("_") for field in fields(Regression))


def arguments_for(function: Callable[..., Any]) -> list[str] | None:
    """The names that the function asks for, or None if it takes the whole `Regression`."""
    parameters = list(inspect.signature(function).parameters.values())
    named = [
        each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]
    asked = [each.name for each in named if each.name in _OFFERED]
    unknown = [each for each in named if each.name not in _OFFERED and each.default is each.empty]
    starred = {each.kind for each in parameters if each not in named}
    if not asked and unknown == parameters[:1] != [] and unknown[0].kind < unknown[0].KEYWORD_ONLY:
        return None
    if unknown:
        raise ModelError(
            f"Custom has no {unknown[0].name!r} to pass to {_name(function)}. "
            f"{suggestion(unknown[0].name, _OFFERED)}"
        )
    if any(each.kind is each.POSITIONAL_ONLY for each in named):
        raise ModelError(f"Custom passes arguments by name. Drop the / from {_name(function)}.")
    if inspect.Parameter.VAR_POSITIONAL in starred and not named:
        return None
    return list(_OFFERED) if inspect.Parameter.VAR_KEYWORD in starred else asked


def _name(function: Callable[..., Any]) -> str:
    return getattr(function, "__name__", "the function")


def call(function: Callable[..., Any], block: Block, cov: Any) -> Any:
    """What the function returns. It gets copies, so it cannot alter the model's data."""
    design, values = block.spec.design, block.spec.design.values
    if not block.spec.standardize:  # the data as they are, although the design may be centred
        given = block.spec.panel.y.to_numpy() - (design.centres - design.mean)
        values = np.where(np.isnan(given), values + design.mean, given)
    regression = Regression(
        X=lag_matrix(values, design.lags)[design.counted],
        Y=values[design.lags :][design.counted],
        coords=block.spec.coords,
        dims=block.dims,
        shape=block.shape,
        series=design.series,
        lags=design.lags,
        lag=np.indices(block.shape)[0] + 1.0,
        own=np.tile(block.own, (design.lags, 1, 1)),
        scales=design.scales.copy(),
        _cov=cov,
    )
    names = arguments_for(function)
    if names is None:
        return function(regression)
    if cov is None and "cov" not in inspect.signature(function).parameters:
        names = [name for name in names if name != "cov"]  # it only takes whatever there is
    return function(**{name: getattr(regression, name) for name in names})


def free_reserved_names(model: Any, created: set[str], has_intercept: bool) -> None:
    """Refuse names that the result needs, except the natural ones, which become auxiliary."""
    natural = {"coefs", "intercept"} if has_intercept else {"coefs"}
    if taken := sorted(created & {*_RESERVED, *declared_paths()} - natural):
        remedy = "Return the pair (coefs, intercept), or use" if "intercept" in taken else "Use"
        raise ModelError(
            f"A custom prior cannot name a variable {listing(taken)}: the model adds that itself. "
            f"{remedy} other names."
        )
    for name in sorted(created & natural):
        variable = model.named_vars.pop(name)
        variable.name = f"aux_{name}"
        if (value := model.rvs_to_values.get(variable)) is not None:
            value.name = f"aux_{value.name}"
        model.add_named_variable(variable, model.named_vars_to_dims.pop(name, None))


def coefs_and_intercept(returned: Any, block: Block, model: Any) -> tuple[Any, Any]:
    """The tensor (lag, equation, regressor), and the intercept (m,) or None."""
    p, m, _ = block.shape
    if isinstance(returned, tuple | list) and len(returned) == 2:
        returned, intercept = returned
        if hasattr(getattr(intercept, "type", None), "dims"):  # from pymc.dims
            intercept = intercept.values
    elif _shape(returned) == (m * p + 1, m):
        returned, intercept = returned[:-1].reshape(block.shape).swapaxes(1, 2), returned[-1]
    else:
        intercept = None
    if intercept is not None:
        if block.spec.steady_state is not None:
            raise ModelError(
                f"{type(block.spec.steady_state).__name__} sets the intercept, and so does the "
                "custom prior. Return the lags' coefficients alone."
            )
        if isinstance(intercept, Real | np.ndarray):
            intercept = pt.as_tensor(np.array(intercept, float))
        if _shape(intercept) not in ((), (m,)):
            raise ModelError(
                f"The custom prior's intercept must be a PyMC variable of the shape ({m},), with "
                "one value for each equation, or a number."
            )
        intercept = intercept * np.ones(m)
    return _as_coefs(returned, block, model), intercept


def _shape(value: Any) -> tuple[int, ...] | None:
    """None for anything but a tensor."""
    if not isinstance(value, pt.TensorVariable):
        return None
    return tuple(int(length) for length in value.shape.eval(mode="FAST_COMPILE"))


def _as_coefs(returned: Any, block: Block, model: Any) -> Any:
    """The tensor (lag, equation, regressor), from any shape that can mean only one thing."""
    from pytensor.graph.basic import Variable

    p, m, _ = block.shape
    wanted = f"(lag, equation, regressor) = {block.shape}"
    if not isinstance(returned, Variable):
        found = "nothing" if returned is None else f"a {type(returned).__name__}"
        raise ModelError(
            f"The custom prior returned {found}. Return a PyMC variable, or an expression of "
            f"such variables, of the shape {wanted}."
        )
    dims = tuple(model.named_vars_to_dims.get(returned.name, ()))
    if hasattr(returned.type, "dims"):  # from pymc.dims
        dims, returned = tuple(returned.type.dims), returned.values
    if set(dims) == set(block.dims):
        return returned if dims == block.dims else align("coefs", returned, dims, block.dims)
    if p == 1 and set(dims) == {"equation", "regressor"}:
        return align("coefs", returned, dims, block.dims)
    shape = _shape(returned)
    if shape == block.shape:
        return returned
    if shape == (m, m) and p == 1 and m > 1:
        raise ModelError(
            f"The custom prior returned a {shape} matrix, whose rows could be equations or "
            f"regressors. Add the lag axis: {wanted}."
        )
    if shape == (m * p, m):
        return pt.reshape(returned, block.shape).swapaxes(1, 2)
    if shape == (m, m * p):
        return pt.reshape(returned, (m, p, m)).swapaxes(0, 1)
    raise ModelError(
        f"The custom prior returned the shape {shape}. Return {wanted}, or B in Y = X B as "
        f"{(m * p, m)}, with any intercept as one more row."
    )
