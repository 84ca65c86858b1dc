import warnings

import pytest
from support.notices import notices_of

from pymc_bvar.exceptions import (
    gathered_notices,
    mention,
    notify,
    recorded_notices,
    without_notices,
)


def test_nested_work_gives_one_summary_and_then_its_doubts():
    def work():
        with gathered_notices():
            notify("A doubt.")
            mention("First.")
            with recorded_notices() as kept, gathered_notices():
                mention("Second.")
                mention("First.")
        assert kept == ["Second.", "First."]

    assert notices_of(work) == ["Read and chosen:\n- First.\n- Second.", "A doubt."]


def test_work_that_fails_or_is_repeated_says_nothing():
    def work():
        with recorded_notices() as kept:
            with pytest.raises(KeyError), gathered_notices():
                mention("Of a reading that was given up.")
                raise KeyError
            with without_notices():
                notify("Again.")
        assert kept == []

    assert notices_of(work) == []


def test_a_summary_points_at_the_users_line():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with gathered_notices():
            mention("A choice.")
    assert [each.filename for each in caught] == [__file__]
