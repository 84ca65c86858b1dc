"""The roles in which `BVAR` takes declarations. This module is light, so that --help is quick."""

#: Each role, with what an engine that does not handle it assumes in its place.
ROLES = {
    "prior": "a prior of its own",
    "covariance": "a covariance prior of its own",
    "steady_state": "no steady state",
    "volatility": "a constant volatility",
    "sparsify": "dense draws",
}
