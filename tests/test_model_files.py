from pathlib import Path

import numpy as np
import pytest
from support.notices import notices_of

import pymc_bvar as bv

FIXTURE = Path(__file__).parent / "fixtures" / "model_format_1.toml"


@pytest.mark.parametrize("name", bv.zoo().index)
def test_every_zoo_file_makes_a_model(name):
    assert all(bv.zoo().loc[name])
    assert bv.from_spec(name, bv.datasets.us_macro()).lags >= 1


def test_the_default_file_states_the_defaults(example3):
    assert repr(bv.from_spec("minnesota", example3)) == repr(bv.BVAR(example3, 4))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_format_1_reads_as_any_editor_saves_it(example3, tmp_path, encoding):
    path = tmp_path / "model.toml"
    path.write_text(FIXTURE.read_text("utf-8"), encoding, newline="\r\n")
    model = bv.from_spec(path, example3, lags=3)
    tightness = bv.Prior("Gamma", mode=0.2, sigma=0.4, grid=[0.1, 0.2, 0.4])
    assert model.prior == bv.Minnesota(
        tightness, own_lag_mean={"tbill": 0.9}, initial_observation=True
    )
    assert (model.lags, model.covariance, model.standardize) == (
        3,
        bv.InverseWishart([1, 2]),
        False,
    )
    assert model.data["tbill"].iloc[-1] == pytest.approx(example3["tbill"].diff().iloc[-1])


@pytest.mark.parametrize("title", ["é", "éé"], ids=["odd length", "even length"])
def test_a_code_page_is_refused_with_its_line(example3, tmp_path, title):
    path = tmp_path / "mine.toml"
    path.write_bytes(f"lags = 1\ntitle = '{title}'\n".encode("cp1252"))
    with pytest.raises(bv.ModelError, match="line 2, is not UTF-8"):
        bv.from_spec(path, example3)


@pytest.mark.parametrize(
    ("content", "text"),
    [
        ("lag = 4", "no key 'lag'. Did you mean 'lags'"),
        ("[prior]\nkind = 'Minesota'", "prior.kind.*Did you mean 'Minnesota'"),
        ("[prior]\nkind = 'Minnesota'\ntightnes = 1", "prior.tightnes.*Did you mean 'tightness'"),
        ("[prior]\nknid = 'Minnesota'", "'kind'"),
        ("[prior]\nkind = 'Minnesota'\ndecay = { distrbution = 'Gamma' }", "'distribution'"),
        ("[prior]\nkind = 'Minnesota'\ndecay = { distribution = 'Gama' }", "prior.decay.*'Gamma'"),
        ("[prior]\nkind = 'Minnesota'\ntightness = -1", "tightness must be"),
        ("[prior]\nkind = 'save'", "no 'save'"),
        ("lags = 2\n[prior]\nkind = 'InverseWishart'", "prior cannot be"),
        ("lags = 'four'", "lags must be"),
        ("title = 'no lags'", "how many lags"),
        ("lags = 1\nfrom_series = 3", "a table for each number of series"),
        ("lags = 1\n[from_series.many]", "a table for each number of series"),
        ("lags = 1\n[from_series.3]\nlags = 2", "declarations alone, and not 'lags'"),
        ("lags = 1\n[from_serie.3]", "Did you mean 'from_series'"),
        ("lags = 1\n[from_series.90]\nprior = { kind = 'Rige' }", "from_series.90.*'Ridge'"),
        ("lags = ", "not valid TOML"),
        ("format_version = 2", "Upgrade"),
        pytest.param("x = " + "[" * 5000 + "]" * 5000, "deeper", id="brackets"),
        pytest.param("a." * 100_000 + "b = 1", "deeper", id="dots"),
        pytest.param("#" * 2_000_000, "over 1,000,000 bytes", id="size"),
    ],
)
def test_a_bad_file_is_named_with_its_key(example3, tmp_path, content, text):
    path = tmp_path / "mine.toml"
    path.write_text(content)
    with pytest.raises(bv.ModelError, match=f"mine.toml.*{text}"):
        bv.from_spec(path, example3)


def test_unknown_names_get_the_nearest(example3):
    with pytest.raises(bv.ModelError, match="Did you mean 'minnesota'"):
        bv.from_spec("minesota", example3)
    with pytest.raises(bv.ModelError, match="Did you mean 'lags'"):
        bv.from_spec("minnesota", example3, lag=2)


SIZED = """lags = 1
[prior]
kind = "Minnesota"
decay = 3
tightness = { distribution = "Gamma", mode = 1, sigma = 1 }
[from_series.5]
prior.tightness = { distribution = "Exponential", lam = 9 }
[from_series.3]
prior.tightness.mode = 0.5
volatility.kind = "StudentT"
"""


@pytest.mark.parametrize(
    ("count", "tightness", "volatility"),
    [
        (2, bv.Prior("Gamma", mode=1, sigma=1), None),
        (3, bv.Prior("Gamma", mode=0.5, sigma=1), bv.StudentT()),
        (4, bv.Prior("Gamma", mode=0.5, sigma=1), bv.StudentT()),
        (7, bv.Prior("Exponential", lam=9), None),
    ],
)
def test_a_file_may_change_with_the_number_of_series(tmp_path, count, tightness, volatility):
    (path := tmp_path / "sized.toml").write_text(SIZED)
    data = bv.datasets.us_macro().iloc[:, :count]
    data.iloc[50, 0] = float("nan")
    expected = {"prior": bv.Minnesota(tightness, decay=3), "volatility": volatility}
    model, pool = bv.from_spec(path, data), bv.from_spec(f"{path}+minnesota", data)
    assert repr(model) == repr(pool.models[str(path)]) == repr(bv.BVAR(data, 1, **expected))
    assert model._name == "sized.toml"
    assert notices_of(bv.from_spec, path, data) == notices_of(bv.BVAR, data, 1, **expected) != []
    assert bv.from_spec(path, data, prior=bv.Ridge()).prior == bv.Ridge()


def test_a_size_is_chosen_by_all_the_series_and_without_the_other_sizes_model(tmp_path):
    data, path = bv.datasets.us_macro().iloc[:30], tmp_path / "sized.toml"
    sizes = "prior.kind = 'Flat'\n[from_series.7]\nprior.kind = 'Minnesota'"
    for model in ("lags = 4", "kind = 'FAVAR'\nlags = 1\nfocus = 'gdp'\nfactors = 1"):
        path.write_text(f"{model}\n{sizes}")
        assert bv.from_spec(path, data).prior == bv.Minnesota()
        assert bv.from_spec(path, data.iloc[:, :2]).prior == bv.Flat()


@pytest.mark.parametrize(("count", "has_floor"), [(40, False), (41, True)])
def test_past_40_series_the_outlook_keeps_its_cross_effects(count, has_floor):
    data = np.random.default_rng(0).normal(size=(120, count))
    data[:, ::2] = data[:, :1] + 0.01 * data[:, ::2]  # near copies, which drive the scale to 0
    fit = bv.from_spec("outlook", data, lags=1).fit(draws=20, tune=80, chains=1, random_seed=1)
    assert (fit.posterior["global_scale"].min() >= 0.01) == has_floor
