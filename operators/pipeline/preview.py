"""Show an object as an engine blends it, after the sort or before it.

The state lives in the data that it changes, so undo and crash recovery cannot separate the two.
It ends before a file is saved.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import bpy

from ..materials import culled_copies, slots
from ..materials.blending import Blending, blending_of
from ..materials.culling import materials_on
from ..materials.slots import materials_of
from ..mesh import bulk, stored
from ..mesh.unsort import unsort
from .scene_warnings import PREVIEW_MODIFIER

OFF, BEFORE, AFTER = "OFF", "BEFORE", "AFTER"
_SETTINGS = stored.KEY + "_preview"  # on a material: what it was set to
_TEMPORARY = stored.KEY + "_temporary"  # on data that exists only to show the unsorted mesh

_shading_before: dict[int, str] = {}  # by the address of a viewport


def blended_materials(obj: bpy.types.Object) -> list[bpy.types.Material]:
    return [m for m in materials_on([obj]) if blending_of(m) in Blending.SORTED and not m.library]


def state_of(obj: bpy.types.Object | None) -> str:
    if obj and PREVIEW_MODIFIER in obj.modifiers:
        return BEFORE
    return AFTER if obj and any(_SETTINGS in material for material in materials_on([obj])) else OFF


def show(obj: bpy.types.Object, state: str) -> None:
    """Switch to BEFORE or AFTER, for this object alone."""
    _clear_data()
    for material in blended_materials(obj):
        material[_SETTINGS] = {
            "format": stored.FORMAT,
            "method": material.surface_render_method,
            "overlap": material.use_transparency_overlap,
        }
        _blend_in_face_order(material)
    if state == BEFORE and stored.is_sorted(obj.data):
        _substitute_unsorted(obj)


def show_materials_in(space: bpy.types.SpaceView3D) -> None:
    if space.shading.type in ("SOLID", "WIREFRAME"):
        _shading_before[space.as_pointer()] = space.shading.type
        space.shading.type = "MATERIAL"


def end() -> None:
    """Put back all that the preview changed."""
    _clear_data()
    for space in (
        space for screen in bpy.data.screens for area in screen.areas for space in area.spaces
    ):
        if space.type == "VIEW_3D" and space.shading.type == "MATERIAL":
            space.shading.type = _shading_before.get(space.as_pointer(), "MATERIAL")
    _shading_before.clear()


@contextmanager
def paused(context: bpy.types.Context) -> Iterator[None]:
    """Keep the preview's changes out of an operation, and show its result afterwards."""
    obj = context.view_layer.objects.active
    was_on = state_of(obj) != OFF
    _clear_data()
    try:
        yield
    finally:
        if was_on:
            show(obj, AFTER)


def _blend_in_face_order(material: bpy.types.Material) -> None:
    material.surface_render_method, material.use_transparency_overlap = "BLENDED", True


def _substitute_unsorted(obj: bpy.types.Object) -> None:
    """Swap in an unsorted copy with a modifier, so that nothing editable is temporary."""
    if obj.mode == "EDIT":
        obj.update_from_editmode()
    kept, old_slot = slots.old_layout(obj.data, stored.read_record(obj.data))
    mesh, materials = obj.data.copy(), materials_of(obj)
    source = bpy.data.objects.new(PREVIEW_MODIFIER, mesh)
    tree = bpy.data.node_groups.new(PREVIEW_MODIFIER, "GeometryNodeTree")
    mesh[_TEMPORARY] = source[_TEMPORARY] = tree[_TEMPORARY] = stored.FORMAT
    unsort(mesh)
    for index, material in enumerate(materials[: len(mesh.materials)]):
        if material and culled_copies.culled_by_us(material):
            material = material.copy()
            material[_TEMPORARY] = stored.FORMAT
            culled_copies.uncull(material)
        mesh.materials[index] = material
    slots.rearrange(mesh, kept, old_slot[bulk.face_slots(mesh, len(old_slot))])

    tree.interface.new_socket("Geometry", in_out="OUTPUT", socket_type="NodeSocketGeometry")
    reader, output = tree.nodes.new("GeometryNodeObjectInfo"), tree.nodes.new("NodeGroupOutput")
    reader.inputs["Object"].default_value = source
    tree.links.new(reader.outputs["Geometry"], output.inputs[0])
    modifier = obj.modifiers.new(PREVIEW_MODIFIER, "NODES")
    modifier.node_group, modifier.show_in_editmode = tree, False
    if not any(other.type == "MULTIRES" for other in obj.modifiers):
        obj.modifiers.move(obj.modifiers.find(modifier.name), 0)


def _clear_data() -> None:
    for obj in bpy.data.objects:
        if modifier := obj.modifiers.get(PREVIEW_MODIFIER):
            obj.modifiers.remove(modifier)
    for data in bpy.data.node_groups, bpy.data.objects, bpy.data.meshes, bpy.data.materials:
        for block in [block for block in data if _TEMPORARY in block]:
            data.remove(block)
    for material in bpy.data.materials:
        if settings := material.get(_SETTINGS):
            material.surface_render_method = settings["method"]
            material.use_transparency_overlap = bool(settings["overlap"])
            del material[_SETTINGS]
