"""What saves time gives the same answer as the plain way."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

import reference
import shapes
from transparency_sort.sorting import morphs
from transparency_sort.sorting.algorithms import ALGORITHMS
from transparency_sort.sorting.algorithms.interface import Settings
from transparency_sort.sorting.arrays import at_heads, expand, one_of, places_in_runs
from transparency_sort.sorting.cutting import candidates
from transparency_sort.sorting.learning import votes
from transparency_sort.sorting.learning.graph import Graph
from transparency_sort.sorting.learning.search import best_of_several_descents
from transparency_sort.sorting.measuring.figures import blend_error, probe
from transparency_sort.sorting.measuring.rays import RayHits, RaySample
from transparency_sort.sorting.measuring.views import ALL_ROUND
from transparency_sort.sorting.planning.planner import plan_sort
from transparency_sort.sorting.surface import Surface
from transparency_sort.sorting.work import run_to_end

AMONG_MANY = Settings(twins="auto", among_many=True)


def surface_of(shape, two_sided=True):
    return Surface.from_polygons(*shapes.triangulated(shape), two_sided=two_sided)


@pytest.fixture
def no_search(monkeypatch):
    failing = replace(ALGORITHMS["measured"], run=lambda task: pytest.fail("searched"))
    monkeypatch.setitem(ALGORITHMS, "measured", failing)


@pytest.mark.parametrize(
    "surface",
    [
        surface_of(shapes.sheets(1, 4)),
        surface_of(shapes.sheets(1, 120)),
        surface_of(shapes.ball(), two_sided=False),
        surface_of(shapes.sheets(5), two_sided=False),
    ],
)
def test_a_mesh_that_is_right_is_not_searched(surface, no_search):
    assert run_to_end(plan_sort(surface, Settings(twins="auto", cut_budget=100))).changes_nothing


def test_nor_is_a_box_among_many_meshes(no_search):
    plan = run_to_end(plan_sort(surface_of(shapes.box()), AMONG_MANY))
    drawn = plan.as_drawn()
    assert (
        plan.before.blend_error > 10 and reference.score(drawn.points[drawn.triangles]).error == 0
    )


@pytest.mark.parametrize("cards", [6, 16, 100])
def test_many_small_meshes_end_about_as_well_as_each_alone(cards):
    surfaces = [surface_of(shapes.cards(cards, 2 / cards**0.5, seed=seed)) for seed in range(3)]
    alone, among_many = (
        sum(run_to_end(plan_sort(surface, settings)).after.blend_error for surface in surfaces)
        for settings in (Settings(twins="auto"), AMONG_MANY)
    )
    assert 0 < among_many < 1.05 * alone


@pytest.mark.parametrize("seed", range(10))
def test_descents_find_the_best_order_of_a_tiny_graph(seed):
    random = np.random.default_rng(seed)
    graph = Graph.from_table(random.random((6, 6)) ** 3)
    least = min(graph.cost(np.array(ranks)) for ranks in permutations(range(6)))
    assert graph.cost(best_of_several_descents(graph, np.arange(6), random)) == least


def test_a_table_of_votes_gives_the_same_graph_as_sorting_them(monkeypatch):
    surface = surface_of(shapes.cards(60))
    sample, node = run_to_end(probe(surface, ALL_ROUND)), np.arange(240)
    tables = np.zeros((2, 240, 240))
    for table, few in zip(tables, (240, 0), strict=True):
        monkeypatch.setattr(votes, "FEW_NODES", few)
        graph = run_to_end(votes.tally(sample, node))
        table[graph.under, graph.over] = graph.weight
    assert tables[0].any() and tables[0] == pytest.approx(tables[1], abs=1e-3)


@pytest.mark.parametrize("deepest", [2, 9, 25, 26, 200])
@pytest.mark.parametrize("real", [False, True])
def test_the_blend_error_is_that_of_blending_ray_by_ray(deepest, real):
    random = np.random.default_rng(deepest)
    counts = np.append(random.integers(2, deepest + 1, 50), deepest)
    level = np.concatenate([np.arange(count) for count in counts])
    side = random.integers(0, 40, len(level))
    ranks = random.integers(0, 30, 40)  # some are equal
    alpha = random.uniform(0, 0.9, len(level)) if real else np.full(len(level), 0.5)

    def shares(alphas):
        return alphas * np.cumprod([1, *(1 - alphas[:-1])])

    expected = 0
    for ray in np.split(np.arange(len(level)), np.cumsum(counts)[:-1]):
        stacked = np.argsort(-ranks[side[ray]], kind="stable")
        expected += np.abs(shares(alpha[ray][stacked]) - shares(alpha[ray])[stacked]).sum() / 2
    hits = RayHits(side.astype("i4"), level.astype("i4"), 100, alpha.astype("f4"))
    sample = RaySample([hits], np.zeros((0, 2), int))
    assert blend_error(sample, ranks, real) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("longest", [0, 1, 4, 50])
def test_runs(longest):
    counts = np.random.default_rng(longest).integers(0, longest + 1, 40)
    run, place = expand(counts)
    expected = [(k, step) for k, count in enumerate(counts) for step in range(count)]
    assert list(zip(run, place, strict=True)) == expected
    assert np.array_equal(places_in_runs(place == 0), place)
    assert np.array_equal(at_heads(7 * run + place, place == 0), 7 * run)
    assert np.array_equal(one_of(run, {3, 7}), np.isin(run, [3, 7]))


@pytest.mark.parametrize("seed", range(3))
def test_a_cuts_gain_is_what_its_parts_win_at_their_best_places(seed, monkeypatch):
    monkeypatch.setattr(candidates, "_BALLOTS_A_STEP", 70)
    random = np.random.default_rng(seed)
    side, rank, bits = (random.integers(0, top, 300) for top in (8, 9, 1 << candidates.PLANES))
    gain = random.integers(-candidates._GAIN_UNITS, candidates._GAIN_UNITS, 300)
    ballots = side << candidates._SIDE_SHIFT | rank << candidates._RANK_SHIFT
    ballots |= bits << candidates._GAIN_BITS | candidates._NO_GAIN + gain

    def at_best(chosen):
        return max(gain[chosen & (rank < place)].sum() for place in range(10))

    expected = np.zeros((4, candidates.PLANES))
    for own, plane in np.ndindex(8, candidates.PLANES):
        whole, in_front = side == own, bits >> (candidates.PLANES - 1 - plane) & 1 > 0
        parts = at_best(whole & in_front) + at_best(whole & ~in_front)
        expected[own // 2, plane] += (parts - at_best(whole)) / candidates._GAIN_UNITS
    assert run_to_end(candidates._gains(ballots, 4)) == pytest.approx(expected)


@pytest.mark.parametrize(("size", "is_shrunk"), [(0.8, False), (0.02, False), (0.8, True)])
def test_among_many_morph_targets_only_those_that_reveal_get_rays(size, is_shrunk, monkeypatch):
    face = shapes.sheets(1, 8)
    blush = shapes.moved(shapes.sheets(1, 2), (0.1, 0.1, -size / 8), size)
    hidden = shapes.moved(blush, (0.1, 0.1, -0.1), 0) if is_shrunk else blush
    surface = surface_of(shapes.joined(face, hidden), two_sided=False)
    revealed = np.vstack([face[0], blush[0] + [0, 0, size / 4]])
    bend = surface.points[:, :1] * [0, 0, 1]
    harmless = [surface.points + bend * k / 100 for k in range(1, 12)]
    alone = run_to_end(morphs.pinned_by_morphs(surface, [revealed]))
    cast_for, plain = [], morphs._turned_round
    monkeypatch.setattr(morphs, "_turned_round", lambda *a: cast_for.append(1) or plain(*a))
    among_many = run_to_end(morphs.pinned_by_morphs(surface, [*harmless, revealed]))
    assert len(alone) and set(map(tuple, alone)) <= set(map(tuple, among_many))
    assert len(cast_for) == 1


@pytest.mark.parametrize("among_many", [False, True])
@pytest.mark.parametrize("shape", [shapes.cards(12, 0.7), shapes.cards(150), shapes.knot(800)])
def test_a_plan_without_twins_spares_the_one_with_twins_its_search(shape, among_many, request):
    surface, settings = (
        surface_of(shape),
        Settings(twins="auto", quality="fast", among_many=among_many),
    )
    searched = run_to_end(plan_sort(surface, settings))
    found = run_to_end(plan_sort(surface, replace(settings, twins="never"))).order_with_twins
    request.getfixturevalue("no_search")
    spared = run_to_end(plan_sort(surface, settings, None, found))
    assert np.array_equal(spared.ranks, searched.ranks) and spared.after == searched.after
