"""Long lists of cases, of which a few stand for the rest among the quick tests."""

import pytest


def slow_but(cases, *quick):
    """The names in `cases` as parameters, which are slow unless they are in `quick`."""
    assert set(quick) <= set(cases)
    marks = [pytest.mark.slow, pytest.mark.variant]
    return [name if name in quick else pytest.param(name, marks=marks) for name in cases]
