"""A few orders in place of one, of which a viewer picks by the camera's direction.

All are learned from one set of rays and one tree of patches. Each direction tries two starts: the
all-round order, which suits thin layers, and depth along it, which suits solid shapes. From there
only what must move is moved, so that a switch is hard to see.
"""

from dataclasses import dataclass

import numpy as np

from ..algorithms.interface import Settings
from ..arrays import Floats, Int64s, dot_rows, mean_by, ranks_of, sum_by, unit
from ..learning.graph import groups_of, inherit
from ..learning.patches import patch_tree
from ..learning.search import Search
from ..learning.votes import tally
from ..measuring.figures import misplaced_colour, probe
from ..measuring.rays import RaySample, cast
from ..measuring.views import Cone
from ..surface import Surface
from ..work import Phases, Work, run_pair, run_parallel, without_progress
from .draw_calls import within_calls
from .plan import Plan


@dataclass(frozen=True)
class _Preset:
    cameras: int
    hits: int
    sweeps: int  # of the coarse search
    repair_sweeps: int


PRESETS = {
    "fast": _Preset(64, 400_000, 3, 2),
    "balanced": _Preset(128, 1_800_000, 18, 2),
    "best": _Preset(768, 16_000_000, 40, 8),
}
SEED, JUDGING_CAMERAS, JUDGING_SHARE = 600, 32, 0.12
# Triangles, and the share of the hits that they get.
HITS_BY_SIZE = (0, 200, 1_000, 20_000, 40_000), (0.03, 0.2, 0.72, 0.72, 1)
# Patches in each stage. Faces stay in small groups, or they would miss the vertex cache.
COARSE, MIDDLE, FINE = 300, 2_500, 40_000
# An order also learns from views this much nearer (as a cosine) to another direction, since a
# viewer is slow to switch.
OVERLAP = 0.1
# An order is worth its bytes if it removes this share of its views' error, and this many percent.
LEAST_SHARE, LEAST_GAIN = 0.05, 0.002
HEAT = 0.005
_PHASES = Phases(cast=4, learn=6)
_AXES = np.vstack([np.eye(3), -np.eye(3)])


@dataclass(frozen=True, eq=False)
class ViewOrders:
    """Their directions are given in the mesh's own space."""

    centre: Floats
    directions: Floats  # (n, 3)
    ranks: list[Int64s | None]  # per side; None where the all-round order serves


def plan_view_orders(plan: Plan, settings: Settings, to_world: Floats) -> Work[ViewOrders | None]:
    """Learn view orders, or return None if no direction gains anything.

    `to_world` leads from the mesh's own space.
    """
    surface = plan.surface
    views = settings.views
    preset = PRESETS[settings.quality]
    if not isinstance(views, Cone) or not plan.has_all_twins or not plan.after.blend_error:
        return None
    hits = int(preset.hits * np.interp(len(surface.triangles), *HITS_BY_SIZE))
    rays = cast(surface, views, preset.cameras, hits, SEED, real=True, by_view=True)
    judging = int(JUDGING_SHARE * hits)
    unseen_rays = cast(surface, views, JUDGING_CAMERAS, judging, SEED + 1, real=True, by_view=True)
    learner, sample = yield from _PHASES("cast", run_pair(_Learner.of(plan, preset), rays, 0.2))
    unseen = yield from without_progress(unseen_rays)
    seen_from = _in_own_space(sample, to_world)
    directions = _directions(seen_from, all_round=views.half_angle >= np.pi)
    closeness = dot_rows(seen_from[:, None], directions)  # (view, direction)
    learns = closeness >= closeness.max(axis=1, keepdims=True) - OVERLAP
    to_own_space = np.linalg.pinv(to_world)

    def learn(number: int, judge: RaySample) -> Work[Int64s | None]:
        axis = directions[number] @ to_own_space[:3, :3]
        found = yield from learner.orders(sample.seen_from(learns[:, number]), axis)
        old, *new = (misplaced_colour(judge, ranks, real=True) for ranks in (plan.ranks, *found))
        gains = old - min(new) > max(LEAST_SHARE * old, LEAST_GAIN / 100 * unseen.covered)
        return found[new.index(min(new))] if gains else None

    judges = _by_direction(unseen, directions, to_world)
    ranks = yield from _PHASES("learn", run_parallel([learn(*turn) for turn in enumerate(judges)]))
    centre = (to_own_space @ np.append(surface.bounds.centre, 1.0))[:3]
    return ViewOrders(centre, directions, ranks) if any(r is not None for r in ranks) else None


@dataclass(frozen=True, eq=False, kw_only=True)
class _Learner:
    """A learner holds what all the directions share."""

    plan: Plan
    preset: _Preset
    bands: Int64s
    fine: Int64s  # per side: its node
    middle_of_fine: Int64s
    coarse_of_middle: Int64s
    middle_borders: Int64s
    all_round: list[Int64s]  # the ranks of the coarse, the middle and the fine nodes
    centres: Floats  # of the fine nodes

    @classmethod
    def of(cls, plan: Plan, preset: _Preset) -> Work["_Learner"]:
        tree = yield from patch_tree(plan.surface)
        coarse, middle, fine = levels = [tree.level(size) for size in (COARSE, MIDDLE, FINE)]
        centres = plan.surface.face_frames.centre.repeat(2, axis=0)
        return cls(
            plan=plan,
            preset=preset,
            bands=plan.bands,
            fine=fine,
            middle_of_fine=groups_of(fine, middle),
            coarse_of_middle=groups_of(middle, coarse),
            middle_borders=tree.borders(middle),
            all_round=[inherit(node, plan.ranks) for node in levels],
            centres=np.column_stack([mean_by(fine, column) for column in centres.T]),
        )

    def orders(self, sample: RaySample, axis: Floats) -> Work[list[Int64s]]:
        """Return one order from each start. Depth along `axis` grows toward the viewer."""
        random = np.random.default_rng(SEED)
        sweeps = self.preset.repair_sweeps
        fine = yield from without_progress(
            tally(sample, self.fine, self.bands if self.bands.any() else None)
        )
        middle = fine.grouped(self.middle_of_fine)
        coarse = middle.grouped(self.coarse_of_middle)
        yield 0.3
        annealing = Search(coarse, random).anneal(self.all_round[0], self.preset.sweeps, HEAT, 1)
        found = yield from without_progress(annealing)
        start = ranks_of(found[self.coarse_of_middle], self.all_round[1])
        found = yield from without_progress(
            Search(middle, random, self.middle_borders).repair(start, sweeps)
        )
        yield 0.6
        learned = ranks_of(found[self.middle_of_fine], self.all_round[2])
        search = Search(fine, random)
        results = []
        for start in learned, ranks_of(dot_rows(self.centres, axis)):
            found = yield from without_progress(search.repair(start, sweeps))
            ranks = found[self.fine] * len(self.fine) + self.plan.ranks
            results.append(within_calls(ranks, self.bands, sample.decals))
        return results


def _in_own_space(sample: RaySample, to_world: Floats) -> Floats:
    assert sample.directions is not None
    return unit(np.einsum("ij,nj->ni", np.linalg.pinv(to_world[:3, :3]), sample.directions))


def _directions(seen_from: Floats, all_round: bool) -> Floats:
    """Return the six axes or, for fewer views, the middles of as many groups of them."""
    if all_round:
        return _AXES
    directions = seen_from[:1]
    for _ in range(len(_AXES) - 1):
        farthest = dot_rows(seen_from[:, None], directions).max(axis=1).argmin()
        directions = np.vstack([directions, seen_from[farthest]])
    for _ in range(12):
        nearest = dot_rows(seen_from[:, None], directions).argmax(axis=1)
        sums = sum_by(nearest, seen_from, len(directions))
        directions = unit(sums[sums.any(axis=1)])
    return directions


def _by_direction(sample: RaySample, directions: Floats, to_world: Floats) -> list[RaySample]:
    chosen = dot_rows(_in_own_space(sample, to_world)[:, None], directions).argmax(axis=1)
    return [sample.seen_from(chosen == number) for number in range(len(directions))]


def view_order_error(
    surface: Surface, views: Cone, orders: ViewOrders, to_world: Floats
) -> Work[float]:
    """Return the blend error for a viewer that switches between them."""
    sample = yield from probe(surface, views, by_view=True)
    parts = _by_direction(sample, orders.directions, to_world)
    wrong = sum(
        misplaced_colour(part, surface.present_ranks() if ranks is None else ranks)
        for part, ranks in zip(parts, orders.ranks, strict=True)
    )
    return 100 * wrong / max(sample.covered, 1)
