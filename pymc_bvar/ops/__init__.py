"""PyTensor Ops for a VAR's closed forms, from which to build priors of one's own.

Each runs under PyTensor's Python, C and Numba backends, and so under PyMC's NUTS and nutpie.
"""

from .conjugate import (
    ConjugateLogMarginalLikelihood,
    ConjugatePosterior,
    RecursiveLogMarginalLikelihood,
)
from .rotated import RotatedLikelihood

__all__ = [
    "ConjugateLogMarginalLikelihood",
    "ConjugatePosterior",
    "RecursiveLogMarginalLikelihood",
    "RotatedLikelihood",
]
