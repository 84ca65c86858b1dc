"""The declarations, one family a file, each with its PyMC factory."""
