"""Depth sort with overlap tests, swaps, and splits where faces hide each other in a cycle.

Source: G. Scott Owen's notes on the painter's algorithm, which tell Newell's method.
"""

import heapq
from collections import defaultdict
from itertools import chain, permutations

import numpy as np

from ..arrays import Floats, Int64s, dot_rows, int_range, unit
from ..cutting.pieces import Pieces, doubled
from ..surface import COINCIDENT, Surface
from ..work import Work
from .interface import Order, Task

# Outlines that overlap by less than this only touch.
TOUCHING = 1e-7
NEXT, LAST = np.array([1, 2, 0], np.int64), np.array([2, 0, 1], np.int64)


def order(task: Task) -> Work[Order]:
    painter = _Painter(task.surface, task.eye)
    done = 0.0
    while painter.step():
        yield (done := max(done, len(painter.painted) / len(painter.pieces.cutter.loops)))
    cut, ranks = painter.pieces.cutter.finish(painter.painted)
    return Order(ranks, cut)


class _Painter:
    def __init__(self, surface: Surface, eye: Floats) -> None:
        self.surface, self.eye = surface, eye
        self.pieces = pieces = Pieces(surface)
        pieces.plane[pieces.plane @ eye < 0] *= -1  # "in front" now means toward the eye
        back = unit(eye[:3]) if eye[:3].any() else np.array([0.0, 0.0, 1.0], float)
        right = unit(np.cross(np.eye(3)[np.argmin(np.abs(back))], back))
        self.axes = np.array([right, np.cross(back, right), -back], float)
        # (piece, x y depth) in the picture
        self.low, self.high = self._extents(pieces.corners)
        self.walls = self._walls(pieces.corners)
        self.waiting = [piece < len(surface.triangles) for piece in range(len(pieces.plane))]
        # Time is counted in pieces: a split happens at the number of the piece that it makes.
        self.last_split = [-1] * len(pieces.plane)
        self.split_off: defaultdict[int, list[int]] = defaultdict(list)
        self.known: dict[int, tuple[list[int], int]] = {}  # piece -> what it hid, and when
        self.source = int_range(len(pieces.plane))
        self.queue = [(-self.high[piece, 2], piece) for piece in range(len(surface.triangles))]
        heapq.heapify(self.queue)
        self.swapped: list[int] = []  # each was moved ahead of the one before it
        self.painted: list[int] = []

    def step(self) -> bool:
        """Paint, swap or split the piece that is next in line. False once all are painted."""
        while not self.swapped:
            if not self.queue:
                return False
            piece = heapq.heappop(self.queue)[1]
            if self.waiting[piece]:
                self.swapped.append(self._whole(piece)[0])
        whole = self._whole(self.swapped[-1])
        hidden = [other for piece in whole for other in self._hidden_by(piece)]
        if hidden:
            farthest = self._whole(max(hidden, key=lambda other: self.high[other, 2]))[0]
            if farthest not in self.swapped:
                self.swapped.append(farthest)
                return True
            at = self.swapped.index(farthest)
            if self._break_cycle(self.swapped[at:]):
                del self.swapped[at:]
                return True
        self.swapped.pop()
        for piece in whole:
            self.waiting[piece] = False
            del self.known[piece]
        self.painted += whole
        return True

    def _whole(self, piece: int) -> list[int]:
        """Return the piece and, while its face is in one piece, that face's other triangles."""
        face = int(self.surface.face[self.source[piece]])
        if face in self.pieces.cutter.opened:
            return [piece]
        first, count = (int(values[face]) for values in self.surface.triangle_ranges)
        return list(range(first, first + count))

    def _hidden_by(self, piece: int) -> list[int]:
        """Return the waiting pieces that this one would wrongly paint over.

        Splits only shrink pieces, so after the first answer only the parts of that need a test.
        """
        sure: list[int] = []
        if piece not in self.known:
            # Their depth ranges overlap, and so do their boxes in the picture.
            low, high = self.low[: len(self.waiting)], self.high[: len(self.waiting)]
            others = np.flatnonzero(high[:, 2] > low[piece, 2] - COINCIDENT)
            overlap = (low[others, :2] < high[piece, :2]) & (high[others, :2] > low[piece, :2])
            others = others[overlap[:, 0] & overlap[:, 1]].tolist()
            unsure = [other for other in others if self.waiting[other] and other != piece]
        else:
            before, since = self.known[piece]
            unsure = []
            shrunk = self.last_split[piece] >= since
            for other in before:
                if self.last_split[other] < since:
                    if shrunk:
                        unsure.append(other)
                    else:
                        sure.append(other)
                    continue
                parts = [other]
                for part in parts:
                    parts += [new for new in self.split_off[part] if new >= since]
                unsure += parts
            sure, unsure = ([p for p in some if self.waiting[p]] for some in (sure, unsure))
        hidden = sure + self._fail_every_test(piece, np.array(unsure, np.int64)) if unsure else sure
        self.known[piece] = hidden, len(self.waiting)
        return hidden

    def _fail_every_test(self, piece: int, others: Int64s) -> list[int]:
        """Return those of the others that no overlap test clears this piece of covering."""
        corners, plane = self.pieces.corners, self.pieces.plane
        own, theirs = corners[piece], corners[others]
        # It is not wholly behind the other's plane, nor the other wholly in front of its own.
        own_height, their_height = plane[others] @ own.T, theirs @ plane[piece]
        highest, lowest = own_height.max(axis=1), their_height.min(axis=1)
        suspect = (highest > COINCIDENT) & (lowest < -COINCIDENT)
        if not suspect.all() and plane[piece].any():  # decals keep their order
            level = np.abs(own_height).max(axis=1) <= COINCIDENT
            level |= np.abs(their_height).max(axis=1) <= COINCIDENT
            suspect |= (
                level & (self.source[others] < self.source[piece]) & plane[others].any(axis=1)
            )
        others, theirs = others[suspect], theirs[suspect]
        # The outlines overlap: neither is wholly beyond an edge of the other.
        walls = self.walls
        beyond_own = (theirs @ walls[piece].T).max(axis=1).min(axis=1, initial=1)
        beyond_theirs = (walls[others] @ own.T).max(axis=2).min(axis=1, initial=1)
        hidden: list[int] = others[np.minimum(beyond_own, beyond_theirs) >= TOUCHING].tolist()
        return hidden

    def _walls(self, corners: Floats) -> Floats:
        """Return (piece, edge, 4) planes through the eye and each edge, facing inward."""
        start = corners[..., :3]
        edge = np.concatenate([start[:, 1:], start[:, :1]], axis=1) - start
        sight = self.eye[:3] - self.eye[3] * start
        normal = unit(edge[..., NEXT] * sight[..., LAST] - edge[..., LAST] * sight[..., NEXT])
        inward = dot_rows(normal, start.mean(axis=1, keepdims=True) - start).sum(axis=1)
        normal[inward < 0] *= -1
        # A corner that only pads the row has no edge, and gets a wall that everything is inside.
        offset = np.where(edge.any(axis=2), -dot_rows(normal, start), 1.0)
        return np.concatenate([normal, offset[..., None]], axis=2)

    def _break_cycle(self, cycle: list[int]) -> bool:
        """Let a face's triangles go their own ways or, failing that, split one piece by another."""
        cutter = self.pieces.cutter
        faces = [piece for piece in cycle if len(self._whole(piece)) > 1]
        if faces:
            cutter.opened.add(int(self.surface.face[faces[-1]]))
        else:
            neighbours = list(zip(cycle, cycle[-1:] + cycle[:-1], strict=True))[::-1]
            pairs = [*neighbours, *((b, a) for a, b in neighbours)]
            if not any(
                self._split(piece, by) for piece, by in chain(pairs, permutations(cycle, 2))
            ):
                return False
        for piece in cycle:
            heapq.heappush(self.queue, (-self.high[piece, 2], piece))
        return True

    def _split(self, piece: int, by: int) -> bool:
        """Split a piece by another's plane, and say whether that plane crosses it."""
        new = self.pieces.split(piece, self.pieces.plane[by])
        if new is None:
            return False
        corners = self.pieces.corners
        parts = [piece, new]
        if new == len(self.source):
            self.low, self.high, self.source = map(doubled, (self.low, self.high, self.source))
        if self.walls.shape != corners.shape:
            self.walls = self._walls(corners)
        self.walls[parts] = self._walls(corners[parts])
        self.low[parts], self.high[parts] = self._extents(corners[parts])
        self.source[new] = self.source[piece]
        self.last_split[piece] = new
        self.waiting.append(True)
        self.last_split.append(new)
        self.split_off[piece].append(new)
        if piece in self.known:
            self.known[new] = self.known[piece]
        heapq.heappush(self.queue, (-self.high[new, 2], new))
        return True

    def _extents(self, corners: Floats) -> tuple[Floats, Floats]:
        seen = (corners[..., :3] - self.eye[3] * self.eye[:3]) @ self.axes.T
        unbounded = np.zeros(len(seen), bool)
        if self.eye[3]:
            # What is behind the eye is mirrored to the front; what is beside it could be anywhere.
            depth = seen[..., 2:]
            unbounded = (depth.min(axis=(1, 2)) < 1e-9) & (depth.max(axis=(1, 2)) > -1e-9)
            depth[:] = np.abs(depth).clip(1e-9)
            seen[..., :2] /= depth
        low, high = seen.min(axis=1), seen.max(axis=1)
        low[unbounded], high[unbounded] = -np.inf, np.inf
        return low, high
