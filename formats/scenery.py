"""All that a viewer draws of a model, whatever its format."""

from collections.abc import Callable

from ..picture.draw_calls import DrawCall
from ..picture.scene import Scenery
from ..sorting.work import Item, SortError, Work
from .mesh_node import MeshNode

# The views are shared among this many frames of a model's animations.
MOST_POSES = 4


def few_poses(poses: list[Item]) -> list[Item]:
    count = min(len(poses), MOST_POSES)
    return [poses[(2 * k + 1) * len(poses) // (2 * count)] for k in range(count)]


def read_scenery(
    nodes: list[MeshNode], poses: int, read: Callable[[MeshNode], list[list[DrawCall]]]
) -> Work[Scenery]:
    """Gather what `read` returns for each node, by pose.

    A node that cannot be read is left out, as it may be one that the sort has no need of.
    """
    scenery = Scenery(poses=[[] for _ in range(poses)])
    for node in nodes:
        try:
            for calls, own in zip(scenery.poses, read(node), strict=True):
                calls += own
        except SortError as error:
            scenery.doubts.append(f"'{node.name}' is left out of the picture. {error}")
        yield 0.0
    return scenery
