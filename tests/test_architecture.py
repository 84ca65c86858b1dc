import re
import runpy
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy.special import softmax
from support.agreement import assert_mean
from support.small_var import small_var

import pymc_bvar as bv
from pymc_bvar.engines.analytic import collapsed_posterior
from pymc_bvar.kernels.gibbs import conjugate_chain, independent_chain
from pymc_bvar.priors.conjugate.base import ConjugatePrior
from pymc_bvar.priors.serialization import kinds

ROOT = Path(__file__).parents[1]
MAX_FILES = 20
IMPORTS = """
from dataclasses import dataclass
import numpy as np
from pymc_bvar.kernels.compiled import kernel
from pymc_bvar.kernels.gibbs.volatility.base import VolatilityStep
from pymc_bvar.priors.base import Volatility
"""
RUN = {"tune": 50, "chains": 1, "random_seed": 1, "progressbar": False}


def test_no_folder_is_a_flat_heap():
    files = [path for top in ("pymc_bvar", "inference") for path in (ROOT / top).rglob("*.py")]
    folder, count = Counter(path.parent for path in files).most_common(1)[0]
    assert count <= MAX_FILES, f"Group the files of {folder} into families."


@pytest.fixture
def variance_break(tmp_path, monkeypatch):
    """The declaration of the manual's worked example, with its step registered."""
    page = (ROOT / "docs" / "develop" / "extending.md").read_text(encoding="utf-8")
    (tmp_path / "example.py").write_text(
        "\n".join([IMPORTS, *re.findall(r"(?s)```python(.*?)```", page)])
    )
    example = runpy.run_path(str(tmp_path / "example.py"))
    for steps in (independent_chain.STEPS, conjugate_chain._VOLATILITY_STEPS):
        monkeypatch.setitem(steps, example["Break"], example["BreakStep"])
    monkeypatch.setitem(kinds(), "VarianceBreak", example["VarianceBreak"])
    return example["VarianceBreak"]


def test_the_manuals_step_samples_its_pymc_model(variance_break):
    data = small_var(60, 2)
    data.iloc[41:] *= 3
    fixed = {"prior": bv.Minnesota(0.3), "covariance": bv.InverseWishart(1)}
    model = bv.BVAR(data, 1, **fixed, volatility=variance_break(40))
    log_density = model.to_pymc("collapsed").compile_logp(mode="FAST_COMPILE")
    logs = np.linspace(-5, 1, 60)
    mass = softmax([log_density({"aux_w_log__": np.array(each)}) for each in logs])
    posterior = model.fit(**RUN).posterior
    assert posterior.attrs["method"] == "gibbs"
    assert_mean(posterior["volatility"][:, :, -1], mass @ np.exp(-logs / 2))

    other = bv.BVAR(data, 1, steady_state=bv.SteadyState(), volatility=variance_break(40))
    path = other.fit(draws=200, **RUN).posterior["volatility"].mean(("chain", "draw"))
    assert (path[:40] == 1).all()
    assert 2 < path[-1] < 4


def test_the_manuals_step_reaches_forecasts_and_backtests(variance_break):
    data = small_var(60, 2)
    data.iloc[41:] *= 3
    models = {
        "break": bv.BVAR(data, 1, volatility=variance_break(40)),
        "constant": bv.BVAR(data, 1),
    }
    paths = {
        name: bv.forecast(model.fit(draws=500, random_seed=1, progressbar=False), 1, random_seed=1)
        for name, model in models.items()
    }
    spread = {name: each.predictions["y"].std(("chain", "draw")) for name, each in paths.items()}
    assert (spread["break"] > 1.2 * spread["constant"]).all()
    scores = bv.backtest(models, start=data.index[-3], steps=1, draws=100, random_seed=1)
    assert np.isfinite(scores["log_score"]).all()


def test_a_conjugate_prior_with_its_pymc_form_alone_is_served_by_nuts():
    class Bare(ConjugatePrior):
        def _moments(self, spec):
            return bv.Minnesota(0.3)._moments(spec)

    data = small_var(60, 2)
    model = bv.BVAR(data, 1, Bare())
    assert collapsed_posterior(model.spec) is None
    expected = bv.BVAR(data, 1, bv.Minnesota(0.3)).log_marginal_likelihood()
    assert model.log_marginal_likelihood() == pytest.approx(expected, abs=0.02)
