"""Count what each possible cut would gain, before it is made.

A cut pays when the two parts of a triangle want different places in the order. The rays say where
on the triangle each vote fell.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import (
    Floats,
    Int64s,
    Mask,
    cross_rows,
    distinct,
    dot_rows,
    int_range,
    inverse,
    places_in_runs,
    ranks_of,
    run_heads,
    runs,
    sum_by,
    unit,
)
from ..learning.votes import votes_of
from ..measuring.rays import RayHits, RaySample
from ..surface import COINCIDENT, Surface
from ..work import Phases, Work, map_parallel
from .cutter import Cut, Cutter

TRIANGLES_A_ROUND = 2_048
# Cuts that are tried: from each corner to these shares of the far edge, and along the planes of
# this many of the triangles that it is wrongly ordered against.
SHARES, CONFLICT_PLANES = (0.3, 0.5, 0.7), 6
PLANES = 3 * len(SHARES) + CONFLICT_PLANES
# A cut passes through an existing vertex if one is within this share of the triangle's height.
SNAP = 0.08
# A cut must gain this much for each face that it adds; one fully visible vote is 0.25.
LEAST_GAIN = 0.3
# Each cut counts as this many faces more. A small gain is often only the noise of the rays.
SURCHARGE = 3
# A ballot is a vote as one of its two triangles sees it, packed into one integer for sorting.
# From the top, it holds the troubled triangle and its side, the rank of the other face, one bit for
# each plane that the hit is in front of, and the gain of being drawn after the other face.
_GAIN_BITS, _RANK_BITS = 12, 24
_RANK_SHIFT = _GAIN_BITS + PLANES
_SIDE_SHIFT = _RANK_SHIFT + _RANK_BITS
_NO_GAIN = 1 << (_GAIN_BITS - 1)
_GAIN_UNITS = _NO_GAIN - 1
_BALLOTS_A_STEP = 60_000
_PHASES = Phases(vote=2, place=2, count=2)


class CutCandidate(NamedTuple):
    gain: float  # for each face that it adds
    piece: int
    plane: Floats
    thickness: float


class _Votes(NamedTuple):
    hits: RayHits
    near: Int64s
    far: Int64s
    weight: Floats
    broken: Int64s  # (2, n) the triangles of the votes that the order ignores
    broken_weight: Floats


def best_candidates(
    cutter: Cutter, cut: Cut, sample: RaySample, ranks: Int64s, draw_call: Int64s | None, most: int
) -> Work[list[CutCandidate]]:
    """Return the best cut of each of the `most` triangles that have most trouble."""
    surface = cut.surface
    voting = map_parallel(lambda hits: _votes(hits, ranks, draw_call), sample.batches)
    batches = yield from _PHASES("vote", voting)
    broken = np.hstack([votes.broken for votes in batches])
    weight = np.concatenate([votes.broken_weight for votes in batches])
    trouble = sum_by(broken.ravel(), np.tile(weight, 2), len(surface.triangles))
    worst = np.argsort(-trouble, kind="stable")[: min(most, TRIANGLES_A_ROUND)]
    if not len(worst := worst[trouble[worst] > LEAST_GAIN]):
        return []
    place = np.full(len(surface.triangles), -1, np.int64)
    place[worst] = int_range(len(worst))
    corners = surface.unit_points[surface.triangles[worst]]
    planes = np.hstack([_walls(surface, worst), _conflict_planes(surface, place, broken)])
    heights = dot_rows(planes[:, :, None, :3], corners[:, None]) + planes[:, :, 3:]
    by_plane = np.ascontiguousarray(heights.transpose(1, 2, 0), np.float32)
    placing = map_parallel(lambda votes: _ballots(votes, ranks, place, by_plane), batches)
    ballots = np.concatenate((yield from _PHASES("place", placing)))
    gains = yield from _PHASES("count", _gains(ballots, len(worst)))

    thickness = np.maximum(SNAP * np.ptp(heights, axis=2), COINCIDENT)
    pieces = cut.piece[worst].tolist()
    gains /= _prices(cutter, pieces, heights, thickness) + SURCHARGE
    return [
        CutCandidate(float(gains[k, best]), piece, planes[k, best], float(thickness[k, best]))
        for k, (piece, best) in enumerate(zip(pieces, gains.argmax(axis=1).tolist(), strict=True))
        if gains[k, best] > LEAST_GAIN
    ]


def _votes(hits: RayHits, ranks: Int64s, draw_call: Int64s | None) -> _Votes:
    assert hits.triangle is not None
    near, far, weight = votes_of(hits, draw_call)
    rank = ranks[hits.side]
    broken = np.flatnonzero(rank[near] < rank[far])
    triangles = hits.triangle[np.stack([near[broken], far[broken]])]
    return _Votes(hits, near, far, weight, triangles, weight[broken])


def _walls(surface: Surface, triangles: Int64s) -> Floats:
    """Return (triangles, planes, 4) planes that stand on each triangle, each through a corner."""
    corners = surface.unit_points[surface.triangles[triangles]][:, None]
    share = np.array(SHARES, float)[:, None, None]
    across = (1 - share) * corners[:, :, [1, 2, 0]] + share * corners[:, :, [2, 0, 1]] - corners
    normals = unit(cross_rows(across, surface.triangle_frames.normal[triangles, None, None]))
    offsets = -dot_rows(normals, corners)[..., None]
    return np.concatenate([normals, offsets], axis=-1).reshape(len(triangles), -1, 4)


def _conflict_planes(surface: Surface, place: Int64s, broken: Int64s) -> Floats:
    """Return the planes of each troubled triangle's commonest conflicts, filled up with zeros."""
    count = len(surface.triangles)
    pairs = (place[broken] * count + broken[::-1]).ravel()
    pairs = np.sort(pairs.compress(pairs >= 0))
    starts, votes = runs(pairs)
    own, other = np.divmod(pairs[starts], count)
    order = inverse(ranks_of(own, votes.max() - votes))
    turn = places_in_runs(run_heads(own))
    kept = np.flatnonzero(turn < CONFLICT_PLANES)
    centre, normal, _ = (values[other[order[kept]]] for values in surface.triangle_frames)
    planes = np.zeros((int(place.max()) + 1, CONFLICT_PLANES, 4))
    planes[own[kept], turn[kept]] = np.column_stack([normal, -dot_rows(normal, centre)])
    return planes


def _ballots(votes: _Votes, ranks: Int64s, place: Int64s, heights: Floats) -> Int64s:
    """Pack the votes of the troubled triangles. `heights` is (plane, corner, troubled triangle)."""
    hits = votes.hits
    assert hits.triangle is not None and hits.weights is not None
    own = place[hits.triangle]
    troubled = np.flatnonzero(own >= 0)
    own = own[troubled]
    weights = hits.weights.T.take(troubled, axis=1)
    in_front = np.zeros(len(troubled), np.int16)
    for at_corners in heights:
        a, b, c = at_corners.take(own, axis=1) * weights
        in_front += in_front + (a + b + c > 0)
    of_hit = np.full(len(hits.side), -1, np.int64)
    side = 2 * own + (hits.side[troubled] & 1)
    of_hit[troubled] = side << _SIDE_SHIFT | in_front.astype(np.int64) << _GAIN_BITS
    rank = ranks[hits.side] << _RANK_SHIFT
    gain = np.rint(votes.weight.clip(0, 1) * _GAIN_UNITS).astype(np.int64)
    ballots = np.concatenate(
        [
            of_hit[votes.near] | rank[votes.far] | _NO_GAIN + gain,
            of_hit[votes.far] | rank[votes.near] | _NO_GAIN - gain,
        ]
    )
    return ballots.compress(ballots >= 0)


def _gains(ballots: Int64s, triangles: int) -> Work[Floats]:
    """Return by triangle and plane what two parts win at their best places, over the whole."""
    ballots.sort()
    first_sides = ballots[::_BALLOTS_A_STEP] >> _SIDE_SHIFT << _SIDE_SHIFT
    bounds = distinct(np.append(np.searchsorted(ballots, first_sides), len(ballots))).tolist()
    steps = [ballots[start:end] for start, end in pairwise(bounds)]
    gains = np.zeros((2 * triangles, PLANES))
    for sides, own in (yield from map_parallel(_gains_of_sides, steps)):
        gains[sides] = own
    return (gains[0::2] + gains[1::2]) / _GAIN_UNITS


def _gains_of_sides(ballots: Int64s) -> tuple[Int64s, Int64s]:
    """Return the sides that these sorted ballots belong to, and their (sides, planes) gains."""
    # Most ballots of a large triangle differ only in their gain, and can be counted together.
    alike = np.flatnonzero(run_heads(ballots >> _GAIN_BITS))
    gain = np.add.reduceat((ballots & (2 * _NO_GAIN - 1)) - _NO_GAIN, alike)
    ballots = ballots.take(alike)
    in_front = (ballots >> _GAIN_BITS).astype(np.uint16)
    # A part can stand before each of the other faces, or after the last.
    gaps = np.append(np.flatnonzero(run_heads(ballots >> _RANK_SHIFT)), len(ballots))
    side = ballots[gaps[:-1]] >> _SIDE_SHIFT
    first = np.flatnonzero(run_heads(side))
    so_far = np.zeros(len(ballots) + 1, np.int64)

    def in_gaps(values: Int64s) -> Int64s:
        np.add.accumulate(values, out=so_far[1:])
        return so_far[gaps]

    def at_best(sums: Int64s) -> Int64s:
        return np.maximum(np.maximum.reduceat(sums[1:], first) - sums[first], 0)

    whole = in_gaps(gain)
    parts = (in_gaps(gain * (in_front >> bit & 1)) for bit in reversed(range(PLANES)))
    gains = np.stack([at_best(part) + at_best(whole - part) for part in parts])
    return side[first], (gains - at_best(whole)).T


def _prices(cutter: Cutter, pieces: list[int], heights: Floats, thickness: Floats) -> Floats:
    """Estimate the faces that each plane adds to its triangle. A miss costs infinity."""
    above: Mask = heights > thickness[..., None]
    below: Mask = heights < -thickness[..., None]
    splits_edge = (above & below[..., [1, 2, 0]]) | (below & above[..., [1, 2, 0]])
    parts = np.array([cutter.price_parts(piece) for piece in pieces], float)
    prices = parts[:, :1] + (splits_edge * parts[:, None, 1:]).sum(axis=2)
    return np.where(splits_edge.any(axis=2), prices.clip(1), np.inf)
