"""`BVAR`: data and declarations, and the methods that fit them."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any

from . import defaults
from .builder.forms import to_pymc
from .builder.rotated import suited_to_rotation
from .compatibility import InferenceData
from .data.exclusion import (
    Exclude,
    aligned,
    checked_exclude,
    first_scored_row,
    spans_of,
    without_excluded,
)
from .data.incomplete.aggregation import notice_few_lags
from .data.incomplete.bounds import mention_bounds
from .data.incomplete.latent import checked_latent
from .data.notices import notice_nonstationary, notice_outliers
from .data.panel import Panel, build_panel
from .data.seasons.evidence import patterns, without
from .data.source import Source, source_of
from .engines import evidence, prior_sampling, registry
from .engines.diagnostics import NOT_CONVERGED
from .engines.settings import Settings
from .exceptions import (
    DataError,
    ModelError,
    gathered_notices,
    listing,
    mention,
    recorded_notices,
    whole_number,
    without_notices,
)
from .priors.savs import SAVS
from .results.layout import with_name, with_notices
from .results.sparsification import sparsified
from .runtime import Seed
from .specification.checks import checked_flag
from .specification.preparation import build_design
from .specification.roles import OPTIONS, ROLES
from .specification.spec import CoefficientPrior, Covariance, Drift, Mean, Spec, Volatility

MAX_LAGS = 1_000
MAX_SWEEPS = 10_000


class BVAR:
    """Bayesian vector autoregression (BVAR).

    Parameters
    ----------
    data : DataFrame, Series or 2-D array, or a list of tables
        One column a series, with a period, date or integer index. Tables in a list are joined by
        date, and the VAR runs at the finest of their frequencies. In one table, a series with a
        value once a quarter or a year is of that frequency.
    lags : int or "auto"
        "auto" is 6 for months, 2 for years and otherwise 4, or more if a slower series needs them.
    prior : declaration, optional
        On the coefficients. By default `Minnesota()`, or `IndependentMinnesota()` where the other
        declarations rule a conjugate prior out.
    covariance : declaration, optional
        By default `InverseWishart()`.
    steady_state : SteadyState or LocalMean, optional
        A prior on the long-run means, in place of the intercept.
    volatility : Pandemic, StudentT, CommonVolatility, StochasticVolatility or VarianceRegimes
        How the shocks' size varies over time. By default it is constant.
    exog : DataFrame, Series or array, optional
        Regressors that are not modelled. A forecast needs their future values.
    transform : str, int or mapping by series, optional
        "level", "log", "diff", "growth", "annual_growth", or a FRED code from 1 to 7. "auto"
        chooses growth rates or the level from a series' values, and says which in a notice.
    standardize : bool
        Whether the priors apply to series of mean 0 and standard deviation 1. With False, the
        numbers in a prior are in the data's units, and the vague priors of the intercept and `exog`
        still follow the data. Results are in the units of the transformed data either way.
    sparsify : SAVS, optional
        Applied after every fit.
    method : str
        The engine that `fit` uses: "auto", "analytic", "gibbs", "nuts", "rotated" or "two_step".
        Under "rotated", a prior left at its defaults takes the base `Autoregressive`.
    missing : {"gaps", "all", "error"}
        "gaps" draws missing values with the parameters, from the row in which every series has
        started. "all" keeps the earlier rows too. "error" refuses any value that must be drawn.
    aggregate : mapping by series, optional
        What the published level of a slower series is of its finer levels: "mean" (the default),
        "sum" or "last".
    sweeps : int, optional
        How many Gibbs sweeps or NUTS transitions make one draw. `thin` multiplies them. By default
        1, or more for a few models that are known to mix slowly.
    exogenous_block : list of str, optional
        Block exogeneity: no other series' lags enter these series' equations, as for the world in
        a model of a small open economy. It takes `Minnesota` or an independent prior.
    exclude : "auto", None, or a list of periods and of (first, last) pairs
        Periods that say nothing about the parameters. The likelihood leaves them out, with the
        rows that have them as lags, and a forecast does not carry a crash in them on. "auto" finds
        a crash such as 2020, unless the model has a `volatility`, or dummies for it in `exog`.
    seasonal : "auto", bool or list of str
        The series that have a fixed pattern by month or quarter, whose future values the model
        supplies. "auto" takes those with plain evidence of one, unless `exog` has seasonal dummies.
    lower_bound : "auto" or mapping by series, optional
        The series is the larger of this value and a shadow value, which the VAR describes and
        `imputed` returns. It must be modelled as a level. "auto" finds interest rates in percent
        by name and by value, takes them to be at a floor from 0.25 down, and lets that floor move.
    zeros : mapping by equation, optional
        The series whose lags that equation leaves out, as in ``{"gdp": ["tbill"]}``. It takes an
        independent prior.
    latent : {"tied", "free"}
        Under "tied", a slower series enters the equations through its means over blocks of lags,
        which is all that the data can tell. Under `StochasticVolatility` its shock comes last, and
        so does a late series'. "free" is the VAR of Schorfheide and Song (2015), whose chains mix
        far more slowly.
    time_varying : TimeVarying, optional
        Lets the coefficients drift. It takes an independent prior and `Triangular`, its defaults.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> data = bv.datasets.us_macro()[["gdp", "inflation", "tbill"]]
    >>> idata = bv.BVAR(data, lags=4).fit(random_seed=1)
    >>> dict(idata.posterior["coefs"].sizes)
    {'chain': 4, 'draw': 1000, 'lag': 4, 'equation': 3, 'regressor': 3}
    """

    #: The zoo name or the file that stated the model, if one did.
    _name: str | None = None
    #: The levels behind data that `read_fred` or `us_macro` transformed.
    _source: Source | None = None
    #: What was said of the data and the declarations. Each fit keeps it.
    _notices: tuple[str, ...] = ()
    #: Those of them that another sample would change.
    _choices: tuple[str, ...] = ()
    _sweeps_advised = False

    def __init__(
        self,
        data: Any,
        lags: int | str,
        prior: CoefficientPrior | None = None,
        *,
        covariance: Covariance | None = None,
        steady_state: Mean | None = None,
        volatility: Volatility | None = None,
        exog: Any = None,
        transform: str | int | Mapping[str, str | int] | None = None,
        standardize: bool = True,
        sparsify: SAVS | None = None,
        method: str = "auto",
        missing: str = "gaps",
        aggregate: Mapping[str, str] | None = None,
        sweeps: int | None = None,
        exogenous_block: Sequence[str] | None = None,
        exclude: Any = "auto",
        seasonal: str | bool | Sequence[str] = "auto",
        lower_bound: str | Mapping[str, float] | None = None,
        zeros: Mapping[str, Sequence[str]] | None = None,
        latent: str = "tied",
        time_varying: Drift | None = None,
    ) -> None:
        automatic = isinstance(lags, str) and lags == "auto"
        self.lags = 1 if automatic else whole_number("lags", lags, most=MAX_LAGS)
        self.prior, self.covariance, self.time_varying = prior, covariance, time_varying
        self.steady_state, self.volatility, self.sparsify = steady_state, volatility, sparsify
        for role in ROLES:
            defaults.check_role(role, getattr(self, role))
        checked_flag("standardize", standardize)
        self.prior, self.covariance = defaults.with_defaults(
            prior, covariance, steady_state, volatility, zeros, time_varying is not None
        )
        self.standardize, self.method, self.zeros = standardize, method, zeros
        self.missing, self.aggregate, self.sweeps = missing, aggregate, sweeps
        self.exogenous_block, self.exclude = exogenous_block, checked_exclude(exclude)
        self.seasonal, self.lower_bound = copy.copy(seasonal), copy.copy(lower_bound)
        self.latent = checked_latent(latent)
        if sweeps is not None:
            whole_number("sweeps", sweeps, most=MAX_SWEEPS)
        gaps: dict[str, Any] = {"missing": missing, "aggregate": aggregate}
        with recorded_notices() as notices, gathered_notices():
            if method == "rotated":
                self.prior = suited_to_rotation(prior)
            panel = build_panel(data, exog=exog, transform=transform, outliers=False, **gaps)
            if automatic:
                self.lags = defaults.usual_lags(panel)
            self._source = source_of(data, panel.raw)
            with recorded_notices() as choices:
                self.spec = self._specified(panel)
            if not (volatility and volatility._takes_crashes):
                notice_outliers(self._kept_figures(panel))
            self._notice_doubts(panel)
        vars(self).update(
            _notices=tuple(notices),
            _choices=tuple(choices),
            exogenous_block=self.spec.design.exogenous_block or None,
            zeros=self.spec.options.get("zeros"),
        )
        if method != "auto":
            registry.choose(self.spec, method)
        if sweeps is not None:
            registry.refuse_idle_sweeps(self.spec, method)

    def _kept_figures(self, panel: Panel) -> Any:
        kept = without_excluded(panel.figures, panel.vintage, self.spec.design.excluded)
        seasons = self.spec.design.seasons
        return without(kept, patterns(kept, panel.slower, seasons.chosen)) if seasons else kept

    def _notice_doubts(self, panel: Panel) -> None:
        if self.steady_state is not None:
            stationary = self.steady_state._stationary_series(self.spec)
            notice_nonstationary(self._kept_figures(panel)[stationary], panel.exog)
        notice_few_lags(panel.slower, self.lags)
        if (unknowns := self.spec.design.unknowns) is not None:
            unknowns.notice_cost(self.lags)

    @property
    def _seeks_crashes(self) -> bool:
        """Whether any crash is to be found and left out."""
        return self.exclude == "auto" and not (self.volatility and self.volatility._takes_crashes)

    def _specified(self, panel: Panel) -> Spec:
        spec = self._spec_of(panel)
        if _forgoes_shadows(spec, self.method):
            with without_notices():
                spec = self._spec_of(panel, draw_shadows=False)
        if self._seeks_crashes:
            spec.prior._check_crash_search(spec)
        if (design := spec.design).bound_is_estimated:
            mention_bounds(design.lower_bound, panel.y, design.shadowed)
        return spec

    def _on(self, panel: Panel, **changes: Any) -> BVAR:
        """The same model for this sample, with its automatic choices made anew."""
        other = copy.copy(self)
        vars(other).update(changes)
        with recorded_notices() as choices, gathered_notices():
            spec = other._specified(panel)
        notices = (*(each for each in self._notices if each not in self._choices), *choices)
        vars(other).update(spec=spec, _notices=notices, _choices=tuple(choices))
        return other

    def _spec_of(self, panel: Panel, draw_shadows: bool = True) -> Spec:
        if self.exclude != "auto":
            return self._spec_without(self.exclude, panel, draw_shadows)
        if not self._seeks_crashes:
            return self._spec_without((), panel, draw_shadows)
        with suppress(DataError, ModelError), gathered_notices():
            return self._spec_without("auto", panel, draw_shadows)
        # An error with any other cause comes again here.
        spec = self._spec_without((), panel, draw_shadows)
        mention("A crash stays in the sample, since the other rows are too few for this model.")
        return spec

    def _spec_without(self, exclude: Exclude, panel: Panel, draw_shadows: bool) -> Spec:
        defaults.check_size(panel, self.lags)
        parts = {each.name: getattr(self, each.name) for each in fields(Spec) if each.name in ROLES}
        if self.volatility and not self.volatility._applies(panel):
            parts["volatility"] = None
        options = {name: getattr(self, name) for name in OPTIONS}
        options["exclude"] = exclude
        if not parts["prior"]._ties_lags:
            options["latent"] = "free"
        if self.volatility and not self.volatility._takes_shadows:
            draw_shadows &= self.lower_bound != "auto"
        design = build_design(
            panel,
            self.lags,
            standardize=self.standardize,
            centre=self.steady_state is None and not parts["prior"]._states_intercept,
            robust_scales=parts["volatility"] is not None,
            find_crashes=getattr(parts["volatility"], "crashes", False),
            draw_shadows=draw_shadows,
            by_shock=not getattr(parts["volatility"], "_common", True),
            **options,
        )
        parts |= {"sweeps": self.sweeps, "sweeps_advised": self._sweeps_advised}
        spec = Spec(panel, design, self.standardize, source=self._source, **parts)
        return defaults.checked_spec(spec, self.sparsify)

    def _advise(self, sweeps: int) -> None:
        spec = replace(self.spec, sweeps=sweeps, sweeps_advised=True)
        vars(self).update(spec=spec, sweeps=sweeps, _sweeps_advised=True)

    def __setattr__(self, name: str, value: Any) -> None:
        # The declarations are checked against the data once, so a later change would be ignored.
        if "spec" in vars(self):
            raise AttributeError(f"A BVAR cannot be changed. Make a new one with that {name}.")
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        data = self.data
        parts = [
            f"{listing(data.columns)}; {data.index[0]} to {data.index[-1]}",
            f"lags={self.lags}",
        ]
        for role in ROLES:
            if (declaration := getattr(self, role)) is not None:
                parts.append(f"{role}={declaration!r}")
        if self.sweeps is not None:
            parts.append(f"sweeps={self.sweeps:d}")
        options = self.spec.options
        options.pop("shock_order", None)
        if options.pop("latent", None) is None and self.spec.panel.slower:
            options["latent"] = "'free'"
        if options.pop("bound_is_estimated", False):
            options["lower_bound"] = repr(self.lower_bound)
        parts += [f"{name}={value}" for name, value in options.items()]
        return "BVAR(\n" + "".join(f"    {part},\n" for part in parts) + ")"

    @property
    def data(self) -> Any:
        """Estimation sample: a copy of the transformed rows that are fitted, NaN in any gaps.

        A slower series is transformed at its own frequency, and stands in its periods' last rows.
        """
        return self.spec.panel.figures.copy()

    def between(self, start: Any = None, end: Any = None) -> BVAR:
        """Subsample: the same model on the rows from `start` to `end`.

        Parameters
        ----------
        start, end : period, optional
            By default the first and the last row.

        Returns
        -------
        BVAR
            A new model, which uses no information from the other rows.

        Examples
        --------
        >>> import pymc_bvar as bv
        >>> model = bv.BVAR(bv.datasets.us_macro(), lags=2)
        >>> len(model.between("1990Q1", "1999Q4").data)
        40
        """
        return self._on(self.spec.panel.between(start, end))

    def _as_known(self, until: Mapping[str, Any]) -> BVAR:
        """The same model if each of these series had been published only up to its period."""
        own = {name: last for name, last in until.items() if name in self.spec.panel.rules}
        return self._on(self.spec.panel.as_known(own)) if own else copy.copy(self)

    def fit(
        self,
        method: str | None = None,
        *,
        draws: int = 1000,
        tune: int | None = None,
        chains: int = 4,
        thin: int = 1,
        cores: int | None = None,
        random_seed: Seed = None,
        progressbar: bool = True,
        sampler_kwargs: Mapping[str, Any] | None = None,
    ) -> InferenceData:
        """Posterior sampling: draw the coefficients, the covariance and any hyperparameters.

        Parameters
        ----------
        method : str, optional
            The engine. By default the model's own.
        draws : int
            Kept draws in each chain.
        tune : int, optional
            Burn-in: 1,000, or fewer for a sampler that settles sooner, such as the analytic
            engine's. Independent draws take none.
        chains : int
        thin : int
            Keep one of every `thin` of a sampler's draws.
        cores : int, optional
            Chains run at once. The draws do not depend on it.
        random_seed : int or numpy.random.Generator, optional
        progressbar : bool
        sampler_kwargs : dict, optional
            Passed on to `pm.sample`. They select NUTS in place of the independence sampler, and
            under "auto" in place of Gibbs.

        Returns
        -------
        InferenceData
            What the installed `pm.sample` returns, with the same layout from every engine.

        Examples
        --------
        >>> import pymc_bvar as bv
        >>> model = bv.BVAR(bv.datasets.us_macro()[["gdp", "tbill"]], lags=2)
        >>> model.fit(draws=100, chains=2, random_seed=1).posterior["cov"].shape
        (2, 100, 2, 2)
        """
        settings = Settings(
            draws, tune, chains, thin, cores, random_seed, progressbar, sampler_kwargs
        )
        return self._fit_with(settings, method)

    def _fit_with(self, settings: Settings, method: str | None = None) -> InferenceData:
        method = self.method if method is None else method
        if _forgoes_shadows(self.spec, method):
            return self._on(self.spec.panel, method=method)._fit_with(settings)
        sparsify = self.sparsify is not None
        with recorded_notices() as notices:
            idata = self._finished(registry.fit(self.spec, method, settings, sparsify))
        # Convergence can be judged again from the draws, and changes with any selection of them.
        return with_notices(idata, (each for each in notices if NOT_CONVERGED not in each))

    def sample_prior(
        self, draws: int = 1000, random_seed: Seed = None, *, fixed: str | Sequence[str] = ()
    ) -> InferenceData:
        """Prior sampling: draws from `to_pymc()` without its likelihood, for a prior check.

        The data still set the prior's scales, and the rows from which a forecast starts. Any
        missing values stay at the sampler's starting guess.

        Parameters
        ----------
        draws : int
        random_seed : int or numpy.random.Generator, optional
        fixed : {"intercept", "cov"}, or a list of them
            What to hold where the data put it, since its prior is vague on purpose and would hide
            the rest. "intercept" gives every draw the sample's means, and `exog` no effect. "cov"
            gives independent shocks with the residual variances of univariate autoregressions.
            Many draws of a loose prior still explode, and `forecast` can leave those out.

        Returns
        -------
        InferenceData
            Laid out as a fit with one chain, so that `forecast`, `irf`, `posterior_predictive` and
            the plots take it. The groups `posterior` and `prior` both hold the draws.

        Examples
        --------
        >>> import pymc_bvar as bv
        >>> model = bv.BVAR(bv.datasets.us_macro()[["gdp", "tbill"]], lags=1)
        >>> prior = model.sample_prior(200, random_seed=1, fixed=["intercept", "cov"])
        >>> prior.posterior["coefs"].shape
        (1, 200, 1, 2, 2)
        """
        settings = Settings(draws, chains=1, random_seed=random_seed)
        return self._finished(prior_sampling.run(self.spec, settings, fixed))

    def to_pymc(self, form: str = "full", *, name: str | None = None) -> Any:
        """PyMC model: the same priors and likelihood, to extend or to sample yourself.

        Parameters
        ----------
        form : {"full", "working", "collapsed", "rotated", "likelihood"}
            The full model has `coefs`, `intercept` and `cov` in the data's units, and PyMC's
            `sample_posterior_predictive` and `compute_log_likelihood` take any fit with it. The
            working one is the same model, with the variables that NUTS moves as its free ones. The
            collapsed one, for a conjugate prior, has the hyperparameters alone. The rotated one,
            for an independent prior, uses the rotated likelihood. The likelihood one has no priors.
        name : str, optional
            Join the enclosing `pm.Model`, with "name::" before each variable and dimension. A
            hyperparameter may then be a variable of that model.

        Returns
        -------
        pymc.Model
            With a `name`, the part that was added.

        Examples
        --------
        >>> import pymc_bvar as bv
        >>> model = bv.BVAR(bv.datasets.us_macro()[["gdp", "tbill"]], lags=1)
        >>> sorted(each.name for each in model.to_pymc("collapsed").free_RVs)
        ['cov_scale', 'tightness']
        """
        return to_pymc(self.spec, form, name)

    def to_idata(
        self, trace: InferenceData, random_seed: Seed = None, *, name: str | None = None
    ) -> InferenceData:
        """Posterior draws from your own `pm.sample` on `to_pymc()`, in the form that `fit` returns.

        For a collapsed trace, this draws the coefficients and the covariance.

        Parameters
        ----------
        trace : InferenceData
            What `pm.sample` returned, with all of its variables.
        random_seed : int or numpy.random.Generator, optional
            For whatever the PyMC model integrated out.
        name : str, optional
            The one that `to_pymc` was given.

        Returns
        -------
        InferenceData
            As from `fit`.

        Raises
        ------
        ModelError
            If the trace is of other data or of another model.

        Examples
        --------
        >>> import pymc as pm
        >>> import pymc_bvar as bv
        >>> model = bv.BVAR(bv.datasets.us_macro()[["gdp", "tbill"]], lags=1)
        >>> idata = model.to_idata(pm.sample(model=model.to_pymc()))  # doctest: +SKIP
        """
        settings = Settings(random_seed=random_seed)
        return self._finished(registry.from_trace(self.spec, trace, settings, name))

    def log_marginal_likelihood(self, start: Any = None, *, random_seed: Seed = None) -> float:
        """Log marginal likelihood of one model. To rank several, use `compare_models`.

        Parameters
        ----------
        start : period, optional
            The first period to count. By default the first after the lags, so give models with
            different lags the same `start`, or the data's units decide between them. Rows before
            its lags are not used. So that the same rows count, as many are left out after an
            excluded period as precede `start`, up to two years.
        random_seed : int or numpy.random.Generator, optional
            For an independent prior, whose figure is estimated. A notice gives its error.

        Returns
        -------
        float
            log p(data), in the data's units and conditional on the `lags` rows before `start`.

        Examples
        --------
        >>> import pymc_bvar as bv
        >>> data = bv.datasets.us_macro()[["gdp", "tbill"]]
        >>> two, one = bv.BVAR(data, lags=2), bv.BVAR(data, lags=1)
        >>> two.log_marginal_likelihood("1960Q1") > one.log_marginal_likelihood("1960Q1")
        True
        """
        spec, index = self.spec, self.spec.panel.y.index
        first = first_scored_row(index, self.lags, start)
        excluded = aligned(spec.design.excluded, index, self.lags, first)
        if unused := first - self.lags:
            # Not `between`, with which a subclass may choose other lags or series.
            panel = spec.panel.between(index[unused])
            spec = self._spec_without(spans_of(excluded, index), panel, draw_shadows=True)
        return evidence.log_marginal_likelihood(spec, random_seed)

    def _finished(self, idata: InferenceData) -> InferenceData:
        idata = idata if self.sparsify is None else sparsified(idata, self.sparsify)
        return with_notices(with_name(idata, self._name), self._notices)


def _forgoes_shadows(spec: Spec, method: str) -> bool:
    """Whether the engine draws no cells, and so an automatic bound only censors the forecasts."""
    automatic = spec.design.bound_is_estimated and spec.design.shadowed.any()
    return bool(automatic) and method in registry.WITHOUT_CELLS
