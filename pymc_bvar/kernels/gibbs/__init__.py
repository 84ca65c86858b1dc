"""Gibbs samplers. `components` states a model, and `chain` runs one step for each part."""
