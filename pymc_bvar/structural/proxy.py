"""Identification by an external instrument."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..data.calendar import span, to_index
from ..data.side_tables import Rows, side_table
from ..dynamics.shock_density import standardized_shocks
from ..exceptions import DataError, listing, notify, spelt
from ..kernels.arrays import Array
from ..results.view import Fit
from ..specification.checks import checked_flag
from .schemes import Identified, Scheme, target_position
from .structure import ReducedForm

_MIN_PERIODS = 8
_WEAK_INSTRUMENT_F = 10


@dataclass(frozen=True, eq=False)
class Proxy(Scheme):
    """Proxy SVAR: identification of one shock by an external instrument.

    The instrument must be correlated with that shock and with no other. The shock takes the
    target's name, and raises the target on impact. This is the estimator of Stock and Watson (2012)
    and Mertens and Ravn (2013), applied to each draw's residuals. With an exogenous block, it is a
    mix of the shocks on the target's own side of that block.

    Parameters
    ----------
    instrument : Series
        By date. It may cover part of the sample and have gaps. An array needs a value, or NaN,
        for each row of the data, in the order in which that was given.
    target : str
        The series whose shock the instrument identifies.
    bootstrap : bool
        Give the periods random weights in each draw (Rubin's Bayesian bootstrap), so that the
        bands include the noise in the instrument. Without it they are too narrow.

    References
    ----------
    Stock and Watson (2012). Disentangling the channels of the 2007-09 recession. Brookings Papers
    on Economic Activity.

    Mertens and Ravn (2013). The dynamic effects of personal and corporate income tax changes in the
    United States. American Economic Review 103(4).

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> data = bv.datasets.us_macro()
    >>> idata = bv.BVAR(data, lags=2).fit(draws=50, random_seed=1)
    >>> scheme = bv.Proxy(data["tbill"].diff().loc["1985Q1":], target="tbill")
    >>> bv.identify(idata, scheme).posterior["impact"].shape
    (4, 50, 7, 1)
    """

    instrument: Any
    target: str
    bootstrap: bool = True

    def __post_init__(self) -> None:
        checked_flag("bootstrap", self.bootstrap)

    def shock_names(self, series: Sequence[str]) -> list[str]:
        return [series[target_position(self.target, series)]]

    def solve(self, reduced: ReducedForm, rng: np.random.Generator) -> Identified:
        fit, target = reduced.fit, target_position(self.target, reduced.series)
        rows, instrument = self._on_sample(fit)
        impact, mean_error = np.empty((fit.n_draws, len(fit.series), 1)), np.zeros(len(rows))
        side = reduced.side(reduced.in_block[target])
        for batch in reduced.batches(fit.observed.size + fit.drift_floats()):
            lower = fit.cov_factor(batch)
            errors = fit.residuals(batch, at_cov=True)
            shocks = (standardized_shocks(errors, lower) / fit.multipliers(batch))[:, rows]
            size = shocks.shape[:2]
            weights = rng.standard_exponential(size) if self.bootstrap else np.ones(size)
            centred = instrument - (weights @ instrument / weights.sum(axis=1))[:, None]
            direction = shocks.mT @ (weights * centred)[:, :, None]
            own_error = lower[:, target, :, None]
            if reduced.block:
                basis = np.linalg.solve(reduced.factor(batch), reduced.root(batch))[:, :, side]
                direction, own_error = (basis @ (basis.mT @ x) for x in (direction, own_error))
            direction /= np.linalg.norm(direction, axis=1, keepdims=True)
            column = reduced.factor(batch) @ direction / reduced.sd[:, None]
            impact[batch] = np.where(column[:, [target]] < 0, -column, column)
            mean_error += (shocks @ own_error).sum(axis=(0, 2))
        impact[:, reduced.in_block & ~side] = 0  # but for rounding, they are
        strength = _first_stage_f(instrument, mean_error)
        if strength < _WEAK_INSTRUMENT_F:
            notify(
                f"The instrument is weak for {fit.series[target]!r}: its first-stage F is "
                f"{strength:.1f}, below {_WEAK_INSTRUMENT_F}. The responses may mix several "
                "shocks. Try another instrument, target or sample, or report the F with them."
            )
        report = {"first_stage_f": strength, "instrument_periods": len(rows)}
        lasting = reduced.order == fit.series
        return Identified(impact, [fit.series[target]], lasting=lasting, report=report)

    def _on_sample(self, fit: Fit) -> tuple[Array, Array]:
        """The rows of the residuals at which the instrument has a value, and those values."""
        table = side_table(self.instrument, "instrument", _given_rows(fit))
        if table.shape[1] != 1:
            raise DataError(
                f"{spelt('instrument')} has the columns {listing(table.columns)}. Give just one."
            )
        given, periods = table.iloc[:, 0].dropna(), fit.index[fit.lags :]
        name = "The instrument" + ("" if given.name == "y1" else f" {given.name!r}")
        values = given.reindex(periods).to_numpy()
        rows = np.flatnonzero(~np.isnan(values) & fit.counted)
        if len(rows) < _MIN_PERIODS:
            left = f" that {spelt('exclude')} leaves" * (not fit.counted.all())
            raise DataError(
                f"{name} runs {span(given.index)} and the residuals {span(periods)}, so they "
                f"overlap in {len(rows) or 'no'} periods{left}. Give it at least {_MIN_PERIODS} "
                "dates in the sample."
            )
        for row in np.flatnonzero(np.isinf(values))[:1]:
            raise DataError(f"{name} is infinite at {periods[row]}. Correct the value.")
        if not np.ptp(values[rows]):
            raise DataError(f"{name} is constant {span(periods[rows])}. Use one that varies.")
        within = given[(given.index > periods[0]) & (given.index < periods[-1]) & (given != 0)]
        if len(skipped := within.index.difference(periods)):
            notify(
                f"{name} has values on dates that the data skips, which are not used: "
                f"{listing(skipped, most=3)}. Move them to the period in which they took effect."
            )
        return rows, (values[rows] - values[rows].mean()) / np.ptp(values[rows])


def _given_rows(fit: Fit) -> Rows:
    """The rows of the data as the user gave them, or else those of the transformed sample."""
    stored = fit.constants["given_time" if "given_time" in fit.constants else "untransformed_time"]
    return Rows(to_index(stored.values, fit.freq), fit.freq, alternative=fit.index)


def _first_stage_f(instrument: Array, error: Array) -> float:
    r_squared = np.corrcoef(instrument, error)[0, 1] ** 2
    return float((len(error) - 2) * r_squared / max(1 - r_squared, np.finfo(float).eps))
