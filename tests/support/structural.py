"""Brute-force references for structural analysis, and fits with a stated volatility."""

import json

import numpy as np
from support.agreement import z_limit

import pymc_bvar as bv
from pymc_bvar.compatibility import from_groups, to_groups

COEFS = np.array(
    [
        [[0.5, 0.2, 0.0], [-0.1, 0.4, 0.2], [0.3, 0.1, 0.6]],
        [[0.1, 0.0, -0.1], [0.2, -0.2, 0.0], [0.0, 0.1, 0.1]],
    ]
)
COV = np.array([[1.0, 0.6, -0.3], [0.6, 4.0, 0.5], [-0.3, 0.5, 0.8]])


def flat(variable):
    """The values, with the chains and the draws on one axis."""
    return variable.values.reshape(-1, *variable.shape[2:])


def moving_average(coefs, steps):
    """The matrices (steps + 1, m, m), from powers of the companion matrix."""
    p, m, _ = coefs.shape
    companion = np.vstack([np.hstack(coefs), np.eye(m * (p - 1), m * p)])
    return np.array([np.linalg.matrix_power(companion, h)[:m, :m] for h in range(steps + 1)])


def assert_sample_mean(draws, expected):
    """Independent draws (n, ...) have this mean, within their Monte Carlo error."""
    error = draws.std(axis=0) / np.sqrt(len(draws)) + 1e-9
    assert (np.abs(draws.mean(axis=0) - expected) / error).max() < z_limit(draws[0].size)


def with_volatility(idata, path):
    """A copy of a fit whose multipliers are `path`, (T,) or (T, m), in every draw."""
    groups = to_groups(idata)
    posterior, observed = groups["posterior"], groups["observed_data"]
    dims = ("chain", "draw", "time", "series")[: 2 + path.ndim]
    values = np.broadcast_to(path, (*posterior["cov"].shape[:2], *path.shape))
    coords = {"time": observed["time"].values[-len(path) :], "series": observed["series"].values}
    posterior = posterior.assign(volatility=(dims, values))
    posterior = posterior.assign_coords({dim: coords[dim] for dim in dims[2:]})
    return from_groups(groups | {"posterior": posterior})


def restated(idata, model=(), **attrs):
    """A copy of a fit with other attributes, or other entries in its model."""
    groups = to_groups(idata)
    attrs["model"] = json.dumps(json.loads(groups["posterior"].attrs["model"]) | dict(model))
    return from_groups(groups | {"posterior": groups["posterior"].assign_attrs(attrs)})


def every_scheme(data):
    """One of each kind, for data in the columns a, b and c."""
    signs = {"push": {"a": "+", "c": "-"}, "pull": {"a": "+", "b": "+", "c": "+"}}
    return {
        "cholesky": bv.Cholesky(["c", "a", "b"]),
        "long_run": bv.LongRun(["b", "a", "c"]),
        "signs": bv.Signs(signs, horizons=1),
        "zeros": bv.Signs(signs, {"push": ["b"], "pull": {"a": "long_run"}}),
        "proxy": bv.Proxy(data["b"].diff().iloc[30:].rename("z"), "b"),
        "news": bv.News("a", 6),
    }


SCHEME_NAMES = ("cholesky", "long_run", "signs", "zeros", "proxy", "news")
