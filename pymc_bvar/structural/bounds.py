"""Bounds on impulse responses, and on their ratios."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from math import inf
from typing import NamedTuple

from ..data.names import match_names
from ..exceptions import ModelError
from ..specification.checks import checked_number
from .restrictions import Restriction, parsed_horizon, signed_shock


@dataclass(frozen=True)
class Bound:
    """Bound on an impulse response, or on a ratio of two such as an elasticity, for `Signs`.

    Responses are in the data's units, to a shock of one standard deviation. They are summed over
    the horizons for the series that `Signs` cumulates.

    Parameters
    ----------
    shock : str
        One to which `Signs` gives a sign.
    response : str
        The series whose response is bounded.
    over : str, optional
        Divide by this series' response, which needs a sign at the same horizon.
    horizon : int or "long_run"
        The horizon of that response, where 0 is the impact.
    lower, upper : float, optional
        At least one of them.

    References
    ----------
    Kilian and Murphy (2012). Why agnostic sign restrictions are not enough. Journal of the European
    Economic Association 10(5).

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> idata = bv.BVAR(bv.datasets.us_macro(), lags=2).fit(draws=50, random_seed=1)
    >>> bound = bv.Bound("monetary", "gdp", over="tbill", lower=-2, upper=0)
    >>> scheme = bv.Signs({"monetary": {"tbill": "+"}}, bounds=[bound])
    >>> impact = bv.irf(bv.identify(idata, scheme, 1), 0, unit="tbill").sel(response="gdp")
    >>> bool(((impact > -2) & (impact < 0)).all())
    True
    """

    shock: str
    response: str
    _: KW_ONLY
    over: str | None = None
    horizon: int | str = 0
    lower: float | None = None
    upper: float | None = None

    def __post_init__(self) -> None:
        parsed_horizon(self.horizon)
        what = f"The bound on {self.response!r}"
        if self.lower is None and self.upper is None:
            raise ModelError(f"{what} has no limit. Give it lower, upper or both.")
        lower = -inf if self.lower is None else checked_number("lower", self.lower, -inf)
        if self.upper is not None and checked_number("upper", self.upper, -inf) <= lower:
            raise ModelError(f"{what} is empty. Put lower below upper.")


class Limit(NamedTuple):
    """One side of a bound: the `response`, or its ratio to `over`, less `value`, has its sign."""

    response: Restriction
    over: Restriction | None
    value: float

    def __str__(self) -> str:
        ratio = "" if self.over is None else f" times that of {self.over.series!r}"
        side = "above" if self.response.sign > 0 else "below"
        return f"a response {self.response.place} {side} {self.value:g}{ratio}"


def limits_of(
    bounds: Sequence[Bound], stated: list[Restriction], series: Sequence[str]
) -> list[Limit]:
    """The sides of some bounds, on a model with these series and these signs."""
    signs, limits = {each[:3]: each for each in stated if each.sign}, []
    for bound in bounds:
        shock = signed_shock(bound.shock, list(dict.fromkeys(each.shock for each in stated)))
        horizon, over = parsed_horizon(bound.horizon), None
        name = match_names([bound.response], series)[0]
        if bound.over is not None:
            key = (shock, match_names([name, bound.over], series)[1], horizon)
            if (over := signs.get(key)) is None:
                raise ModelError(
                    f"A bound divides by the response {Restriction(*key, 1).place}, which has no "
                    "sign. Give it one."
                )
        for sign, value in ((1, bound.lower), (-1, bound.upper)):
            if value is not None:
                limits.append(Limit(Restriction(shock, name, horizon, sign), over, value))
    return limits
