from dataclasses import dataclass

import pytest
from support.small_var import small_var

import pymc_bvar as bv
from pymc_bvar.engines import registry
from pymc_bvar.specification.roles import ROLES
from pymc_bvar.specification.spec import Spec


@dataclass(frozen=True, eq=False)
class WithTrend(Spec):
    trend: object = "linear"


@pytest.mark.parametrize("method", registry.ENGINES)
def test_every_engine_refuses_a_role_that_it_does_not_list(example3, monkeypatch, method):
    prior = bv.Minnesota() if method == "analytic" else bv.SpikeAndSlab()
    spec = bv.BVAR(example3, 1, prior).spec
    assert registry.refusal(spec, method) is None
    monkeypatch.setitem(ROLES, "trend", "no trend")
    assert registry.refusal(WithTrend(**vars(spec)), method) == "it assumes no trend"


@pytest.mark.parametrize(
    ("name", "options", "sweeps"),
    [
        ("custom_laplace", {"covariance": bv.LKJ()}, 8),
        ("custom_laplace", {}, 1),
        ("normal_gamma", {"sweeps": 2}, 2),
    ],
)
def test_nuts_takes_the_sweeps_that_are_meant_for_it(name, options, sweeps, monkeypatch):
    def asked(draws, **_):
        raise InterruptedError(draws)

    monkeypatch.setattr("pymc.sample", asked)
    with pytest.raises(InterruptedError, match=f"^{20 * sweeps}$"):
        bv.from_spec(name, small_var(), **options).fit("nuts", draws=10, thin=2)


def test_sampler_kwargs_select_nuts_in_place_of_gibbs(monkeypatch):
    monkeypatch.setattr("pymc_bvar.engines.nuts.run", lambda *_: 1 / 0)
    model, options = bv.from_spec("custom_laplace", small_var()), {"target_accept": 0.9}
    with pytest.raises(ZeroDivisionError):
        model.fit(sampler_kwargs=options)
    with pytest.raises(bv.ModelError, match="cannot honour sampler_kwargs"):
        model.fit("gibbs", sampler_kwargs=options)
