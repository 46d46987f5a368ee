"""Read all that a viewer draws of a model, in which poses and where, whatever its format."""

from collections.abc import Callable

import numpy as np

from ..picture.scene import DrawCall, Scenery
from ..sorting.arrays import Floats, cross_rows, unit
from ..sorting.work import Item, SortError, Work
from .meshes import MeshNode

# The views are shared among this many frames of a model's animations.
MOST_POSES = 4
_FARTHEST = 1e100  # beyond this, squares overflow
FRAMES = 24


def few_poses(poses: list[Item]) -> list[Item]:
    count = min(len(poses), MOST_POSES)
    return [poses[(2 * k + 1) * len(poses) // (2 * count)] for k in range(count)]


def read_scenery(
    nodes: list[MeshNode], poses: int, read: Callable[[MeshNode], list[list[DrawCall]]]
) -> Work[Scenery]:
    """Leave out a node that cannot be read, as it may be one that the sort has no need of."""
    scenery = Scenery(poses=[[] for _ in range(poses)])
    for node in nodes:
        try:
            for calls, own in zip(scenery.poses, read(node), strict=True):
                calls += own
        except SortError as error:
            scenery.doubts.append(f"'{node.name}' is left out of the picture. {error}")
        yield 0.0
    return scenery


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


def sampled_times(clips: list[tuple[float, float]]) -> list[tuple[int, float]]:
    """Pick about FRAMES moments in clips with these starts and ends, each as a clip and a time."""
    each = -(-FRAMES // max(len(clips), 1))
    step = max(len(clips) // (2 * FRAMES), 1)
    return [
        (number, start + (end - start) * (k + 0.5) / each)
        for number, (start, end) in list(enumerate(clips))[::step]
        for k in range(each if end > start else 1)
    ]
