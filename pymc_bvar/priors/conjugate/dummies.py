"""Priors that are stated as observations: rows [x y], which a tightness divides."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from ...data.design import Design
from ...exceptions import ModelError, either, listing, mention, prefixed
from ...kernels.arrays import Array
from ...specification.checks import checked_hyper
from ...specification.declaration import Declaration
from ...specification.distribution import Prior
from ...specification.hyperparameters import Hyperparameter
from ...specification.labelled import checked_array
from .units import (
    by_regressor,
    in_design_columns,
    regressor_labels,
    require_axes,
    standardised_rows,
)

LEARNED_DUMMY = Prior("Gamma", mode=1, sigma=1)
# A tightness stays out of the hash, by which `unit_rows` keeps its results: not every one has any.
_TIGHTNESS = {"check": checked_hyper, "hyperparameter": True}


class DummyPrior(Declaration):
    """One of a Minnesota prior's `dummies`."""

    tightness: Hyperparameter

    _role: ClassVar[str] = "dummies"
    #: That of its tightness in the posterior, with a place for its number among its kind.
    _name: ClassVar[str]

    def _rows(self, design: Design, together: Sequence["DummyPrior"]) -> Array:
        """The standardised rows (n, K + m) at a tightness of 1, beside these other priors."""
        raise NotImplementedError

    def _of_block(self, design: Design, rows: Array) -> Array:
        """Whether each of its rows (n,) says anything of the exogenous block's equations."""
        own = np.r_[design.block_regressors, design.n_regressors + np.flatnonzero(design.in_block)]
        return np.abs(rows[:, own]).max(axis=1) > 1e-10 * np.abs(rows).max(axis=1)


def _at_rest(Y: Array, design: Design) -> Array:
    """Rows in which the series have the same values Y (n, m) at every lag, with no intercept."""
    rest = np.zeros((len(Y), design.n_regressors - design.n_lagged))
    return np.hstack([np.tile(Y, design.lags), rest, Y])


@dataclass(frozen=True)
class SumOfCoefficients(DummyPrior):
    tightness: Hyperparameter = field(default=LEARNED_DUMMY, hash=False, metadata=_TIGHTNESS)

    _name: ClassVar[str] = "sum_of_coefficients"

    def _rows(self, design: Design, together: Sequence[DummyPrior]) -> Array:
        return _at_rest(np.diag(design.first_values + design.mean / design.sd), design)

    def _of_block(self, design: Design, rows: Array) -> Array:
        return design.in_block  # also where a series starts at 0


@dataclass(frozen=True)
class InitialObservation(DummyPrior):
    tightness: Hyperparameter = field(default=LEARNED_DUMMY, hash=False, metadata=_TIGHTNESS)

    _name: ClassVar[str] = "initial_observation"

    def _rows(self, design: Design, together: Sequence[DummyPrior]) -> Array:
        start, exog = design.first_values, design.calm_exog[: design.lags].mean(axis=0)
        return np.r_[np.tile(start, design.lags), 1.0, exog, start][None]


@dataclass(frozen=True)
class LongRunPrior(DummyPrior):
    """Prior for the long run: one combination of series in levels does not pull the series back.

    It goes in the `dummies` of `Minnesota`. The larger the combination is at the start of the
    sample, the harder its error-correction coefficients are shrunk towards 0. So a trend gets a
    tight prior, and a ratio that is near 0 a loose one.

    Parameters
    ----------
    weights : mapping by series, or list
        In the data's units, with 0 for any series that is left out. A list is of the first series.
    tightness : float, list or Prior, optional
        Smaller is tighter. By default it is learned, under a Gamma with mode 1 and sd 1. The
        posterior has `long_run_1`, `long_run_2` and so on, in the order of the combinations.

    Notes
    -----
    The combinations are the rows of H, and ȳ is the mean of the first p rows. Row i adds the
    observation (H_i ȳ / tightness) × column i of H⁻¹, at every lag and with no intercept. With
    fewer combinations than series, H⁻¹ is the pseudo-inverse.

    References
    ----------
    Giannone, Lenza and Primiceri (2019). Priors for the long run. Journal of the American
    Statistical Association.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> trend = bv.LongRunPrior({"gdp": 1, "consumption": 1})
    >>> ratio = bv.LongRunPrior({"consumption": 1, "gdp": -1})
    >>> bv.Minnesota(dummies=[trend, ratio]).dummies[1].weights
    {'consumption': 1.0, 'gdp': -1.0}
    """

    weights: Any = field(metadata={"check": checked_array})
    tightness: Any = field(default=None, hash=False, metadata=_TIGHTNESS)

    _name: ClassVar[str] = "long_run_{}"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_axes("weights", self.weights, (1,), "one combination to each LongRunPrior")
        if not self.weights.values.any():
            raise ModelError("The weights of a LongRunPrior are all 0. Give it a combination.")
        if self.tightness is None:
            self._set(tightness=LEARNED_DUMMY)

    def _combination(self, design: Design) -> Array:
        """Its row (m,) of H."""
        given = self.weights.values
        if self.weights.labels[0] or len(given) > design.n_series:
            return self.weights.over("weights", design.series, partial=True)
        return np.pad(given, (0, design.n_series - len(given)))

    def _rows(self, design: Design, together: Sequence[DummyPrior]) -> Array:
        own = self._combination(design)
        others = [x for x in together if isinstance(x, LongRunPrior) and x is not self]
        H = np.array([own, *(each._combination(design) for each in others)])
        repeated = sum(each is self for each in together) > 1
        if repeated or np.linalg.matrix_rank(H / np.linalg.norm(H, axis=1)[:, None]) < len(H):
            raise ModelError("one of the combinations follows from the others. Leave it out.")
        start = design.mean + design.sd * design.first_values
        return _at_rest((own @ start * np.linalg.pinv(H)[:, 0] / design.sd)[None], design)


@dataclass(frozen=True)
class Dummies(DummyPrior):
    """Dummy observations of your own, in the data's units, for the `dummies` of `Minnesota`.

    Each row says that y is near x B, with an error whose covariance is tightness² × Σ.

    Parameters
    ----------
    y : array (rows, series), DataFrame, DataArray or mapping
        A vector is one row. A series that the labels leave out is 0.
    x : array (rows, regressors), DataFrame, DataArray or mapping
        Likewise. The regressors are lag 1 of every series, lag 2 and so on, the intercept, and
        then `exog`. Their labels are as "L1.gdp", "intercept" and the names of `exog`. A DataArray
        may have the dims "lag" and "regressor" instead.
    tightness : float, list or Prior
        It divides the rows, so smaller is tighter. If it is learned, the posterior has
        `dummies_1`, `dummies_2` and so on.

    Examples
    --------
    A T-bill rate that has been 1 point higher for two quarters stays 0.9 higher, and moves no
    other series:

    >>> import pymc_bvar as bv
    >>> row = bv.Dummies({"tbill": 0.9}, {"L1.tbill": 1, "L2.tbill": 1}, tightness=0.1)
    >>> model = bv.BVAR(bv.datasets.us_macro(), 2, bv.Minnesota(dummies=[row]))
    """

    y: Any = field(metadata={"check": checked_array})
    x: Any = field(metadata={"check": checked_array})
    tightness: Hyperparameter = field(default=1.0, hash=False, metadata=_TIGHTNESS)

    _name: ClassVar[str] = "dummies_{}"

    def _rows(self, design: Design, together: Sequence[DummyPrior]) -> Array:
        y = self.y.with_last("series", "equation")
        x = by_regressor("x", self.x.with_last("regressor"), design)
        require_axes("y", y, (1, 2), "a row of the series for each observation")
        require_axes("x", x, (1, 2), "a row of the regressors for each observation")
        Y = np.atleast_2d(y.over("y", design.series, partial=True))
        X = np.atleast_2d(x.over("x", regressor_labels(design), partial=True))
        if len(X) != len(Y):
            raise ModelError(f"y has {len(Y)} rows, and x has {len(X)}. Give them the same rows.")
        of_x, of_y = (each.labels[0] if len(each.dims) == 2 else () for each in (x, y))
        if of_x != of_y and sorted(of_x) == sorted(of_y):
            raise ModelError("y and x have their rows in different orders. Sort them alike.")
        return standardised_rows(np.hstack([in_design_columns(X, design), Y]), design)


def checked_dummies(name: str, value: Any) -> tuple[DummyPrior, ...]:
    listed = tuple(value) if isinstance(value, list | tuple) else (value,) * (value is not None)
    for each in listed:
        if not isinstance(each, DummyPrior):
            prefix = either("bv.", "")
            raise ModelError(
                f"{name} takes a list of {prefix}LongRunPrior and {prefix}Dummies, not {each!r}."
            )
    return listed


@lru_cache(maxsize=2)  # a sampler asks at every step
def unit_rows(design: Design, priors: tuple[DummyPrior, ...]) -> dict[str, Array]:
    """Each prior's rows (n, K + m) at a tightness of 1, by the name of that tightness."""
    rows, counts = {}, Counter[str]()
    for each in priors:
        counts[each._name] += 1
        with prefixed(f"{type(each).__name__}: "):
            own = design.latent_series.tied(each._rows(design, priors))
            rows[each._name.format(counts[each._name])] = own
    return rows


def mention_unnamed(design: Design, priors: Sequence[DummyPrior]) -> None:
    """Say which series the combinations have fallen on, if any is given by position."""
    own = [each for each in priors if isinstance(each, LongRunPrior)]
    if all(each.weights.labels[0] for each in own):
        return
    texts = []
    for each in own:
        terms = zip(each._combination(design), design.series, strict=True)
        signed = (
            f"{'+−'[int(w < 0)]} {f'{abs(w):g} ' * int(abs(w) != 1)}{x}" for w, x in terms if w
        )
        texts.append(" ".join(signed).removeprefix("+ "))
    mention(f"The prior for the long run is on {listing(texts)}.")
