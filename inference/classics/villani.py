"""Villani (2009): priors on the steady state of Sweden, a small open economy."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import pymc_bvar as bv

from .study import SAMPLE, Fit, Quantity, Study, sample

_LABELS = {
    "gdp_f": "Foreign growth [% a quarter]",
    "infl_f": "Foreign inflation [% a quarter]",
    "rate_f": "Foreign interest rate [%]",
    "gdp": "Swedish growth [% a quarter]",
    "infl": "Swedish inflation [% a quarter]",
    "rate": "Swedish interest rate [%]",
    "q": "Real exchange rate",
}
_STEPS = 20


def _by_series(*values: float) -> dict[str, float]:
    return dict(zip(_LABELS, values, strict=True))


_REFERENCES = {
    "Steady state": _by_series(0.58, 0.5, 4.95, 0.58, 0.49, 4.29, 3.92),
    "Shift": _by_series(0.08, 0.46, 2.02, -0.04, 1.15, 4.46, -0.1),
}


def fit(data: pd.DataFrame, draws: int, rng: np.random.Generator) -> Fit:
    data = data.iloc[:102]
    model = bv.BVAR(
        data,
        4,
        bv.IndependentMinnesota(0.2, 0.5, own_lag_mean=_by_series(0, 0, 0.9, 0, 0, 0.9, 0.9)),
        covariance=bv.Jeffreys(),
        steady_state=bv.SteadyState(
            _by_series(0.625, 0.5, 5, 0.5625, 0.5, 4.25, 3.925),
            _by_series(0.0638, 0.0638, 0.2551, 0.0319, 0.0383, 0.1276, 0.0383),
            {"early": _by_series(0, 0.5, 2, 0, 1.25, 4.25, 0)},
            {"early": _by_series(0.1276, 0.0638, 0.2551, 0.1276, 0.0893, 0.6378, 0.2551)},
        ),
        exog=pd.DataFrame({"early": data.index <= "1992Q4"}, data.index, dtype=float),
        exogenous_block=["gdp_f", "infl_f", "rate_f"],
        standardize=False,
        exclude=None,
        seasonal=False,
    )
    return sample(model, draws, rng)


def measure(idata: Fit) -> np.ndarray:
    means = [idata.posterior[name].mean(SAMPLE).values for name in ("steady_state", "exog_coefs")]
    return np.concatenate(means, axis=None)


def chart(idata: Fit) -> Figure:
    shown = list(_LABELS)[:6]
    forecast = bv.forecast(idata, _STEPS, exog={"early": [0] * _STEPS}, random_seed=1)
    title = "Villani (2009): forecasts, and the steady states since 1993 (dotted)"
    figure = bv.plot_forecast(forecast, series=shown, history=50, labels=_LABELS, title=title)
    steady = idata.posterior["steady_state"].mean(SAMPLE).values
    for ax, level in zip(figure.axes, steady[: len(shown)], strict=True):
        ax.axhline(level, color="#d55e00", linestyle=":")
    return figure


STUDY = Study(
    "Villani (2009)",
    "villani_2009.csv",
    [
        Quantity(
            f"{what} of `{name}`, mean", value, 2, "The Stan fit in SteadyStateBVAR's vignette"
        )
        for what, values in _REFERENCES.items()
        for name, value in values.items()
    ],
    fit,
    measure,
    chart,
)
