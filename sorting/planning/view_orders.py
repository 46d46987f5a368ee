"""A few orders in place of one, of which a viewer picks by the camera's direction.

All are learned from one set of rays and one tree of patches, and each starts from the all-round
order, so that a switch moves little.
"""

from dataclasses import dataclass

import numpy as np

from ..algorithms.interface import Task
from ..algorithms.measured import HITS_BY_SIZE, Learner, Recipe
from ..arrays import Floats, Int64s, dot_rows, sum_by, unit
from ..learning.patches import PatchTree, patch_tree
from ..measuring.figures import misplaced_colour, probe
from ..measuring.rays import Sample, cast
from ..measuring.views import Cone
from ..settings import Settings
from ..surface import Surface
from ..work import Phases, Work, briefly, in_turn
from .draw_calls import within_calls
from .plan import Plan

SEED = 600
RECIPES = {
    "fast": Recipe(96, 500_000, 300, 1, 2, (1_500,), 1, effort=1),
    "balanced": Recipe(192, 2_400_000, 700, 1, 5, (5_000,), 3, effort=1),
    "best": Recipe(768, 16_000_000, 700, 2, 12, (4_000, 14_000), 6),
}
# An order also learns from views this much nearer (as a cosine) to another direction, since a
# viewer is slow to switch.
OVERLAP = 0.1
# An order is worth its bytes if it removes this share of its views' error, and this many percent.
LEAST_SHARE, LEAST_GAIN = 0.05, 0.002
_PHASES = Phases(cast=3, learn=7)
_AXES = np.vstack([np.eye(3), -np.eye(3)])


@dataclass(frozen=True, eq=False)
class ViewOrders:
    """In the mesh's own space."""

    centre: Floats
    directions: Floats  # (n, 3)
    ranks: list[Int64s | None]  # per side; None where the all-round order serves


def plan_view_orders(plan: Plan, settings: Settings, to_world: Floats) -> Work[ViewOrders | None]:
    """None if no direction gains anything. `to_world` leads from the mesh's own space."""
    surface, views, recipe = plan.surface, settings.views, RECIPES[settings.quality]
    if not isinstance(views, Cone) or not plan.twins or not plan.after.blend_error:
        return None
    hits = int(recipe.hits * np.interp(len(surface.triangles), *HITS_BY_SIZE))
    rays = cast(surface, views, recipe.cameras, hits, SEED, real=True, by_view=True)
    sample = yield from _PHASES("cast", rays)
    tree = yield from briefly(patch_tree(surface))
    seen_from = _in_own_space(sample, to_world)
    directions = _directions(seen_from, all_round=views.half_angle >= np.pi)
    closeness = dot_rows(seen_from[:, None], directions)  # (view, direction)
    learns = closeness >= closeness.max(axis=1, keepdims=True) - OVERLAP
    works = [_learn(plan, settings, sample.seen_from(own), tree) for own in learns.T]
    found = yield from _PHASES("learn", in_turn(works))

    unseen = yield from briefly(probe(surface, views, real=True, by_view=True))
    ranks: list[Int64s | None] = []
    for own, part in zip(found, _by_direction(unseen, directions, to_world), strict=True):
        old, new = (misplaced_colour(part, order, real=True) for order in (plan.ranks, own))
        gains = old - new > max(LEAST_SHARE * old, LEAST_GAIN / 100 * unseen.covered)
        ranks.append(own if gains else None)
    centre = (np.linalg.pinv(to_world) @ np.append(surface.bounds[0], 1.0))[:3]
    return ViewOrders(centre, directions, ranks) if any(r is not None for r in ranks) else None


def _learn(plan: Plan, settings: Settings, sample: Sample, tree: PatchTree) -> Work[Int64s]:
    bands = plan.bands
    task = Task(plan.surface, settings, bands if bands.any() else None, plan.ranks)
    learner = Learner(task, RECIPES[settings.quality], sample, tree)
    ranks = yield from learner.refined((yield from briefly(learner.coarse())))
    return within_calls(ranks, bands, sample.decals)


def _in_own_space(sample: Sample, to_world: Floats) -> Floats:
    assert sample.directions is not None
    return unit(np.einsum("ij,nj->ni", np.linalg.pinv(to_world[:3, :3]), sample.directions))


def _directions(seen_from: Floats, all_round: bool) -> Floats:
    """The six axes or, for fewer views, the middles of as many groups of them."""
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


def _by_direction(sample: Sample, directions: Floats, to_world: Floats) -> list[Sample]:
    chosen = dot_rows(_in_own_space(sample, to_world)[:, None], directions).argmax(axis=1)
    return [sample.seen_from(chosen == number) for number in range(len(directions))]


def measure_view_orders(
    surface: Surface, views: Cone, orders: ViewOrders, to_world: Floats
) -> Work[float]:
    """The blend error for a viewer that switches between them."""
    sample = yield from probe(surface, views, by_view=True)
    parts = _by_direction(sample, orders.directions, to_world)
    wrong = sum(
        misplaced_colour(part, surface.present_ranks() if ranks is None else ranks)
        for part, ranks in zip(parts, orders.ranks, strict=True)
    )
    return 100 * wrong / max(sample.covered, 1)
