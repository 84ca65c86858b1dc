"""Figures. Each function returns its Matplotlib Figure."""
