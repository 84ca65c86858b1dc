"""Identified shocks: their schemes, responses and decompositions."""
