import warnings

import pytest
import rich.console

from pymc_bvar.engines import progress


@pytest.mark.parametrize("widgets", [True, False])
def test_a_notebook_gets_a_bar_only_if_it_can_draw_one(monkeypatch, widgets):
    monkeypatch.setattr(rich.console, "_is_jupyter", lambda: True)
    monkeypatch.setattr(progress, "find_spec", lambda name: object() if widgets else None)
    monkeypatch.setattr(
        "rich.live.Live.start", lambda *_, **__: warnings.warn("drawn", stacklevel=1)
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        progress._started_bar("Backtest", 3)
    assert len(caught) == widgets
