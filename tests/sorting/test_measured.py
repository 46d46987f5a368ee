from dataclasses import replace

import numpy as np
import pytest

import reference
import shapes
from transparency_sort.sorting import ABOVE, BspTree, Cone, Eye, SortError, measure, sort_faces
from transparency_sort.sorting.algorithms.measured import PRESETS
from transparency_sort.sorting.learning.graph import Graph

PERFECT = {
    "shells off centre": shapes.shells(5, 6),
    "many shells": shapes.shells(40, 12),
    "deep stack": shapes.moved(shapes.sheets(400), turn_seed=1),
    "subdivided stack": shapes.sheets(30, 10),
    "thick tube": shapes.lathe([(1, 0), (1, 1), (1, 2), (0.8, 2), (0.8, 1), (0.8, 0), (1, 0)]),
}


def drawn(result):
    return result.points[result.triangles]


def random_mesh(seed):
    random = np.random.default_rng(seed)
    parts = [
        shapes.cards(int(random.integers(1, 30)), seed=seed),
        shapes.ball(random.random(), 3),
        shapes.hair(5, 3, seed),
    ]
    points, faces = shapes.shuffled(shapes.joined(*parts[: 1 + seed % 3]), seed)
    return points, faces, random.random(len(faces)) < 0.7


@pytest.mark.parametrize("name", [name for name in PERFECT if name != "thick tube"])
@pytest.mark.parametrize("quality", ["fast", "balanced"])
def test_a_perfect_order_is_found(name, quality):
    result = sort_faces(*shapes.shuffled(PERFECT[name]), quality=quality)
    assert result.before.blend_error > 10
    assert result.after.conflicting_pairs == 0
    assert reference.score(drawn(result), rays=500).error == 0


def test_a_thick_wall_comes_out_perfect():
    result = sort_faces(*shapes.shuffled(PERFECT["thick tube"]), two_sided=False)
    assert result.before.blend_error > 1
    assert reference.score(drawn(result)).error == 0


def test_a_deep_stack_beside_a_tangle_is_still_sorted_to_the_bottom():
    stack = shapes.moved(shapes.sheets(60, height=0.5), (0, 0, 3))
    result = sort_faces(
        *shapes.joined(shapes.shuffled(stack), shapes.moved(shapes.cards(20), (6, 0, 3)))
    )
    in_stack = drawn(result)[result.face < 60]
    assert reference.score(in_stack, rays=500).error < 0.01


@pytest.mark.parametrize("seed", range(9))
def test_sorting_changes_order_only_and_never_for_the_worse(seed):
    points, faces, two_sided = random_mesh(seed)
    result = sort_faces(points, faces, two_sided=two_sided, quality="fast")
    assert sorted(result.face[~result.is_twin][::2]) == list(range(len(faces)))
    assert sorted(result.face[result.is_twin][::2]) == list(np.flatnonzero(two_sided))
    assert (result.face[0::2] == result.face[1::2]).all(), "a quad moves as one"
    before = reference.score(
        points[shapes.triangulated((points, faces))[1]], two_sided.repeat(2), rays=1000
    )
    assert reference.score(drawn(result), rays=1000).coverage == before.coverage
    assert result.after.blend_error <= result.before.blend_error
    again = sort_faces(result.points, result.triangles, two_sided=False, quality="fast")
    assert again.after.blend_error <= again.before.blend_error


def test_the_same_input_gives_the_same_output():
    first, second = (sort_faces(*shapes.hair(40)) for _ in range(2))
    assert np.array_equal(first.triangles, second.triangles)


@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (1e6, 0), (1, 1e6)])
def test_scale_and_place_do_not_matter(scale, offset):
    shape = shapes.shuffled(shapes.shells(3, 5))
    result = sort_faces(*shapes.moved(shape, offset, scale), quality="fast")
    assert result.before.blend_error == pytest.approx(measure(*shape).blend_error, rel=0.01)
    assert result.after.blend_error == 0


@pytest.mark.parametrize(
    "algorithm", ["measured", "peeling", "center", "stochastic", "depth", "newell", "bsp"]
)
@pytest.mark.parametrize("seed", range(2))
def test_decals_keep_their_order(algorithm, seed):
    base = shapes.sheets(1, 1)
    decals = [shapes.moved(base, (0.1 * k, 0, 0), size) for k, size in enumerate((0.5, 0.7, 0.1))]
    shape = shapes.joined(base, *decals, base, shapes.moved(shapes.sheets(3), (0, 0, -0.4)))
    views = (
        {"views": Eye((1, 2, 9 if seed else -9))} if algorithm in ("depth", "newell", "bsp") else {}
    )
    result = sort_faces(*shapes.moved(shape, turn_seed=seed), algorithm=algorithm, **views)
    for twin in {False, result.is_twin.any()}:
        order = result.face[(result.face < 5) & (result.is_twin == twin)]
        assert list(order) == [0, 0, 1, 1, 2, 2, 3, 3, 4, 4]


@pytest.mark.parametrize(
    "algorithm",
    [
        "measured",
        "peeling",
        "topological",
        "coverage",
        "center",
        "stochastic",
        "depth",
        "newell",
        "bsp",
    ],
)
@pytest.mark.parametrize(
    "faces",
    [
        [],
        [[0, 1, 2]],
        [[0, 0, 0]],
        [[0, 1, 3], [0, 0, 1]],
        [[0, 1, 2], [0, 1, 3], [0, 2, 2], [4, 1, 2]],
    ],
)
def test_tiny_and_degenerate_meshes_keep_every_face(algorithm, faces):
    points = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (2, 0, 0), (0, 0, 1)]
    with np.errstate(divide="raise", invalid="raise"):
        result = sort_faces(points, faces, algorithm=algorithm, views=Eye((3, 4, 5)), cut_budget=4)
    assert sorted(result.face[~result.is_twin]) == list(range(len(faces)))


@pytest.mark.parametrize(
    ("points", "faces", "message"),
    [
        ([(0, 0, 0), (1, 0, 0), (0, np.nan, 0)], [[0, 1, 2]], "NaN"),
        ([(0, 0, 0)], [[0, 1, 2]], "does not exist"),
        ([(0, 0)], [[0, 0, 0]], "shape"),
        ([(0, 0, 0)], [[0, 0]], "shape"),
    ],
)
def test_bad_arrays_are_refused(points, faces, message):
    with pytest.raises(SortError, match=message):
        sort_faces(points, faces)


def test_a_view_set_trades_other_views_for_its_own():
    shape = shapes.cards(60, 0.5)
    all_round = drawn(sort_faces(*shape, quality="fast"))
    above = drawn(sort_faces(*shape, views=ABOVE, quality="fast"))
    assert (
        reference.score(above, above=True).error
        < 0.9 * reference.score(all_round, above=True).error
    )
    cone = drawn(sort_faces(*shape, views=Cone((1, 0, 0), 0.3), quality="fast"))
    assert (
        reference.score(cone, eye=(5, 0, 0)).error
        < 0.8 * reference.score(all_round, eye=(5, 0, 0)).error
    )


@pytest.mark.parametrize("seed", range(5))
def test_peeling_a_graph_orders_any_acyclic_one_and_never_adds_cost(seed):
    random = np.random.default_rng(seed)
    name, weight = random.permutation(300), random.random(900)
    under, over = np.sort(random.integers(300, size=(900, 2))).T
    start = random.permutation(300)
    acyclic = Graph.from_votes(300, name[under], name[over], weight)
    assert acyclic.cost(start) > 0
    assert acyclic.cost(acyclic.peeled(start)) == 0
    tangled = Graph.from_votes(300, name[under], over, weight)
    assert tangled.cost(tangled.peeled(start)) <= tangled.cost(start)


def test_patches_keep_the_vertex_cache_warm():
    from analyzers import cache_misses

    points, faces = shapes.shuffled(shapes.knot(60_000))
    result = sort_faces(points, faces)
    assert cache_misses(result.triangles + len(points) * result.is_twin[:, None]) <= 1.0


def test_triangles_and_quads_may_be_mixed():
    points, quads = shapes.sheets(3)
    result = sort_faces(points, [quads[2], quads[0][:3], tuple(quads[1])], two_sided=False)
    assert result.face.tolist() == [1, 2, 2, 0, 0]


WRONG = [None, "text", -1, 1.5j, [[1, 2], [3]], [None], {"a": 1}, object(), np.nan, [["a"] * 3]]


@pytest.mark.parametrize("wrong", WRONG)
def test_a_wrong_argument_raises_sort_error_and_nothing_else(wrong):
    points, corners = shapes.sheets(2)
    calls = [
        lambda: sort_faces(wrong, corners),
        lambda: sort_faces(points, wrong),
        lambda: measure(points, corners, views=wrong),
        lambda: BspTree(points, corners).order(wrong),
        lambda: Eye(wrong),
        lambda: Cone(wrong),
        lambda: Cone(half_angle=wrong),
        *(
            lambda name=name: sort_faces(points, corners, **{name: wrong})
            for name in ("algorithm", "quality", "views", "cut_budget")
        ),
        lambda: sort_faces(points, corners, face=[wrong]),
        lambda: sort_faces(points, corners, two_sided=[wrong]),
    ]
    for call in calls:
        with pytest.raises(SortError):
            call()


@pytest.mark.parametrize("seed", range(3))
def test_best_never_loses_to_balanced(seed, monkeypatch):
    """Not even if its search is far too short."""
    monkeypatch.setitem(PRESETS, "best", replace(PRESETS["fast"], hits=5_000))
    cards = shapes.cards(40, seed=seed)
    balanced, best = (sort_faces(*cards, quality=name).after for name in ("balanced", "best"))
    assert best.blend_error <= balanced.blend_error
