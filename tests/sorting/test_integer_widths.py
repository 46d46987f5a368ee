"""The same result with the 32-bit default integers that numpy 1 has on Windows."""

import numpy as np
import pytest

import narrow_numpy
import shapes
from transparency_sort import sorting


@pytest.mark.parametrize(
    "expression",
    [
        "np.arange(3)",
        "np.cumsum(mask)",
        "mask.sum(axis=0)",
        "mask.cumsum()",
        "mask * 2",
        "np.where(mask, 1, 2)",
        "mask.astype(int)",
        "np.full(3, -1)",
        "np.random.default_rng(0).permutation(3)",
    ],
)
def test_the_emulation_narrows(expression):
    names = {"np": np, "mask": np.ones((2, 2), bool)}
    assert narrow_numpy.run(f"result = {expression}", names)["result"].dtype == np.int32


def beside_a_large_sheet(shape):
    """Products of two indices pass 32 bits, though few faces need any work."""
    return shapes.joined(shapes.moved(shapes.sheets(1, 160), (0, 0, -1.5)), shape)


def among_many_points(shape):
    """For the methods that refuse large meshes: the vertex numbers are high."""
    return np.vstack([np.zeros((70_000, 3)), shape[0]]), shape[1] + 70_000


CASES = {
    "measured": (lambda: shapes.shuffled(shapes.knot(72_000)), {}),
    "decals": (lambda: beside_a_large_sheet(shapes.moved(shapes.sheets(1, 30), (0, 0, -1.5))), {}),
    "cutting": (lambda: beside_a_large_sheet(shapes.cards(40, 0.6)), {"cut_budget": 60}),
    **{name: (lambda: shapes.knot(72_000), {"algorithm": name}) for name in ("center", "depth")},
    "stochastic": (lambda: shapes.sheets(2, 110), {"algorithm": "stochastic"}),
    **{
        name: (lambda: among_many_points(shapes.cards(60, 0.5)), {"algorithm": name})
        for name in ("peeling", "topological", "coverage", "newell", "bsp")
    },
}


@pytest.mark.parametrize("name", CASES)
def test_the_same_order_and_figures(name):
    make, options = CASES[name]
    results = []
    for package in sorting, narrow_numpy.module("sorting"):
        one_eye = name in ("depth", "newell", "bsp")
        views = package.Eye((9, 2, 3)) if one_eye else package.ALL_ROUND
        results.append(package.sort_faces(*make(), quality="fast", views=views, **options))
    usual, narrow = results
    assert np.array_equal(usual.triangles, narrow.triangles)
    assert np.array_equal(usual.points, narrow.points)
    assert (vars(usual.before), vars(usual.after)) == (vars(narrow.before), vars(narrow.after))
    assert name != "cutting" or len(usual.points) > len(make()[0])
