"""Read the artist's layers and the occluders, before any remedy has changed the model."""

import numpy as np

from ...formats.meshes import MeshNode
from ...formats.model import Model
from ...sorting.arrays import Floats
from ...sorting.work import Work
from ..assets.asset import Asset
from ..assets.choosing import find
from ..preparation import unknown_occluder
from ..report.wording import prefix_errors


def take_layers(asset: Asset) -> Work[None]:
    if not (asset.scene and asset.scene.layers):
        return
    layers = asset.scene.layers
    by_mesh = {r.node.mesh: r.node for r in asset.records.values() if r.node.used_slots}
    for node in by_mesh.values():
        own = next((layers[n] for n in (node.name, *node.other_names) if n in layers), None)
        if own and not asset.model.set_layers(node, own):
            asset.outcome.warnings.append(
                f"'{node.name}': The exporter has changed its faces, so its layers were not "
                "kept. Leave modifiers applied, and the exporter's triangulation off."
            )
        yield 0.0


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
