"""Array types, and the idioms that the whole package leans on.

numpy 1 makes its default integer 32 bits wide on Windows, where shifts and products then overflow
in silence. So no array here gets a default width: it comes from `int_range`, from `running_count`,
from numpy's own indices, or with a type that is spelled out.
"""

import hashlib
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Int64s: TypeAlias = NDArray[np.int64]
# Narrow, to save memory or as Blender gives them. Widen them before any shift or product.
Int32s: TypeAlias = NDArray[np.int32]
Indices: TypeAlias = Int64s | Int32s
UInt64s: TypeAlias = NDArray[np.uint64]
Floats: TypeAlias = NDArray[np.floating[Any]]
Mask: TypeAlias = NDArray[np.bool_]
# For values that are only moved or compared, whatever their type.
AnyArray: TypeAlias = NDArray[Any]

_SHORT_RUN, _FEW_KEYS = 6, 256


class Runs(NamedTuple):
    starts: Int64s
    lengths: Int64s


class SortedKeys(NamedTuple):
    """The keys are in ascending order, and `order` says where each came from."""

    keys: Int64s
    order: Int64s


def int_range(*bounds: int | np.integer[Any]) -> Int64s:
    return np.arange(*map(int, bounds), dtype=np.int64)


def running_count(counts: ArrayLike) -> Int64s:
    return np.asarray(counts).cumsum(dtype=np.int64)


def starts_of(counts: Int64s) -> Int64s:
    """Return where each run begins when runs of these lengths lie end to end."""
    return running_count(counts) - counts


def expand(counts: Int64s) -> tuple[Int64s, Int64s]:
    """Return for each item of runs of these lengths its run, and its place within that run."""
    ends = running_count(counts)
    total = int(ends[-1]) if len(ends) else 0
    if total < _SHORT_RUN * len(counts):  # np.repeat is slow on short runs
        run = running_count(np.bincount(ends)[:total])
    else:
        run = np.repeat(int_range(len(counts)), counts)
    return run, int_range(total) - (ends - counts)[run]


def at_heads(values: AnyArray, heads: Mask) -> AnyArray:
    """Give each item the value of the first in its run, given a mask of those that begin one."""
    return values.compress(heads).take(running_count(heads) - 1)


def places_in_runs(heads: Mask) -> Int64s:
    """Count from 0 within each run, given a mask of the items that begin one."""
    starts = np.flatnonzero(heads)
    steps = np.ones(len(heads), np.int64)
    steps[:1] = 0
    steps[starts[1:]] = starts[:-1] - starts[1:] + 1
    return running_count(steps)


def run_heads(values: AnyArray) -> Mask:
    """Return a mask of the items that differ from the one before them."""
    heads = np.empty(len(values), bool)
    heads[:1] = True
    np.not_equal(values[1:], values[:-1], out=heads[1:])
    return heads


def runs(values: AnyArray) -> Runs:
    starts = np.flatnonzero(run_heads(values))
    return Runs(starts, np.concatenate([starts[1:], [len(values)]]) - starts)


def compacted(indices: AnyArray, count: int) -> tuple[Int64s, Int64s]:
    """Return which of `count` items the indices use, and the indices as places among those."""
    is_used = np.zeros(count, bool)
    is_used[indices] = True
    return np.flatnonzero(is_used), (running_count(is_used) - 1).take(indices)


def inverse(order: Int64s) -> Int64s:
    """Turn an order (which item is k-th) into ranks (where item i stands), or back."""
    rank = np.empty(len(order), np.int64)
    rank[order] = int_range(len(order))
    return rank


def ranks_of(*keys: AnyArray) -> Int64s:
    """Rank by the first key, with ties broken by the later keys and then by index."""
    is_long = len(keys[0]) > _FEW_KEYS
    if is_long and all(key.dtype.kind in "bi" and key.min() >= 0 for key in keys):
        widths = [int(key.max()).bit_length() for key in keys]
        if sum(widths) < 64:  # as one integer they sort several times faster
            packed = np.zeros(len(keys[0]), np.int64)
            for key, width in zip(keys, widths, strict=True):
                packed = packed << width | key
            return inverse(sort_with_order(packed).order)
    return inverse(np.lexsort(keys[::-1]))


def bits_for(count: int) -> int:
    """Return bits that hold any index below `count`."""
    return max(int(count) - 1, 1).bit_length()


def sort_in_place(keys: Int64s, nearly_sorted: bool) -> None:
    """Sort the keys. numpy's stable sort merges the stretches that are in order already."""
    keys.sort(kind="stable" if nearly_sorted else "quicksort")


def sort_with_order(keys: Indices, nearly_sorted: bool = False) -> SortedKeys:
    """Stably sort non-negative integers; return them and where each came from."""
    key_bits = int(keys.max(initial=0)).bit_length()
    index_bits = bits_for(len(keys))
    if key_bits > 16 and key_bits + index_bits < 64:
        # Sorting values is several times faster than argsort, so the index rides along.
        packed = keys.astype(np.int64, copy=False) << index_bits | int_range(len(keys))
        sort_in_place(packed, nearly_sorted)
        return SortedKeys(packed >> index_bits, packed & ((1 << index_bits) - 1))
    # Keys of 16 bits get numpy's radix sort.
    order = np.argsort(keys if key_bits > 16 else keys.astype(np.uint16), kind="stable")
    return SortedKeys(keys[order].astype(np.int64, copy=False), order)


def compact(keys: Int64s) -> Int64s:
    """Renumber non-negative integers as 0, 1, 2... without changing how they compare."""
    ordered, order = sort_with_order(keys)
    labels = np.empty(len(keys), np.int64)
    labels[order] = running_count(run_heads(ordered)) - 1
    return labels


def distinct(keys: Int64s) -> Int64s:
    """Return the sorted distinct values. That is quicker than np.unique in recent numpy."""
    ordered = np.sort(keys)
    return ordered.compress(run_heads(ordered))


def sum_by(labels: Indices, values: AnyArray, count: int) -> Floats:
    """Sum the rows of `values`, shaped (n,) or (n, k), that share a label."""
    if values.ndim == 1:
        return np.bincount(labels, values, count).astype(float, copy=False)
    return np.stack([sum_by(labels, column, count) for column in values.T], axis=1)


def dot_rows(first: Floats, second: Floats) -> Floats:
    return np.einsum("...i,...i->...", first, second)


def cross_rows(first: Floats, second: Floats) -> Floats:
    """Return the cross products along the last axis, without np.cross's cost for each call."""
    (a, b, c), (d, e, f) = ([vectors[..., k] for k in range(3)] for vectors in (first, second))
    return np.stack([b * f - c * e, c * d - a * f, a * e - b * d], axis=-1)


def lengths(vectors: Floats) -> Floats:
    return np.sqrt(dot_rows(vectors, vectors))


def unit(vectors: Floats) -> Floats:
    """Scale vectors to length 1; zero vectors stay zero."""
    return vectors / np.maximum(lengths(vectors), 1e-30)[..., None]


def components(count: int, first: Int64s, second: Int64s) -> Int64s:
    """Label each of `count` items with the lowest index that the links connect it to."""
    root = int_range(count)
    while len(first):
        root[np.maximum(first, second)] = np.minimum(first, second)
        while not np.array_equal(jumped := root[root], root):
            root = jumped
        first, second = root[first], root[second]
        apart = first != second
        first, second = first[apart], second[apart]
    return root


def connected_pieces(vertices: int, triangles: Int64s) -> Int64s:
    """Label each triangle with the lowest vertex that shared vertices connect it to."""
    a, b, c = triangles.T
    return components(vertices, np.append(a, a), np.append(b, c))[a]


def mean_by(labels: Int64s, values: AnyArray) -> Floats:
    """Return the mean of the values that share each label."""
    return np.bincount(labels, values) / np.bincount(labels).clip(1)


def one_of(numbers: Indices, chosen: Iterable[int]) -> Mask:
    """Find the small, non-negative numbers that are among these. np.isin is slow to start."""
    chosen = list(chosen)
    is_chosen = np.zeros(max(chosen, default=0) + 2, bool)
    is_chosen[chosen] = True
    return is_chosen.take(numbers, mode="clip")


def value_where(mask: Mask, value: int) -> Int64s:
    """Return the value where the mask is set, and 0 elsewhere."""
    return mask.astype(np.int64) * value


def _is_flat(matrix: Floats) -> bool:
    rows = matrix / (np.abs(matrix).max() or 1)
    return abs(np.linalg.det(rows)) < 1e-5 and bool(np.linalg.matrix_rank(matrix) < 3)


def transformed(points: Floats, matrix: Floats) -> Floats:
    if _is_flat(matrix[:3, :3]):  # scaled to nothing, as animations often begin
        return points + matrix[:3, 3]
    return np.einsum("ij,nj->ni", matrix[:3, :3], points) + matrix[:3, 3]


def digest_of(arrays: Iterable[AnyArray | None]) -> bytes:
    digest = hashlib.sha256()
    for array in arrays:
        if array is not None:
            digest.update(repr(array.shape).encode())
            digest.update(np.ascontiguousarray(array).tobytes())
    return digest.digest()


def box_of(points: Floats) -> Floats:
    """Return the lowest and the highest corner of the box round (n, 3) points."""
    columns = np.ascontiguousarray(points.T)
    return np.stack([columns.min(axis=1), columns.max(axis=1)]).astype(float)
