"""Put a draw call's vertices into the world, whatever format they came from."""

import numpy as np

from ..sorting.arrays import Floats, cross_rows, unit
from ..sorting.work import SortError

_FARTHEST = 1e100  # beyond this, squares overflow


def in_world(
    points: Floats, normals: Floats | None, matrices: Floats
) -> tuple[Floats, Floats | None]:
    """Return (instances, vertices, 3) points and normals. Each instance has a (4, 4) matrix."""
    with np.errstate(all="ignore"):
        points = _turned(points, matrices[:, :3, :3]) + matrices[:, None, :3, 3]
        if not (np.abs(points) < _FARTHEST).all():
            raise SortError("Its vertices or its transform hold NaN or infinite values.")
        if normals is None:
            return points, None
        # Cofactors turn normals as the inverse transpose does, also where there is no inverse.
        rows = matrices[:, :3, :3] / np.abs(matrices[:, :3, :3]).max(axis=(1, 2), keepdims=True)
        cofactors = cross_rows(rows[:, [1, 2, 0]], rows[:, [2, 0, 1]])
        cofactors[(rows[:, 0] * cofactors[:, 0]).sum(axis=1) < 0] *= -1
        normals = unit(_turned(normals, cofactors))
        normals[~np.isfinite(normals)] = 0
        return points, normals


def _turned(vectors: Floats, matrices: Floats) -> Floats:
    columns = np.ascontiguousarray(vectors.T)
    return np.einsum("kij,jn->kin", matrices, columns).transpose(0, 2, 1)
