"""Tell which surfaces are copies of each other, so that one plan serves them all."""

import hashlib
from collections.abc import Hashable, Iterable

import numpy as np

from ..formats.mesh_data import MeshData
from ..sorting.arrays import AnyArray, int_range
from ..sorting.surface import Surface
from .options import Options


def plan_cache_key(
    mesh: MeshData, surface: Surface, options: Options, moves: bool, more: Iterable[AnyArray | None]
) -> Hashable:
    """Return a key that is equal for copies which are only moved, turned or evenly scaled.

    `moves` says that it has morph targets or instances. `more` holds all else that the caller's
    plan depends on.
    """
    is_posed = moves or surface.poses is not None
    if is_posed or options.occluders or options.cuts or options.depends_on_place:
        return object()
    arrays = [mesh.points, mesh.triangles, mesh.slot, mesh.centres, *more]
    arrays += surface.triangles, surface.face, surface.two_sided, surface.slot
    arrays += surface.layer, surface.face_alpha
    if surface.call_order:
        arrays.append(surface.call_order.priority)
    if surface.alpha:
        count = len(surface.triangles)
        arrays.append(surface.alpha(int_range(count), np.tile([0.5, 0.3, 0.2], (count, 1))))
    stretch = mesh.matrix[:3, :3].T @ mesh.matrix[:3, :3]
    arrays.append((stretch / max(np.trace(stretch), 1e-300)).round(4) + 0.0)
    return digest_of(arrays), options


def digest_of(arrays: Iterable[AnyArray | None]) -> bytes:
    digest = hashlib.sha256()
    for array in arrays:
        if array is not None:
            digest.update(repr(array.shape).encode())
            digest.update(np.ascontiguousarray(array).tobytes())
    return digest.digest()
