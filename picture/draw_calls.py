"""What a file format hands over to be drawn: draw calls in world space, with their materials."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from ..sorting.arrays import Floats, Int64s
from .materials import Material


@dataclass(frozen=True, eq=False, kw_only=True)
class DrawCall:
    """A draw call is triangles of one material, in the order in which they are stored."""

    points: Floats  # (vertices, 3) as the engine places them, with Z up
    triangles: Int64s  # counter-clockwise from the front
    material: Material  # with a row for each vertex
    normals: Floats | None = None  # (vertices, 3); None: it is shaded flat
    layer: Int64s | None = None  # (triangles,) the artist's
    node: int = 0  # equal for the calls of one object
    slot: int = 0  # of its material, in that object
    # Equal for calls that Babylon.js draws together as instances. None: it is drawn by itself.
    batch: Hashable = None
    box: Floats  # (2, 3) two opposite corners of the bounds that an engine keeps for it
    # The vertices round which three.js grows a sphere to sort it by. None: it goes by the box.
    sphere_points: Floats | None = None


def box_of(points: Floats) -> Floats:
    """Return the lowest and the highest corner of the box round (n, 3) points."""
    columns = np.ascontiguousarray(points.T)
    return np.stack([columns.min(axis=1), columns.max(axis=1)]).astype(float)
