"""Coefficients that drift."""
