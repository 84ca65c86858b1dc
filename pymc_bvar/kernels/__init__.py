"""Array mathematics on NumPy, SciPy and Numba."""
