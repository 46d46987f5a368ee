"""Small pieces that lie far from the rest of their mesh are found, and get rays of their own."""

import numpy as np
import pytest

import shapes
from transparency_sort.sorting import measure, sort_faces
from transparency_sort.sorting.islands import with_close_ups
from transparency_sort.sorting.surface import Surface

LAKE = shapes.moved(shapes.sheets(), (0, 600, 0), 500)


def ornaments(seed):
    """Return one to five sets of nested boxes, of any size up to a hundredth of the lake's."""
    random = np.random.default_rng(seed)
    return [
        shapes.joined(*(shapes.moved(shapes.box(), at, size * own) for own in (1, 0.7, 0.4)))
        for k in range(1 + seed % 5)
        for at, size in [((60 * k, *random.uniform(-20, 20, 2)), 5 ** random.uniform(-1, 1))]
    ]


@pytest.mark.parametrize("seed", range(10))
def test_each_small_piece_is_one_close_up_and_the_rest_is_none(seed):
    pieces = ornaments(seed)
    close_up = with_close_ups(Surface.from_polygons(*shapes.joined(*pieces, LAKE))).close_up
    by_piece = close_up[:-1].reshape(len(pieces), -1)
    assert close_up[-1] == 0 and (by_piece == by_piece[:, :1]).all()
    assert len(set(by_piece[:, 0].tolist()) - {0}) == len(pieces)


def test_pieces_of_one_size_need_no_close_ups():
    balls = (shapes.moved(shapes.ball(1), (30 * k, 0, 0)) for k in range(8))
    assert with_close_ups(Surface.from_polygons(*shapes.joined(*balls))).close_up is None


@pytest.mark.parametrize("seed", range(5))
def test_a_small_piece_is_sorted_as_well_as_it_would_be_alone(seed):
    pieces = ornaments(seed)
    result = sort_faces(*shapes.joined(*pieces, LAKE))
    assert result.before.blend_error > 5
    for k in range(len(pieces)):
        own = result.triangles[result.face // 18 == k]
        assert measure(result.points, own, two_sided=False).blend_error < 0.1
