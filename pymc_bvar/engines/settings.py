"""The arguments of a fit, checked once for every engine."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import psutil

from ..exceptions import ModelError, whole_number

Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None

MOST_DRAWS = 100_000_000
MOST_CHAINS = 1_000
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
        whole_number("draws", self.draws, most=MOST_DRAWS)
        whole_number("chains", self.chains, most=MOST_CHAINS)
        whole_number("thin", self.thin, most=MOST_DRAWS)
        if self.tune is not None:
            whole_number("tune", self.tune, least=0, most=MOST_DRAWS)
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
            raise ModelError(
                f"The {method} engine's draws are independent here, so it cannot honour "
                f"{'tune' if self.tune else 'thin'}. Leave it out, or use a sampler: "
                "method='nuts', or 'gibbs' for an independent prior."
            )

    def refuse_excess_memory(self, numbers_a_draw: int) -> None:
        """Refuse draws that the free memory cannot hold, and say how many it can."""
        each, free = 8 * numbers_a_draw * self.chains * _HEADROOM, free_memory()
        if each * self.draws > free:
            most = int(free / each)
            remedy = f"Ask for at most draws={most}, or use" if most else "Use"
            raise ModelError(
                f"{self.chains} chains of {self.draws:,} draws need {each * self.draws / 1e9:,.1f} "
                f"GB of memory, and {free / 1e9:.1f} GB are free. {remedy} fewer chains, lags or "
                "series."
            )


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def free_memory() -> int:
    """Bytes that this process can still take, within a container's limit if there is one."""
    free = psutil.virtual_memory().available
    try:
        limit = int(Path("/sys/fs/cgroup/memory.max").read_text())
    except (OSError, ValueError):
        return free
    return min(free, limit - psutil.Process().memory_info().rss)


def generators(seed: Seed, count: int) -> list[np.random.Generator]:
    """Independent streams. Each depends on the seed and its own position alone."""
    if isinstance(seed, np.random.Generator):
        root = np.random.SeedSequence(seed.integers(2**63, size=4).tolist())
    elif isinstance(seed, np.random.SeedSequence):
        # Spawning changes a sequence, and the caller's must give the same draws again.
        root = np.random.SeedSequence(seed.entropy, spawn_key=seed.spawn_key)
    else:
        root = np.random.SeedSequence(
            None if seed is None else whole_number("random_seed", seed, 0)
        )
    return [np.random.default_rng(child) for child in root.spawn(count)]


def generator(seed: Seed, purpose: str) -> np.random.Generator:
    """One stream, unrelated to what the same seed gives a fit or any other purpose."""
    entropy = generators(seed, 1)[0].integers(2**63, size=4).tolist()
    return np.random.default_rng([*entropy, *purpose.encode()])
