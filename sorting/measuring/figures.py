"""The two figures that say how wrong an order looks: blend error and conflicting pairs."""

from dataclasses import dataclass

import numpy as np

from ..arrays import (
    Floats,
    Int64s,
    distinct,
    dot_rows,
    int_range,
    lengths,
    running_count,
    sort_with_order,
    sum_by,
)
from ..surface import COINCIDENT, Surface
from ..work import Phases, Work, map_parallel
from .rays import RayHits, RaySample, cast
from .views import Views

# The figures' own rays. No algorithm learns from this seed.
PROBE_SEED = 1
PROBE_CAMERAS = 48
# By the number of triangles that show, counting both sides. Few faces need few rays.
PROBE_HITS = (400, 1_400), (60_000, 200_000)
# Pairs further apart than this many layers on a ray are not counted; it keeps the count linear.
PAIR_REACH = 16
# The share of a pixel's colour that each layer gets at alpha one half, nearest first.
SHARES: Floats = np.append(0.5 ** int_range(1, 64), 0).astype(np.float32)
BATCHES_A_SUM = 10
MEASURING = Phases(cast=7, score=3)


@dataclass(frozen=True)
class Figures:
    """These two figures say how wrong an order looks."""

    conflicting_pairs: int = 0
    blend_error: float = 0.0  # percent


def probe(
    surface: Surface, views: Views, real: bool = False, by_view: bool = False, hits: int = 0
) -> Work[RaySample]:
    """Cast the fixed rays that the figures of a new order come from."""
    hits = hits or probe_hits(surface)
    return cast(surface, views, PROBE_CAMERAS, hits, PROBE_SEED, real, by_view=by_view)


def probe_as_it_stands(surface: Surface, views: Views) -> Work[RaySample]:
    """Cast the same rays for the present order, in which coincident faces lie as they should."""
    return cast(surface, views, PROBE_CAMERAS, probe_hits(surface), PROBE_SEED, as_it_stands=True)


def probe_hits(surface: Surface) -> int:
    shown = len(surface.triangles) + np.count_nonzero(surface.two_sided[surface.face])
    return int(np.interp(shown, *PROBE_HITS))


def as_drawn(hits: RayHits, ranks: Int64s) -> Int64s:
    """Return the hits of each ray in the order in which they end up stacked, last drawn first."""
    ray = running_count(hits.level == 0)
    rank = hits.ranks(ranks)
    top = int(rank.max(initial=0))
    return sort_with_order(ray * (top + 1) + (top - rank), nearly_sorted=True).order


def _misplaced(hits: RayHits, ranks: Int64s, real: bool) -> Floats:
    """Return for each hit half the difference between the share of the pixel it gets and is due."""
    stacked = as_drawn(hits, ranks)
    due: Floats
    given: Floats
    if real and not hits.is_plain:
        alpha = opacity(hits)
        due, given = alpha * light(hits, alpha), alpha[stacked] * light(hits, alpha[stacked])
    else:
        due = given = SHARES.take(hits.level, mode="clip")
    got = np.empty_like(due)
    got[stacked] = given
    return np.abs(got - due) / 2


def opacity(hits: RayHits) -> Floats:
    """Return how much each hit really covers, which is nothing if an opaque face hides it."""
    alpha = np.full(len(hits.side), 0.5, np.float32) if hits.alpha is None else hits.alpha
    return alpha if hits.hidden is None else alpha * ~hits.hidden


def light(hits: RayHits, alpha: Floats) -> Floats:
    """Return how much of each hit reaches the eye through the layers before it."""
    absorbed = np.log1p(-np.minimum(alpha, 0.999), dtype=float)
    before = np.cumsum(absorbed, dtype=float) - absorbed
    return np.exp(before - before[int_range(len(alpha)) - hits.level]).astype(np.float32)


def blend_error(sample: RaySample, ranks: Int64s, real: bool = False) -> float:
    """Return the percent of a covered pixel's colour that comes from the wrong layer.

    Every layer has alpha one half, unless `real` asks for the sampled alpha and the occluders.
    """
    return 100 * misplaced_colour(sample, ranks, real) / max(sample.covered, 1)


def misplaced_colour(sample: RaySample, ranks: Int64s, real: bool = False) -> float:
    """Sum the colour that comes from the wrong layer, in pixels."""
    return sum(float(_misplaced(hits, ranks, real).sum(dtype=float)) for hits in sample.batches)


def error_by_side(sample: RaySample, ranks: Int64s, real: bool = False) -> Work[Floats]:
    """Return each side's part of the blend error, in percent."""

    def of_some(start: int) -> Floats:
        some = sample.batches[start : start + BATCHES_A_SUM]
        errors = np.concatenate([_misplaced(hits, ranks, real) for hits in some])
        return sum_by(np.concatenate([hits.side for hits in some]), errors, len(ranks))

    sums = yield from map_parallel(of_some, range(0, len(sample.batches), BATCHES_A_SUM))
    return 100 * sum(sums, np.zeros(len(ranks))) / max(sample.covered, 1)


def error_between(sample: RaySample, ranks: Int64s, group: Int64s) -> float:
    """Return the blend error that would remain if each group of sides were perfect in itself."""
    total = 0.0
    first_rank = np.full(int(group.max(initial=0)) + 1, len(ranks), np.int64)
    np.minimum.at(first_rank, group, ranks)
    for hits in sample.batches:  # equal ranks stack by depth
        total += float(_misplaced(hits, first_rank[group], False).sum(dtype=float))
    return 100 * total / max(sample.covered, 1)


def score(sample: RaySample, ranks: Int64s, origin: Int64s | None = None) -> Work[Figures]:
    """Return both figures for an order, on rays that are already cast."""

    def wrong_pairs(hits: RayHits) -> Int64s:
        rank = hits.ranks(ranks)
        side = hits.side.astype(np.int64)
        if origin is not None:  # the pieces of a face count as that face
            side = origin[side]
        found = [int_range(0)]
        far = int_range(len(side))
        for gap in range(1, PAIR_REACH + 1):
            if not len(far := far[hits.level[far] >= gap]):
                break
            wrong = far[rank[far] > rank[far - gap]]
            a, b = side[wrong], side[wrong - gap]
            found.append((np.minimum(a, b) << 32 | np.maximum(a, b))[a >> 1 != b >> 1])
        return distinct(np.concatenate(found))

    pairs = yield from map_parallel(wrong_pairs, sample.batches)
    count = len(distinct(np.concatenate(pairs))) if pairs else 0
    return Figures(count, blend_error(sample, ranks))


def measure_surface(surface: Surface, views: Views) -> Work[Figures]:
    """Return both figures for a surface as it is drawn now."""
    sample = yield from MEASURING("cast", probe_as_it_stands(surface, views))
    return (yield from MEASURING("score", score(sample, surface.present_ranks(), surface.origin)))


def error_at_crossings(surface: Surface, sample: RaySample, ranks: Int64s) -> float:
    """Estimate the error between nearby faces that pass through each other's planes."""
    centre, normal, area = surface.face_frames
    first_triangle = surface.triangle_ranges.starts
    total = 0.0
    for hits in sample.batches:
        rank = hits.ranks(ranks)
        near = np.flatnonzero((hits.level[1:] > 0) & (rank[1:] > rank[:-1]))
        a, b = hits.side[near] >> 1, hits.side[near + 1] >> 1
        crosses = lengths(centre[a] - centre[b]) < np.sqrt(area[a]) + np.sqrt(area[b])
        for own, other in (a, b), (b, a):
            corners = surface.unit_points[surface.triangles[first_triangle[own]]]
            heights = dot_rows(corners - centre[other, None], normal[other, None])
            crosses &= (heights.min(axis=1) < -COINCIDENT) & (heights.max(axis=1) > COINCIDENT)
        total += float(SHARES.take(hits.level[near[crosses]], mode="clip").sum()) / 2
    return 100 * total / max(sample.covered, 1)
