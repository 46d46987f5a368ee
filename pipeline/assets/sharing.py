"""Find the objects of a file that can share one order, or one plan."""

from collections import Counter
from collections.abc import Callable, Hashable

import numpy as np

from ...formats.meshes import MeshData, MeshNode
from ...sorting.arrays import unit
from ...sorting.measuring.views import Eye
from ...sorting.surface import Surface
from ...sorting.work import Result, Work
from ..options import Options
from ..preparation import plan_cache_key
from ..processes.mesh_tasks import MeshTask
from .asset import Asset
from .records import ObjectRecord


def groups_sharing_an_order(asset: Asset, records: list[ObjectRecord]) -> list[list[ObjectRecord]]:
    """Group the objects that share a mesh, unless it is seen differently at their places."""
    users = Counter(record.node.mesh for record in records)
    groups: dict[Hashable, list[ObjectRecord]] = {}
    for record in records:
        node = record.node
        sides = tuple((material.blends, material.two_sided) for material in node.materials)
        place = _place_key(node, record.options, asset.eye) if users[node.mesh] > 1 else ()
        groups.setdefault((node.mesh, sides, place), []).append(record)
    return list(groups.values())


def _place_key(node: MeshNode, options: Options, camera: Eye | None) -> Hashable:
    """Return a key for all that the order depends on in the node's surroundings."""
    if options.occluders and options.uses_real_alpha:
        return node.matrix.tobytes()
    if not options.depends_on_place or not np.isfinite(node.matrix).all():
        return ()
    eye = options.chosen_eye(camera)
    if not options.depends_on_eye or eye is None:
        eye = Eye((0, 0, 1), orthographic=True)
    local = np.linalg.pinv(node.matrix) @ np.array([*eye.vector, not eye.orthographic], float)
    return tuple(unit(local).round(5).tolist())


def task_for(
    asset: Asset,
    record: ObjectRecord,
    mesh: MeshData,
    surface: Surface,
    begin: Callable[[], Work[Result]],
) -> MeshTask[Result]:
    """Wrap work on an object's surface as a task, whose result its copies can share."""
    model = asset.model
    node = record.node
    moves = node.instances is not None or next(model.morphs(node), None) is not None
    own_space = None
    if record.options["view_orders"]:
        own_space = (np.linalg.pinv(node.matrix) @ model.own_space(node)).round(4) + 0.0
    key = plan_cache_key(mesh, surface, record.options, moves, [own_space])
    return MeshTask(node.name, begin, (key, node.materials), len(surface.triangles))
