"""The plane test that the quadratic methods share: which side can be seen over which.

A covers B from somewhere exactly when part of A is in front of B's plane and part of B is behind
A's plane. Nothing here is stored per pair; callers ask for a block at a time.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import AnyArray, Floats, Int64s, dot_rows, int_range, runs
from ..surface import COINCIDENT, Surface
from ..work import Phases, Work, map_parallel

# Pairs in one block. Its arrays should stay in the processor's cache.
BLOCK_PAIRS = 120_000
_PHASES = Phases(weigh=55, take=45)


@dataclass(frozen=True, eq=False)
class SideTriangles:
    """The one-sided triangles lie along the last axis of each array, grouped by their side."""

    side: Int64s  # (n,) ascending
    corners: Floats  # (3 corners, 4, n) as x, y, z, 1
    plane: Floats  # (4, n) normal and offset
    centre: Floats  # (3, n)
    area: Floats  # (n,)

    @classmethod
    def of(cls, surface: Surface) -> "SideTriangles":
        triangle, side = surface.triangles_of(surface.sides)
        centre, normal, area = (values[triangle] for values in surface.triangle_frames)
        normal = normal * (1 - 2 * (side & 1))[:, None]
        corners = np.ones((3, 4, len(side)))
        corners[:, :3] = surface.unit_points[surface.triangles[triangle]].transpose(1, 2, 0)
        plane = np.vstack([normal.T, -dot_rows(normal, centre)])
        arrays = corners, plane, centre.T, area
        return cls(side, *(np.ascontiguousarray(array, np.float32) for array in arrays))

    def __len__(self) -> int:
        return len(self.side)

    def __getitem__(self, index: Int64s | slice) -> "SideTriangles":
        arrays: list[AnyArray] = [self.side, self.corners, self.plane, self.centre, self.area]
        if isinstance(index, slice):
            return SideTriangles(*(array[..., index] for array in arrays))
        return SideTriangles(*(array.take(index, axis=-1) for array in arrays))

    def blocks(self, columns: int) -> Iterator["SideTriangles"]:
        """Yield runs of whole sides, each small enough to be paired with this many triangles."""
        starts = np.append(runs(self.side).starts[:: max(BLOCK_PAIRS // columns, 1)], len(self))
        return (self[start:end] for start, end in zip(starts[:-1], starts[1:], strict=True))


# (over, under) -> (len(over), len(under)) how much the one covers the other
Weigh = Callable[[SideTriangles, SideTriangles], Floats]


def corners_covered(over: SideTriangles, under: SideTriangles) -> AnyArray:
    """Count for (over, under) the corners of `under` behind `over`; 0 if it cannot be covered."""
    behind = (over.plane.T @ under.corners < -COINCIDENT).view(np.uint8)
    in_front = over.corners.transpose(0, 2, 1) @ under.plane > COINCIDENT
    can_cover = (in_front[0] | in_front[1] | in_front[2]) & (over.side[:, None] != under.side)
    return (behind[0] + behind[1] + behind[2]) * can_cover.view(np.uint8)


def form_factor(over: SideTriangles, under: SideTriangles) -> Floats:
    """Estimate for (over, under) the share of the sky of `under` that `over` covers."""
    apart = over.centre[:, :, None] - under.centre[:, None, :]
    squared = np.einsum("iab,iab->ab", apart, apart) + np.float32(1e-12)
    leaving = np.einsum("iab,ia->ab", apart, over.plane[:3])
    arriving = np.einsum("iab,ib->ab", apart, under.plane[:3])
    area = over.area[:, None]
    # Treating `over` as a disc keeps the share below 1 however near it is.
    share = np.abs(leaving * arriving) / squared * area / (np.float32(np.pi) * squared + area)
    return share * (corners_covered(over, under) > 0)


def per_triangle(
    triangles: SideTriangles, total: Callable[[SideTriangles], AnyArray]
) -> Work[AnyArray]:
    """Join the results of `total`, called on one block of triangles after another."""
    parts = yield from map_parallel(total, list(triangles.blocks(len(triangles))))
    return np.concatenate(parts)


def peel(triangles: SideTriangles, weigh: Weigh) -> Work[Int64s]:
    """List the sides, always taking next the one that covers least of what is left."""
    weighing = per_triangle(
        triangles, lambda block: weigh(block, triangles).sum(axis=1, dtype=float)
    )
    covers = yield from _PHASES("weigh", weighing)
    return (yield from _PHASES("take", _take_one_by_one(triangles, weigh, covers)))


def _take_one_by_one(triangles: SideTriangles, weigh: Weigh, covers: Floats) -> Work[Int64s]:
    starts, counts = runs(triangles.side)
    score = np.add.reduceat(covers, starts)
    total = len(score)
    taken: list[int] = []
    while len(taken) < total:
        # Drop the peeled sides from the arrays now and then, which halves the work.
        for _ in range(min(len(score) // 16 + 16, total - len(taken))):
            lowest = int(score.argmin())
            under = triangles[starts[lowest] : starts[lowest] + counts[lowest]]
            relief = weigh(triangles, under)
            relief = relief[:, 0] if len(under) == 1 else relief.sum(axis=1)
            if len(relief) != len(score):  # some sides have several triangles
                relief = np.add.reduceat(relief, starts)
            score -= relief
            score[lowest] = np.inf
            taken.append(under.side[0])
            if len(taken) % 32 == 0:
                yield 1 - (1 - len(taken) / total) ** 2
        left = np.isfinite(score)
        triangles = triangles[np.flatnonzero(left.repeat(counts))]
        score = score[left]
        starts, counts = runs(triangles.side)
    return np.array(taken, np.int64)


def ranks_from(surface: Surface, sides: Int64s) -> Int64s:
    """Return ranks for all sides, given the ones that show in drawing order."""
    ranks = len(sides) + surface.present_ranks()
    ranks[sides] = int_range(len(sides))
    return ranks
