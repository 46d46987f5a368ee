"""Shuffle, merge sort, count sampled conflicts, keep the best of k tries.

Source: Chad Austin, "View-Independent Translucent Triangle Sorting". His comparison is turned
round here: the side that is covered comes first.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..arrays import Floats, Int64s, Mask, dot_rows, expand, int_range, sum_by
from ..surface import COINCIDENT, Surface
from ..work import Work, loop_phases
from .interface import Order, Task
from .occlusion import ranks_from

# Long merges are cut into pieces no longer than this, which then advance in step.
MERGE_PIECE = 32
# Shuffles are sorted side by side until they hold this many items together.
ITEMS_AT_ONCE = 100_000

# (a, b) -> for each pair, whether a must come before b
Before = Callable[[Int64s, Int64s], Mask]


def order(task: Task) -> Work[Order]:
    surface = task.surface
    tries = task.settings.shuffles
    sides = surface.sides
    before = partial(comes_before, surface)
    random = np.random.default_rng(0)
    # The same places are sampled in every try, so that the counts can be compared.
    earlier, later = np.sort(random.integers(len(sides), size=(task.settings.pair_samples, 2))).T
    best = sides
    fewest = np.inf
    at_once = max(ITEMS_AT_ONCE // len(sides), 1)
    firsts = range(0, tries, at_once)
    for done, phase in zip(firsts, loop_phases(len(firsts)), strict=True):
        shuffles = np.array(
            [random.permutation(sides) for _ in range(min(at_once, tries - done))], np.int64
        )
        for attempt in (yield from phase(merge_sort(shuffles, before))):
            conflicts = int(before(attempt[later], attempt[earlier]).sum())
            if conflicts < fewest:
                best, fewest = attempt, conflicts
    return Order(ranks_from(surface, best))


def comes_before(surface: Surface, a: Int64s, b: Int64s) -> Mask:
    """Say for pairs of sides whether a must be drawn before b.

    Of two that cross, the more covered one is.
    """
    a_ahead, a_behind, a_area = _against_plane(surface, a, b)
    b_ahead, b_behind, b_area = _against_plane(surface, b, a)
    return b_ahead & a_behind & (~(a_ahead & b_behind) | (b_area > a_area))


def _against_plane(surface: Surface, side: Int64s, other: Int64s) -> tuple[Mask, Mask, Floats]:
    """Say whether part of `side` is in front of the plane of `other`, and whether part is behind.

    The third result is the area in front.
    """
    first, count = surface.triangle_ranges
    pair, step = expand(count[side >> 1])
    triangle = first[side >> 1][pair] + step
    other = other[pair]
    centre = surface.face_frames.centre.take(other >> 1, axis=0)
    normal = surface.face_frames.normal.take(other >> 1, axis=0)
    corners = surface.unit_points.take(surface.triangles.take(triangle, axis=0).T, axis=0)
    a, b, c = dot_rows(corners - centre, normal) * (1 - 2 * (other & 1))
    low, high = np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
    middle = a + b + c - low - high
    # The plane cuts off a tip, whose share of the area is the product of its shares of two edges.
    tip = np.where(middle > 0, low.clip(max=0), high.clip(min=0))
    spans = (high - low) * np.where(middle > 0, middle - low, high - middle)
    tip_share = tip**2 / spans.clip(1e-300)
    area = np.where(middle > 0, 1 - tip_share, tip_share) * surface.triangle_frames.area[triangle]
    return (
        sum_by(pair, high > COINCIDENT, len(side)) > 0,
        sum_by(pair, low < -COINCIDENT, len(side)) > 0,
        sum_by(pair, area, len(side)),
    )


def merge_sort(rows: Int64s, before: Before) -> Work[Int64s]:
    """Stably sort each row. Whatever `before` answers, every item comes out exactly once."""
    length = rows.shape[1]
    items = rows.ravel()
    levels = (length - 1).bit_length()
    for level in range(levels):
        width = 1 << level
        starts = int_range(0, length, 2 * width)
        row_starts = int_range(len(rows))[:, None] * length
        left, middle, end = (
            (row_starts + np.minimum(starts + k * width, length)).ravel() for k in range(3)
        )
        pieces = np.stack([left, middle, middle, end, left])
        while (pieces[1] - pieces[0] + pieces[3] - pieces[2]).max() > MERGE_PIECE:
            pieces = _halve(items, pieces, before)
        items = _merge(items, pieces, before)
        yield (level + 1) / levels
    return items.reshape(rows.shape)


def _halve(items: Int64s, pieces: Int64s, before: Before) -> Int64s:
    """Split each merge in two, by a binary search for where its first half of output ends.

    The rows of `pieces` are: left start, left end, right start, right end, output start.
    """
    left, left_end, right, right_end, output = pieces
    half = (left_end - left + right_end - right) // 2
    low, high = np.maximum(half - (right_end - right), 0), np.minimum(half, left_end - left)
    while len(open_ := np.flatnonzero(low < high)):
        guess = (low[open_] + high[open_]) // 2
        too_many = before(items[(right + half)[open_] - guess - 1], items[left[open_] + guess])
        high[open_[too_many]] = guess[too_many]
        low[open_[~too_many]] = guess[~too_many] + 1
    left_cut, right_cut = left + low, right + half - low
    return np.hstack(
        [
            [left, left_cut, right, right_cut, output],
            [left_cut, left_end, right_cut, right_end, output + half],
        ]
    )


def _merge(items: Int64s, pieces: Int64s, before: Before) -> Int64s:
    """Run all the merges in step, one item of each at a time."""
    merged = np.empty_like(items)
    while (pieces := pieces[:, (pieces[0] < pieces[1]) | (pieces[2] < pieces[3])]).size:
        left, left_end, right, right_end, output = pieces
        take_right = left == left_end
        both = np.flatnonzero(~take_right & (right < right_end))
        take_right[both] = before(items[right[both]], items[left[both]])
        merged[output] = items[np.where(take_right, right, left)]
        left += ~take_right
        right += take_right
        output += 1
    return merged
