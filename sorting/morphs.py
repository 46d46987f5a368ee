"""Keep the order of what a morph target reveals, such as a blush that comes through a cheek."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from .arrays import (
    Floats,
    Int32s,
    Int64s,
    Mask,
    compacted,
    components,
    distinct,
    dot_rows,
    lengths,
    sum_by,
)
from .measuring.rays import RayHits, cast
from .measuring.views import ALL_ROUND
from .surface import COINCIDENT, Surface, per_side
from .topology import neighbours, weld
from .work import Work, run_parallel, without_progress

SEED, HITS = 700, 40_000
# By the triangles round what a target moves. Each camera costs time for every one of them.
CAMERAS = (8_000, 32_000), (16, 4)
# The author meant the order of what a morph reveals if this much of it is right.
MEANT = 0.9
# Less than this share of so many pairs is right by chance.
BY_CHANCE, MANY_PAIRS = 0.7, 30
# From this many targets, one set of rays through the mesh at rest clears most of them. It has
# enough hits for the targets that reach this share of the area.
MANY_TARGETS, RESTING_CAMERAS, RESTING_HITS, LEAST_AREA = 8, 32, 400_000, 0.025


@dataclass(frozen=True, eq=False)
class _Gaps:
    """These are gaps between neighbouring layers of the mesh at rest, the narrowest first."""

    vertices: Int64s  # (6, gaps) the corners of the triangles at both ends
    weights: Floats  # (6, gaps) barycentric, and negative at the near end
    sides: Int32s  # (2, gaps) at the near end and the far end, as the ray meets them
    across: Floats  # (3, gaps) in unit space
    width: Floats
    shrunk: Int64s  # (3, n) the corners of triangles without area, which no ray can find

    @classmethod
    def of(cls, surface: Surface) -> Work["_Gaps"]:
        bare = Surface(
            surface.points,
            surface.triangles,
            surface.face,
            np.ones_like(surface.two_sided),
            surface.slot,
        )
        sample = yield from cast(bare, ALL_ROUND, RESTING_CAMERAS, RESTING_HITS, SEED, locate=True)
        ends = [_ends_of_gaps(bare, hits) for hits in sample.batches]
        _, vertices, weights, sides = (np.hstack(own) for own in zip(*ends, strict=True))
        across = _across(bare.unit_points, vertices, weights)
        width = lengths(across.T)
        order = np.argsort(width, kind="stable")
        order = order[across[0, order] >= 0]  # each ray has been seen from both its ends
        shrunk = bare.triangles[bare.triangle_frames.area < COINCIDENT**2].T
        vertices, weights, across = (own.take(order, axis=1) for own in (vertices, weights, across))
        return cls(vertices, weights, sides[:, order], across, width[order], shrunk)

    def rule_out(self, moves: Floats, two_sided: Mask) -> bool:
        """Say whether these moves, in unit space, plainly reveal nothing that the author meant."""
        if (np.ptp(moves[:, self.shrunk], axis=1) > COINCIDENT).any():  # one of them may grow
            return False
        reach = float(lengths(np.ptp(moves, axis=1)))
        narrow = slice(int(np.searchsorted(self.width, reach + COINCIDENT)))
        change = _across(moves.T, self.vertices[:, narrow], self.weights[:, narrow])
        across = self.across[:, narrow]
        may_turn = ((across + change) * across).sum(axis=0) < COINCIDENT * self.width[narrow]
        closed = np.flatnonzero(may_turn & (np.abs(change).max(axis=0) > COINCIDENT))
        near, far = self.sides[:, closed]
        # The far layer comes out on top. From the ray's other end, the near one does.
        pairs = np.column_stack([np.append(near, far ^ 1), np.append(far, near ^ 1)])
        shows = two_sided[pairs >> 1] | (pairs & 1 == 0)
        right, seen = _right_by_kind(pairs.compress(shows[:, 0] & shows[:, 1], axis=0))
        is_chance = (seen >= MANY_PAIRS) & (right < BY_CHANCE * seen)
        return not len(closed) or bool(is_chance.any() and (is_chance | (seen == 0)).all())


def _right_by_kind(pairs: Int64s) -> tuple[Floats, Int64s]:
    """Count the (under, over) sides that are in the right order, and all of them, by kind.

    Double-sided faces can be right from one side only, so fronts and backs on top are two kinds.
    """
    kind = pairs[:, 1] & 1
    is_right = pairs[:, 0] >> 1 < pairs[:, 1] >> 1
    return sum_by(kind, is_right, 2), np.bincount(kind, minlength=2)


def _ends_of_gaps(surface: Surface, hits: RayHits) -> tuple[Int64s, Int64s, Floats, Int32s]:
    """Return the hits with another behind them, and the corners, weights and sides of both."""
    assert hits.triangle is not None and hits.weights is not None
    near = np.flatnonzero(hits.level[1:] > 0)
    corners = [surface.triangles.take(hits.triangle[end], axis=0).T for end in (near, near + 1)]
    weights = -hits.weights.take(near, axis=0).T, hits.weights.take(near + 1, axis=0).T
    return near, np.vstack(corners), np.vstack(weights), hits.side[np.stack([near, near + 1])]


def _across(points: Floats, vertices: Int64s, weights: Floats) -> Floats:
    """Return (3, gaps) vectors from the near end of each gap to its far end."""
    return np.stack([np.einsum("cn,cn->n", axis.copy()[vertices], weights) for axis in points.T])


def pinned_by_morphs(surface: Surface, morphs: Iterable[Floats]) -> Work[Int64s | None]:
    """Find pairs of sides that a morph target turns round, and that the author had right for it."""
    pinned = []
    gaps = None
    waiting = iter(morphs)
    while surface.face_count and (some := list(islice(waiting, MANY_TARGETS))):
        if gaps is None and len(some) == MANY_TARGETS:
            gaps = yield from without_progress(_Gaps.of(surface))
        works = [_pinned_by(surface, points, gaps) for points in some]
        pinned += yield from without_progress(run_parallel(works))
    if not any(map(len, pinned)):
        return None
    keys = distinct(np.vstack(pinned) @ np.array([1 << 32, 1], np.int64))
    return np.column_stack([keys >> 32, keys & 0xFFFFFFFF])


def _pinned_by(surface: Surface, points: Floats, gaps: _Gaps | None) -> Work[Int64s]:
    """Return the pairs of sides to pin for one morph target, which puts the points here."""
    nothing = np.zeros((0, 2), np.int64)
    moves = np.ascontiguousarray((points - surface.points).T) / surface.bounds.radius
    moved = (dot_rows(moves.T, moves.T) > COINCIDENT**2) & surface.used
    if not moved.any():
        return nothing
    # Only the faces round what moves, so that a small detail gets enough rays.
    chosen = _faces_round(surface, points, moved)
    area = surface.face_frames.area
    is_wide = area.compress(chosen).sum() >= LEAST_AREA * area.sum()
    if gaps and is_wide and gaps.rule_out(moves, surface.two_sided):
        return nothing
    part = surface.only(chosen)
    used, triangles = compacted(part.triangles, len(part.points))
    part = replace(part, points=part.points[used], triangles=triangles)
    return (yield from _turned_round(part, points[used], np.flatnonzero(chosen)))


def _faces_round(surface: Surface, points: Floats, moved: Mask) -> Mask:
    """Find the faces that reach into the box round the moved points, with a margin."""
    columns = np.ascontiguousarray(points.T)
    inner = columns.compress(moved, axis=1)
    low, high = inner.min(axis=1), inner.max(axis=1)
    margin = 0.25 * float(lengths(high - low))
    outside = np.zeros(len(points), np.uint8)  # one bit for each wall of the box
    for wall in *(columns < low[:, None] - margin), *(columns > high[:, None] + margin):
        outside += outside + wall
    a, b, c = outside[surface.triangles].T
    chosen = np.zeros(surface.face_count, bool)
    chosen[surface.face.compress(a & b & c == 0)] = True
    return chosen


def _turned_round(part: Surface, points: Floats, face: Int64s) -> Work[Int64s]:
    """Cast rays through a part with its points here. `face` numbers its faces in the whole."""
    cameras = int(np.interp(len(part.triangles), *CAMERAS))
    morphed = replace(part, points=points)
    sample = yield from cast(morphed, ALL_ROUND, cameras, HITS, SEED, locate=True)
    is_shrunk = part.triangle_frames.area < COINCIDENT**2  # to a point
    found = []
    for hits in sample.batches:
        over, vertices, weights, _ = _ends_of_gaps(part, hits)
        now, at_rest = (_across(at, vertices, weights) for at in (points, part.points))
        unseen = is_shrunk[hits.triangle]
        over = over[((now * at_rest).sum(axis=0) < 0) | unseen[over] | unseen[over + 1]]
        side = 2 * face[hits.side >> 1] + (hits.side & 1)
        found.append(np.column_stack([side[over + 1], side[over]]))
    pairs = np.vstack(found)
    right, seen = _right_by_kind(pairs)
    is_meant = (right >= MEANT * seen)[pairs[:, 1] & 1] & (pairs[:, 0] >> 1 < pairs[:, 1] >> 1)
    return _for_whole_pieces(pairs[is_meant], part, face)


def _for_whole_pieces(pairs: Int64s, part: Surface, face: Int64s) -> Int64s:
    """Extend the pairs to whole connected pieces.

    Rays miss some pairs. So where a connected piece follows another, all of it stays so.

    `face` has the number of each of the part's faces in the whole surface.
    """
    if not len(pairs):
        return pairs
    piece = components(part.face_count, *neighbours(part, weld(part.points)))
    piece, sides = per_side(2 * piece, 2 * piece + 1), per_side(2 * face, 2 * face + 1)
    found = [pairs]
    for under, over in np.unique(piece[np.searchsorted(sides, pairs)], axis=0).tolist():
        earlier = sides[piece == under]
        hinge, *later = sides[piece == over].tolist()
        if earlier[-1] >> 1 < hinge >> 1:  # through one side, as all pairs would be too many
            found.append(np.column_stack([earlier, np.full_like(earlier, hinge)]))
            found.append(np.array([(hinge, side) for side in later], np.int64).reshape(-1, 2))
    return np.vstack(found)
