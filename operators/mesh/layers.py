"""The artist's layers: faces on a higher one are always drawn later."""

import bpy

from ...formats.model import FaceLayers
from ...sorting.arrays import Int64s
from . import bulk


def layers_of(mesh: bpy.types.Mesh) -> Int64s | None:
    """Return each face's layer, or None if all are 0."""
    attribute = mesh.attributes.get(bulk.LAYER)
    if not attribute or attribute.domain != "FACE" or attribute.data_type not in ("INT", "INT8"):
        return None
    layers = bulk.read_ints(mesh, bulk.LAYER, 0)
    return layers if layers.any() else None


def exported_layers(
    context: bpy.types.Context, objects: list[bpy.types.Object], applies: bool
) -> dict[str, FaceLayers]:
    """Return layers by the names of objects and of their meshes.

    `applies` says whether the export applies modifiers.
    """
    found = {}
    for obj in objects:
        if bulk.LAYER not in obj.data.attributes:
            continue
        mesh = obj.evaluated_get(context.evaluated_depsgraph_get()).data if applies else obj.data
        if (layers := layers_of(mesh)) is not None:
            slot = bulk.face_slots(mesh, len(obj.material_slots))
            found[obj.name] = FaceLayers(layers, slot, bulk.face_sizes(mesh) - 2)
            found.setdefault(obj.data.name, found[obj.name])
    return found
