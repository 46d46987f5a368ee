"""Warnings, each with its remedy, about whatever would undo a sort or spoil its result."""

import bpy
import numpy as np

from ...sorting.patching.model import normal_map_warning
from ..materials.blending import Blending, blending_of, has_normal_map
from ..materials.slots import materials_of
from ..mesh import bulk, stored

# Modifiers that only move vertices or change their data, or that were seen to keep the order.
KEEP_ORDER = {
    "ARMATURE", "CAST", "CLOTH", "COLLISION", "CORRECTIVE_SMOOTH", "CURVE", "DATA_TRANSFER",
    "DISPLACE", "DYNAMIC_PAINT", "EDGE_SPLIT", "LAPLACIANSMOOTH", "LATTICE", "MULTIRES",
    "NORMAL_EDIT", "PARTICLE_SYSTEM", "SHRINKWRAP", "SIMPLE_DEFORM", "SMOOTH", "SOFT_BODY",
    "SUBSURF", "SURFACE", "UV_PROJECT", "UV_WARP", "VERTEX_WEIGHT_EDIT", "VERTEX_WEIGHT_MIX",
    "VERTEX_WEIGHT_PROXIMITY", "WARP", "WAVE", "WEIGHTED_NORMAL",
}  # fmt: skip
# Modifiers that hold data for a fixed list of vertices, and so know nothing of added ones.
BOUND_TO_VERTICES = {
    "HOOK", "LAPLACIANDEFORM", "MESH_CACHE", "MESH_DEFORM", "MESH_SEQUENCE_CACHE", "SURFACE_DEFORM",
}  # fmt: skip
PREVIEW_MODIFIER = "Transparency Sort: Before"


def all_threats(obj: bpy.types.Object, mesh: bpy.types.Mesh, scene: bpy.types.Scene) -> list[str]:
    """For an object in the artist's scene. `mesh` is the object's, as it stands."""
    if not stored.is_sorted(mesh):
        return opaque_in_gltf(obj, mesh)
    twinned = _slots_with(obj, mesh, stored.TWIN)
    warnings = _modifier_threats(obj, mesh)
    if stored.read_record(obj.data).geometry != bulk.geometry_fingerprint(mesh):
        warnings.append("It was edited after the sort. Sort it again.")
    for material in twinned:
        if material is None:
            warnings.append(
                "Some faces have no material, so their back sides flicker. Give them one and "
                "sort again."
            )
        elif not material.use_backface_culling:
            warnings.append(
                f"Backface culling is off in '{material.name}', so its faces are drawn twice. "
                "Sort again."
            )
    if twinned and scene.render.engine == "CYCLES":
        warnings.append(
            "Cycles ignores backface culling and renders the added back sides too. "
            "Restore before rendering, and use Export Sorted for the engine."
        )
    return warnings + opaque_in_gltf(obj, mesh) + normal_map_threats(obj, mesh)


def normal_map_threats(obj: bpy.types.Object, mesh: bpy.types.Mesh) -> list[str]:
    return [
        normal_map_warning(material.name)
        for material in _slots_with(obj, mesh, stored.TWIN)
        if material and has_normal_map(material)
    ]


def opaque_in_gltf(obj: bpy.types.Object, mesh: bpy.types.Mesh) -> list[str]:
    materials = materials_of(obj)
    used = {materials[slot]: None for slot in np.unique(bulk.face_slots(mesh, len(materials)))}
    return [
        opaque_warning(material.name)
        for material in used
        if material and blending_of(material) == Blending.BLENDED_IN_BLENDER_ONLY
    ]


def opaque_warning(material: str) -> str:
    return (
        f"glTF will write '{material}' as opaque. Put its transparency into the Alpha of a "
        "Principled BSDF."
    )


def _slots_with(
    obj: bpy.types.Object, mesh: bpy.types.Mesh, role: int
) -> list[bpy.types.Material | None]:
    materials = materials_of(obj)
    slot = bulk.face_slots(mesh, len(materials))
    chosen = (bulk.read_ints(mesh, stored.ROLE, len(slot)) & role) > 0
    return list({materials[index]: None for index in np.unique(slot[chosen])})


def _modifier_threats(obj: bpy.types.Object, mesh: bpy.types.Mesh) -> list[str]:
    warnings = []
    for modifier in obj.modifiers:
        harmless = (
            modifier.type in KEEP_ORDER
            or modifier.name == PREVIEW_MODIFIER
            or _only_shades(modifier)
        )
        if harmless or not (modifier.show_viewport or modifier.show_render):
            continue
        if modifier.type in BOUND_TO_VERTICES:
            if bulk.read_ints(mesh, stored.ADDED, 0).any():
                warnings.append(
                    f"Modifier '{modifier.name}' does not know the vertices that the sort added. "
                    "Bind it again, or Restore and use Export Sorted."
                )
        elif modifier.type == "TRIANGULATE":
            if bulk.triangle_count(mesh) != len(mesh.polygons):
                warnings.append(
                    f"Modifier '{modifier.name}' breaks the order. Sort with Triangulate on, or "
                    "use Export Sorted."
                )
        else:
            warnings.append(
                f"Modifier '{modifier.name}' makes faces that are not sorted. Apply it first, or "
                "use Export Sorted."
            )
    return warnings


def _only_shades(modifier: bpy.types.Modifier) -> bool:
    """Shade Auto Smooth is a node group, but it changes no face."""
    return modifier.type == "NODES" and getattr(modifier.node_group, "name", "").startswith(
        "Smooth by Angle"
    )


def gltf_setting_threats(draco: bool, above_level_0: bool, gltfpack: bool) -> list[str]:
    warnings = []
    if draco and above_level_0:
        warnings.append(
            "Draco compression scrambles the sorted order. Turn it off, or set its level to 0."
        )
    if gltfpack:
        warnings.append(
            "gltfpack scrambles the sorted order. Turn it off, or sort its output instead."
        )
    return warnings
