import html
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support.cases import slow_but
from support.incomplete import RULES, mixed
from support.notices import notices_of
from support.page import cells, shows, shows_forecast

import pymc_bvar as bv

DATA = bv.datasets.us_macro(transform=False).loc["1985":, ["gdp", "cpi", "tbill"]]
TRANSFORM = {"gdp": "annual_growth", "cpi": "annual_growth"}
CUTS = {"tbill": [0.1, 0.1]}


def made(idata, folder, **options):
    page = bv.report(idata, folder, random_seed=1, **options).read_text("utf-8")
    return page, pd.read_excel(folder / "tables.xlsx", None, dtype={"time": str}, engine="openpyxl")


@pytest.fixture(scope="module")
def model():
    return bv.BVAR(DATA, 2, transform=TRANSFORM)


@pytest.fixture(scope="module")
def fit(model):
    return model.fit(draws=100, random_seed=1)


@pytest.fixture(scope="module")
def parts(model):
    models = {"own": model, "ar": bv.AR(DATA, 2, transform=TRANSFORM)}
    return {
        "previous": model.between(end="2009Q1").fit(draws=100, random_seed=2),
        "backtest": bv.backtest(models, "2006Q1", 2, draws=50, cores=1, random_seed=1),
    }


@pytest.fixture(scope="module")
def whole(fit, parts, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    return folder, *made(fit, folder, scenarios={"Cuts": CUTS}, **parts)


def test_the_sections_are_in_order_and_each_table_has_a_sheet(whole):
    _, page, sheets = whole
    order = ["headline", "risks", "scenario-1", "changes", "record", "background"]
    assert re.findall(r'<section id="([^"]*)"', page) == order
    assert list(dict.fromkeys(sheet for sheet, _, _ in cells(page))) == list(sheets)
    assert not re.search(r"https?:|<script", page)


def test_an_unadjusted_series_is_shown_on_a_year_before_and_has_no_chance_of_a_fall(tmp_path):
    data = DATA.assign(gdp=DATA["gdp"] * np.array([0.9, 1, 1, 1.1])[DATA.index.quarter - 1])
    fit = bv.BVAR(data, 2, transform=TRANSFORM).fit(draws=50, random_seed=1)
    _, sheets = made(fit, tmp_path)
    assert sheets["By quarter"].query("series == 'gdp'")["50%"].abs().max() < 6
    assert set(sheets["Chance of a fall"]["series"]) == {"cpi"}


def test_the_headline_is_a_hand_calculation_on_the_level_paths(whole, fit):
    folder, page, sheets = whole
    paths = bv.forecast(fit, 9, levels=True, random_seed=1).predictions["y"]
    gdp = paths.sel(series="gdp").values.reshape(-1, 9)
    table = pd.read_csv(folder / "forecast.csv", dtype={"time": str}, index_col=["series", "time"])
    quarter = 100 * ((gdp[:, 0] / DATA["gdp"].iloc[-1]) ** 4 - 1)
    year = 100 * (gdp[:, 5:].sum(axis=1) / gdp[:, 1:5].sum(axis=1) - 1)
    assert table.loc[("gdp", "2009Q4"), "50%"] == pytest.approx(np.median(quarter))
    assert table.loc[("gdp", "2011"), "84%"] == pytest.approx(np.quantile(year, 0.84))
    assert len(table) == 3 * (9 + 3)
    shown = cells(page)
    for (name, time), row in table.iterrows():
        sheet = "By quarter" if "Q" in time else "By calendar year"
        assert shows_forecast(shown[sheet, name, time], row)
        stored = sheets[sheet].set_index(["series", "time"]).loc[(name, time)]
        assert stored["5%"] == pytest.approx(row["5%"], rel=1e-14)
    falls = np.diff(gdp, axis=1) < 0
    assert shows(shown["Chance of a fall", "gdp", "2010Q2"][0], 100 * falls[:, 1].mean())
    assert shows(shown["Chance of two falls", "gdp", "2010Q2"][0], 100 * falls[:, :2].all(1).mean())


def test_the_scenario_the_changes_and_the_record_are_the_functions_own(whole, fit, parts):
    _, page, sheets = whole
    shown = cells(page)

    def median(idata, steps, **options):
        forecast = bv.convert(bv.forecast(idata, steps, random_seed=1, **options))
        return bv.summarize_forecast(forecast).loc[("gdp", "2010Q2"), "50%"]

    base, cuts, old = median(fit, 9), median(fit, 9, conditions=CUTS), median(parts["previous"], 11)
    assert shown["Scenario 1 assumptions", "tbill", "2010Q1"][0] == "0.1"
    assert shows(shown["Scenario 1 by quarter", "gdp", "2010Q2"][0], cuts - base)
    assert shows(shown["Change by quarter", "gdp", "2010Q2"][0], base - old)
    assert shows(shown["Change by quarter", "gdp", "2010Q2"][1], old)
    for name in ("gdp", "tbill"):
        news = bv.decompose_revision(parts["previous"], fit, name, "2009Q4")
        np.testing.assert_allclose(
            sheets["Releases"].query("series == @name")["impact"], news["impact"], atol=1e-10
        )
    crps = parts["backtest"]["crps"].sel(series="cpi", horizon=2).mean("origin").values
    assert shows(shown["Accuracy", "cpi", "2 quarters ahead"][0], crps[0] / crps[1])
    pit = parts["backtest"]["pit"].sel(model="own", series="gdp", horizon=2).dropna("origin")
    inside = 100 * float(((pit > 0.05) & (pit < 0.95)).mean())
    assert shows(shown["Coverage", "gdp", "2 quarters ahead"][0], inside)


def test_the_stated_call_makes_the_same_report(fit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = bv.report(fit, tmp_path / "may.html", steps=2, scenarios={"a": CUTS}).read_text("utf-8")
    assert {each.name for each in tmp_path.iterdir()} == {
        ".may.pymc-bvar.json",
        "may.html",
        "may.tables.xlsx",
        "may.forecast.csv",
        "may.forecast.nc",
    }
    call = html.unescape(re.search(r"<pre>(.*)</pre>", first)[1])
    assert eval(call, {"bv": bv, "idata": fit}).read_text("utf-8") == first


def test_names_stay_text(tmp_path):
    data = DATA[["gdp", "tbill"]].set_axis(["<b>", "=SUM(A1)"], axis=1)
    idata = bv.BVAR(data, 1, transform={"<b>": "growth"}).fit(draws=20, random_seed=1)
    scenarios = {"<script>": {"=SUM(A1)": [1.0]}, "=1+1": {"<b>": [0.0]}}
    page, _ = made(idata, tmp_path, steps=1, scenarios=scenarios, title="<i>")
    assert not re.search("<b>|<script>|<i>", page)
    assert ("By quarter", "<b>", "2009Q4") in cells(page)
    book = openpyxl.load_workbook(tmp_path / "tables.xlsx")
    stored = {(cell.value, cell.data_type) for sheet in book for row in sheet for cell in row}
    assert {("=SUM(A1)", "s"), ("=1+1", "s"), ("<b>", "s")} <= stored
    assert {kind for _, kind in stored} == {"s", "n"}
    assert "'=SUM(A1)" in (tmp_path / "forecast.csv").read_text()


@pytest.mark.slow
def test_a_saved_fit_brings_its_gaps_outliers_and_notices(tmp_path):
    data = mixed()
    data.iloc[90:, 1] *= 1.5
    model = bv.BVAR(data, 3, transform=RULES, volatility=bv.StochasticVolatility(outliers=True))
    bv.save(model.fit(draws=20, tune=50, chains=2, random_seed=1), tmp_path / "fit.nc")
    options = {"scenarios": {"Slump": {"gdp": {"2010Q2": -2.0}}}, "condition_measure": "growth"}
    page, sheets = made(bv.load(tmp_path / "fit.nc"), tmp_path, **options)
    used = sheets["Data"].set_index("series")
    assert used.loc["jobs", ["Gaps", "Outliers"]].tolist() == ["2005-01", "2007-07"]
    # That the jump does not go on may be an outlier too, since the series is persistent.
    scales = bv.load(tmp_path / "fit.nc").posterior["outlier_scale"].sel(series="jobs")
    chances = (scales > 1).mean(["chain", "draw"]).to_pandas()
    apart = chances.index[chances > 0.5].strftime("%Y-%m")
    assert apart[0] == "2007-07" and used.loc["jobs", "Shocks set apart"] == ", ".join(apart[::-1])
    assert used.loc["gdp", "Used"] == "2000Q1 to 2009Q4"
    for text in ("Missing values are drawn", "have not all converged"):
        assert text in page
    scenario = sheets["Scenario 1 by quarter"].set_index(["series", "time"])
    assert scenario.loc[("gdp", "2010Q2"), "scenario"] == pytest.approx(100 * (0.98**4 - 1))


@pytest.mark.parametrize(
    ("index", "sheets"),
    [
        (pd.RangeIndex(99), ["By row"]),
        (pd.period_range("1900", periods=99, freq="Y"), ["By year"]),
        (pd.period_range("1990Q1", periods=99, freq="Q-MAR"), ["By quarter", "By year to March"]),
        (pd.period_range("2020-01-03", periods=99, freq="W"), ["By quarter", "By calendar year"]),
    ],
    ids=["undated", "years", "fiscal", "weeks"],
)
def test_every_calendar_has_a_report(index, sheets, tmp_path):
    idata = bv.BVAR(DATA[["tbill"]].set_axis(index), 1).fit(draws=10, random_seed=1)
    assert [name for name in made(idata, tmp_path)[1] if name.startswith("By")] == sheets


@pytest.mark.usefixtures("blank_figures")
@pytest.mark.parametrize(
    "name",
    slow_but(
        ["flat", "steady_state_ridge", "student_t", "minnesota+ar", "outlook", "exog"],
        "minnesota+ar",
        "exog",
    ),
)
def test_every_kind_of_fit_has_a_report_and_a_previous_one(name, tmp_path):
    odd = pd.DataFrame(
        {"odd": np.arange(120) % 2}, pd.period_range("1985Q1", periods=120, freq="Q")
    )
    exog = {"exog": odd} if name == "exog" else {}
    model = bv.from_spec(
        "minnesota" if exog else name, DATA[["gdp"]], lags=1, transform="growth", **exog
    )
    old, new = (model.between(end=end).fit(draws=20, chains=1) for end in ("2009Q1", "2009Q3"))
    exog = {"exog": [[1], [0]]} if exog else {}
    page, sheets = made(new, tmp_path, steps=2, previous=old, stable_only=True, **exog)
    assert sheets["Releases"]["release"].tolist() == ["gdp", "gdp", "revisions", "parameters"]
    assert ("It takes odd as given" in page) == bool(exog)


@pytest.mark.usefixtures("blank_figures")
def test_a_forecast_serves_as_a_scenario_and_sets_the_steps(fit, tmp_path):
    soft = bv.forecast(fit, 14, conditions={"tbill": [1.0]}, condition_sd=0.25)
    page, sheets = made(fit, tmp_path, scenarios={"Soft": soft})
    assert cells(page)["Scenario 1 assumptions", "tbill", "2009Q4"] == ("1", "± 0.25")
    assert sheets["By quarter"]["time"].iloc[-1] == "2013Q4"
    sheets = made(fit, tmp_path, steps=1, scenarios={"Soft": soft, "Cuts": CUTS})[1]
    assert sheets["By quarter"]["time"].iloc[-1] == "2010Q1"


@pytest.mark.usefixtures("blank_figures")
def test_what_cannot_be_shown_is_said(fit, tmp_path):
    other = bv.BVAR(DATA.loc[:"2008", ["gdp"]], 1, transform="growth").fit(draws=10)
    said = " ".join(notices_of(bv.report, fit, tmp_path, steps=1, previous=other))
    assert "lacks cpi, tbill" in said and "cannot be traced to releases" in said
    assert "cannot be traced" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.usefixtures("blank_figures")
def test_bad_input_is_refused_and_writes_nothing(fit, parts, tmp_path):
    for idata, options, message in [
        (fit, {"scenarios": [CUTS]}, "Give each a name"),
        (fit, {"scenarios": {"a": {"bill": [1]}}}, "no series named 'bill'"),
        (fit, {"scenarios": {"a": bv.forecast(parts["previous"], 4)}}, "does not start"),
        (fit, {"condition_measure": "level"}, "needs a scenario"),
        (fit, {"backtest": parts["backtest"].sel(model=["own"])}, "needs a benchmark"),
        (parts["previous"], {"previous": fit}, "Give the earlier fit"),
        (bv.forecast(fit, 1), {}, "not a fitted BVAR"),
    ]:
        with pytest.raises(ValueError, match=message):
            bv.report(idata, tmp_path / "out", **{"steps": 2} | options)
    with pytest.raises(bv.ModelError, match="no .pdf file"):
        bv.report(fit, tmp_path / "out.pdf")
    assert not list(tmp_path.iterdir())
