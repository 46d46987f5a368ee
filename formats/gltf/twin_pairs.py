"""Find the pairs of a face and its twin, each of which one double-sided face can draw."""

import numpy as np

from ...sorting.arrays import Int64s, sum_by
from .primitives import Geometry
from .vertices import DIRECTIONS

_ROUNDING = 0.05  # of a sum of quantized normals


def one_of_each_pair(geometry: Geometry) -> Int64s | None:
    """Return half of the triangles, or None unless the other half are just their back sides."""
    rows = np.hstack(
        [
            np.ascontiguousarray(stream.values).view(np.uint8)
            for (_, name), stream in geometry.streams.items()
            if name not in DIRECTIONS
        ]
    )
    _, vertex = np.unique(rows.view(f"V{rows.shape[1]}").ravel(), return_inverse=True)
    corners = vertex[geometry.triangles]
    _, pair = np.unique(np.sort(corners, axis=1), axis=0, return_inverse=True)
    pair = pair.ravel()
    a, b, c = corners.T
    winding = np.sign(b - a) * np.sign(c - b) * np.sign(c - a)  # 0 if two corners are one
    sums = [sum_by(pair, winding, len(pair))]
    if normals := geometry.streams.get((0, "NORMAL")):
        sums.append(sum_by(pair, normals.floats()[geometry.triangles].sum(axis=1), len(pair)))
    if all((np.abs(own) < _ROUNDING).all() for own in sums) and winding.any():
        return geometry.triangles[winding > 0]
    return None
