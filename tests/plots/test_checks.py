"""Trace and rank plots, and the prior beside the posterior."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import pymc_bvar as bv

DATA = bv.datasets.us_macro()[["gdp", "tbill"]]
MODEL = bv.BVAR(DATA, 2, bv.NormalGamma(by="lag"))


@pytest.fixture(scope="module")
def fit():
    yield MODEL.fit(draws=100, tune=100, random_seed=1, progressbar=False)
    plt.close("all")


def test_traces_show_each_variables_worst_element_with_skewed_scales_in_logs(fit):
    axes = {ax.get_title("left"): ax for ax in bv.plot_traces(fit).axes}
    assert set(axes) == set(bv.diagnose(fit)["worst"])
    scales = {name.split("[")[0]: ax.get_yscale() for name, ax in axes.items()}
    assert scales["coefs"] == "linear" and "linear" not in (
        scales["concentration"],
        scales["shrinkage"],
    )
    np.testing.assert_array_equal(
        axes["cov_scale"].lines[2].get_ydata(), fit.posterior["cov_scale"][2]
    )


def test_ranks_show_a_chain_that_is_apart(fit):
    apart = fit.copy()
    apart.posterior["cov_scale"] = fit.posterior["cov_scale"] + 100 * (fit.posterior["chain"] == 1)
    (ax,) = bv.plot_ranks(apart, "cov_scale").axes
    heights = ax.patches[1].get_data().values - 1
    assert not heights[:15].any() and heights[15:].all()


def test_each_area_is_its_distributions_share_of_the_axis(fit):
    prior = MODEL.sample_prior(400, 1)
    axes = bv.plot_prior_posterior(fit, prior).axes
    assert len(axes) == 5
    for ax, drawn in zip(axes[3:], prior.posterior["shrinkage"].values[0].T, strict=True):
        widths = [
            np.diff(ax.xaxis.get_transform().transform(p.get_data().edges)) for p in ax.patches
        ]
        areas = [p.get_data().values @ w for p, w in zip(ax.patches, widths, strict=True)]
        low, high = ax.get_xlim()
        assert areas == pytest.approx([1, ((drawn >= low) & (drawn <= high)).mean()], abs=1 / 399)
    with pytest.raises(bv.ModelError, match="Pass the fit first"):
        bv.plot_prior_posterior(prior, fit)
    with pytest.raises(bv.ModelError, match="differs in lags"):
        bv.plot_prior_posterior(fit, bv.BVAR(DATA, 1, MODEL.prior).sample_prior(2))


def test_a_grid_is_shown_as_bars():
    model = bv.BVAR(DATA, 1, bv.Minnesota([0.01, 0.3]))
    (ax,) = bv.plot_prior_posterior(
        model.fit(draws=50), model.sample_prior(200, 1), "tightness"
    ).axes
    heights = [bar.get_height() for bar in ax.patches]
    assert heights == pytest.approx([0.5, 0.5, 0, 1], abs=4 * 0.5 / np.sqrt(200))
