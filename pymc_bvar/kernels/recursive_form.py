"""What a change in the recursive form's coefficients does to the reduced form.

With P a triangular factor of Σ, and U that with a unit diagonal, the recursive form is
U⁻¹(y − A x) = shocks. Adding Δ x + C y to its right side gives y = M (A + U Δ) x + M P z, where
M = (I − U C)⁻¹. Each equation has only earlier series in C, so the shocks keep their variances.
"""

from typing import Any

import numpy as np


def reduced_change(factor: Any, change: Any, m: int) -> tuple[Any, Any]:
    """M (…, m, m) and U Δ (…, m, K), from P and [Δ C] (…, m, K + m). Arrays or tensors."""
    moved = factor / (factor * np.eye(m)).sum(axis=-2)[..., None, :] @ change
    # The m-th power of U C is 0, so this series ends, and keeps the exact zeros of a triangle.
    power = moved[..., -m:]
    inverse, terms = np.eye(m) + power, 2
    while terms < m:
        power, terms = power @ power, 2 * terms
        inverse = inverse + power @ inverse
    return inverse, moved[..., :-m]
