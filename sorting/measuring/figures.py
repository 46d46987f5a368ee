"""The two figures that say how wrong an order looks: blend error and conflicting pairs."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import (
    AnyArray,
    Floats,
    Int64s,
    Mask,
    at_heads,
    compact,
    distinct,
    dot_rows,
    int_range,
    inverse,
    lengths,
    running_count,
    runs,
    sort_with_order,
    starts_of,
    sum_by,
)
from ..draw_call_order import DrawCallOrder
from ..islands import with_close_ups
from ..surface import COINCIDENT, MAX_TRIANGLES, Surface
from ..work import Phases, Work, map_parallel, without_progress
from .rays import RayHits, RaySample, cast
from .views import Views

# The figures' own rays. No algorithm learns from this seed.
PROBE_SEED = 1
PROBE_CAMERAS = 48
# By the number of triangles that show, counting both sides. Few faces need few rays.
PROBE_HITS = (24, 400, 1_400), (10_000, 30_000, 200_000)
# Pairs further apart than this many layers on a ray are not counted; it keeps the count linear.
PAIR_REACH = 16
# The share of a pixel's colour that each layer gets at alpha one half, nearest first.
SHARES: Floats = np.append(0.5 ** int_range(1, 64), 0).astype(np.float32)
BATCHES_A_SUM = 10
# Up to this many layers, comparing all pairs on a ray is quicker than sorting them.
_FEW_LAYERS = 24
_UNITS = np.float32(2**24)  # numpy adds up integers five times as fast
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
    return inverse(int_range(len(hits.side)) + _sinking(hits, ranks))


def _sinking(hits: RayHits, ranks: Int64s) -> AnyArray:
    """Return how many layers deeper than its due each hit ends up. Equal ranks stack by depth."""
    rank = hits.ranks(ranks)
    deepest = int(hits.level.max(initial=0))
    if deepest > _FEW_LAYERS:
        top = int(rank.max())
        keys = running_count(hits.level == 0) * (top + 1) + (top - rank)
        return inverse(sort_with_order(keys, nearly_sorted=True).order) - int_range(len(rank))
    sinking = np.zeros(len(rank), np.int8)
    for gap in range(1, deepest + 1):
        is_swapped = _swapped(hits, rank, gap).view(np.int8)
        sinking[:-gap] += is_swapped
        sinking[gap:] -= is_swapped
    return sinking


def _swapped(hits: RayHits, rank: Int64s, gap: int) -> Mask:
    """Find the hits that are drawn before the one which lies `gap` layers behind them."""
    return (rank[gap:] > rank[:-gap]) & (hits.level[gap:] >= gap)


def _misplaced(hits: RayHits, ranks: Int64s, real: bool) -> tuple[Int64s, Floats]:
    """Return the hits that get another share of the pixel than is due, and half the difference."""
    if not real or hits.is_plain:
        sinking = _sinking(hits, ranks)
        moved = np.flatnonzero(sinking != 0)
        level = hits.level[moved]
        got, due = (SHARES.take(own, mode="clip") for own in (level + sinking[moved], level))
        return moved, np.abs(got - due) / 2
    ray = running_count(hits.level == 0)
    is_wrong = np.zeros(len(ray) + 1, bool)
    is_wrong[ray[:-1].compress(_swapped(hits, hits.ranks(ranks), 1))] = True
    on_wrong_ray = is_wrong[ray]
    hits = hits.only(on_wrong_ray)
    stacked = as_drawn(hits, ranks)
    alpha = opacity(hits)
    got = np.empty_like(alpha)
    got[stacked] = alpha[stacked] * light(hits, alpha[stacked])
    return np.flatnonzero(on_wrong_ray), np.abs(got - alpha * light(hits, alpha)) / 2


def opacity(hits: RayHits) -> Floats:
    """Return how much each hit really covers, which is nothing if an opaque face hides it."""
    alpha = np.full(len(hits.side), 0.5, np.float32) if hits.alpha is None else hits.alpha
    return alpha if hits.hidden is None else alpha * ~hits.hidden


def light(hits: RayHits, alpha: Floats) -> Floats:
    """Return how much of each hit reaches the eye through the layers before it."""
    absorbed = np.log(np.maximum(1 - alpha, np.float32(0.001)), dtype=np.float32)
    units = (absorbed * -_UNITS).astype(np.int64)
    before = starts_of(units)
    before -= at_heads(before, hits.level == 0)
    return np.exp(before.astype(np.float32) / -_UNITS)


def blend_error(sample: RaySample, ranks: Int64s, real: bool = False) -> float:
    """Return the percent of a covered pixel's colour that comes from the wrong layer.

    Every layer has alpha one half, unless `real` asks for the sampled alpha and the occluders.
    """
    if (key := (hash(ranks.tobytes()), real)) not in sample.known_errors:
        misplaced = misplaced_colour(sample, ranks, real)
        sample.known_errors[key] = 100 * misplaced / max(sample.covered, 1)
    return sample.known_errors[key]


def misplaced_colour(sample: RaySample, ranks: Int64s, real: bool = False) -> float:
    """Sum the colour that comes from the wrong layer, in pixels."""
    errors = (error for _, error in (_misplaced(hits, ranks, real) for hits in sample.batches))
    return sum(float(error.sum(dtype=float)) for error in errors)


def error_by_side(sample: RaySample, ranks: Int64s, real: bool = False) -> Work[Floats]:
    """Return each side's part of the blend error, in percent."""

    def of_some(start: int) -> Floats:
        sides, errors = [], []
        for hits in sample.batches[start : start + BATCHES_A_SUM]:
            wrong, error = _misplaced(hits, ranks, real)
            sides.append(hits.side[wrong])
            errors.append(error)
        return sum_by(np.concatenate(sides), np.concatenate(errors), len(ranks))

    sums = yield from map_parallel(of_some, range(0, len(sample.batches), BATCHES_A_SUM))
    return 100 * sum(sums, np.zeros(len(ranks))) / max(sample.covered, 1)


def error_between(sample: RaySample, ranks: Int64s, group: Int64s) -> float:
    """Return the blend error that would remain if each group of sides were perfect in itself."""
    first_rank = np.full(int(group.max(initial=0)) + 1, len(ranks), np.int64)
    np.minimum.at(first_rank, group, ranks)
    return blend_error(sample, first_rank[group])  # equal ranks stack by depth


def score(sample: RaySample, ranks: Int64s, origin: Int64s | None = None) -> Work[Figures]:
    """Return both figures for an order, on rays that are already cast."""

    def wrong_pairs(hits: RayHits) -> Int64s:
        rank = hits.ranks(ranks)
        side = hits.side.astype(np.int64)
        if origin is not None:  # the pieces of a face count as that face
            side = origin[side]
        found = [int_range(0)]
        for gap in range(1, min(PAIR_REACH, int(hits.level.max(initial=0))) + 1):
            near = np.flatnonzero(_swapped(hits, rank, gap))
            a, b = side[near], side[near + gap]
            found.append((np.minimum(a, b) << 32 | np.maximum(a, b))[a >> 1 != b >> 1])
        return distinct(np.concatenate(found))

    pairs = yield from map_parallel(wrong_pairs, sample.batches)
    count = len(distinct(np.concatenate(pairs))) if pairs else 0
    return Figures(count, blend_error(sample, ranks))


def measure_surface(surface: Surface, views: Views) -> Work[Figures]:
    surface = with_close_ups(surface)
    yield 0.0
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
        # Many rays meet the same two faces.
        pairs, order = sort_with_order(a.astype(np.int64) * surface.face_count + b)
        starts, counts = runs(pairs)
        a, b = np.divmod(pairs[starts], surface.face_count)
        crosses = lengths(centre[a] - centre[b]) < np.sqrt(area[a]) + np.sqrt(area[b])
        for own, other in (a, b), (b, a):
            corners = surface.unit_points[surface.triangles[first_triangle[own]].T]
            heights = dot_rows(corners - centre[other], normal[other])
            crosses &= (heights.min(axis=0) < -COINCIDENT) & (heights.max(axis=0) > COINCIDENT)
        crossing = near[order[crosses.repeat(counts)]]
        total += float(SHARES.take(hits.level[crossing], mode="clip").sum()) / 2
    return 100 * total / max(sample.covered, 1)


@dataclass(frozen=True)
class SceneFigures:
    whole: Figures
    between_objects: float  # the error that would remain if each object were perfect


def measure_scene(
    surfaces: list[Surface], views: Views, split: Collection[int] = ()
) -> Work[SceneFigures | None]:
    """Measure the surfaces as an engine draws them together. Return None if they are too large.

    `split` has the places of those whose slots are pieces, which count as objects of their own.
    """
    if sum(len(surface.triangles) for surface in surfaces) > MAX_TRIANGLES:
        return None
    yield 0.0
    scene = _as_one(surfaces)
    yield 0.0
    sample = yield from MEASURING("cast", probe_as_it_stands(scene, views))
    whole = yield from MEASURING("score", score(sample, scene.present_ranks()))
    objects = [own if k in split else _as_one_call(own) for k, own in enumerate(surfaces)]
    if any(s.call_order and len(s.slots) > 1 for s in surfaces):  # each object is then one call
        sample = yield from without_progress(probe_as_it_stands(_as_one(objects), views))
    firsts = running_count([0, *(len(own.slots) for own in objects)])
    owner = np.concatenate([compact(own.slot) + firsts[k] for k, own in enumerate(objects)]).repeat(
        2
    )
    return SceneFigures(whole, error_between(sample, scene.present_ranks(), owner))


def _as_one_call(surface: Surface) -> Surface:
    return replace(surface, slot=np.zeros_like(surface.slot), call_order=None)


def _as_one(surfaces: list[Surface]) -> Surface:
    """Make one surface of several, in which each keeps its own draw calls."""
    vertices = running_count([0, *(len(surface.points) for surface in surfaces)])
    faces = running_count([0, *(surface.face_count for surface in surfaces)])
    slots = running_count([0, *(len(surface.slots) for surface in surfaces)])
    call_orders = [
        surface.call_order
        or DrawCallOrder.in_order(int(surface.slot.max(initial=0)) + 1, surface.bounds.centre)
        for surface in surfaces
    ]
    parts = list(zip(call_orders, surfaces, strict=True))
    layers = [np.zeros_like(s.slot) if s.layer is None else s.layer for s in surfaces]
    return Surface(
        np.vstack([surface.points for surface in surfaces]),
        np.vstack([surface.triangles + vertices[k] for k, surface in enumerate(surfaces)]),
        np.concatenate([surface.face + faces[k] for k, surface in enumerate(surfaces)]),
        np.concatenate([surface.two_sided for surface in surfaces]),
        np.concatenate([compact(surface.slot) + slots[k] for k, surface in enumerate(surfaces)]),
        call_order=DrawCallOrder.joined(
            [order.of_slots(surface.slots) for order, surface in parts]
        ),
        layer=np.concatenate(layers) if any(layer.any() for layer in layers) else None,
    )
