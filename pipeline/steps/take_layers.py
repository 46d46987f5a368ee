"""Carry the artist's layers from Blender's scene into the file that was exported from it."""

from ...sorting.work import Work
from ..asset import Asset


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
