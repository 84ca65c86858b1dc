"""The peers' side of studies.nowcast: PEER QUARTERLY.csv MONTHLY.csv LEVELS FIRST LAST, to JSON.

The files hold transformed data, and LEVELS lists the monthly series that are no growth rates. The
result has the error and the PIT of the nowcast for each quarter and number of months known.
"""

import json
import sys
import warnings
from collections.abc import Callable

import pandas as pd
from nowcastbox.models import LargeBVAR
from scipy.stats import norm
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

Nowcast = tuple[float, Callable]  # the mean and the distribution function


class Blocked:
    """nowcastbox's quarterly VAR of the stacked months, with its tightness at the mode."""

    def __init__(self, levels: list[str]) -> None:
        # The form of a monthly random walk that its manual advises for levels.
        centres = dict.fromkeys(levels, "blocked_random_walk")
        self.model = LargeBVAR(lags=2, prior_mean=centres, n_draws=500, random_state=1)

    def nowcast(self, gdp: pd.Series, monthly: pd.DataFrame) -> Nowcast:
        data = monthly.join(gdp.set_axis(gdp.index.asfreq("M", "end")))
        frequency = dict.fromkeys(monthly, "M") | {gdp.name: "Q"}
        fitted = self.model.fit(data, gdp.name, frequency=frequency)
        return fitted.out_of_sample[gdp.index[-1] + 1], fitted.distribution().cdf


class Factors:
    """statsmodels' factor model: two factors in a VAR(2), and AR(1) idiosyncratic terms."""

    def __init__(self, levels: list[str]) -> None:
        self.levels, self.fitted, self.fitted_to = levels, None, None

    def nowcast(self, gdp: pd.Series, monthly: pd.DataFrame) -> Nowcast:
        # The model is for stationary series.
        monthly = monthly.assign(**monthly[self.levels].diff())
        if gdp.index[-1] != self.fitted_to:
            # EM is slow, so it runs once a quarter, from the estimates of the quarter before.
            model = DynamicFactorMQ(
                monthly, endog_quarterly=gdp, factor_multiplicities=2, factor_orders=2
            )
            start = None if self.fitted is None else self.fitted.params
            self.fitted, self.fitted_to = model.fit(start, disp=False), gdp.index[-1]
        known = self.fitted.apply(monthly, endog_quarterly=gdp, retain_standardization=True)
        month = (gdp.index[-1] + 1).asfreq("M", "end")
        nowcast = known.get_prediction(month, month, information_set="smoothed")
        mean = nowcast.predicted_mean[gdp.name].item()
        return mean, norm(mean, nowcast.se_mean[gdp.name].item()).cdf


def read(file: str, freq: str) -> pd.DataFrame:
    table = pd.read_csv(file, index_col=0)
    return table.set_axis(pd.PeriodIndex(table.index, freq=freq))


def main() -> None:
    warnings.simplefilter("ignore")
    name, quarterly_file, monthly_file, levels, first, last = sys.argv[1:]
    gdp, monthly = read(quarterly_file, "Q").iloc[:, 0], read(monthly_file, "M")
    peer = {"LargeBVAR": Blocked, "DynamicFactorMQ": Factors}[name](levels.split(","))
    rows = []
    for quarter in pd.period_range(first, last, freq="Q"):
        for months in range(4):
            origin = (quarter - 1).asfreq("M", "end") + months
            mean, cdf = peer.nowcast(gdp.loc[: quarter - 1], monthly.loc[:origin])
            rows.append((str(quarter), months, gdp[quarter] - mean, cdf(gdp[quarter]).item()))
    table = pd.DataFrame(rows, columns=["quarter", "months", "error", "pit"])
    print(json.dumps(table.to_dict("list")))


if __name__ == "__main__":
    main()
