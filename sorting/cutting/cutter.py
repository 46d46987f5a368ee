"""Cut triangles into convex pieces, and keep a log from which a mesh editor can do the same.

A new vertex goes into every piece along its edge, so there are no cracks and no T-junctions.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Int64s, expand, int_range, lengths, ranks_of, running_count, runs
from ..surface import COINCIDENT, AlphaSampler, Surface, per_side


class EdgeSplit(NamedTuple):
    """This adds the next vertex, `share` of the way from `start` to `end`."""

    start: int
    end: int
    share: float


class PieceSplit(NamedTuple):
    """Of the two parts, the one that has the vertex `witness` is the next piece."""

    piece: int
    start: int
    end: int
    witness: int


@dataclass(frozen=True, eq=False)
class Cut:
    """A cut holds the cut surface, and all that is needed to repeat the cuts on a mesh.

    To repeat them, split the `opened` faces into their triangles, which are the first pieces, and
    follow `log`. Faces and triangles are the uncut surface's own, followed by its unsorted ones.
    """

    surface: Surface  # the result
    opened: Int64s
    log: list[EdgeSplit | PieceSplit]
    piece: Int64s  # per triangle of the result
    source_triangle: Int64s  # per triangle of the result
    source_face: Int64s  # per face of the result


class Cutter:
    """A cutter splits pieces, which start out as the surface's triangles and keep their numbers."""

    def __init__(self, surface: Surface) -> None:
        self.surface = surface
        table = np.column_stack([surface.triangles, surface.face])
        if surface.unsorted_triangles is not None:
            table = np.vstack([table, surface.unsorted_triangles])
        self.face: Int64s = table[:, 3]  # per uncut triangle
        self.points: list[list[float]] = surface.to_unit(surface.points).tolist()
        self.loops: list[list[int]] = table[:, :3].tolist()  # per piece
        self.source: list[int] = list(range(len(table)))  # per piece: its uncut triangle
        self.log: list[EdgeSplit | PieceSplit] = []
        self.opened: set[int] = set()
        self.added_faces = 0  # once every piece is a triangle again
        self._face_sizes = np.bincount(self.face)
        self._around: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
        for piece, loop in enumerate(self.loops):
            if len(set(loop)) == 3:
                for edge in _edges(loop):
                    self._around[edge].append(piece)

    def corners(self, piece: int) -> list[list[float]]:
        return [self.points[vertex] for vertex in self.loops[piece]]

    def price(self, piece: int, plane: Floats, thickness: float = COINCIDENT) -> int | None:
        """Return how many faces `split` would add, or None if the plane misses the piece."""
        crossings = self._crossings(piece, plane, thickness)
        if crossings is None:
            return None
        touched = [p for a, b, share in crossings if share for p in self._around[_edge(a, b)]]
        faces = {int(self.face[self.source[p]]) for p in [piece, *touched]} - self.opened
        return len(touched) + sum(int(self._face_sizes[face]) - 1 for face in faces)

    def price_parts(self, piece: int) -> list[int]:
        """Return the faces that any cut of a piece adds, and then those for each split edge."""
        own = self._opening_price(piece)
        edges = (self._around[edge] for edge in _edges(self.loops[piece]))
        return [own, *(len(on) + sum(map(self._opening_price, on)) - own for on in edges)]

    def _opening_price(self, piece: int) -> int:
        face = int(self.face[self.source[piece]])
        return 0 if face in self.opened else int(self._face_sizes[face]) - 1

    def split(self, piece: int, plane: Floats, thickness: float = COINCIDENT) -> int | None:
        """Keep what is behind the plane as `piece`, and return the new piece in front of it."""
        crossings = self._crossings(piece, plane, thickness)
        if crossings is None:
            return None
        start, end = (self._split_edge(a, b, share) if share else a for a, b, share in crossings)
        return self._split_piece(piece, start, end)

    def triangulate(self) -> list[int]:
        """Make every piece a triangle. Return for each piece the piece that it was part of."""
        parent = list(range(len(self.loops)))
        for piece in [p for p, loop in enumerate(self.loops) if len(loop) > 3]:
            while len(loop := self.loops[piece]) > 3:
                ear = _best_ear(self.corners(piece))
                self._split_piece(piece, loop[ear - 1], loop[(ear + 1) % len(loop)])
                parent.append(piece)
        return parent

    def result(self) -> Cut:
        """Return the cut as it stands. Every piece must be a triangle."""
        surface = self.surface
        source = np.array(self.source, np.int64)
        piece = np.flatnonzero(source < len(surface.triangles))
        piece = piece[np.argsort(source[piece], kind="stable")]
        source = source[piece]
        old_face = surface.face[source]
        opened = np.array(sorted(self.opened), np.int64)
        is_new_face = np.isin(old_face, opened) | (np.diff(old_face, prepend=-1) > 0)
        source_face = old_face[is_new_face]
        centre, radius = surface.bounds
        added = np.array(self.points[len(surface.points) :], float).reshape(-1, 3) * radius + centre
        points = np.vstack([surface.points, added])
        triangles = np.array([self.loops[p] for p in piece], np.int64).reshape(-1, 3)
        alpha = None
        if surface.alpha:
            alpha = _carried_over(surface, surface.alpha, points[triangles], source)
        result = replace(
            surface,
            points=points,
            triangles=triangles,
            face=running_count(is_new_face) - 1,
            two_sided=surface.two_sided[source_face],
            slot=surface.slot[source_face],
            alpha=alpha,
            face_alpha=None if surface.face_alpha is None else surface.face_alpha[source_face],
            unsorted_triangles=None,
            origin=per_side(2 * source_face, 2 * source_face + 1),
            layer=None if surface.layer is None else surface.layer[source_face],
            close_up=None if surface.close_up is None else surface.close_up[source_face],
            poses=None if surface.poses is None else self._posed(surface.poses),
            pinned=None if surface.pinned is None else _for_pieces(surface.pinned, source_face),
        )
        return Cut(result, opened, list(self.log), piece, source, source_face)

    def _posed(self, poses: Floats) -> Floats:
        points = list(poses.transpose(1, 0, 2))
        for step in self.log:
            if isinstance(step, EdgeSplit):
                points.append(
                    points[step.start] + step.share * (points[step.end] - points[step.start])
                )
        return np.stack(points, axis=1)

    def finish(self, order: list[int]) -> tuple[Cut, Int64s]:
        """Take the pieces in drawing order; return the cut and the rank of each of its sides."""
        place = np.full(len(self.loops), -1, np.int64)
        place[order] = int_range(len(order))
        # A face stays whole only if its triangles are still drawn in a row.
        face = self.surface.face
        parted = (face[1:] == face[:-1]) & (np.diff(place[: len(face)]) != 1)
        self.opened.update(face[1:][parted].tolist())
        place = place[self.triangulate()]
        cut = self.result()
        face_place = place[cut.piece][runs(cut.surface.face).starts]
        return cut, ranks_of(face_place.repeat(2))

    def _crossings(self, piece: int, plane: Floats, thickness: float) -> list[EdgeSplit] | None:
        """Find where the outline goes to the front of the plane, and where back.

        Share 0 is a vertex.
        """
        loop = self.loops[piece]
        x, y, z, offset = plane.tolist()
        heights = [x * p[0] + y * p[1] + z * p[2] + offset for p in (self.points[v] for v in loop)]
        low, high = min(heights), max(heights)
        if low >= -thickness or high <= thickness or len(set(loop)) < len(loop):
            return None
        crossings = []
        for sign, extreme in (1, low), (-1, high):
            at = heights.index(extreme)
            while sign * heights[at] < -thickness:
                before = at
                at = (at + 1) % len(loop)
            if sign * heights[at] <= thickness:
                crossings.append(EdgeSplit(loop[at], loop[at], 0.0))
            else:
                share = heights[before] / (heights[before] - heights[at])
                crossings.append(EdgeSplit(loop[before], loop[at], share))
        return crossings

    def _split_edge(self, start: int, end: int, share: float) -> int:
        vertex = len(self.points)
        ends = zip(self.points[start], self.points[end], strict=True)
        self.points.append([a + share * (b - a) for a, b in ends])
        self.log.append(EdgeSplit(start, end, share))
        pieces = self._around.pop(_edge(start, end))
        for piece in pieces:
            loop = self.loops[piece]
            at = loop.index(start)
            loop.insert(at if loop[at - 1] == end else at + 1, vertex)
            self._open(piece)
        self._around[start, vertex] = pieces
        self._around[end, vertex] = list(pieces)
        self.added_faces += len(pieces)
        return vertex

    def _split_piece(self, piece: int, start: int, end: int) -> int:
        """Split a piece, and return the new one, which has the outline from `start` on to `end`."""
        self._open(piece)
        loop = self.loops[piece]
        new = len(self.loops)
        at = loop.index(start)
        loop = loop[at:] + loop[:at]
        at = loop.index(end)
        self.loops[piece] = [*loop[at:], start]
        self.loops.append(loop[: at + 1])
        self.source.append(self.source[piece])
        for edge in _edges(loop)[:at]:
            around = self._around[edge]
            around[around.index(piece)] = new
        self._around[_edge(start, end)] += piece, new
        self.log.append(PieceSplit(piece, start, end, loop[1]))
        return new

    def _open(self, piece: int) -> None:
        self.added_faces += self._opening_price(piece)
        self.opened.add(int(self.face[self.source[piece]]))


def _for_pieces(pairs: Int64s, source_face: Int64s) -> Int64s:
    """Turn pairs of uncut sides into all the pairs of their pieces."""
    first, count = runs(source_face)
    for column in range(2):
        row, step = expand(count[pairs[:, column] >> 1])
        pairs = pairs[row]
        pairs[:, column] = 2 * (first[pairs[:, column] >> 1] + step) + (pairs[:, column] & 1)
    return pairs


def _edge(a: int, b: int) -> tuple[int, int]:
    return (a, b) if a < b else (b, a)


def _edges(loop: list[int]) -> list[tuple[int, int]]:
    return [_edge(a, b) for a, b in zip(loop, loop[1:] + loop[:1], strict=True)]


def _best_ear(corners: list[list[float]]) -> int:
    """Return the corner to clip: its triangle is the roundest that leaves more than a line."""
    ears = [
        (corners[k - 1], corners[k], corners[(k + 1) % len(corners)]) for k in range(len(corners))
    ]
    whole = sum(_doubled_area(corners[0], b, c) for _, b, c in ears[1:-1])
    grades = [
        min(area := _doubled_area(a, b, c), whole - area) / (math.dist(a, c) ** 2 + 1e-30)
        for a, b, c in ears
    ]
    return grades.index(max(grades))


def _doubled_area(a: list[float], b: list[float], c: list[float]) -> float:
    ux, uy, uz = b[0] - a[0], b[1] - a[1], b[2] - a[2]
    vx, vy, vz = c[0] - a[0], c[1] - a[1], c[2] - a[2]
    return math.hypot(uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx)


def _carried_over(
    surface: Surface, sampler: AlphaSampler, corners: Floats, source: Int64s
) -> AlphaSampler:
    """Return a sampler for pieces that asks the uncut surface's sampler."""
    whole = surface.points[surface.triangles[source]]
    # (piece, its corner, corner of the uncut triangle): areas opposite each uncut corner.
    spokes = whole[:, None] - corners[:, :, None]
    within = lengths(np.cross(spokes[:, :, [1, 2, 0]], spokes[:, :, [2, 0, 1]])) + 1e-300
    within /= within.sum(axis=2, keepdims=True)
    by_piece = np.ascontiguousarray(within.transpose(1, 2, 0), np.float32)
    return partial(_ask_uncut, sampler, source, by_piece)


def _ask_uncut(
    sampler: AlphaSampler, source: Int64s, within: Floats, triangle: Int64s, weights: Floats
) -> Floats:
    shares = within.take(triangle, axis=2) * weights.T[:, None]
    return sampler(source[triangle], shares.sum(axis=0).T)
