"""Check what callers pass to the public functions. Whatever is wrong raises SortError."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .arrays import AnyArray, Floats, Int64s, Mask, int_range
from .work import SortError

Polygons: TypeAlias = ArrayLike | Sequence[Sequence[int]]
_FARTHEST = 1e150  # beyond this, squares overflow


def _array(values: Any, kinds: str, rule: str) -> AnyArray:
    try:
        array = np.asarray(values)
    except (ValueError, TypeError, OverflowError):
        raise SortError(rule) from None
    if array.size and array.dtype.kind not in kinds:
        raise SortError(rule)
    return array


def checked_polygons(corners: Any) -> tuple[Int64s, Int64s]:
    """Return all the corners in a row, and how many each polygon has."""
    rule = "Corners must be whole numbers with the shape (polygons, 3 or more). Sizes may be mixed."
    if isinstance(corners, np.ndarray) and corners.ndim == 2:
        flat = corners.ravel()
        sizes = np.full(len(corners), corners.shape[1], np.int64)
    else:
        try:
            polygons = [list(polygon) for polygon in corners]
        except TypeError:
            raise SortError(rule) from None
        sizes = np.array([len(polygon) for polygon in polygons], np.int64)
        flat = _array([corner for polygon in polygons for corner in polygon], "iu", rule)
    if (sizes < 3).any() or flat.ndim != 1:
        raise SortError(rule)
    return _array(flat, "iu", rule).astype(np.int64), sizes


def checked_points(points: Any, indices: Int64s) -> Floats:
    rule = "Points must be numbers with the shape (vertices, 3)."
    positions = _array(points, "iuf", rule)
    positions = positions.astype(float) if positions.size else np.zeros((0, 3))
    if positions.ndim != 2 or positions.shape[1] != 3:
        raise SortError(rule)
    if indices.size and not 0 <= indices.min() <= indices.max() < len(positions):
        raise SortError("A corner names a vertex that does not exist. Count from 0.")
    if not (np.abs(positions[indices]) < _FARTHEST).all():
        raise SortError("Some coordinates are NaN or infinite. Remove those vertices.")
    return positions


def checked_faces(face: Any, polygons: int) -> Int64s:
    rule = "Face numbers must count up from 0, with one for each polygon."
    owner = int_range(polygons) if face is None else _array(face, "iuf", rule)
    if owner.shape != (polygons,) or (
        polygons and (owner[0] != 0 or not np.isin(np.diff(owner), (0, 1)).all())
    ):
        raise SortError(rule)
    return owner.astype(np.int64)


def checked_sides(two_sided: Any, faces: int) -> Mask:
    rule = "two_sided must be one truth value, or one for each face."
    sides = _array(two_sided, "biuf", rule)
    if sides.shape not in ((), (faces,)):
        raise SortError(rule)
    return np.broadcast_to(sides.astype(bool), (faces,))


def checked_vector(vector: Any, rule: str) -> tuple[float, float, float]:
    values = _array(vector, "iuf", rule)
    if values.shape != (3,) or not (np.abs(values.astype(float)) < _FARTHEST).all():
        raise SortError(rule)
    x, y, z = values.astype(float).tolist()
    return x, y, z


def checked_budget(faces: Any) -> int:
    is_number = isinstance(faces, Integral) or (
        isinstance(faces, Real) and np.isfinite(float(faces))
    )
    if not is_number or faces < 0:
        raise SortError("cut_budget must be a number of faces, 0 or more.")
    return int(faces)
