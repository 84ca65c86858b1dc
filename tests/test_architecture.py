import re
import runpy
import subprocess
import sys
from collections import Counter
from importlib.util import module_from_spec
from pathlib import Path

import numpy as np
import pytest
from scipy.special import softmax
from support.agreement import assert_mean
from support.interface import interface
from support.small_var import small_var

import pymc_bvar as bv
from pymc_bvar.engines.analytic import collapsed_posterior
from pymc_bvar.exceptions import flag_of
from pymc_bvar.kernels.gibbs import conjugate_chain, independent_chain
from pymc_bvar.kernels.gibbs.volatility.steps import VOLATILITY_STEPS
from pymc_bvar.priors.conjugate.base import ConjugatePrior
from pymc_bvar.specification.roles import OPTIONS
from pymc_bvar.specification.serialization import kinds

ROOT = Path(__file__).parents[1]
MAX_FILES = 20
IMPORTS = """
from dataclasses import dataclass
import numpy as np
from pymc_bvar.deferred import pm
from pymc_bvar.kernels.compiled import kernel
from pymc_bvar.kernels.gibbs.volatility.base import VolatilityStep
from pymc_bvar.specification.spec import Volatility
"""
RUN = {"tune": 50, "chains": 1, "random_seed": 1, "progressbar": False}


def test_no_folder_is_a_flat_heap():
    files = [path for top in ("pymc_bvar", "inference") for path in (ROOT / top).rglob("*.py")]
    folder, count = Counter(path.parent for path in files).most_common(1)[0]
    assert count <= MAX_FILES, f"Group the files of {folder} into families."


@pytest.mark.parametrize("command", ["fit", "forecast", "irf", "report", "backtest"])
def test_every_option_of_the_model_is_a_flag(command):
    assert set(map(flag_of, OPTIONS)) <= set(interface()["flags"][command])


@pytest.fixture
def variance_break(tmp_path, monkeypatch):
    """The declaration of the manual's worked example, with its step registered."""
    page = (ROOT / "docs" / "develop" / "extending.md").read_text(encoding="utf-8")
    (tmp_path / "example.py").write_text(
        "\n".join([IMPORTS, *re.findall(r"(?s)```python(.*?)```", page)])
    )
    example = runpy.run_path(str(tmp_path / "example.py"))
    monkeypatch.setitem(VOLATILITY_STEPS, example["Break"], example["BreakStep"])
    # The chains read that table as they are imported.
    for chain, table in ((independent_chain, "STEPS"), (conjugate_chain, "_VOLATILITY_STEPS")):
        anew = module_from_spec(chain.__spec__)
        chain.__spec__.loader.exec_module(anew)
        monkeypatch.setattr(chain, table, getattr(anew, table))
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


@pytest.mark.slow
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


NEW_PATH = """
import numpy as np, pytest, pymc_bvar as bv
from pymc_bvar.priors.volatility.pandemic import Pandemic

Pandemic._paths = {**Pandemic._paths, "jump": ("time", "series")}
from pymc_bvar.builder.likelihood import stored_dims
from pymc_bvar.compatibility import from_groups, to_groups
from pymc_bvar.evaluation.pool import _pooled_result
from pymc_bvar.results.view import Fit

model = bv.BVAR(bv.datasets.us_macro()[["gdp"]], 1, volatility=Pandemic("2008Q4"))
assert stored_dims(model.spec)["jump"] == ("time",)
groups = to_groups(model.fit(draws=4, chains=2, random_seed=1, progressbar=False))
posterior = groups["posterior"]
jump = posterior["volatility"].cumsum("time")

def read(values):
    return Fit(from_groups(groups | {"posterior": posterior.assign(jump=values)}))

fit = read(jump.transpose("time", "draw", "chain"))
assert np.array_equal(fit.draws("jump"), jump.values.reshape(8, -1))
assert np.array_equal(_pooled_result({"a": fit}, 4).posterior["jump"], jump)
with pytest.raises(bv.ModelError, match="jump has lost its dimension time"):
    read(jump.mean("time"))
"""


@pytest.mark.slow
def test_a_declared_variable_over_time_is_read_by_label_and_pooled():
    """In a fresh process, since the layout reads the declarations as it is imported."""
    done = subprocess.run([sys.executable, "-c", NEW_PATH], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_conjugate_prior_with_its_pymc_form_alone_is_served_by_nuts():
    class Bare(ConjugatePrior):
        def _moments(self, spec):
            return bv.Minnesota(0.3)._moments(spec)

    data = small_var(60, 2)
    model = bv.BVAR(data, 1, Bare())
    assert collapsed_posterior(model.spec) is None
    expected = bv.BVAR(data, 1, bv.Minnesota(0.3)).log_marginal_likelihood()
    assert model.log_marginal_likelihood() == pytest.approx(expected, abs=0.02)
