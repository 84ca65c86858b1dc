"""The draws that a command takes unless it is told."""

from collections.abc import Iterator, Mapping
from math import ceil, prod
from typing import Any

from ..engines.lengthening import LEAST_DRAWS
from ..engines.registry import choose
from ..engines.traces import floats_per_draw
from ..exceptions import ModelError, mention, recorded_notices, without_notices
from ..results.sizes import sparse_floats_per_draw
from ..specification.serialization import to_plain

USUAL_DRAWS, USUAL_CHAINS = 1000, 4
_BUDGET_BYTES, _ROUNDED_TO, _MIN_DRAWS = 1e9, 50, 4
_MANY_SERIES = 100
_MANY_VALUES, _FEWER_DRAWS = 4_000, 500  # a volatility's time and memory grow with the values
_SELECTING = ("SSVS", "SpikeAndSlab")


def report_draws(sample: Any) -> int:
    return _FEWER_DRAWS if sample.size > _MANY_VALUES else USUAL_DRAWS


def affordable_draws(models: list[Any], chains: int, usual: int = USUAL_DRAWS) -> int:
    """Draws a chain, so that no fit of these models passes the budget."""
    for model in models:
        _refuse_endless(model)
    most = int(_BUDGET_BYTES / (8 * max(map(_floats, models)) * max(chains, 1)))
    draws = min(usual, most - most % _ROUNDED_TO or max(most, _MIN_DRAWS))
    if draws < usual:
        mention(f"Each chain has {draws} draws, to keep a fit within 1 GB. --draws changes that.")
    return draws


def thinning(model: Any, chains: int, usual: int, draws: int) -> int:
    """Shocks' own volatilities mix slowly, and with so few draws the engine would not sample on."""
    spec = getattr(model, "spec", None)
    if spec is None or spec.volatility is None or spec.volatility._common:
        return 1
    is_short = chains * draws < LEAST_DRAWS and choose(spec, model.method) == "gibbs"
    return ceil(usual / draws) if is_short else 1


def _refuse_endless(model: Any) -> None:
    """Whole databases of two frequencies are seldom meant, and would run for days."""
    design = model.spec.design if hasattr(model, "spec") else None
    if design is None or design.unknowns is None or design.n_series <= _MANY_SERIES:
        return
    with without_notices(), recorded_notices() as is_slow:
        design.unknowns.notice_cost(design.lags)
    if is_slow:
        raise ModelError(
            f"Fitting {design.n_series} series with {len(design.unknowns.cells):,} unpublished "
            "values would take many hours. Choose fewer with --series A,B; pymc-bvar data "
            "lists them. To fit them all even so, give --draws."
        )


def _floats(model: Any) -> int:
    """In one draw of every variable. A pool's members share the draws. A DFM keeps few."""
    if hasattr(model, "models"):
        return max(map(_floats, model.models.values())) + 1
    if not hasattr(model, "spec"):
        return 1
    spec, coords = model.spec, model.spec.coords
    lags, series = spec.design.lags, spec.design.n_series
    # The built-in hyperparameters and the sampler's statistics: at most two a regressor, and a few.
    floats = floats_per_draw(spec) + (2 * lags + 8) * series + 32
    stated = list(_tables(to_plain(spec.declarations)))
    for dims in (each["dims"] for each in stated if "dims" in each):
        names = [dims] if isinstance(dims, str) else dims
        floats += prod(len(coords[name]) if name in coords else 2 for name in names)
    if model.sparsify is not None or any(each.get("kind") in _SELECTING for each in stated):
        floats += sparse_floats_per_draw(lags, series) // 9 + 1  # a byte for each indicator
    return floats


def _tables(plain: Any) -> Iterator[Mapping[str, Any]]:
    if isinstance(plain, Mapping):
        yield plain
        for each in plain.values():
            yield from _tables(each)
