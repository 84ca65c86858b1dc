"""`Spec`, which is all that an engine is given, and what each of its parts must offer.

The parts' methods are hooks for the engines. They start with an underscore, so that a user sees
only a declaration's settings.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn

import numpy as np

from ..data.calendar import INTEGER, periods_per_year, to_times
from ..data.design import Design
from ..data.incomplete.interest_rates import DEPTH_SD
from ..data.incomplete.unknowns import cell_labels
from ..data.panel import Panel
from ..data.source import Source
from ..exceptions import ModelError, mention, spelt
from ..kernels.arrays import Array
from ..kernels.gibbs.components import LeftOut, Missing
from ..kernels.scale_process import ScaleProcess
from .declaration import Declaration
from .roles import RECORDED, ROLES
from .sampling import Batch, Completion, Dims, Draws, ExactPosterior, SamplerFactory, Scaling
from .serialization import to_plain

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from ..kernels.conjugate.independence_sampler import CollapsedPosterior
    from ..kernels.conjugate.niw import Posterior

# No engine sees these. Apart from its shadow values a bound acts after the fit, and seasons are
# exogenous terms. An engine that draws unknown cells takes a slower series as it is stated.
_FOR_ANY_ENGINE = ("lower_bound", "bound_is_estimated", "seasonal", "latent", "shock_order")


class Part(Declaration):
    """A declaration that shapes the posterior."""

    #: False if it has no finite mass, and so no draws without the data.
    _proper: ClassVar[bool] = True

    def _own_paths(self) -> Dims:
        """Those of `_paths` that it adds with these settings."""
        return self._paths

    def _check(self, spec: Spec) -> None:
        """Raise a `ModelError` if this does not suit the data or the other declarations."""

    def _constants(self, spec: Spec) -> dict[str, Any]:
        """Choices made from the data, as (dims, values), for the result's `constant_data`."""
        return {}

    def _coords(self, spec: Spec) -> dict[str, Any]:
        """The labels of any dimensions of its own."""
        return {}

    def _recover(self, spec: Spec, posterior: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        """A PyMC posterior, with whatever the PyMC model summed out drawn again.

        Variables whose names start with ``aux_`` are still there, and are dropped afterwards.
        """
        return posterior

    def _forward_variables(self, spec: Spec) -> dict[str, Any]:
        """For draws from the prior: random variables to stand in for those of these names.

        They obey any bound that the PyMC model states as a potential.
        """
        return {}

    def _recover_prior(self, spec: Spec, drawn: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        """As `_recover`, for draws from the prior."""
        return self._recover(spec, drawn, rng)

    def _relabelled(self, posterior: xr.Dataset, overwrite: bool) -> xr.Dataset:
        """With one labelling of whatever the likelihood leaves unlabelled. It may `overwrite`."""
        return posterior

    def _gibbs_component(self, spec: Spec) -> Any:
        """This part's component for the Gibbs sampler, or a `ModelError` that says why not."""
        raise ModelError(f"{type(self).__name__} has no Gibbs step")


def rows_a_year(freq: str) -> float:
    """For priors that are stated by the year. Undated rows count as quarters."""
    return 4 if freq == INTEGER else periods_per_year(freq)


class CoefficientPrior(Part):
    """What `BVAR` takes as `prior`."""

    _role: ClassVar[str] = "prior"
    #: Whether Σ and B have a closed-form posterior, given the hyperparameters.
    _conjugate: ClassVar[bool] = False
    _takes_covariance: ClassVar[bool] = True
    _takes_exogenous_block: ClassVar[bool] = False
    #: Whether it suits regressors of which some are means of lags and others 0; see `latent`.
    _ties_lags: ClassVar[bool] = False

    @property
    def _states_intercept(self) -> bool:
        """Whether the user gave the intercept a prior, which `standardize=False` takes as it is."""
        return False

    def _wide_terms(self, design: Design) -> int:
        """How many terms of an equation are left to `Minnesota`'s default `intercept_variance`."""
        return 0

    def _build(self, spec: Spec) -> tuple[Any, Any]:
        """Add the prior and the covariance to the current PyMC model.

        Returns B (K, m) and the lower Cholesky factor of Σ (m, m), both standardised. Under a
        steady state, B has the lag rows alone.
        """
        raise NotImplementedError

    def _why_no_pymc_form(self) -> str | None:
        """For a setting that only a fast engine can honour."""
        return None

    def _adapted(self, spec: Spec) -> Spec:
        """The checked `spec`, or one with other defaults where the usual ones cannot serve."""
        return spec

    def _check_crash_search(self, spec: Spec) -> None:
        """Raise a `ModelError` if it knows better than exclude="auto" can on this sample."""

    def _allows_for_identities(self, design: Design) -> bool:
        """Whether its mean is moved for a series that the others give."""
        return False

    def _build_collapsed(self, spec: Spec) -> Completion:
        """Add the hyperpriors and the log marginal likelihood to the current PyMC model."""
        raise ModelError(
            f"{type(self).__name__} has no marginal likelihood in closed form, and so no collapsed "
            "model. Use a proper conjugate prior such as Minnesota."
        )

    def _exact_posterior(self, spec: Spec) -> ExactPosterior | None:
        """Independent draws, or None where the collapsed model must be sampled instead."""
        return None

    def _given_data(self, spec: Spec) -> Posterior | None:
        """The normal-inverse-Wishart posterior of the plain VAR, if nothing is learned."""
        return None

    def _collapsed_posterior(self, spec: Spec) -> CollapsedPosterior:
        """The collapsed model without PyMC, or a `ModelError` that says why it needs PyMC."""
        raise ModelError(f"{type(self).__name__} has no marginal likelihood in closed form")

    def _gibbs_sampler(self, spec: Spec) -> SamplerFactory:
        """The whole model's Gibbs sampler, or a `ModelError` that says why there is none."""
        if spec.missing:
            raise ModelError(f"{type(self).__name__} has no chain in which to draw {spec.drawn}")
        if self._conjugate and spec.volatility is None:
            raise ModelError(f"{type(self).__name__} is a conjugate prior, which needs no sampler")
        raise ModelError(f"{type(self).__name__} does not keep its structure under a volatility")


class Covariance(Part):
    """What `BVAR` takes as `covariance`."""

    _role: ClassVar[str] = "covariance"
    #: Whether it is the inverse Wishart that a conjugate prior needs.
    _conjugate: ClassVar[bool] = False

    def _units(self, design: Design) -> Array | float:
        """Those (m, m) in which the terms of its triangular factor have their prior."""
        return 1.0

    def _build(self, spec: Spec) -> Any:
        """Add the prior to the current PyMC model; return the lower Cholesky factor of Σ."""
        raise NotImplementedError


class Mean(Part):
    """What `BVAR` takes as `steady_state`."""

    _role: ClassVar[str] = "steady_state"
    #: Whether `exog` shifts the series' mean, and so enters at every lag, or only the intercept.
    _exog_shifts_mean: ClassVar[bool]

    def _persistent_own_lag(self, spec: Spec) -> Array | float:
        """The default prior mean of a persistent series' own first lag."""
        return 1.0

    def _stationary_series(self, spec: Spec) -> list[str]:
        """Those that it takes to have a constant mean."""
        return []

    def _drift(self, draws: Draws, series: list[str], freq: str) -> Array | None:
        """How (n, m, d) d standard random walks move the mean after the sample, if it drifts."""
        return None

    def _build(self, spec: Spec, B: Any, X: Any) -> tuple[Any, Any]:
        """Add the mean to the current PyMC model, given the rows of B that the prior made, and X.

        Returns all of B (K, m), and the conditional mean of Y (T, m), both standardised.
        """
        raise NotImplementedError

    def _in_data_units(self, spec: Spec, batch: Batch) -> Batch:
        """The batch, with the posterior's variables in place of "B" and of the mean's own."""
        raise NotImplementedError

    def _forcing(self, draws: Draws, exog: Array | None, lags: int, steps: int = 0) -> Array:
        """What is added to the lags' part of t periods: (n, t, m), or (n, 1, m) if it is constant.

        They are the sample's, or else `steps` after it. `exog` (p + t, d) starts p rows early.
        """
        raise NotImplementedError


class Volatility(Part):
    """What `BVAR` takes as `volatility`. The shocks are chol(Σ) (multiplier × standard normal)."""

    _role: ClassVar[str] = "volatility"
    #: Whether one multiplier serves all series, so that a conjugate prior stays conjugate.
    _common: ClassVar[bool] = True
    #: Whether each period has a latent multiplier, which only a sampler can integrate out.
    _latent: ClassVar[bool] = True
    #: Whether it makes a crash count for little, so that exclude="auto" leaves that in.
    _takes_crashes: ClassVar[bool] = True
    _paths: ClassVar[Dims] = {"volatility": ("time", "series")}

    @property
    def _is_unrestricted(self) -> bool:
        """Whether the posterior's `cov_factor`, which has no zeros, takes the place of chol(Σ)."""
        return False

    @property
    def _takes_shadows(self) -> bool:
        """Whether shadow rates can be drawn. If not, an automatic bound only censors forecasts."""
        return True

    def _own_paths(self) -> Dims:
        return {name: dims[:1] if self._common else dims for name, dims in self._paths.items()}

    @property
    def _has_outliers(self) -> bool:
        """Whether the multiplier is `volatility` times `outlier_scale`."""
        return "outlier_scale" in self._own_paths()

    def _applies(self, panel: Panel) -> bool:
        """False if it changes nothing in this sample."""
        return True

    def _default_covariance(self) -> Covariance | None:
        """The covariance to use in place of the usual default."""
        return None

    def _build(self, spec: Spec) -> Any:
        """Add `volatility` to the current PyMC model; return multipliers (T, 1) or (T, m)."""
        raise NotImplementedError

    def _constrain(self, spec: Spec, cov_factor: Any, multiplier: Any, shocks: Any) -> None:
        """Add what the normal likelihood lacks to the PyMC model, given standardised tensors.

        That is any bounds on the variances, and any outliers among the `shocks` (T, m).
        """

    def _scaling(self, spec: Spec) -> Scaling:
        """The multipliers as a function of a few hyperparameters, unless they are latent."""
        raise ModelError(f"{type(self).__name__} has a latent multiplier in every period")

    def _student_dof(self, draws: Draws) -> Array | None:
        """The degrees of freedom (n, 1), if integrating the multiplier out leaves a Student t."""
        return None

    def _process(self, draws: Draws, in_crash: pd.Series) -> ScaleProcess | None:
        """What the multipliers after the sample follow, if they are random given a draw.

        `in_crash` has the sample's periods, and says which are of a crash.
        """
        return None

    def _simulate(
        self, draws: Draws, sample: pd.Index, steps: int, rng: np.random.Generator
    ) -> Array:
        """Multipliers (n, steps, 1) or (n, steps, m) for the periods after `sample`, otherwise."""
        raise NotImplementedError


class Drift(Part):
    """What `BVAR` takes as `time_varying`."""

    _role: ClassVar[str] = "time_varying"

    def _refuse(self, other: str, remedy: str) -> NoReturn:
        raise ModelError(f"{type(self).__name__} does not combine with {other}. {remedy}.")

    def _build(self, spec: Spec, B: Any, factor: Any, X: Any, Y: Any) -> tuple[Any, Any, Any]:
        """Add the drift to the current PyMC model, given B and Σ's factor from which it starts.

        Returns those two in the last period, and what it adds to the mean of Y (T, m) given X and
        the earlier columns of Y. All are standardised.
        """
        raise NotImplementedError

    def _at_the_end(self, spec: Spec, batch: Batch) -> Batch:
        """The batch with the last period's "B" and "cov", and its own variables in data units."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Spec:
    """Data and declarations with every default filled in: all that an engine is given."""

    panel: Panel
    design: Design
    standardize: bool
    prior: CoefficientPrior
    covariance: Covariance | None = None
    steady_state: Mean | None = None
    volatility: Volatility | None = None
    time_varying: Drift | None = None
    #: The levels behind data that came transformed. They are stored, and never enter the draws.
    source: Source | None = None
    #: Gibbs sweeps or NUTS transitions a draw, in place of the sampler's own number.
    sweeps: int | None = None
    #: Whether those are a zoo file's. They count as a default, which any engine may ignore.
    sweeps_advised: bool = False

    @property
    def declarations(self) -> dict[str, Part]:
        """Those that are present, by role. A sparsifier acts on the result, and is not here."""
        return {role: part for role in ROLES if (part := vars(self).get(role)) is not None}

    @property
    def is_unrestricted(self) -> bool:
        """Whether the factor of Σ is a full matrix. See `Volatility._is_unrestricted`."""
        return self.volatility is not None and self.volatility._is_unrestricted

    def with_fixed_labels(self, posterior: xr.Dataset, overwrite: bool = False) -> xr.Dataset:
        """Draws whose shocks mean the same in each, as any diagnostic needs."""
        for declaration in self.declarations.values():
            posterior = declaration._relabelled(posterior, overwrite)
        return posterior

    @property
    def options(self) -> dict[str, Any]:
        """Those in force, as plain data. Fits and checkpoints record these, and no others."""
        return to_plain({name: value for name in RECORDED if (value := getattr(self.design, name))})

    def refuse_other_roles(self, handled: Collection[str]) -> None:
        """Raise a `ModelError` if the model has a role or an option that is not `handled`."""
        for role in self.declarations:
            if role not in handled:
                raise ModelError(f"it assumes {ROLES[role]}")
        if self.panel.is_incomplete and "missing" not in handled:
            raise ModelError("it assumes complete data of one frequency")
        if self.design.shadowed.any() and "missing" not in handled:
            raise ModelError(f"it cannot draw the shadow values behind a {spelt('lower_bound')}")
        for name in self.options:
            if name not in (*handled, *_FOR_ANY_ENGINE):
                raise ModelError(f"it assumes no {spelt(name)}")

    @property
    def missing(self) -> Missing | None:
        """The unknown cells, as the Gibbs sampler takes them. Engines list them like a role."""
        if (design := self.design).unknowns is None:
            return None
        tether = (design.sd / DEPTH_SD) ** 2 / rows_a_year(self.panel.freq)
        latent = design.latent_series.ties, design.latent_series.groups
        return Missing(design.unknowns, design.lags, tether * design.bound_is_estimated, *latent)

    @property
    def drawn(self) -> str:
        """What the unknown cells are, for messages."""
        if self.panel.is_incomplete:
            return "missing values or mixed frequencies"
        return f"the shadow values of a {spelt('lower_bound')}"

    @property
    def left_out(self) -> LeftOut | None:
        """The rows without a likelihood, if a path runs through them and a chain so keeps them."""
        has_paths = any(part._own_paths() for part in self.declarations.values())
        periods = np.flatnonzero(~self.design.counted)
        return LeftOut(periods) if has_paths and len(periods) else None

    @property
    def chain_rows(self) -> tuple[Array, Array]:
        """X and Y for Gibbs. A row that is `left_out` starts as a copy of the last that counts."""
        design = self.design
        rows = (design.counted.cumsum() - 1).clip(0) if self.left_out else slice(None)
        return design.X[rows], design.Y[rows]

    @property
    def coords(self) -> dict[str, Any]:
        """The labels of every dimension. `time` covers the rows after the first lags."""
        y = self.panel.y
        cells = {"cell": cell_labels(y.mask(self.design.shadowed))} if self.missing else {}
        coords = self.design.coords | {"time": to_times(y.index[self.design.lags :])} | cells
        for declaration in self.declarations.values():
            coords |= declaration._coords(self)
        return coords

    @property
    def has_rescaled_defaults(self) -> bool:
        """Whether a default prior follows the data's units, although they are not standardised."""
        design = self.design
        units = self.covariance._units(design) if self.covariance else 1.0
        follows = design.mean.any() or design.exog_names or np.any(units != 1)
        return bool(follows) and not self.standardize

    def notice_undated(self, what: str) -> None:
        if self.panel.freq == INTEGER:
            mention(f"The data has no dates, so the prior of {what} takes the rows for quarters.")
