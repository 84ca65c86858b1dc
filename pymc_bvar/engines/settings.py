"""The arguments of a fit, checked once for every engine."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..exceptions import ModelError, either, spelt, whole_number
from ..runtime import Seed, free_memory, usable_cores

MAX_DRAWS = 100_000_000
MAX_CHAINS = 1_000
_DEFAULT_TUNE = 1_000
# Work arrays, and what the user does with the result next, need room too.
_HEADROOM = 1.25


@dataclass(frozen=True)
class Settings:
    """See `BVAR.fit`. `diagnose=False` skips the convergence check, for fits in bulk."""

    draws: int = 1000
    tune: int | None = None
    chains: int = 4
    thin: int = 1
    cores: int | None = None
    random_seed: Seed = None
    progressbar: bool = True
    sampler_kwargs: Mapping[str, Any] | None = None
    diagnose: bool = True

    def __post_init__(self) -> None:
        whole_number("draws", self.draws, most=MAX_DRAWS)
        whole_number("chains", self.chains, most=MAX_CHAINS)
        whole_number("thin", self.thin, most=MAX_DRAWS)
        if self.tune is not None:
            whole_number("tune", self.tune, least=0, most=MAX_DRAWS)
        if self.cores is not None:
            whole_number("cores", self.cores)
        if not isinstance(self.sampler_kwargs, Mapping | None):
            raise ModelError(f"sampler_kwargs must be a dict, not {self.sampler_kwargs!r}.")

    @property
    def burn_in(self) -> int:
        """`tune`, or a sampler's default."""
        return _DEFAULT_TUNE if self.tune is None else self.tune

    @property
    def workers(self) -> int:
        return min(self.chains, self.cores or usable_cores())

    def refuse_sampler_kwargs(self, method: str) -> None:
        if self.sampler_kwargs:
            raise ModelError(
                f"The {method} engine does not call pm.sample here, so it cannot honour "
                "sampler_kwargs. Leave them out, or use method='nuts'."
            )

    def refuse_sampler_settings(self, method: str) -> None:
        """For an engine whose draws are independent."""
        self.refuse_sampler_kwargs(method)
        if self.tune or self.thin > 1:
            gibbs = either("'gibbs'", "--method gibbs")
            raise ModelError(
                f"The {method} engine's draws are independent here, so it cannot honour "
                f"{spelt('tune' if self.tune else 'thin')}. Leave it out, or use a sampler: "
                f"{spelt('method', 'nuts')}, or {gibbs} for an independent prior."
            )

    def refuse_excess_memory(self, floats_per_draw: int) -> None:
        """Refuse draws that the free memory cannot hold, and say how many it can."""
        each, free = 8 * floats_per_draw * self.chains * _HEADROOM, free_memory()
        # To two digits, so that the advice still holds when the free memory has moved a little.
        free -= free % 10 ** max(0, len(str(free)) - 2)
        if each * self.draws > free:
            most = int(free / each)
            remedy = f"Ask for at most {spelt('draws', most)}, or use" if most else "Use"
            several = self.chains > 1
            raise ModelError(
                f"{f'{self.chains} chains of ' * several}{self.draws:,} draws need "
                f"{each * self.draws / 1e9:,.2f} GB of memory, and {free / 1e9:.2f} GB are free. "
                f"{remedy} fewer {'chains, ' * several}lags or series."
            )
