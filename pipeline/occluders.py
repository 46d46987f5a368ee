"""Gather the opaque triangles that hide part of a surface."""

from collections.abc import Callable

import numpy as np

from ..formats.mesh_data import MeshData
from ..sorting.arrays import Floats, Mask
from ..sorting.work import SortError
from .options import Options


def gather_occluders(
    name: str, mesh: MeshData, opaque: Mask, options: Options, triangles_of: Callable[[str], Floats]
) -> Floats | None:
    """Return an object's own `opaque` faces, and the objects that its options name.

    `triangles_of` looks up an object. All triangles are (n, 3, 3) points in world space.
    """
    found = [mesh.world_triangles(opaque)] if opaque.any() else []
    found += [triangles_of(other) for other in options.occluders if other != name]
    return np.concatenate(found) if sum(map(len, found)) else None


def unknown_occluder(name: str) -> SortError:
    return SortError(f"The occluder '{name}' is not a mesh object in the scene. Check the name.")
