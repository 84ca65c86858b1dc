"""The Gibbs sampler for the independent priors. `blocks` describes a model, `chain` samples it."""
