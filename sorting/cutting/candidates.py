"""Count what each possible cut would gain, before it is made.

A cut pays when the two parts of a triangle want different places in the order. The rays say where
on the triangle each vote fell.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Int32s, Int64s, Mask, dot_rows, sort_with_order, sum_by, unit
from ..learning.votes import votes_of
from ..measuring.rays import RaySample
from ..surface import COINCIDENT, Surface
from ..work import Work
from .cutter import Cut, Cutter

TRIANGLES_A_ROUND, VOTES_A_TRIANGLE = 2_500, 4_000
# Cuts that are tried: from each corner to these shares of the far edge, and along the planes of
# this many of the triangles that it is wrongly ordered against.
SHARES, CONFLICT_PLANES = (0.3, 0.5, 0.7), 6
# A cut passes through an existing vertex if one is within this share of the triangle's height.
SNAP = 0.08
# A cut must gain this much for each face that it adds; one fully visible vote is 0.25.
LEAST_GAIN = 0.3


class CutCandidate(NamedTuple):
    """This is the best cut that was found for one piece."""

    gain: float  # for each face that it adds
    piece: int
    plane: Floats
    thickness: float


@dataclass(frozen=True, eq=False)
class Votes:
    """These votes are sorted by triangle, then by side, then by the rank of the other face."""

    triangle: Int64s
    is_back: Int32s
    weights: Floats  # (votes, 3) where on the triangle it fell
    gain: Floats  # of being drawn after the other face; negative if before is right
    other: Int64s  # the other triangle
    broken: Mask


def located_votes(sample: RaySample, ranks: Int64s, draw_call: Int64s | None) -> Votes:
    """List every vote twice, once for each of its two triangles."""
    parts = []
    for hits in sample.batches:
        assert hits.triangle is not None and hits.weights is not None
        near, far, weight = votes_of(hits, draw_call)
        own, other = np.append(near, far), np.append(far, near)
        gain = np.append(weight, -weight)
        other_rank = ranks[hits.side[other]]
        broken = (ranks[hits.side[own]] < other_rank) == (gain > 0)
        triangle = hits.triangle[own]
        is_back = hits.side[own] & 1
        key = (2 * triangle + is_back) * (int(ranks.max()) + 1) + other_rank
        parts.append(
            (key, triangle, is_back, hits.weights[own], gain, hits.triangle[other], broken)
        )
    key, *columns = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = sort_with_order(key).order
    return Votes(*(column.take(order, axis=0) for column in columns))


def best_candidates(cutter: Cutter, cut: Cut, votes: Votes) -> Work[list[CutCandidate]]:
    """Return the best cut of each troubled triangle."""
    surface = cut.surface
    trouble = sum_by(votes.triangle, np.abs(votes.gain) * votes.broken, len(surface.triangles))
    worst = np.argsort(-trouble, kind="stable")[:TRIANGLES_A_ROUND]
    worst = worst[trouble[worst] > LEAST_GAIN]
    starts, ends = (np.searchsorted(votes.triangle, worst, side) for side in ("left", "right"))
    candidates = []
    for done, (triangle, start, end) in enumerate(zip(worst, starts, ends, strict=True)):
        stride = -(-(end - start) // VOTES_A_TRIANGLE)
        mine = slice(start, end, stride)
        corners = surface.unit_points[surface.triangles[triangle]]
        planes = _planes_to_try(surface, triangle, votes.other[mine][votes.broken[mine]])
        heights = planes[:, :3] @ corners.T + planes[:, 3:]  # (plane, corner)
        gains = stride * _gains(
            heights @ votes.weights[mine].T > 0, votes.gain[mine], votes.is_back[mine]
        )
        piece = int(cut.piece[triangle])
        best = None
        for index in np.argsort(-gains, kind="stable")[:5]:
            thickness = max(SNAP * float(np.ptp(heights[index])), COINCIDENT)
            price = cutter.price(piece, planes[index], thickness)
            if price and (best is None or gains[index] / price > best.gain):
                best = CutCandidate(float(gains[index] / price), piece, planes[index], thickness)
        if best and best.gain > LEAST_GAIN:
            candidates.append(best)
        if done % 64 == 0:
            yield done / len(worst)
    return candidates


def _planes_to_try(surface: Surface, triangle: int, conflicting: Int64s) -> Floats:
    """Return (n, 4) planes: from each corner across the triangle, and along its worst conflicts."""
    centre, normal, _ = surface.triangle_frames
    corners = surface.unit_points[surface.triangles[triangle]]
    share = np.array(SHARES, float)[:, None, None]
    across = (1 - share) * corners[[1, 2, 0]] + share * corners[[2, 0, 1]] - corners
    walls = unit(np.cross(across, normal[triangle]))
    conflicting, counts = np.unique(conflicting, return_counts=True)
    conflicting = conflicting[np.argsort(-counts, kind="stable")[:CONFLICT_PLANES]]
    normals = np.vstack([walls.reshape(-1, 3), normal[conflicting]])
    offsets = np.append(
        dot_rows(walls, corners), dot_rows(normal[conflicting], centre[conflicting])
    )
    return np.column_stack([normals, -offsets])


def _gains(in_front: Mask, gain: Floats, is_back: Int32s) -> Floats:
    """Return for each plane what two parts win at their best places, over the whole triangle."""
    total = np.zeros(len(in_front))
    divide = int(np.searchsorted(is_back, 1))
    for side in slice(None, divide), slice(divide, None):
        whole = np.cumsum(gain[side], dtype=gain.dtype)
        part = np.cumsum(in_front[:, side] * gain[side], axis=1, dtype=gain.dtype)
        total += (
            part.max(axis=1, initial=0)
            + (whole - part).max(axis=1, initial=0)
            - whole.max(initial=0)
        )
    return total
