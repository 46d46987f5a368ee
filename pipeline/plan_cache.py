"""Tell which surfaces are copies of each other, so that one plan serves them all."""

import hashlib
from collections.abc import Hashable, Iterable

import numpy as np

from ..sorting.arrays import AnyArray, Floats, int_range
from ..sorting.measuring.views import ALL_ROUND, Views
from ..sorting.surface import Surface


def likeness(
    surface: Surface, views: Views, matrix: Floats, own_data: Iterable[AnyArray]
) -> Hashable:
    """Equal for copies that are only moved, turned or evenly scaled.

    `own_data` holds the points before `matrix` places them, and all else that the caller's plan
    depends on.
    """
    if views != ALL_ROUND or surface.poses is not None:
        return object()
    arrays = [*own_data, surface.triangles, surface.face, surface.two_sided, surface.slot]
    arrays += [known for known in (surface.layer, surface.face_alpha) if known is not None]
    if surface.call_order:
        arrays.append(surface.call_order.priority)
    if surface.alpha:
        count = len(surface.triangles)
        arrays.append(surface.alpha(int_range(count), np.tile([0.5, 0.3, 0.2], (count, 1))))
    stretch = matrix[:3, :3].T @ matrix[:3, :3]
    arrays.append((stretch / max(np.trace(stretch), 1e-300)).round(4) + 0.0)
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(repr(array.shape).encode())
        digest.update(np.ascontiguousarray(array).tobytes())
    return digest.digest()
