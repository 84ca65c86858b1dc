"""A model's declarations, written into PyMC. This model is the definition of the posterior."""
