from dataclasses import replace

import numpy as np
import pytest

import reference
import shapes
from transparency_sort.sorting import ABOVE, Eye, measure
from transparency_sort.sorting.measuring.figures import blend_error, measure_scene, probe
from transparency_sort.sorting.measuring.views import ALL_ROUND
from transparency_sort.sorting.surface import Surface
from transparency_sort.sorting.work import run_to_end

FROM_ABOVE = Eye((0, 0, 1), orthographic=True)


@pytest.mark.parametrize(
    ("order", "error", "pairs"),
    [([0, 1, 2], 0, 0), ([0, 2, 1], 25, 1), ([1, 0, 2], 12.5, 1), ([2, 1, 0], 37.5, 3)],
)
def test_three_sheets_by_hand(order, error, pairs):
    points, faces = shapes.sheets(3)
    figures = measure(points, faces[order], views=FROM_ABOVE)
    assert figures.blend_error == pytest.approx(error, abs=0.01)
    assert figures.conflicting_pairs == pairs


@pytest.mark.parametrize(
    "shape",
    [
        shapes.cards(40),
        shapes.hair(30, 4),
        shapes.shuffled(shapes.knot(600)),
        shapes.cards(500, 0.8, 60),
    ],
)
@pytest.mark.parametrize(
    ("views", "asked"),
    [
        (ALL_ROUND, {}),
        (ABOVE, {"above": True}),
        (Eye((9, 3, 2)), {"eye": (9, 3, 2)}),
        (Eye((0.1, 0.2, 0.1)), {"eye": (0.1, 0.2, 0.1)}),
    ],
)
def test_blend_error_agrees_with_a_plain_ray_tracer(shape, views, asked):
    points, triangles = shapes.triangulated(shape)
    expected = reference.score(points[triangles], True, **asked).error
    assert measure(*shape, views=views).blend_error == pytest.approx(expected, rel=0.15)


def test_no_ray_meets_a_flat_sheet_twice():
    sample = run_to_end(probe(Surface.from_polygons(*shapes.sheets(1, 60)), ALL_ROUND))
    assert sample.covered > 100_000
    assert sum(len(layers.side) for layers in sample.batches) == 0


def test_real_alpha_and_occluders_change_only_the_real_error():
    points, faces = shapes.sheets(2)
    wrong = Surface.from_polygons(points, faces[::-1])

    def errors(surface):
        ranks = surface.present_ranks()
        real = blend_error(run_to_end(probe(surface, FROM_ABOVE, real=True)), ranks, real=True)
        return real, blend_error(run_to_end(probe(surface, FROM_ABOVE)), ranks)

    assert errors(replace(wrong, face_alpha=np.array([0.2, 0.3]))) == pytest.approx(
        (6, 25), rel=0.01
    )
    lid_points, lid = shapes.triangulated(shapes.moved(shapes.sheets(), (1, 0, 2)))
    assert errors(replace(wrong, occluders=lid_points[lid])) == pytest.approx((12.5, 25), rel=0.02)

    def clear_on_the_left(triangle, weights):
        return 0.5 * ((points[wrong.triangles[triangle], 0] * weights).sum(1) > 0.5)

    assert errors(replace(wrong, alpha=clear_on_the_left)) == pytest.approx((6.25, 25), rel=0.03)


def test_objects_side_by_side_do_not_conflict_but_nested_ones_do():
    ball, inner, beside = (
        Surface.from_polygons(*shapes.moved(shapes.ball(), *place))
        for place in ((0, 1), (0.1, 0.7), ((3, 0, 0), 1))
    )
    assert run_to_end(measure_scene([ball, beside], ALL_ROUND)).between_objects == 0
    assert run_to_end(measure_scene([ball, inner], ALL_ROUND)).between_objects > 5
