"""A VAR as a PyMC distribution, for series that are latent or measured with error."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import convert_dims
from pytensor.raise_op import Assert
from pytensor.tensor.random.op import RandomVariable

from ..dynamics.system import Dynamics
from ..exceptions import ModelError, whole_number
from ..kernels.arrays import Array


class _VARVariable(RandomVariable):
    name = "var"
    signature = "(p,m,m),(t,m),(m,m),(p,m)->(t,m)"
    dtype = "floatX"
    _print_name = ("VAR", "\\operatorname{VAR}")

    @classmethod
    def rng_fn(cls, rng: Any, coefs: Array, intercept: Array, *rest: Any) -> Array:
        cov, init, size = rest
        parts = [(coefs, 3), (intercept, 2), (np.linalg.cholesky(cov), 2), (init, 2)]
        batch = np.broadcast_shapes(size or (), *(x.shape[:-core] for x, core in parts))
        coefs, intercept, impact, init = (
            np.broadcast_to(x, (*batch, *x.shape[-core:])).reshape(-1, *x.shape[-core:])
            for x, core in parts
        )
        system = Dynamics(coefs, impact, forcing=intercept, start=init)
        paths = system.simulate(rng.standard_normal(intercept.shape))
        return paths.reshape(*batch, *paths.shape[1:])


class VAR(pm.Continuous):
    """VAR process: a PyMC distribution over paths (time, series), for latent series.

    Parameters
    ----------
    name : str
        Leave it out in `VAR.dist`.
    coefs : tensor (lag, equation, regressor)
        As in a fit, with lag 1 first.
    intercept : tensor (series,) or (time, series)
        With a row for each period, it can hold the effect of exogenous terms.
    cov : tensor (series, series)
    init : tensor (lag, series)
        The rows before the path, oldest first. They are no part of it, and may be variables.
    steps : int, optional
        The path's length. By default that of `observed`, `dims`, `shape` or `intercept`.
    observed, dims : optional
        As for any PyMC distribution. NaN in `observed` is drawn. Any further leading axes, here or
        in the parameters, are independent VARs.

    Notes
    -----
    y_t = intercept + coefs[0] y_(t−1) + … + coefs[p − 1] y_(t−p) + e_t, with e_t ~ N(0, cov). The
    log density is that of the whole path, given `init`.

    Examples
    --------
    >>> import numpy as np
    >>> import pymc as pm
    >>> path = VAR.dist(0.5 * np.eye(2)[None], [1, 0], np.eye(2), init=[[2, 0]], steps=8)
    >>> pm.draw(path, 3, mode="FAST_COMPILE").shape
    (3, 8, 2)
    """

    rv_op = _VARVariable()

    def __new__(
        cls,
        name: str,
        coefs: Any,
        intercept: Any,
        cov: Any,
        *,
        init: Any,
        steps: int | None = None,
        observed: Any = None,
        dims: Any = None,
        **options: Any,
    ) -> Any:
        if dims is not None and len(dims := convert_dims(dims)) < 2:
            raise ModelError(f"VAR's dims must end with those of time and series, not be {dims}.")
        if steps is None and observed is not None and np.ndim(observed) > 1:
            steps = observed.shape[-2] if hasattr(observed, "shape") else np.shape(observed)[-2]
        stated = {"init": init, "steps": steps, "observed": observed, "dims": dims}
        return super().__new__(cls, name, coefs, intercept, cov, **stated, **options)

    @classmethod
    def dist(
        cls, coefs: Any, intercept: Any, cov: Any, *, init: Any, steps: Any = None, **options: Any
    ) -> Any:
        """The distribution outside a model, for `pm.draw` and `pm.logp`."""
        coefs, intercept, cov, init = (
            pt.as_tensor(x if hasattr(x, "owner") else np.asarray(x, dtype=float))
            for x in (coefs, intercept, cov, init)
        )
        shape = options.get("shape")
        lengths = [steps, shape[-2] if shape is not None and len(shape) > 1 else None]
        if intercept.ndim > 1 and intercept.type.shape[-2] != 1:
            lengths.append(intercept.type.shape[-2] or intercept.shape[-2])
        if not (lengths := [each for each in lengths if each is not None]):
            raise ModelError("VAR needs its length. Give steps, observed, or dims with labels.")
        if not hasattr(steps := lengths[0], "owner"):
            whole_number("steps", steps)
        _check_shapes(coefs, intercept, cov, init, lengths)
        steps = pt.as_tensor(steps)
        if len(lengths) > 1:
            agree = pt.all([pt.eq(steps, each) for each in lengths[1:]])
            steps = Assert("VAR's steps, dims and intercept differ in length")(steps, agree)
        intercept = intercept + pt.zeros((steps, coefs.shape[-1]))
        return super().dist([coefs, intercept, cov, init], **options)

    def support_point(rv: Any, size: Any, coefs: Any, intercept: Any, cov: Any, init: Any) -> Any:
        # The path without shocks may explode, and the last known row does not.
        return pt.zeros_like(rv) + init[..., -1:, :]

    def logp(value: Any, coefs: Any, intercept: Any, cov: Any, init: Any) -> Any:
        lags, steps = init.shape[-2], value.shape[-2]
        zeros = pt.zeros_like(init[..., :1, :] + value[..., :1, :])  # for any leading axes
        rows = pt.concatenate([init + zeros, value + zeros], axis=-2)
        lagged = rows[..., pt.arange(steps) + pt.arange(lags - 1, -1, -1)[:, None], :]
        mean = intercept + (lagged @ coefs.mT).sum(axis=-3)
        return pm.logp(pm.MvNormal.dist(mean, cov[..., None, :, :]), value).sum(axis=-1)


def _check_shapes(coefs: Any, intercept: Any, cov: Any, init: Any, lengths: list[Any]) -> None:
    """Refuse whatever is known not to fit before any evaluation."""
    found: dict[str, set[Any]] = {"time": {x for x in lengths if not hasattr(x, "owner")}}
    layouts = {
        "coefs": (coefs, ("lag", "series", "series")),
        "intercept": (intercept, ("series",)[: intercept.ndim]),
        "cov": (cov, ("series", "series")),
        "init": (init, ("lag", "series")),
    }
    for name, (tensor, dims) in layouts.items():
        if tensor.ndim < len(dims):
            raise ModelError(f"VAR's {name} needs the axes ({', '.join(dims)}), even for one lag.")
        for dim, length in zip(dims[::-1], tensor.type.shape[::-1], strict=False):
            found.setdefault(dim, set()).update({length} - {None})
    for dim, sizes in found.items():
        if len(sizes) > 1:
            raise ModelError(
                f"VAR's arguments have the lengths {sorted(map(int, sizes))} along {dim}. It takes "
                "coefs (lag, series, series), cov (series, series) and init (lag, series), and "
                "steps counts the rows after init."
            )
