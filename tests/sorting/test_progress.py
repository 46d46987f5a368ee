"""Progress rises by itself, before any display keeps it from going back."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import shapes
from transparency_sort.sorting import ALL_ROUND, Eye
from transparency_sort.sorting.algorithms import ALGORITHMS
from transparency_sort.sorting.algorithms.interface import Settings
from transparency_sort.sorting.planning.outputs import plan_for_file
from transparency_sort.sorting.surface import Surface
from transparency_sort.sorting.work import (
    Phases,
    in_percent,
    run_parallel,
    slice_length,
    steady_progress,
)

CASES = {
    **{name: {"algorithm": name} for name in ALGORITHMS},
    "cut": {"cut_budget": 40},
    "cut for another method": {"cut_budget": 40, "algorithm": "center"},
    "interleaved": {"draw_calls": 8},
    "protected": {"protect_order": True},
    "view orders": {},
}


def reported(work):
    """Zero means that there is nothing new to report."""
    with slice_length(0):
        return [done for done in work if done]


@pytest.mark.parametrize("name", CASES)
def test_progress_rises(name):
    settings = Settings(quality="fast", **CASES[name])
    views = Eye((9, 9, 9)) if ALGORITHMS[settings.algorithm].for_one_eye else ALL_ROUND
    surface = Surface.from_polygons(*shapes.cards(40, 0.6))
    if settings.draw_calls:
        surface = replace(surface, slot=np.arange(40) // 20)
    own_space = np.eye(4) if name == "view orders" else None
    seen = reported(plan_for_file(surface, replace(settings, views=views), own_space))
    assert (np.diff([0, *seen, 1]) > -1e-9).all()
    assert len(set(seen)) > 2 and seen[-1] > 0.75


def test_phases_pass_on_a_step_back_so_that_the_test_above_would_see_it():
    def faltering():
        yield from (0.8, 0.0, 0.4)

    assert reported(Phases(first=1, second=1)("second", faltering())) == [0.9, 0.9, 0.7]
    assert reported(run_parallel([faltering()]))[:3] == [0.8, 0.8, 0.4]
    assert reported(steady_progress(faltering())) == [0.8, 0.8, 0.8]


def test_the_bar_moves_on_without_news_and_never_reaches_the_end(monkeypatch):
    clock = SimpleNamespace(seconds=0.0)
    clock.monotonic = lambda: clock.seconds
    monkeypatch.setattr("transparency_sort.sorting.work.time", clock)

    def search():
        """It yields once a second, but has nothing new to say for long."""
        for done in [
            0.1,
            0.2,
            0.3,
            *[0.0] * 30,
            0.31,
            0.4,
            *(0.4 + np.arange(30) / 1e6),
            1.0,
            *[1.0] * 20,
        ]:
            clock.seconds += 1
            yield done

    seen = list(steady_progress(search()))
    assert seen[:3] == pytest.approx([0.1, 0.2, 0.3])
    assert (np.diff(seen) > 0).all() and in_percent(seen[-1]) != "100.0%"
    shown = [in_percent(done) for done in seen[:65]]
    assert all(len(set(shown[k : k + 3])) > 1 for k in range(len(shown) - 2))
