"""The rotated engine beside the literal algorithm and the Gibbs sampler; memory; monthly data."""

import argparse
import warnings

import numpy as np

import pymc_bvar as bv
from inference import workloads
from inference.timing import cpu_seconds, peak_bytes, verdict
from pymc_bvar.builder.rotated import RotatedModel
from pymc_bvar.kernels.gibbs.independent_chain import IndependentChain
from pymc_bvar.priors.independent.base import gibbs_model
from tests.support.literal_rotation import algorithm_one

LAWS = ("spike_and_slab", "normal_gamma", "normal_jeffreys")
PSI = {"example3": 1e-3, "rotated20": 1e-3, "monthly40": 1e-4, "rotated124": 1e-5}
SPEEDUP, SWEEPS, SECONDS = 25, 100, 5
MAX_CHANGE = 0.15


def model_of(name: str, law: str = LAWS[0]) -> bv.BVAR:
    """With the settings of Korobilis and Pettenuzzo (2019), or else `NormalGamma`'s defaults."""
    base = bv.IndependentMinnesota(tightness=1, cross=PSI[name] ** 0.5, own_lag_mean=0.9)
    priors = {
        "spike_and_slab": bv.SpikeAndSlab(0.1, base),
        "normal_gamma": bv.NormalGamma(0.1, 40, base=base),
        "normal_jeffreys": bv.NormalJeffreys(base),
        "learned": bv.NormalGamma(),
    }
    return bv.BVAR(*workloads.load(name), priors[law], method="rotated")


def fit(model: bv.BVAR, draws: int) -> None:
    model.fit(draws=draws, chains=1, random_seed=1, progressbar=False)


def moments(name: str) -> None:
    rotated = RotatedModel.of(model_of(name).spec)
    ours = cpu_seconds(rotated.moments, repeats=10)
    literal = cpu_seconds(lambda: algorithm_one(*rotated.inputs(), np.random.default_rng(1)), 1)
    print(
        f"{name}, moments: {1000 * ours:.1f} ms against {literal:.2f} s, {literal / ours:.0f} "
        f"times faster (target {SPEEDUP}, {verdict(literal / ours >= SPEEDUP)})"
    )


def sweep_seconds(model: bv.BVAR) -> float:
    design = model.spec.design
    chain = IndependentChain(
        gibbs_model(model.spec), design.Y, design.X, design.scales, np.random.default_rng(1)
    )
    return cpu_seconds(chain.sweep, repeats=4)


def speed(name: str, law: str, draws: int) -> None:
    model = model_of(name, law)
    fit(model_of("example3", law), 2)  # Loads the compiled code.
    ours = cpu_seconds(lambda: fit(model, draws), repeats=1)
    fixed, sweeps = cpu_seconds(lambda: fit(model, 1), 1), SWEEPS * sweep_seconds(model)
    print(
        f"{name}, {law}: {draws} draws in {ours:.2f} CPU s, one in {fixed:.2f}; {SWEEPS} Gibbs "
        f"sweeps in {sweeps:.1f} (target the longer of that and {SECONDS}, "
        f"{verdict(ours <= max(sweeps, SECONDS))})"
    )


def memory(name: str, draws: int) -> None:
    design = model_of(name).spec.design
    returned = 8 * draws * design.n_series * (design.n_regressors + design.n_series)
    peak = peak_bytes(
        "import warnings; warnings.simplefilter('ignore')\n"
        "from inference.benchmarks import rotated as b\n"
        f"b.fit(b.model_of({name!r}, 'normal_gamma'), {draws})"
    )
    limit = 1.5 * returned + 0.5e9
    print(
        f"{name}: peak {peak / 1e9:.2f} GB for {returned / 1e9:.2f} GB of draws "
        f"(target {limit / 1e9:.2f}, {verdict(peak <= limit)})"
    )


def one_step_sds(model: bv.BVAR, draws: int) -> dict[str, float]:
    """Each series' predictive sd. It raises unless every `cov` draw is positive definite."""
    data = model.data
    drawn = model.fit(draws=draws, chains=1, random_seed=1, progressbar=False).posterior
    coefs, intercept, cov = (drawn[name].values[0] for name in ("coefs", "intercept", "cov"))
    np.linalg.cholesky(cov)
    means = np.einsum("dlij,lj->di", coefs, data.to_numpy()[: -model.lags - 1 : -1]) + intercept
    variances = np.einsum("dii->i", cov) / draws + means.var(axis=0)
    return dict(zip(data.columns, np.sqrt(variances), strict=True))


def ordering_change(model: bv.BVAR, draws: int) -> float:
    """The most that moving one of the first seven series last changes its predictive sd."""
    data, first, changes = model.data, one_step_sds(model, draws), []
    for name in data.columns[:7]:
        columns = [*data.columns.drop(name), name]
        moved = bv.BVAR(data[columns], model.lags, model.prior, method="rotated")
        changes.append(abs(one_step_sds(moved, draws)[name] / first[name] - 1))
    return max(changes)


def ordering(name: str, law: str, draws: int) -> None:
    change = ordering_change(model_of(name, law), draws)
    print(
        f"{name}, {law}: a predictive sd changes by up to {change:.1%} in the last column "
        f"(target {MAX_CHANGE:.0%}, {verdict(change < MAX_CHANGE)})"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="the example data and few draws")
    parser.add_argument("--ordering", action="store_true", help="the effect of the columns' order")
    options = parser.parse_args()
    quick = options.quick
    warnings.simplefilter("ignore")
    names = ("example3",) * 3 if quick else ("rotated20", "rotated124", "monthly40")
    draws = 50 if quick else 1000
    if options.ordering:
        for law in LAWS:
            ordering(names[1], law, draws // 5)
        return
    moments(names[0])
    for law in LAWS:
        speed(names[1], law, draws)
    speed(names[1], "learned", draws)
    speed(names[2], LAWS[0], draws)
    memory(names[1], draws)


if __name__ == "__main__":
    main()
