"""Read the objects that hide others, before any step has changed them."""

import numpy as np

from ...formats.mesh_node import MeshNode
from ...formats.model import Model
from ...sorting.arrays import Floats
from ...sorting.work import Work
from ..asset import Asset
from ..choosing import find
from ..preparation import unknown_occluder
from ..report.outcome import prefix_errors


def read_occluders(asset: Asset) -> Work[None]:
    nodes = [record.node for record in asset.records.values()]
    options = [record.options for record in asset.chosen if record.options.uses_real_alpha]
    for name in dict.fromkeys(name for own in options for name in own.occluders):
        if found := find(nodes, name):
            parts = [_triangles(asset.model, nodes[k]) for k in found if nodes[k].used_slots]
            asset.occluders[name] = np.concatenate([np.zeros((0, 3, 3)), *parts])
        elif asset.scene and name in asset.scene.occluders:
            asset.occluders[name] = asset.scene.occluders[name]
        else:
            raise unknown_occluder(name)
        yield 0.0


def _triangles(model: Model, node: MeshNode) -> Floats:
    with prefix_errors(node.name):
        mesh = model.mesh_data(node)
        return mesh.world_triangles(np.ones(len(mesh.slot), bool))
