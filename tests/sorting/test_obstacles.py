"""The tree of boxes, against a test of every ray with every triangle."""

import numpy as np
import pytest

from transparency_sort.picture.materials import Material
from transparency_sort.picture.obstacles import PROBES, BoxTree, Obstacles
from transparency_sort.picture.scene import DrawCall
from transparency_sort.sorting.arrays import box_of


@pytest.mark.parametrize(("seed", "count"), list(enumerate([1, 8, 9, 70, 600])))
def test_every_hit_is_found_in_order(seed, count):
    random = np.random.default_rng(seed)
    corners = random.normal(size=(count, 1, 3)) + random.normal(size=(count, 3, 3))
    points, triangles = corners.reshape(-1, 3), np.arange(3 * count).reshape(-1, 3)
    call = DrawCall(points=points, triangles=triangles, material=Material(), box=box_of(points))
    origins = corners.mean(axis=(0, 1)) + random.normal(0, 0.5, size=(40, 3))
    hits = Obstacles([call], [BoxTree({0: call})]).round_about(origins)

    a, b, c = corners.transpose(1, 0, 2)
    expected = []
    for ray in range(len(origins) * len(PROBES)):
        origin, way = origins[ray // len(PROBES)], PROBES[ray % len(PROBES)]
        systems = np.stack([b - a, c - a, np.broadcast_to(-way, a.shape)], axis=2)
        u, v, distance = np.linalg.solve(systems, (origin - a)[..., None])[..., 0].T
        met = np.flatnonzero((u > 0) & (v > 0) & (u + v < 1) & (distance > 0))
        is_back = np.cross(b - a, c - a) @ way > 0
        expected += sorted((ray, distance[k], is_back[k]) for k in met)
    assert expected
    assert np.column_stack([hits.ray, hits.distance, hits.facing > 0]) == pytest.approx(
        np.array(expected, float)
    )


def test_each_probe_has_its_opposite():
    assert np.abs(PROBES + PROBES[::-1]).max() < 1e-12
