"""What a release offered keeps working, and what it stored keeps opening."""

import json
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from support import stored_fits
from support.cases import slow_but
from support.interface import interface

import pymc_bvar as bv
from pymc_bvar.specification.serialization import kinds

FIXTURES = Path(__file__).parent / "fixtures"
RELEASED = json.loads((FIXTURES / "interface_release_1.json").read_text())
FIGURES = json.loads((FIXTURES / "fit_format_1_figures.json").read_text())


def broken_promises():
    today, broken = interface(), []
    for part in ("names", "flags", "zoo"):
        for name, entries in RELEASED[part].items():
            if name not in today[part]:
                broken.append(f"{name} is gone")
            else:
                broken += [f"{name} lost {x}" for x in entries if x not in today[part][name]]
    for name in RELEASED["names"]:
        added = set(today["required"].get(name, ())) - set(RELEASED["required"].get(name, ()))
        broken += [f"{name} now requires {each}" for each in sorted(added)]
    return broken


def test_the_released_interface_is_a_subset_of_todays():
    assert broken_promises() == []


def test_a_changed_signature_is_caught(monkeypatch):
    monkeypatch.setattr(bv, "save", lambda path, idata, mode: None)
    assert broken_promises() == [
        "save lost idata at 0",
        "save lost path at 1",
        "save now requires mode",
    ]


@pytest.mark.slow
def test_every_released_model_name_builds_in_a_fresh_process():
    """Other tests import the declarations, which would hide one that a file cannot find."""
    code = (
        "import sys, pymc_bvar as bv\n"
        "for name in sys.argv[1:]:\n"
        "    more = {'focus': 'gdp'} if name == 'favar' else {}\n"
        "    bv.from_spec(name, bv.datasets.us_macro(), **more)"
    )
    names = [*RELEASED["zoo"]["models"], *RELEASED["zoo"]["benchmarks"]]
    done = subprocess.run([sys.executable, "-c", code, *names], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("name", slow_but(FIGURES, "steady_state", "stochastic_volatility"))
def test_a_stored_fit_gives_the_same_results_in_a_fresh_process(name):
    command = [sys.executable, stored_fits.__file__, FIXTURES / f"fit_format_1_{name}.nc"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    for key, expected in FIGURES[name].items():
        np.testing.assert_allclose(found[key], expected, rtol=1e-8, atol=1e-10, err_msg=key)


@pytest.mark.parametrize("kind", [*kinds().values(), bv.Prior], ids=lambda kind: kind.__name__)
def test_a_declaration_shows_its_settings_alone(kind):
    shown = {name for name in dir(kind) if not name.startswith("_")}
    assert shown <= {each.name for each in fields(kind)} | {"create_variable"}


def test_a_stored_fit_with_drawn_values_gives_the_same_results():
    idata = bv.load(FIXTURES / "fit_format_2.nc")
    expected = json.loads((FIXTURES / "fit_format_2_figures.json").read_text())
    nowcast = bv.convert(bv.forecast(idata, 4, random_seed=1), freq="Q").predictions["y"]
    np.testing.assert_allclose(nowcast.mean(("chain", "draw")), expected["nowcast"], rtol=1e-8)
    np.testing.assert_allclose(bv.imputed(idata).sum(("chain", "draw", "time")), expected["sums"])
    stored = bv.summarize_forecast(bv.load(FIXTURES / "forecast_format_2.nc"))
    np.testing.assert_allclose(stored["mean"], np.ravel(expected["nowcast"], "F"))
    assert stored.attrs["units"]["gdp"] == "annualised growth, %"
