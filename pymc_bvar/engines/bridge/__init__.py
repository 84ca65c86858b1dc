"""The marginal likelihood under an independent prior, by bridge sampling."""
