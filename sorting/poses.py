"""What animation and morph targets ask of an order."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .arrays import Floats, Int64s, components, distinct, dot_rows, lengths
from .measuring.rays import cast
from .measuring.views import ALL_ROUND
from .surface import COINCIDENT, Surface, per_side
from .topology import neighbours, weld
from .work import Work, without_progress

FRAMES = 24
SEED, CAMERAS, HITS = 700, 16, 40_000
# The author meant the order of what a morph reveals if this much of it is right.
MEANT = 0.9


def sampled_times(clips: list[tuple[float, float]]) -> list[tuple[int, float]]:
    """Pick about FRAMES moments in clips with these starts and ends, each as a clip and a time."""
    each = -(-FRAMES // max(len(clips), 1))
    step = max(len(clips) // (2 * FRAMES), 1)
    return [
        (number, start + (end - start) * (k + 0.5) / each)
        for number, (start, end) in list(enumerate(clips))[::step]
        for k in range(each if end > start else 1)
    ]


def pinned_by_morphs(surface: Surface, morphs: Iterable[Floats]) -> Work[Int64s | None]:
    """Find pairs of sides that a morph target turns round, and that the author had right for it."""
    pinned = [np.zeros((0, 2), np.int64)]
    for points in morphs:
        pinned.append((yield from without_progress(_turned_round(surface, points))))
    keys = distinct(np.vstack(pinned) @ np.array([1 << 32, 1], np.int64))
    return np.column_stack([keys >> 32, keys & 0xFFFFFFFF]) if len(keys) else None


def _turned_round(surface: Surface, points: Floats) -> Work[Int64s]:
    """Return the pairs of sides to pin for one morph target, which puts the points here."""
    found = [np.zeros((0, 2), np.int64)]
    moved = (lengths(points - surface.points) > COINCIDENT * surface.bounds.radius) & surface.used
    if not moved.any():
        return found[0]
    # Only the faces round what moves, so that a small detail gets enough rays.
    low, high = points[moved].min(axis=0), points[moved].max(axis=0)
    reach = 0.25 * float(lengths(high - low))
    corners = points[surface.triangles]
    near = (corners.max(axis=1) >= low - reach) & (corners.min(axis=1) <= high + reach)
    chosen = np.bincount(surface.face, near.all(axis=1)) > 0
    part = surface.only(chosen)
    face = np.flatnonzero(chosen)
    sample = yield from cast(
        replace(part, points=points), ALL_ROUND, CAMERAS, HITS, SEED, locate=True
    )
    for hits in sample.batches:
        assert hits.triangle is not None and hits.weights is not None
        over = np.flatnonzero(hits.level[1:] > 0)
        vertices = part.triangles[hits.triangle]
        # From each hit to the one behind it.
        now, at_rest = (
            np.diff(np.einsum("nc,nck->nk", hits.weights, at[vertices]), axis=0)[over]
            for at in (points, surface.points)
        )
        unseen = part.triangle_frames.area[hits.triangle] < COINCIDENT**2  # shrunk to a point
        over = over[(dot_rows(now, at_rest) < 0) | unseen[over] | unseen[over + 1]]
        side = 2 * face[hits.side >> 1] + (hits.side & 1)
        found.append(np.column_stack([side[over + 1], side[over]]))
    pairs = np.vstack(found)
    # Double-sided faces can be right from one side only, so each side is judged by itself.
    kind = pairs[:, 1] & 1
    is_right = pairs[:, 0] >> 1 < pairs[:, 1] >> 1
    meant = np.bincount(kind, is_right, 2) >= MEANT * np.bincount(kind, minlength=2)
    return _for_whole_pieces(pairs[is_right & meant[kind]], part, face)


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
