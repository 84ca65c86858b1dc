"""Long NUTS fits as references, stored by their moments.

Each file has a digest of the PyMC form: its log density and its reported variables at some seeded
points. When those change, or with PYMC_BVAR_REFIT=1, NUTS runs again and the file is rewritten.
"""

import json
import os
from pathlib import Path

import arviz as az
import numpy as np
import pytensor
import xarray as xr
from support.agreement import z_limit

from pymc_bvar.compatibility import from_groups, to_groups

FOLDER = Path(__file__).parents[1] / "references"
POINTS = 4


def assert_agrees_with_nuts(name, model, fit, **settings):
    """Returns the share of NUTS's draws that diverged."""
    return nuts_reference(name, model, **settings)(fit)


def nuts_reference(name, model, *, heavy_tails=False, cut=lambda fit: fit, **settings):
    """An assertion that each parameter of a fit has NUTS's labels, mean and variance.

    `cut` chooses among NUTS's draws. The digest ignores it, so delete the file if it changes.
    """
    at_points = _at_points(model)
    stored = _reference(name, model, _digest(at_points), heavy_tails, cut, settings)

    def assert_agrees(fit):
        posterior = to_groups(fit)["posterior"]
        for key, variable in posterior.items():
            assert (variable.dims, variable.dtype) == (at_points[key].dims, at_points[key].dtype)
        assert set(at_points) - set(posterior) == {"log_density"}
        for dim in set(posterior.dims) - {"chain", "draw"}:
            np.testing.assert_array_equal(posterior[dim], at_points[dim])

        ours, errors = _moments(_columns(posterior), stored["centre"], stored["scale"], heavy_tails)
        # A variable that is constant differs by its rounding in the file.
        z = (ours - stored["moments"]) / np.hypot(errors, stored["errors"]).clip(1e-5)
        assert np.abs(z).max() < z_limit(z.size)
        return stored["diverging"]

    return assert_agrees


def assert_nuts_runs(model):
    """The digest has no gradient and takes no step, and a few interpreted draws do both."""
    sampler = {"nuts_sampler": "pymc", "nuts": {"max_treedepth": 2}, "init": "adapt_diag"}
    run = {"draws": 3, "tune": 0, "chains": 1, "random_seed": 1, "progressbar": False}
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        fit = model.fit("nuts", sampler_kwargs=sampler, **run)
    assert np.isfinite(_columns(to_groups(fit)["posterior"])).all()


def _reference(name, model, digest, heavy_tails, cut, settings):
    path, stated = FOLDER / f"{name}.json", repr((heavy_tails, settings))
    if path.exists() and not os.environ.get("PYMC_BVAR_REFIT"):
        stored = json.loads(path.read_text())
        same = (stored["settings"], len(stored["digest"])) == (stated, len(digest))
        if same and np.allclose(stored["digest"], digest, rtol=1e-7, atol=1e-9):
            return stored
    usual = {"cores": 1, "progressbar": False, "sampler_kwargs": {"target_accept": 0.9}}
    groups = to_groups(cut(model.fit("nuts", **usual | settings)))
    values = _columns(groups["posterior"])
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75], axis=(0, 1))
    centre = _rounded(median if heavy_tails else values.mean(axis=(0, 1)))
    sd = values.std(axis=(0, 1))
    scale = _rounded(np.select([heavy_tails & (high > low), sd > 1e-12], [high - low, sd], 1))
    moments, errors = map(_rounded, _moments(values, centre, scale, heavy_tails))
    stored = {"settings": stated, "digest": digest, "centre": centre, "scale": scale}
    diverging = float(groups["sample_stats"]["diverging"].mean())
    stored |= {"moments": moments, "errors": errors, "diverging": diverging}
    path.write_text(json.dumps(stored, separators=(",", ":")) + "\n")
    return stored


def _rounded(values):
    return np.vectorize(lambda each: float(f"{each:.6g}"))(values).tolist()


def _columns(posterior):
    """(chain, draw, element)."""
    parts = [posterior[name].values for name in sorted(posterior)]
    return np.concatenate([each.reshape(*each.shape[:2], -1) for each in parts], 2, dtype=float)


def _moments(values, centre, scale, heavy_tails):
    """The means of each element and of its square, and their Monte Carlo errors."""
    values = (values - centre) / scale
    values = np.arctan(values) if heavy_tails else values
    values = np.concatenate([values, values**2], axis=2)
    sd, effective = values.std(axis=(0, 1)), np.ones(values.shape[2])
    varies = sd > 1e-12
    scaled = xr.Dataset({"x": (("chain", "draw", "element"), values[..., varies] / sd[varies])})
    effective[varies] = az.ess(scaled, method="mean")["x"].values
    return values.mean(axis=(0, 1)), sd / np.sqrt(effective)


def _at_points(model):
    """What a trace of these points would report, and the log density at each."""
    form, rng = model.to_pymc("working"), np.random.default_rng(0)
    outputs = form.unobserved_value_vars
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        start, inputs = form.initial_point(0), form.value_vars
        evaluate = form.compile_fn([form.logp(), *outputs], inputs=inputs)

    def moved(value):
        if value.dtype.kind == "f":
            return np.asarray(value + rng.normal(0, 0.3, value.shape))
        return rng.integers(2, size=value.shape).astype(value.dtype)  # indicators

    points = [{name: moved(start[name]) for name in sorted(start)} for _ in range(POINTS)]
    densities, *columns = (np.array([each]) for each in zip(*map(evaluate, points), strict=True))
    assert np.isfinite(densities).all()
    trace = {}
    for output, values in zip(outputs, columns, strict=True):
        unnamed = [f"{output.name}_{axis}" for axis in range(output.ndim)]
        dims = form.named_vars_to_dims.get(output.name) or unnamed
        trace[output.name] = (("chain", "draw", *dims), values)
    posterior = xr.Dataset(trace, {"chain": [0], "draw": range(POINTS)})
    reported = to_groups(model.to_idata(from_groups({"posterior": posterior}), 0))["posterior"]
    return reported.assign(log_density=(("chain", "draw"), densities))


def _digest(at_points):
    """A random projection of each variable, which can be compared up to rounding."""
    rng = np.random.default_rng(0)
    flat = (at_points[name].values.ravel() for name in sorted(at_points))
    return [float(each @ rng.uniform(0.5, 1.5, len(each))) for each in flat]
