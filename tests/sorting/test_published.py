"""The published all-view methods, each against a slow and obvious version of its definition."""

from itertools import combinations

import numpy as np
import pytest

import reference
import shapes
from papers import CYCLE, FACING, PLUS, T_SHAPE, TURNED_AWAY
from transparency_sort.sorting import SortError, sort_faces
from transparency_sort.sorting.algorithms import ALGORITHMS, stochastic
from transparency_sort.sorting.algorithms.interface import Settings, Task
from transparency_sort.sorting.planning.planner import algorithm_for
from transparency_sort.sorting.surface import Surface
from transparency_sort.sorting.work import run_to_end

EPSILON = 1e-5


class Side:
    def __init__(self, corners):
        self.corners, self.centre = corners, corners.mean(0)
        doubled = np.cross(corners[1] - corners[0], corners[2] - corners[0])
        self.area, self.normal = np.linalg.norm(doubled) / 2, doubled / np.linalg.norm(doubled)

    def height(self, points):
        return (points - self.centre) @ self.normal

    def covers(self, other):
        return (self.height(other.corners) < -EPSILON).any() and (
            other.height(self.corners) > EPSILON
        ).any()

    def area_in_front_of(self, other):
        outline, heights = [], other.height(self.corners)
        for a, b in (0, 1), (1, 2), (2, 0):
            outline += [self.corners[a]] if heights[a] > 0 else []
            if heights[a] * heights[b] < 0:
                outline.append(
                    self.corners[a]
                    + (self.corners[b] - self.corners[a]) * heights[a] / (heights[a] - heights[b])
                )
        return sum(
            reference.area([[outline[0], *outline[k : k + 2]]])[0]
            for k in range(1, len(outline) - 1)
        )


def soup(seed, count=12, size=0.35):
    random = np.random.default_rng(seed)
    points = (
        random.normal(size=(count, 1, 3)) + size * random.normal(size=(count, 3, 3)) * 3
    ).reshape(-1, 3)
    surface = Surface.from_polygons(points, np.arange(3 * count).reshape(-1, 3))
    corners = surface.unit_points[surface.triangles]
    return surface, [Side(triangle[::step]) for triangle in corners for step in (1, -1)]


def order_by(algorithm, surface, **settings):
    return list(
        np.argsort(
            run_to_end(
                ALGORITHMS[algorithm].run(Task(surface, Settings(algorithm=algorithm, **settings)))
            ).ranks
        )
    )


@pytest.mark.parametrize("seed", range(5))
def test_peeling_always_takes_the_side_that_covers_least(seed):
    surface, sides = soup(seed)

    def weight(over, under):
        behind = (over.height(under.corners) < -EPSILON).sum()
        return (
            over.covers(under)
            * max(over.area, under.area)
            * (1 + over.normal @ under.normal)
            / 2
            * behind
            / 3
        )

    weights = np.array([[weight(over, under) for under in sides] for over in sides])
    left = order_by("peeling", surface)
    while left:
        scores = weights[np.ix_(left, left)].sum(1)
        assert scores[0] <= scores.min() + 1e-6
        left.pop(0)


@pytest.mark.parametrize("seed", range(5))
def test_coverage_goes_by_summed_form_factor(seed):
    surface, sides = soup(seed)

    def form_factor(over, under):
        distance = np.linalg.norm(over.centre - under.centre)
        cosines = abs(over.height(under.centre) * under.height(over.centre)) / distance**2
        return cosines * over.area / (np.pi * distance**2 + over.area)

    covered = np.array(
        [sum(form_factor(over, under) for over in sides if over.covers(under)) for under in sides]
    )
    assert covered.max() > 0
    assert (np.diff(covered[order_by("coverage", surface)]) <= 1e-6).all()


@pytest.mark.parametrize("seed", range(5))
def test_center_goes_by_the_normal_dotted_with_the_offset(seed):
    surface, sides = soup(seed)
    assert order_by("center", surface) == list(
        np.argsort([side.normal @ side.centre for side in sides])
    )


@pytest.mark.parametrize("seed", range(12))
def test_topological_breaks_only_edges_that_lie_on_a_cycle(seed):
    surface, sides = soup(seed, count=3 + seed, size=0.1)
    covers = np.array([[over.covers(under) for under in sides] for over in sides])
    reaches = np.linalg.matrix_power(covers + np.eye(len(sides)), len(sides)) > 0
    for earlier, later in combinations(order_by("topological", surface), 2):
        assert not covers[earlier, later] or reaches[later, earlier]


@pytest.mark.parametrize("seed", range(5))
def test_the_stochastic_comparison_with_its_area_rule(seed):
    surface, sides = soup(seed)

    def before(a, b):
        if a.covers(b) and b.covers(a):
            return b.area_in_front_of(a) > a.area_in_front_of(b)
        return b.covers(a)

    assert any(a.covers(b) and b.covers(a) for a, b in combinations(sides, 2))
    first, second = np.divmod(np.arange(len(sides) ** 2), len(sides))
    assert list(stochastic.comes_before(surface, first, second)) == [
        before(a, b) for a in sides for b in sides
    ]


@pytest.mark.parametrize("length", [1, 2, 7, 32, 33, 500])
def test_the_vectorised_merge_sort_is_stable_and_survives_any_comparison(length):
    random = np.random.default_rng(length)
    rows, key = (
        np.array([random.permutation(length) for _ in range(3)]),
        random.integers(20, size=length),
    )
    result = run_to_end(stochastic.merge_sort(rows, lambda a, b: key[a] < key[b]))
    assert result.tolist() == [sorted(row, key=key.__getitem__) for row in rows.tolist()]
    result = run_to_end(stochastic.merge_sort(rows, lambda a, b: random.random(len(a)) < 0.5))
    assert (np.sort(result) == np.arange(length)).all()


def test_the_vectorised_merge_sort_matches_a_plain_one_on_a_cyclic_comparison():
    def before(a, b):
        return (b - a) % 3 == 1

    def plain(items):
        if len(items) == 1:
            return items
        left, right, merged = plain(items[: len(items) // 2]), plain(items[len(items) // 2 :]), []
        while left and right:
            merged.append((right if before(right[0], left[0]) else left).pop(0))
        return merged + left + right

    row = np.random.default_rng(0).permutation(32)
    assert run_to_end(stochastic.merge_sort(row[None], before))[0].tolist() == plain(row.tolist())


def test_more_stochastic_tries_leave_fewer_conflicts():
    surface, sides = soup(0, 20)

    def conflicts(tries):
        earlier, later = np.array(
            list(combinations(order_by("stochastic", surface, shuffles=tries), 2))
        ).T
        return stochastic.comes_before(surface, later, earlier).sum()

    assert conflicts(60) < conflicts(1)


def error_after(shape, algorithm, **options):
    result = sort_faces(*shape, algorithm=algorithm, **options)
    return reference.score(result.points[result.triangles]).error


@pytest.mark.parametrize("algorithm", ["measured", "peeling", "topological"])
def test_a_t_shape_has_a_perfect_order(algorithm):
    assert error_after(T_SHAPE, algorithm) == 0


@pytest.mark.parametrize(
    "algorithm", ["measured", "peeling", "topological", "coverage", "center", "stochastic"]
)
def test_the_papers_other_cases(algorithm):
    assert (
        error_after(FACING, algorithm, two_sided=False)
        == error_after(TURNED_AWAY, algorithm, two_sided=False)
        == 0
    )
    assert 0 < error_after(PLUS, algorithm) < 10, "no order is right for a +"
    assert 0 < error_after(CYCLE, algorithm) < 10
    if algorithm != "stochastic":
        assert error_after(shapes.shuffled(shapes.sheets(6)), algorithm) == 0


@pytest.mark.parametrize(
    "algorithm", ["peeling", "topological", "coverage", "stochastic", "newell", "bsp"]
)
def test_slow_methods_refuse_large_meshes_and_name_the_way_out(algorithm):
    with pytest.raises(SortError, match="past the limit.*'measured'"):
        algorithm_for(Settings(algorithm=algorithm), 600_000)
