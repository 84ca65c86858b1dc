"""What a model is stated with, and what an engine is given. The declarations are in `priors/`."""
