"""Show an object as an engine blends it, after the sort or before it.

After changes only how materials are shown, which no exporter writes. Its record lives in the file's
data, so undo and crash recovery cannot separate the two. Before needs another mesh, which any
exporter would take; so does an engine that sorts a mesh's materials by distance. That substitute is
in place only while a viewport is being looked at, or a render runs.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any

import bmesh
import bpy
import numpy as np
from mathutils import Matrix

from ...engines import Target
from ...sorting.arrays import Floats
from ...sorting.draw_call_order import box_centres
from ..materials import culled_copies, slots
from ..materials.blending import Blending, blending_of
from ..materials.culling import materials_on
from ..materials.slots import materials_of
from ..mesh import bulk, stored
from ..mesh.editing import bmesh_of, preserving
from .dependents import PREVIEW_MODIFIER
from .unsort import unsort

OFF, BEFORE, AFTER = "OFF", "BEFORE", "AFTER"
_SETTINGS = stored.KEY + "_preview"  # on the record: each material, and what it was set to
_TEMPORARY = stored.KEY + "_temporary"  # on data that exists only for the preview
_RECORD = ".Transparency Sort: Preview"  # a node group, as exporters write none

_shading_before: dict[int, str] = {}  # by the address of a viewport


class _Substitute:
    wanted_for: int | None = None  # an object's session id
    state = BEFORE
    by_distance = False
    rendering = False


def blended_materials(obj: bpy.types.Object) -> list[bpy.types.Material]:
    return [m for m in materials_on([obj]) if blending_of(m) in Blending.SORTED and not m.library]


def _changed_materials() -> list[Any]:
    records = [tree for tree in bpy.data.node_groups if _SETTINGS in tree]
    return [entry for tree in records for entry in tree[_SETTINGS] if entry.get("material")]


def state_of(obj: bpy.types.Object | None) -> str:
    if obj and obj.session_uid == _Substitute.wanted_for:
        return _Substitute.state
    changed = {entry["material"] for entry in _changed_materials()}
    return AFTER if obj and changed & materials_on([obj]) else OFF


def show(obj: bpy.types.Object, state: str, engine: Target | None = None) -> None:
    """Switch to BEFORE or AFTER, for this object alone. A substitute is not yet put in."""
    _clear_data()
    materials = blended_materials(obj)
    record = bpy.data.node_groups.new(_RECORD, "GeometryNodeTree")
    record[_TEMPORARY] = stored.FORMAT
    record.use_fake_user = True
    record[_SETTINGS] = [
        {"material": m, "method": m.surface_render_method, "overlap": m.use_transparency_overlap}
        for m in materials
    ]
    for material in materials:
        _blend_in_face_order(material)
    by_distance = bool(engine and engine.sorts_calls and len(materials) > 1)
    if by_distance or (state == BEFORE and stored.is_sorted(obj.data)):
        _Substitute.wanted_for = obj.session_uid
        _Substitute.state, _Substitute.by_distance = state, by_distance


def wants_substitute(obj: bpy.types.Object | None) -> bool:
    return bool(obj and obj.session_uid == _Substitute.wanted_for)


def put_in_substitute() -> bool:
    """Show the substitute, and say whether one is wanted. The caller must see that it ends."""
    if not _Substitute.wanted_for:
        return False
    for obj in bpy.data.objects:
        if obj.session_uid == _Substitute.wanted_for:
            if PREVIEW_MODIFIER not in obj.modifiers:
                _substitute(obj)
            return True
    return False


def drop_substitute() -> None:
    if _Substitute.wanted_for and not _Substitute.rendering:
        _Substitute.wanted_for = None
        _remove_substitute()
        if _Substitute.by_distance:  # what is left would show the slots in their order
            end()


def begin_render() -> None:
    """Show the substitute in a script's render.

    One that is started by hand has dropped it already.
    """
    if threading.current_thread() is threading.main_thread():
        _Substitute.rendering = put_in_substitute()


def end_render() -> None:
    if _Substitute.rendering:
        _Substitute.rendering = False
        _remove_substitute()


def show_materials_in(space: bpy.types.SpaceView3D) -> None:
    if space.shading.type in ("SOLID", "WIREFRAME"):
        _shading_before[space.as_pointer()] = space.shading.type
        space.shading.type = "MATERIAL"


def end() -> None:
    _clear_data()
    areas = [area for screen in bpy.data.screens for area in screen.areas]
    for space in chain.from_iterable(area.spaces for area in areas):
        if space.type == "VIEW_3D" and space.shading.type == "MATERIAL":
            space.shading.type = _shading_before.get(space.as_pointer(), "MATERIAL")
    _shading_before.clear()


@contextmanager
def paused(context: bpy.types.Context) -> Iterator[None]:
    """Keep the preview's changes out of an operation, and show its result afterwards."""
    obj = context.view_layer.objects.active
    was_on = state_of(obj) != OFF and not (wants_substitute(obj) and _Substitute.by_distance)
    _clear_data()
    try:
        yield
    finally:
        if was_on:
            show(obj, AFTER)


def _blend_in_face_order(material: bpy.types.Material) -> None:
    material.surface_render_method = "BLENDED"
    material.use_transparency_overlap = True


def _substitute(obj: bpy.types.Object) -> None:
    """Swap in a copy with a modifier, so that nothing editable is temporary."""
    if obj.mode == "EDIT":
        obj.update_from_editmode()
    mesh = obj.data.copy()
    mesh[_TEMPORARY] = stored.FORMAT
    for index, material in enumerate(materials_of(obj)[: len(mesh.materials)]):
        mesh.materials[index] = material
    if _Substitute.state == BEFORE and stored.is_sorted(mesh):
        _unsort(obj, mesh)
    parts: list[tuple[bpy.types.Mesh, Floats]]
    parts = _by_slot(mesh) if _Substitute.by_distance else [(mesh, np.zeros(3))]
    modifier = obj.modifiers.new(PREVIEW_MODIFIER, "NODES")
    modifier.node_group = _showing(parts)
    modifier.show_in_editmode = False
    if not any(other.type == "MULTIRES" for other in obj.modifiers):
        obj.modifiers.move(obj.modifiers.find(modifier.name), 0)


def _unsort(obj: bpy.types.Object, mesh: bpy.types.Mesh) -> None:
    kept, old_slot = slots.old_layout(obj.data, stored.read_record(obj.data))
    unsort(mesh, bool(obj.vertex_groups))
    for index, material in enumerate(mesh.materials):
        if material and culled_copies.culled_by_us(material):
            mesh.materials[index] = material = material.copy()
            material[_TEMPORARY] = stored.FORMAT
            culled_copies.uncull(material)
    slots.rearrange(mesh, kept, old_slot[bulk.face_slots(mesh, len(old_slot))])


def _by_slot(mesh: bpy.types.Mesh) -> list[tuple[bpy.types.Mesh, Floats]]:
    """Return a mesh for each centre that slots have, moved to its origin.

    EEVEE sorts objects by those.
    """
    slot = bulk.face_slots(mesh, len(mesh.materials))
    (corners, face) = bulk.triangle_corners(mesh)
    triangles = bulk.corner_vertices(mesh)[corners]
    centres = box_centres(bulk.rest_positions(mesh), triangles, slot[face], len(mesh.materials))
    parts = []
    for centre in np.unique(centres[slot], axis=0):
        part = mesh.copy()
        with preserving(part), bmesh_of(part) as edited:
            faces = edited.faces[:]
            others = np.flatnonzero((centres[slot] != centre).any(axis=1)).tolist()
            bmesh.ops.delete(edited, geom=[faces[index] for index in others], context="FACES")
        part.transform(Matrix.Translation(-centre), shape_keys=True)
        parts.append((part, centre))
    return parts


def _showing(parts: list[tuple[bpy.types.Mesh, Floats]]) -> bpy.types.NodeTree:
    """Make a node group that outputs these meshes, each at its centre."""
    tree = bpy.data.node_groups.new(PREVIEW_MODIFIER, "GeometryNodeTree")
    tree[_TEMPORARY] = stored.FORMAT
    tree.interface.new_socket("Geometry", in_out="OUTPUT", socket_type="NodeSocketGeometry")
    together, output = map(tree.nodes.new, ("GeometryNodeJoinGeometry", "NodeGroupOutput"))
    tree.links.new(together.outputs[0], output.inputs[0])
    for mesh, centre in parts:
        source = bpy.data.objects.new(PREVIEW_MODIFIER, mesh)
        source[_TEMPORARY] = stored.FORMAT
        reader, mover = map(tree.nodes.new, ("GeometryNodeObjectInfo", "GeometryNodeTransform"))
        reader.inputs["Object"].default_value = source
        reader.inputs["As Instance"].default_value = len(parts) > 1
        mover.inputs["Translation"].default_value = centre
        tree.links.new(reader.outputs["Geometry"], mover.inputs["Geometry"])
        tree.links.new(mover.outputs[0], together.inputs[0])
    return tree


def _remove_substitute() -> None:
    for obj in bpy.data.objects:
        if modifier := obj.modifiers.get(PREVIEW_MODIFIER):
            obj.modifiers.remove(modifier)
    for data in bpy.data.node_groups, bpy.data.objects, bpy.data.meshes, bpy.data.materials:
        for block in [block for block in data if _TEMPORARY in block and _SETTINGS not in block]:
            data.remove(block)


def _clear_data() -> None:
    _Substitute.wanted_for = None
    entries = [(entry["material"], entry) for entry in _changed_materials()]
    # Format 1 kept the same two values on the material itself.
    entries += [(m, m[_SETTINGS]) for m in bpy.data.materials if _SETTINGS in m]
    for material, settings in entries:
        material.surface_render_method = settings["method"]
        material.use_transparency_overlap = bool(settings["overlap"])
    for block in (*bpy.data.materials, *bpy.data.node_groups):
        block.pop(_SETTINGS, None)
    _remove_substitute()
