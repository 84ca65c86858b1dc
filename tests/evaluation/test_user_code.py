import json
import subprocess
import sys
import warnings

import pytest
from support.backtests import exact_data

import pymc_bvar as bv
from pymc_bvar.evaluation.checkpoint import Checkpoint
from pymc_bvar.evaluation.forecaster import statement_of

IMPORTS = """
import dataclasses, enum, functools, os, types
import numpy as np, pandas as pd, pymc as pm, pytensor, scipy.stats
import pymc_bvar as bv
"""
SETTINGS = "@dataclasses.dataclass\nclass S:\n  scale: float\n"
READS = "\ndef prior(own): return s.scale * own"
TRACKED = [
    SETTINGS + "s = S({})" + READS,
    "s = types.SimpleNamespace(scale={})" + READS,
    "class s: scale = {}" + READS,
    "class B: scale = {}\nclass s(B): pass" + READS,
    "class S:\n  @property\n  def scale(self): return {}\ns = S()" + READS,
    "class S: __slots__ = ['scale']\ns = S(); s.scale = {}" + READS,
    "class s(enum.Enum): scale = {}" + READS,
    "s = scipy.stats.norm(0, {})" + READS,
    "s = pm.HalfNormal.dist({})" + READS,
    "s = pytensor.shared({})" + READS,
    "s = pd.Series([1, 2], [{}, 'b'])" + READS,
    "s = pm.Normal if {} < 0.15 else pm.Laplace" + READS,
    "s = functools.cache(lambda: {})" + READS,
    "s = np.vectorize(lambda x: {} * x)" + READS,
    "def prior(own): return prior.scale\nprior.scale = {}",
    "prior = (lambda own: own) if {} < 0.15 else (lambda lag: lag)",
    "prior = functools.partial(lambda own, a: own * a[1000], a=np.insert(np.ones(2000), 1000, {}))",
    SETTINGS + "  def method(self, own): return self.scale\nprior = S({}).method",
    "class P:\n  def __call__(self, own): return {}\nprior = P()",
    "class P:\n  def create_variable(self, name): pass\nprior = P(); prior.scale = {}",
    "class P(bv.Prior):\n  def create_variable(self, name): return {}\nprior = P('Normal')",
]


def model(source):
    exec(IMPORTS + source, module := {"__name__": "__main__"})
    return bv.BVAR(exact_data(), 1, bv.Custom(module["prior"]))


def notices(path, source, pool=False):
    """Open the checkpoint of a backtest of this prior."""
    built = bv.Pool([model(source)]) if pool else model(source)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        Checkpoint(path, {"models": {"m": statement_of(built)}, "steps": 1, "series": ["a"]}, 1)
    return [str(each.message) for each in caught]


@pytest.fixture(autouse=True)
def untried(monkeypatch):
    """These functions are only read, and state no prior that could be built."""
    monkeypatch.setattr(bv.Custom, "_check", lambda *_: None)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


@pytest.mark.parametrize("source", TRACKED)
def test_the_same_prior_resumes_and_a_changed_one_is_refused(path, source):
    assert notices(path, source.format(0.1)) == notices(path, source.format(0.1)) == []
    with pytest.raises(bv.ModelError, match="another backtest"):
        notices(path, source.format(0.2))


@pytest.mark.slow
def test_fingerprints_are_the_same_in_another_process():
    script = f"""
import json, pymc_bvar as bv
from pymc_bvar.evaluation.user_code import UserCode
for source in {TRACKED!r}:
    exec({IMPORTS!r} + source.format(0.1), module := {{"__name__": "__main__"}})
    print(UserCode([module["prior"]]).digest)
"""
    there = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert there == [statement_of(model(each.format(0.1)))["inputs"]["digest"] for each in TRACKED]


@pytest.mark.parametrize(
    "source",
    [
        "import my_settings\ndef prior(own): return my_settings.scale",
        "import my_settings\ndef prior(own): return getattr(my_settings, 'scale')",
        "from my_settings import helper\ndef prior(own): return helper()",
        "def prior(own):\n  from my_settings import scale\n  return scale",
    ],
)
def test_the_users_other_modules_are_followed(path, tmp_path, monkeypatch, source):
    (tmp_path / "my_settings.py").write_text("scale = unused = 1\ndef helper(): return scale")
    monkeypatch.syspath_prepend(tmp_path)
    try:
        assert notices(path, source, pool=True) == []
        sys.modules["my_settings"].unused = 2
        assert notices(path, source, pool=True) == []
        sys.modules["my_settings"].scale = 2
        with pytest.raises(bv.ModelError, match="prior of 'm', or something it reads, has changed"):
            notices(path, source, pool=True)
    finally:
        del sys.modules["my_settings"]


@pytest.mark.parametrize(
    ("source", "name"),
    [
        ("def prior(own): return float(open('scale').readline())", "open"),
        ("def prior(own): return np.loadtxt('scale')", "loadtxt"),
        ("from pandas import read_csv\ndef prior(own): return read_csv('scale')", "read_csv"),
        ("def prior(own): return os.environ['SCALE']", "environ"),
        ("scales = (x for x in [1])\ndef prior(own): return next(scales)", "scales"),
    ],
)
@pytest.mark.parametrize("pool", [False, True])
def test_what_cannot_be_tracked_is_named(path, source, name, pool):
    for _ in range(2):
        (notice,) = notices(path, source, pool)
        assert "cannot track" in notice and repr(name) in notice


@pytest.mark.parametrize(
    ("source", "in_doubt"),
    [
        ("s = [0.1]\ndef prior(dims): return pm.Normal('coefs', 0, s[0], dims=dims)", False),
        (SETTINGS + "s = S(0.1)" + READS, True),
    ],
)
def test_a_checkpoint_without_inputs_resumes_and_says_what_it_missed(path, source, in_doubt):
    notices(path, source)
    header = json.loads(path.read_text())
    del header["run"]["models"]["m"]["inputs"]
    path.write_text(json.dumps(header))
    assert ["earlier release" in each for each in notices(path, source)] == [True] * in_doubt
