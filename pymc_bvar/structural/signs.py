"""Identification by sign and zero restrictions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from ..exceptions import ModelError, either, notify, spelt, whole_number
from ..kernels.arrays import Array, batches
from ..kernels.identification.narrative import MAX_SIMULATIONS, Episode, told
from ..kernels.identification.rotations import Found, resample, search
from ..specification.checks import checked_flag
from .bounds import Bound, limits_of
from .cones import Cones, search_order
from .narrative import Narrative, episodes_of, statements
from .restrictions import Restriction, declared, resolve, sign_entries, zero_entries
from .schemes import Identified, Scheme
from .structure import ReducedForm, summed_series

_MAX_TRIES = 100_000_000
_PATIENCE = 50  # draws' worth of tries, after which a search that has found nothing gives up
_POOL_PER_DRAW, _MIN_POOL = 4, 1_000
_MIN_ESS_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Signs(Scheme):
    """Sign and zero restrictions: set identification of shocks by their impulse responses.

    Parameters
    ----------
    signs : mapping or DataFrame
        By shock and then series, or by series and then shock: ``{"monetary": {"tbill": "+",
        "inflation": "-"}}``. A sign is "+", "-", 1 or -1, and 0 is a zero on impact. One with
        horizons of its own is a mapping such as ``{0: "+", 4: "-", "long_run": 0}``.
    zeros : mapping, optional
        ``{"monetary": ["gdp"]}`` on impact, or ``{"demand": {"gdp": [0, "long_run"]}}``.
    horizons : int or list of int
        Where the signs hold: from the impact, which is 0, through this horizon, or at those listed.
    cumulative : bool or list of str
        Restrict the sums of the responses up to each horizon, for all series or for those named.
    tries : int
        The most rotations to try for one draw.
    joint : bool, optional
        If false, each draw keeps one rotation, uniform among those that it admits. If true, the
        restrictions also favour the draws that admit more, as in Arias, Rubio-Ramírez and Waggoner
        (2018). Zeros and narratives need that, with their importance weights, so it is the default
        with them.
    narrative : list of Narrative, optional
        The shocks' signs or importance in known episodes.
    bounds : list of Bound, optional
        On responses, or on their ratios.
    weights : {"standardized", "data"}
        The importance weights of zeros depend on the series' units. They are for series of standard
        deviation 1, or in the data's own units, as in the paper.

    References
    ----------
    Arias, Rubio-Ramírez and Waggoner (2018). Inference based on structural vector autoregressions
    identified with sign and zero restrictions: theory and applications. Econometrica 86(2).

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> idata = bv.BVAR(bv.datasets.us_macro(), lags=2).fit(draws=50, random_seed=1)
    >>> signs = {"monetary": {"tbill": "+", "inflation": "-"}}
    >>> scheme = bv.Signs(signs, zeros={"monetary": ["gdp"]}, horizons=2)
    >>> bv.identify(idata, scheme, random_seed=1).posterior["impact"].shape
    (1, 200, 7, 1)
    """

    signs: Any
    zeros: Any = None
    horizons: int | Sequence[int | str] = 0
    cumulative: bool | Sequence[str] = False
    tries: int = 10_000
    joint: bool | None = None
    narrative: Sequence[Narrative] = ()
    bounds: Sequence[Bound] = ()
    weights: str = "standardized"

    def __post_init__(self) -> None:
        whole_number("tries", self.tries, most=_MAX_TRIES)
        entries = sign_entries(self.signs, self.horizons) + zero_entries(self.zeros)
        object.__setattr__(self, "narrative", declared(self.narrative, Narrative, "narrative"))
        object.__setattr__(self, "bounds", declared(self.bounds, Bound, "bounds"))
        if self.weights not in ("standardized", "data"):
            raise ModelError(f"weights must be 'standardized' or 'data', not {self.weights!r}.")
        if self.joint is not None and not checked_flag("joint", self.joint):
            has_zeros = not all(sign for *_, sign in entries)
            if what := "Zeros" if has_zeros else "Narratives" * bool(self.narrative):
                raise ModelError(f"{what} need importance weights across draws. Leave joint out.")

    def _restrictions(self, series: Sequence[str]) -> list[Restriction]:
        return resolve(sign_entries(self.signs, self.horizons), zero_entries(self.zeros), series)

    def shock_names(self, series: Sequence[str]) -> list[str]:
        restrictions = self._restrictions(series)
        summed_series(self.cumulative, series)
        search_order(restrictions, len(series))
        limits_of(self.bounds, restrictions, series)
        names = list(dict.fromkeys(each.shock for each in restrictions))
        for each in self.narrative:
            each._names(names, series)
        return names

    def _restricts_long_run(self, series: Sequence[str]) -> bool:
        stated = self._restrictions(series)
        bounded = (each.response for each in limits_of(self.bounds, stated, series))
        return any(each.horizon is None for each in [*stated, *bounded])

    def solve(self, reduced: ReducedForm, rng: np.random.Generator) -> Identified:
        series, n = reduced.series, reduced.fit.n_draws
        names, stated = self.shock_names(series), self._restrictions(series)
        limits = limits_of(self.bounds, stated, series)
        problem = Cones(reduced, stated, limits, summed_series(self.cumulative, series))
        order, zeros = problem.order, problem.zeros
        story = statements(self.narrative, order, reduced.fit)
        if not (limits or story):
            _refuse_indistinguishable(stated)

        cones, episodes = problem.built(), episodes_of(story, reduced) if story else []
        pool = max(_POOL_PER_DRAW * n, _MIN_POOL) if self.joint or zeros or story else None
        screen = partial(told, episodes, problem.unnamed) if story else None
        found = search(
            cones, self.tries, rng, pool=pool, patience=_PATIENCE * self.tries, screen=screen
        )
        if not len(found.draws):
            raise _infeasible_error([*problem.inequalities, *story], found.stuck)
        draws, vectors = found.draws, found.vectors[:, : len(order)]
        report = {"no_rotation_share": 1 - len(np.unique(draws)) / n}
        if story:
            report["narrative_share"] = len(draws) / found.candidates
        if pool:
            # The pool fills before every draw has had its tries, so the rest get them now.
            rest = np.setdiff1d(np.arange(n), draws)
            late = search([cone.of(rest) for cone in cones], self.tries, rng)
            report["no_rotation_share"] = (len(rest) - len(late.draws)) / n
            logs = problem.log_weights(draws, vectors, self.weights == "data")
            logs += sum(_narrative_log_weights(each, found, rng) for each in episodes)
            kept, report["effective_draws"] = _resampled(draws, logs, n, rng)
            draws, vectors = draws[kept], vectors[kept]

        impact = np.empty((len(draws), len(series), len(order)))
        for batch in batches(len(draws), len(series) ** 2):
            impact[batch] = reduced.root(draws[batch]) @ vectors[batch].mT / reduced.sd[:, None]
        for zero in zeros:
            if zero.horizon == 0:
                impact[:, zero.series, zero.shock] = 0
        columns = [order.index(name) for name in names]
        return Identified(impact[:, :, columns], names, draws, report=report)


def _refuse_indistinguishable(restrictions: list[Restriction]) -> None:
    patterns: dict[str, set[tuple[str, int | None, int]]] = {}
    for each in restrictions:
        patterns.setdefault(each.shock, set()).add(each[1:])
    for (first, a), (second, b) in combinations(patterns.items(), 2):
        if a in (b, {(name, horizon, -sign) for name, horizon, sign in b}):
            raise ModelError(
                f"No restriction tells the shocks {first!r} and {second!r} apart, so their names "
                "would be arbitrary. Add one that does, or leave one of the two out."
            )


def _infeasible_error(signs: list[object], stuck: int) -> ModelError:
    together = f" together with {signs[stuck - 1]}" if stuck else ""
    others = f" and the {stuck - 1} restrictions before that" if stuck > 1 else ""
    return ModelError(
        f"No rotation that was tried gives {signs[stuck]}{together}{others}. The restrictions "
        "contradict each other or the data: relax them, or raise "
        f"{either('`tries`', 'tries in a --scheme file')}."
    )


def _narrative_log_weights(episode: Episode, found: Found, rng: np.random.Generator) -> Array:
    weights, cut_short = episode.weights(found.draws, found.vectors, rng)
    if count := int(cut_short.sum()):
        notify(
            f"For {count:,} of {len(weights):,} rotations a narrative seldom held in "
            f"{MAX_SIMULATIONS:,} simulations, so their weights are rough. Shorten its window."
        )
    return np.log(weights)


def _resampled(draws: Array, logs: Array, n: int, rng: np.random.Generator) -> tuple[Array, float]:
    """Importance resampling: positions in `draws`, and the ESS of the n reduced-form draws."""
    weights = np.exp(logs - logs.max())
    ess = _effective_sample_size(np.bincount(draws, weights))
    if ess < _MIN_ESS_SHARE * n:
        notify(
            f"The weights leave about {ess:,.0f} effective draws of {n:,}. "
            f"Fit more {spelt('draws')}, or relax the restrictions."
        )
    return resample(weights, min(n, round(_effective_sample_size(weights))), rng), ess


def _effective_sample_size(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights**2).sum())
