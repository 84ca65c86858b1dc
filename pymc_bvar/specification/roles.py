"""What `BVAR` takes besides data and lags. This module is light, so that --help is quick."""

#: Each role, with what an engine that does not handle it assumes in its place.
ROLES = {
    "prior": "a prior of its own",
    "covariance": "a covariance prior of its own",
    "steady_state": "no steady state",
    "volatility": "a constant volatility",
    "time_varying": "constant coefficients",
    "sparsify": "dense draws",
}

#: The arguments of `BVAR` that alter the design. `build_design` takes each, and `Design` keeps it
#: under the same name, empty where it changes nothing. See `Spec.options`.
OPTIONS = (
    "exogenous_block",
    "zeros",
    "exclude",
    "seasonal",
    "lower_bound",
    "latent",
)
#: What a fit keeps of them.
RECORDED = (*OPTIONS, "bound_is_estimated", "shock_order")
