"""Share triangles, or instances, among compact clusters that an engine can order by distance.

All distances are whole numbers on a grid, so that ties fall the same way on every platform.
"""

import numpy as np

from .arrays import Floats, Int64s, box_of, compact, connected_pieces, cross_rows, lengths, sum_by
from .topology import weld

_GRID = 1 << 14
_HEAVIEST = 1 << 10
_MOST_SAMPLES = 20_000  # that place the centres
_ROUNDS = 6
# A connected part stays whole if it is a mere card, or has at most this share of a cluster's area.
_CARD_TRIANGLES, _SMALL_SHARE = 4, 0.5


def triangle_areas(corners: Floats) -> Floats:
    """`corners` is (n, 3, 3) points."""
    return lengths(cross_rows(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])) / 2


def connected_parts(points: Floats, triangles: Int64s) -> Int64s:
    """Number the triangles by the part that their corners connect them to, across any seams."""
    return compact(connected_pieces(len(points), weld(points)[triangles]))


def shared_out(total: int, weights: list[float]) -> list[int]:
    """Give each weight a share of the total that is as near its due as can be, and at least 1."""
    shares = [1] * len(weights)
    for _ in range(total - len(weights)):
        shares[max(range(len(shares)), key=lambda k: weights[k] / (shares[k] + 0.5))] += 1
    return shares


def triangle_clusters(points: Floats, triangles: Int64s, count: int) -> Int64s:
    """Number the triangles by their cluster, of which there are at most `count`.

    Leaves and other small parts are never torn, and a face stays with all that coincide with it.
    """
    cells = _on_grid(points[triangles].reshape(-1, 3)).reshape(-1, 3, 3)
    area = triangle_areas(cells.astype(float))
    part = connected_parts(points, triangles)
    is_small = np.bincount(part, area) <= _SMALL_SHARE * area.sum() / count
    stays_whole = is_small | (np.bincount(part) <= _CARD_TRIANGLES)
    middle = cells.sum(axis=1) // 3
    place = (middle[:, 0] * (_GRID + 1) + middle[:, 1]) * (_GRID + 1) + middle[:, 2]
    item = compact(np.where(stays_whole[part], -1 - part, place) + len(stays_whole))
    weight = np.bincount(item, area)
    weight = 1 + (_HEAVIEST * weight / max(weight.max(), 1)).astype(np.int64)
    return _clusters(_means(item, middle, np.ones_like(item)), weight, count)[item]


def point_clusters(points: Floats, count: int) -> Int64s:
    """Number the points by their cluster, of which there are at most `count`."""
    return _clusters(_on_grid(points), np.ones(len(points), np.int64), count)


def _on_grid(points: Floats) -> Int64s:
    low, high = box_of(points)
    return ((points - low) * (_GRID / ((high - low).max() or 1))).round().astype(np.int64)


def _clusters(cells: Int64s, weight: Int64s, count: int) -> Int64s:
    """Halve the widest cluster until there are enough, and round them off by Lloyd's method."""
    stride = -(-len(cells) // _MOST_SAMPLES)
    some, their_weight = cells[::stride], weight[::stride]
    centres = _means(_halved(some, their_weight, count), some, their_weight)
    for _ in range(_ROUNDS):
        centres = _means(_nearest(some, centres), some, their_weight)
    return _nearest(cells, centres)


def _halved(cells: Int64s, weight: Int64s, count: int) -> Int64s:
    cluster = np.zeros(len(cells), np.int64)
    for new in range(1, count):
        offsets = cells - _means(cluster, cells, weight)[cluster]
        spread = sum_by(cluster, offsets**2 * weight[:, None], new)
        widest, axis = divmod(int(spread.argmax()), 3)
        if not spread[widest, axis]:
            break
        cluster[(cluster == widest) & (offsets[:, axis] > 0)] = new
    return cluster


def _means(cluster: Int64s, cells: Int64s, weight: Int64s) -> Int64s:
    """Round down, so that a cluster of several places always has one beyond its mean."""
    total = np.bincount(cluster, weight).astype(np.int64)
    return sum_by(cluster, cells * weight[:, None], len(total)).astype(np.int64) // total[:, None]


def _nearest(cells: Int64s, centres: Int64s) -> Int64s:
    """Number the centres that are nearest to any cell, and return that number for each cell."""
    x, y, z = np.ascontiguousarray(cells.T)
    nearest = np.zeros(len(cells), np.int64)
    least = np.full(len(cells), np.iinfo(np.int64).max, np.int64)
    for number, (a, b, c) in enumerate(centres.tolist()):
        distance = (x - a) ** 2 + (y - b) ** 2 + (z - c) ** 2
        nearest[distance < least] = number
        np.minimum(least, distance, out=least)
    return compact(nearest)
