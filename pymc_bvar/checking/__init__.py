"""Checking a fit: its convergence, and how well it replicates its data."""
