"""How the sampler's functions are compiled, and how they get their random numbers.

Python composes the steps, and each step is one or two calls of a `kernel`. So a step compiles
once, whatever it is combined with, and not at all until a model uses it. Few calls also keep
chains in threads from queueing for the interpreter.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numba
import numpy as np
import scipy.linalg  # noqa: F401  Loads the BLAS that Numba calls, so that thread limits reach it.
from numba.extending import is_jitted
from numba.typed import List

from .cache import cached_njit

# Sums may be reordered, so that loops vectorise. Infinities keep their meaning.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}

kernel = cached_njit(nogil=True, **_OPTIONS)
# Unless they are stated, `_nrt` and `forceinline` come from whichever caller is compiled first.
_LEAF = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False, "forceinline": False}
inner = cached_njit(**_LEAF | {"_nrt": True})
# For functions that allocate nothing. Counting references to their arguments took 15% of a sweep.
leaf = cached_njit(**_LEAF)
# A leaf that LLVM copies into its callers, which spares them passing every field of a named tuple.
merged = cached_njit(**_LEAF | {"forceinline": True})
# A leaf whose loops wait on their last result, which a reordered product would make them do longer.
recursion = cached_njit(**_LEAF | {"fastmath": {"contract"}})
inlined = numba.njit(inline="always", **_OPTIONS)

Stream: TypeAlias = List


@kernel
def stream_of(rng: np.random.Generator) -> Stream:
    """A list that holds `rng`. Passing it to a kernel takes 2 µs, and passing `rng` itself 14."""
    stream = List()
    stream.append(rng)
    return stream


# Numba would compile a generator's method again for each kind of caller, and in each process.
@leaf
def uniform(rng: np.random.Generator) -> float:
    return rng.random()


@leaf
def gaussian(rng: np.random.Generator) -> float:
    return rng.standard_normal()


@leaf
def exponential(rng: np.random.Generator) -> float:
    return rng.standard_exponential()


@leaf
def gamma_variate(shape: float, rng: np.random.Generator) -> float:
    return rng.standard_gamma(shape)


class Runner:
    """Calls kernels, each always with the types and layouts of its first call through here.

    Numba takes about 10 µs to recognise each named tuple of arrays, and holds the interpreter's
    lock meanwhile. With that check, a sweep takes 50% longer on 3 series and 5% longer on 20.
    """

    def __init__(self) -> None:
        self._entries: dict[Any, Callable[..., Any]] = {}

    def __call__(self, function: Any, *arguments: Any) -> Any:
        entry = self._entries.get(function)
        if entry is None:
            entry = function
            if is_jitted(function):
                entry = function.compile(tuple(map(function.typeof_pyval, arguments)))
            self._entries[function] = entry
        return entry(*arguments)
