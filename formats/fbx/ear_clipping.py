"""Triangulate a concave polygon by cutting off one corner after another."""

from collections import deque
from functools import lru_cache

import numpy as np

from ...sorting.arrays import Floats, Int64s, Mask

# Up to this many points are tested one by one, which is quicker than a call into numpy.
_FEW = 16
# From this many corners the result is kept, as each step reads the file's polygons again.
_WORTH_KEEPING = 200
# Only an outline that touches itself needs more than one round through its corners.
_MOST_ROUNDS = 4


def clip_ears(outline: Floats, normal: Floats) -> Int64s:
    """Return (n, 3) indices into the outline, which runs counter-clockwise round the normal."""
    axis = int(np.abs(normal).argmax())
    across = [(axis + 1) % 3, (axis + 2) % 3]
    flat = np.nan_to_num(outline[:, across if normal[axis] > 0 else across[::-1]]).clip(-1e30, 1e30)
    return _remembered(flat.tobytes()) if len(flat) >= _WORTH_KEEPING else _Ring(flat).triangles()


@lru_cache(64)
def _remembered(points: bytes) -> Int64s:
    return _Ring(np.frombuffer(points).reshape(-1, 2)).triangles()


def _turn(a: list[float], b: list[float], x: Floats | float, y: Floats | float) -> Floats | float:
    """Return a positive number for points to the left of the line from a to b."""
    return (b[0] - a[0]) * (y - a[1]) - (b[1] - a[1]) * (x - a[0])


def _is_in(triangle: list[list[float]], x: Floats | float, y: Floats | float) -> Mask | bool:
    a, b, c = triangle
    return (_turn(a, b, x, y) >= 0) & (_turn(b, c, x, y) >= 0) & (_turn(c, a, x, y) >= 0)


class _Ring:
    """A ring is the corners that are left of a flat polygon."""

    def __init__(self, points: Floats) -> None:
        count = len(points)
        self._points: list[list[float]] = points.tolist()
        self._before = [(corner - 1) % count for corner in range(count)]
        self._after = [(corner + 1) % count for corner in range(count)]
        # If any corner lies in a triangle, then a reflex one does. They are kept in order of x.
        reflex = [corner for corner in range(count) if not self._is_convex(corner)]
        reflex.sort(key=self._points.__getitem__)
        self._place = {corner: place for place, corner in enumerate(reflex)}
        self._x, self._y = points[reflex].T.copy()

    def triangles(self) -> Int64s:
        left = dict.fromkeys(range(len(self._points)))
        waiting = deque(left)
        found = []
        rounds = 1
        while len(left) > 2:
            if not waiting and rounds < _MOST_ROUNDS:
                waiting.extend(left)
                rounds += 1
            if waiting:
                corner = waiting.popleft()
                if corner not in left or not self._is_ear(corner):
                    continue
            else:  # it crosses itself, or has no area
                corner = next(iter(left))
            before, after = self._before[corner], self._after[corner]
            found.append((before, corner, after))
            del left[corner]
            self._after[before], self._before[after] = after, before
            for own in corner, before, after:
                if own in self._place and (own == corner or self._is_convex(own)):
                    self._y[self._place.pop(own)] = np.nan
            waiting += before, after
        return np.array(found, np.int64)

    def _corners(self, corner: int) -> list[list[float]]:
        return [self._points[k] for k in (self._before[corner], corner, self._after[corner])]

    def _is_convex(self, corner: int) -> bool:
        a, b, c = self._corners(corner)
        return bool(_turn(a, b, *c) > 0)

    def _is_ear(self, corner: int) -> bool:
        if not self._is_convex(corner):
            return False
        ear = self._corners(corner)
        xs, ys = zip(*ear, strict=True)
        near = slice(self._x.searchsorted(min(xs)), self._x.searchsorted(max(xs), "right"))
        x, y = self._x[near], self._y[near]
        if len(x) > _FEW:
            is_inside = (y >= min(ys)) & (y <= max(ys))
            x, y = x[is_inside], y[is_inside]
        if len(x) > _FEW:
            inside = np.flatnonzero(_is_in(ear, x, y))
            x, y = x[inside], y[inside]
        points = map(list, zip(x.tolist(), y.tolist(), strict=True))
        # An outline that runs round a hole passes some points twice.
        return not any(point not in ear and _is_in(ear, *point) for point in points)
