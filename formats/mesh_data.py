"""A mesh as plain arrays, whether it came from a file or from Blender."""

from dataclasses import dataclass

import numpy as np

from ..sorting.arrays import Floats, Int64s, Mask, transformed
from ..sorting.work import SortError

# Beyond these, squares of coordinates overflow.
_LARGEST_IN_MATRIX, _LARGEST_COORDINATE = 1e100, 1e25


@dataclass(frozen=True, eq=False, kw_only=True)
class MeshData:
    """These are the triangles of one object's mesh, in the order in which they are stored."""

    points: Floats  # (vertices, 3) in the default pose
    triangles: Int64s  # (triangles, 3)
    corners: Int64s  # (triangles, 3) the rows that each has in data such as UVs
    face: Int64s  # (triangles,) ascending
    slot: Int64s  # (faces,)
    matrix: Floats  # (4, 4) from the points to the world
    mirrored: bool  # engines turn its winding round
    # (slots, 3) what an engine that sorts draw calls by distance goes by; None if it is one mesh
    centres: Floats | None = None
    layer: Int64s | None = None  # (faces,) the artist's
    two_sided: Mask | None = None  # (faces,) these show their backs, whatever their material
    bent: Mask | None = None  # (faces,) reversing these would give them other triangles

    @property
    def has_layers(self) -> bool:
        return self.layer is not None and bool(self.layer.any())

    def outward(self, per_corner: Int64s) -> Int64s:
        """Put (triangles, 3) values in the winding that shows in the world."""
        return per_corner[:, ::-1] if self.mirrored else per_corner

    def world_triangles(self, faces: Mask) -> Floats:
        """Return the triangles of these faces as (n, 3, 3) points in world space."""
        return to_world(self.points, self.matrix)[self.outward(self.triangles[faces[self.face]])]


def to_world(points: Floats, matrix: Floats) -> Floats:
    """Transform (n, 3) points, and refuse values that no later step could work with."""
    if not (np.abs(matrix) < _LARGEST_IN_MATRIX).all():
        raise SortError("Its transform holds NaN or infinite values. Clear the transform.")
    # Blender's single precision has no finite value that is too large.
    limit = np.inf if points.dtype == np.float32 else _LARGEST_COORDINATE
    if not (usable := np.abs(points) < limit).all():
        raise SortError(
            f"{np.count_nonzero(~usable.all(axis=1)):,} of its vertices have NaN or infinite "
            "coordinates. Delete or move them."
        )
    return transformed(points.astype(float, copy=False), matrix)
