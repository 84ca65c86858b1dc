"""`SAVS`: the settings with which a fit's draws are made sparse."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from ..exceptions import ModelError, file_key, spelt, suggestion
from ..specification.checks import checked_number
from ..specification.declaration import Declaration, setting

ALGORITHMS = ("savs", "descent", "median")


@dataclass(frozen=True)
class SAVS(Declaration):
    """Signal adaptive variable selector (SAVS): apply `sparsify` after every fit.

    Parameters
    ----------
    penalty, cov_penalty, algorithm
        See `sparsify`.

    References
    ----------
    Hauzenberger, Huber and Onorante (2021). Combining shrinkage and sparsity in conjugate vector
    autoregressive models. Journal of Applied Econometrics.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> model = bv.BVAR(bv.datasets.us_macro(), lags=2, sparsify=bv.SAVS(cov_penalty=0))
    >>> "included" in model.fit(draws=50).posterior
    True
    """

    penalty: float = setting(1.0, checked_number, closed=True)
    cov_penalty: float | None = setting(None, checked_number, closed=True)
    algorithm: str = "savs"

    _role: ClassVar[str] = "sparsify"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.algorithm, str) or self.algorithm not in ALGORITHMS:
            raise ModelError(
                f"There is no algorithm {self.algorithm!r}. "
                f"{suggestion(self.algorithm, ALGORITHMS)}"
            )

    @property
    def _precision_penalty(self) -> float:
        """`cov_penalty`, or its default."""
        return self.penalty / 10 if self.cov_penalty is None else self.cov_penalty

    def _check_covariance(self, is_unrestricted: bool) -> None:
        if is_unrestricted and (self._precision_penalty or self.algorithm == "median"):
            raise ModelError(
                "Under VarianceRegimes or order_invariant, the covariance follows from "
                "`cov_factor` and cannot be changed alone. Sparsify the coefficients with "
                f"{file_key('cov_penalty', 0)}, by 'savs' or 'descent'."
            )

    def _check_zeros(self, model: Mapping[str, Any]) -> None:
        """Given a model's options and declarations."""
        if "time_varying" in model:
            raise ModelError(
                "SAVS does not combine with TimeVarying, whose drift would fill its zeros. Leave "
                "one of the two out."
            )
        if self.algorithm == "descent" and (option := restriction_of(model)):
            raise ModelError(
                f"{file_key('algorithm', 'descent')} would bring back the lags that "
                f"{spelt(option)} leaves out. Use 'savs' or 'median', which keep them at 0."
            )


def restriction_of(model: Mapping[str, Any]) -> str | None:
    """An option by which the model leaves some lags out, if it has one."""
    return next((name for name in ("exogenous_block", "zeros") if name in model), None)
