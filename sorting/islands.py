"""Find the pieces of one object that lie so far from the rest that they are looked at alone."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .arrays import Floats, Int64s, Mask, box_of, components, int_range, lengths
from .surface import Surface

# A piece must be this many times smaller than its object, to be lost in a picture of that.
_SMALL = 6
# Up to these ratios of sizes, a piece belongs to a larger one that it is near to, or within.
DETAIL_RATIO, INNER_RATIO = 8, 64
_FEWEST_TRIANGLES = 4  # fewer are a stray card, and nothing to walk up to
_MOST_PIECES = 1_000
# Rays from afar neglect an island whose area is this many times less than an equal share.
_NEGLECTED = 20


class TriangleBounds(NamedTuple):
    """Both are (3, triangles) coordinates."""

    low: Floats
    high: Floats

    @classmethod
    def of(cls, points: Floats, triangles: Int64s) -> "TriangleBounds":
        a, b, c = (points.T.take(corner, axis=1) for corner in triangles.T)
        return cls(np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c))

    @property
    def box(self) -> Floats:
        return np.stack([self.low.min(axis=1), self.high.max(axis=1)]).astype(float)


class Piece(NamedTuple):
    call: int
    triangles: Int64s
    box: Floats


def with_close_ups(surface: Surface) -> Surface:
    """Mark the islands that rays through all of the surface would hardly meet."""
    area = surface.triangle_frames.area
    if np.sort(area)[:_FEWEST_TRIANGLES].sum() >= area.sum() / 2 / _NEGLECTED:
        return surface  # even its smallest triangles would make a fair island
    slot = surface.slot[surface.face]
    rows = {own: np.flatnonzero(slot == own) for own in surface.slots.tolist()}
    islands = islands_of(
        {k: TriangleBounds.of(surface.points, surface.triangles[own]) for k, own in rows.items()}
    )
    if len(islands) < 2:
        return surface
    least = area.sum() / len(islands) / _NEGLECTED
    close_up = np.zeros(surface.face_count, np.int64)
    for number, island in enumerate(islands, 1):
        own = np.concatenate([rows[piece.call][piece.triangles] for piece in island])
        if area[own].sum() < least:
            close_up[surface.face[own]] = number
    return replace(surface, close_up=close_up) if close_up.any() else surface


def islands_of(calls: dict[int, TriangleBounds]) -> list[list[Piece]]:
    """Divide the blended calls of one object, which come with their numbers. Most stay whole."""
    whole = [Piece(k, int_range(own.low.shape[1]), own.box) for k, own in calls.items()]
    pieces = [piece for own in whole for piece in _cut_at_gaps(own, calls[own.call])]
    if not 1 < len(pieces) <= _MOST_PIECES:
        return [whole]
    boxes = np.array([piece.box for piece in pieces], float)
    small = size_of(box_round(boxes)) / _SMALL
    sizes = size_of(boxes)
    are_near = gaps_between(boxes[:, None], boxes) <= np.minimum(sizes[:, None], sizes)
    cluster = components(
        len(pieces), *np.nonzero(are_near & (sizes < small) & (sizes < small)[:, None])
    )
    clusters = [np.flatnonzero(cluster == label) for label in np.unique(cluster)]
    boxes = np.array([box_round(boxes[own]) for own in clusters], float)
    sizes = size_of(boxes)
    hosts = boxes[sizes >= small]
    rest: list[Piece] = []
    islands = []
    for members, box, size in zip(clusters, boxes, sizes, strict=True):
        own = [pieces[k] for k in members]
        ratios = size_of(hosts) / max(size, 1e-300)
        is_near = (gaps_between(box, hosts) <= size) & (ratios <= DETAIL_RATIO)
        belongs = (is_near | (are_within(box, hosts) & (ratios <= INNER_RATIO))).any()
        if belongs or sum(len(piece.triangles) for piece in own) < _FEWEST_TRIANGLES or not size:
            rest += own
        else:
            islands.append(own)
    return [own for own in (rest, *islands) if own] if islands else [whole]


def _cut_at_gaps(whole: Piece, bounds: TriangleBounds) -> list[Piece]:
    """Cut a call along the axes, again and again, at gaps that are wider than a usual triangle."""
    low, high = bounds
    least_gap = float(np.median(lengths((high - low).T)))
    if size_of(whole.box) <= 2 * least_gap:
        return [whole]
    pieces = []
    waiting = [whole.triangles]
    while waiting:
        own = waiting.pop()
        starts, ends = low.take(own, axis=1), high.take(own, axis=1)
        for start, end in zip(starts, ends, strict=True):
            # Where the k-th end comes before the next start, k triangles lie wholly below.
            later = np.sort(start)[1:]
            is_gap = later - np.sort(end)[:-1] > least_gap
            if is_gap.any():
                side = np.searchsorted(later[is_gap], start, side="right")
                waiting += np.split(
                    own[np.argsort(side, kind="stable")], np.flatnonzero(is_gap) + 1
                )
                break
        else:
            pieces.append(Piece(whole.call, own, TriangleBounds(starts, ends).box))
        if len(pieces) + len(waiting) > _MOST_PIECES:
            return [whole]
    return pieces


def box_round(boxes: Floats) -> Floats:
    return box_of(boxes.reshape(-1, 3))


def size_of(boxes: Floats) -> Floats:
    """Return the diagonals of (..., 2, 3) boxes."""
    return lengths(boxes[..., 1, :] - boxes[..., 0, :])


def gaps_between(first: Floats, second: Floats) -> Floats:
    apart = np.maximum(first[..., 0, :] - second[..., 1, :], second[..., 0, :] - first[..., 1, :])
    return lengths(apart.clip(0))


def are_within(boxes: Floats, hosts: Floats) -> Mask:
    """Say whether a box's middle is in a host, or within half its thickness of it.

    So nothing that stands on a flat host is within it.
    """
    middles = boxes.mean(axis=-2, keepdims=True).repeat(2, axis=-2)
    thickness = (hosts[..., 1, :] - hosts[..., 0, :]).min(axis=-1)
    return gaps_between(middles, hosts) <= thickness / 2
