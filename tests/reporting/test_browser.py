"""The page as headless Chromium shows it."""

import os
import shutil

import pandas as pd
import pytest
from support.page import shows_forecast

import pymc_bvar as bv

BROWSER = os.environ.get("PYMC_BVAR_BROWSER") or next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
pytestmark = pytest.mark.skipif(
    BROWSER is None, reason="There is no Chromium on the PATH, and PYMC_BVAR_BROWSER is not set."
)
QUIET = ["--disable-quic", "--no-first-run", "--host-resolver-rules=MAP * ~NOTFOUND"]
LONG = "AVeryLongNameOfASeriesWithoutAnySpaceThatMustStillFitThePage 国内総生産"
OVERFLOWING = """() => [...document.querySelectorAll('body *')]
    .filter(e => e.getBoundingClientRect().right > innerWidth + 0.5
        || (e.clientWidth && e.scrollWidth > e.clientWidth + 1))
    .map(e => e.outerHTML.slice(0, 80))"""
CELLS = """() => [...document.querySelectorAll('#headline td[data-column]')]
    .map(e => [e.parentNode.dataset.series, e.dataset.column, e.innerText.split('\\n')])"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    data = bv.datasets.us_macro(transform=False).loc["1985":, ["gdp", "cpi", "tbill"]]
    data = data.rename(columns={"cpi": "<b>"})
    rules = {"gdp": "log", "<b>": "annual_growth"}
    model = bv.BVAR(data, 2, transform=rules)
    models = {"own": model, "ar": bv.AR(data, 2, transform=rules)}
    return bv.report(
        model.fit(draws=50, random_seed=1),
        tmp_path_factory.mktemp("report"),
        steps=21,
        scenarios={LONG: {"tbill": [1.0] * 21}},
        previous=model.between(end="2009Q1").fit(draws=50, random_seed=2),
        backtest=bv.backtest(models, "2007Q1", 4, draws=20, cores=1, random_seed=1),
        labels={"tbill": LONG, "gdp": "\x1bReal GDP"},
        measure={"gdp": "level"},
        random_seed=1,
    )


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        # Its sandbox does not start as root.
        sandbox = not (hasattr(os, "geteuid") and os.geteuid() == 0)
        yield playwright.chromium.launch(
            executable_path=BROWSER, args=QUIET, chromium_sandbox=sandbox
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("width", "media"), [(400, "screen"), (1010, "screen"), (1400, "screen"), (1024, "print")]
)
def test_the_page_stands_alone_fits_and_shows_the_csv(browser, report, width, media):
    page = browser.new_context(viewport={"width": width, "height": 900}, offline=True).new_page()
    requests, messages = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: messages.append(message.text))
    page.on("pageerror", lambda error: messages.append(str(error)))
    page.emulate_media(media=media)
    page.goto(report.as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
    assert messages == []
    assert page.evaluate(OVERFLOWING) == []
    drawn = page.evaluate("[...document.images].map(each => each.naturalWidth)")
    assert len(drawn) == 12 and min(drawn) > 0
    assert page.locator("b").count() == 0
    shown = {(name, time): lines for name, time, lines in page.evaluate(CELLS)}
    table = pd.read_csv(report.with_name("forecast.csv"), dtype={"time": str})
    assert len(table) == 3 * (21 + 6)
    for _, row in table.iterrows():
        assert shows_forecast(shown[row["series"], row["time"]], row)
