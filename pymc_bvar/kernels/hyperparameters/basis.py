"""Log densities of u = log x as weighted sums of a few basis functions.

Every hyperprior, and nearly every likelihood that a hyperparameter meets, is such a sum. A density
is therefore a row of `terms`, the weights, and a conditional is the prior's row plus sufficient
statistics.
"""

import math

import numpy as np

from ..arrays import Array

# The weights of u, u², x, x², 1/x, 1/x², log(1 − x), x log x and log Γ(x).
LOG, LOG_SQUARED, LINEAR, SQUARE, INVERSE, INVERSE_SQUARE, LOG_REST, X_LOG_X, LOG_GAMMA = range(9)
# The c of a term −log(1 + c x²), and the bounds of x.
CAUCHY, LOWER, UPPER = range(9, 12)
# For a prior outside the basis: the code of its `Parameterisation`, or 0, and its parameters.
FAMILY, PARAMETERS = range(12, 14)
TERMS = PARAMETERS + 4

#: A gamma variable of one coefficient's own stands at FLOOR for any value below it.
LOG_FLOOR = -150.0
FLOOR = math.exp(LOG_FLOOR)


def flat_terms(*shape: int) -> Array:
    """Rows of terms for a density that is flat in log x."""
    terms = np.zeros((*shape, TERMS))
    terms[..., UPPER] = np.inf
    return terms
