"""Which faces touch, by position, so that UV seams and split normals do not part them."""

import numpy as np

from .arrays import (
    AnyArray,
    Floats,
    Int64s,
    Mask,
    UInt64s,
    components,
    int_range,
    lengths,
    running_count,
    runs,
    sort_with_order,
)
from .surface import Surface

# More faces than this on one edge are linked in a chain, not each to each.
FACES_ON_AN_EDGE = 4
# An island counts as closed if the square of its outline is at most this many times its area.
_MOST_OPENNESS = 4


def hash64(keys: AnyArray) -> UInt64s:
    """Spread integers evenly over 64 bits."""
    mixed = keys.astype(np.uint64) + np.uint64(1)
    for _ in range(3):
        mixed *= np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(29)
    return mixed


def weld(points: Floats) -> Int64s:
    """Number vertices so that those at the very same position share a number, by first use."""
    bits = (np.asarray(points, float) + 0.0).view(np.uint64)  # adding zero turns -0 into +0
    key = hash64(hash64(hash64(bits[:, 0]) ^ bits[:, 1]) ^ bits[:, 2])
    return _by_first_use(key)


def neighbours(surface: Surface, vertex: Int64s) -> tuple[Int64s, Int64s]:
    """Return pairs of faces that share an edge, given a number for each vertex."""
    edges, order = _sorted_edges(surface, vertex)
    return _on_one_edge(edges, surface.face[order // 3])


def _sorted_edges(surface: Surface, vertex: Int64s) -> tuple[Int64s, Int64s]:
    """Return a key for each edge of each triangle, ascending, and the corner that it leaves."""
    start = vertex[surface.triangles]
    end = start[:, [1, 2, 0]]
    return sort_with_order((np.minimum(start, end) * len(vertex) + np.maximum(start, end)).ravel())


def _on_one_edge(edges: Int64s, face: Int64s) -> tuple[Int64s, Int64s]:
    """Pair the faces that have equal keys among these ascending edges."""
    firsts, seconds = [], []
    for gap in range(1, FACES_ON_AN_EDGE):
        shared = np.flatnonzero(edges[gap:] == edges[:-gap])
        firsts.append(face[shared])
        seconds.append(face[shared + gap])
    first, second = np.concatenate(firsts), np.concatenate(seconds)
    apart = first != second
    return first[apart], second[apart]


def duplicates(surface: Surface, vertex: Int64s) -> Int64s:
    """Number faces so that exact copies, facing the same way in one draw call, share a number."""
    return _by_first_use(_outline_keys(surface, vertex) ^ hash64(surface.slot))


def modelled_backs(surface: Surface) -> Mask:
    """Find the two-sided faces whose whole island comes with reversed copies of its faces.

    A few reversed copies within an island are parts that touch, and not a back that someone made.
    """
    if not surface.two_sided.any():
        return np.zeros(surface.face_count, bool)
    vertex = weld(surface.points)
    key = _outline_keys(surface, vertex)
    known = np.sort(key)
    reverse = np.uint64(0) - key
    paired = known.take(np.searchsorted(known, reverse), mode="clip") == reverse
    if not paired[key != 0].any():
        return np.zeros(surface.face_count, bool)
    island = components(surface.face_count, *neighbours(surface, vertex))
    return ~np.isin(island, island[~paired]) & (key != 0) & surface.two_sided


def on_closed_islands(surface: Surface) -> Mask:
    """Find the faces of islands that enclose a volume, but for small holes and seams.

    No card is among them: the square of its outline is at least 4 pi times its area.
    """
    edges, order = _sorted_edges(surface, weld(surface.points))
    first, uses = runs(edges)
    triangle, corner = np.divmod(order[first[uses == 1]], 3)
    ends = (surface.points[surface.triangles[triangle, (corner + k) % 3]] for k in (0, 1))
    length = lengths(np.subtract(*ends))
    island = components(surface.face_count, *_on_one_edge(edges, surface.face[order // 3]))
    a, b, c = surface.points[surface.triangles.T]
    outline = np.bincount(island[surface.face[triangle]], length, len(island))
    area = np.bincount(island[surface.face], lengths(np.cross(b - a, c - a)) / 2, len(island))
    return (outline**2 <= _MOST_OPENNESS * area)[island]


def reversed_copies(surface: Surface) -> Int64s:
    """Return (n, 2) faces of one draw call, of which the second is the first one reversed."""
    outline = _outline_keys(surface, weld(surface.points))
    key, wanted = (own ^ hash64(surface.slot) for own in (outline, np.uint64(0) - outline))
    order = np.argsort(key, kind="stable")
    copy = order.take(np.searchsorted(key[order], wanted), mode="clip")
    face = np.flatnonzero((key[copy] == wanted) & (outline != 0))
    return np.stack([face, copy[face]], axis=1)


def _outline_keys(surface: Surface, vertex: Int64s) -> UInt64s:
    """Return a hash of each face's outline. Diagonals cancel, and reversing a face negates it."""
    start = vertex[surface.triangles]
    end = start[:, [1, 2, 0]]
    edges = hash64(start * len(vertex) + end) - hash64(end * len(vertex) + start)
    return np.add.reduceat(edges.ravel(), 3 * surface.triangle_ranges.starts)


def _by_first_use(keys: UInt64s) -> Int64s:
    order = np.argsort(keys)
    starts, counts = runs(keys[order])
    first = np.empty(len(keys), np.int64)
    first[order] = np.repeat(np.minimum.reduceat(order, starts), counts)
    return (running_count(first == int_range(len(keys))) - 1)[first]
