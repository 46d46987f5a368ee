"""Twins are made only where they lower the error, and never turn coincident faces over."""

from dataclasses import replace

import numpy as np
import pytest

import shapes
from transparency_sort.sorting import ALL_ROUND, Cone, sort_faces
from transparency_sort.sorting.algorithms.interface import Settings
from transparency_sort.sorting.draw_call_order import DrawCallOrder
from transparency_sort.sorting.measuring.figures import measure_surface
from transparency_sort.sorting.planning.planner import plan_sort
from transparency_sort.sorting.surface import Surface
from transparency_sort.sorting.work import run_to_end


def surface_of(*parts, backs_first=False):
    """Each part is a slot."""
    surface = Surface.from_polygons(*shapes.joined(*parts))
    slot = np.arange(len(parts)).repeat([len(faces) for _, faces in parts])
    order = replace(
        DrawCallOrder.in_order(len(parts)), backs_first=np.full(len(parts), backs_first)
    )
    return replace(surface, slot=slot, call_order=order)


def planned(surface, twins, **settings):
    return run_to_end(plan_sort(surface, Settings(quality="fast", twins=twins, **settings)))


def with_reversed_copies(shape):
    return shapes.joined(shape, (shape[0], shape[1][:, ::-1]))


@pytest.mark.parametrize("algorithm", ["measured", "center", "peeling"])
@pytest.mark.parametrize("seed", range(3))
def test_a_sheet_is_left_as_it_is(algorithm, seed):
    sheet = shapes.shuffled(shapes.moved(shapes.sheets(1, 6), turn_seed=seed), seed)
    assert planned(surface_of(sheet), "auto", algorithm=algorithm).changes_nothing
    assert planned(surface_of(sheet), "always", algorithm=algorithm).twinned.all()


def test_the_public_function_keeps_its_twins():
    assert sort_faces(*shapes.sheets(1, 2)).is_twin.sum() == 8


def test_only_the_material_that_gains_gets_twins():
    sheet = shapes.moved(shapes.sheets(1, 3), (0, 0, -1.5))
    surface = surface_of(shapes.shuffled(shapes.shells(2, 5)), sheet)
    plan, full = (planned(surface, twins) for twins in ("auto", "always"))
    assert plan.twinned_slots == {0}
    assert plan.after.blend_error <= full.after.blend_error + 0.01


def test_sheets_that_are_seen_from_one_side_need_only_an_order():
    surface = surface_of(shapes.shuffled(shapes.sheets(4, 3)))
    for axis in (0, 0, 1), (0, 0, -1):
        plan = planned(surface, "auto", views=Cone(axis, 0.5))
        assert plan.before.blend_error > 10 and plan.after.blend_error == 0
        assert not plan.twinned.any()
    assert planned(surface, "auto").twinned.all()


def test_a_convex_shell_needs_twins_unless_every_viewer_draws_backs_first():
    ball = shapes.shuffled(shapes.ball())
    assert planned(surface_of(ball, backs_first=True), "auto").changes_nothing
    assert planned(surface_of(ball), "auto", also_backs_first=True).twinned.all()


def test_an_order_that_only_a_single_pass_gets_right_keeps_its_twins():
    """From above, the near sheet shows its back, which three.js would draw first."""
    points, faces = shapes.sheets(2)
    surface = surface_of((points, np.stack([faces[0], faces[1, ::-1]])))
    views = Cone((0, 0, 1), 0.5)
    assert planned(surface, "auto", views=views).changes_nothing
    assert planned(surface, "auto", views=views, also_backs_first=True).twinned.all()


@pytest.mark.parametrize("backs_first", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_without_twins_the_order_is_learned_for_the_way_it_is_drawn(backs_first, seed):
    shape = shapes.shuffled(shapes.joined(shapes.shells(3, 5), shapes.cards(30, seed=seed)), seed)
    surface = surface_of(shape, backs_first=backs_first)
    plan = planned(surface, "never")
    assert sorted(plan.sides_in_order) == list(range(0, 2 * surface.face_count, 2))
    assert plan.after.blend_error < (0.7 if backs_first else 0.9) * plan.before.blend_error

    def error_of(order):
        reordered = surface_of((shape[0], shape[1][order]), backs_first=backs_first)
        return run_to_end(measure_surface(reordered, ALL_ROUND)).blend_error

    assert error_of(plan.sides_in_order >> 1) == pytest.approx(plan.after.blend_error, rel=0.02)
    with_twins = planned(surface, "always").sides_in_order
    assert plan.after.blend_error < 1.005 * error_of(with_twins[with_twins % 2 == 0] >> 1)


@pytest.mark.parametrize("seed", range(4))
def test_of_coincident_faces_the_one_that_faces_the_camera_stays_on_top(seed):
    """Some of the cards are too small for any ray to hit."""
    cards = shapes.joined(shapes.cards(20, seed=seed), shapes.cards(20, 1e-3, seed=seed + 9))
    points, faces = with_reversed_copies(cards)
    place = np.random.default_rng(seed).permutation(len(faces))
    plan = planned(surface_of((points, faces[np.argsort(place)])), "always")
    copy = np.roll(place, len(faces) // 2)
    assert (plan.ranks[2 * copy + 1] < plan.ranks[2 * place]).all()


@pytest.mark.parametrize("twins", ["auto", "never"])
def test_a_sheet_with_its_own_backs_is_right_as_it_is(twins):
    surface = surface_of(with_reversed_copies(shapes.sheets(1, 3)))
    plan = planned(surface, twins, also_backs_first=True)
    assert plan.changes_nothing and plan.after.blend_error == 0
