"""Read an object's mesh into the arrays that the sorting package works on."""

from dataclasses import dataclass, replace

import bpy
import numpy as np

from ...pipeline.engines import ENGINES, Engine
from ...sorting.arrays import Floats, Int64s, Mask, compact, run_heads, running_count, transformed
from ...sorting.draw_call_order import DrawCallOrder, box_centres
from ...sorting.surface import Surface, check_size, per_side
from ...sorting.work import SortError
from ..materials.slots import blended_slots, materials_of
from ..mesh import bulk, stored
from ..mesh.layers import layers_of
from ..twins.adding import face_keys


@dataclass(frozen=True, eq=False)
class SurfaceMapping:
    """A surface, and how it maps back to the mesh."""

    surface: Surface
    face: Int64s  # per face of the surface: the mesh's face
    triangle: Int64s  # per triangle of the surface, and then per bystander: the mesh's triangle
    corners: Int64s  # per triangle of the surface: the mesh's three corners


def world_points(obj: bpy.types.Object, mesh: bpy.types.Mesh) -> Floats:
    matrix, points = np.array(obj.matrix_world, float), bulk.rest_positions(mesh).astype(float)
    if not np.isfinite(points).all():
        count = np.count_nonzero(~np.isfinite(points).all(axis=1))
        raise SortError(
            f"{count:,} of its vertices have NaN or infinite coordinates. Delete or move them."
        )
    if not np.isfinite(matrix).all():
        raise SortError("Its transform holds NaN or infinite values. Clear the transform.")
    return transformed(points, matrix)


def outward(obj: bpy.types.Object, corners: Int64s) -> Int64s:
    """A mirroring transform reverses the winding, which Blender and the engines make up for."""
    return corners[:, ::-1] if np.linalg.det(np.array(obj.matrix_world, float)) < 0 else corners


def read_surface(
    obj: bpy.types.Object,
    mesh: bpy.types.Mesh,
    slot: Int64s,
    chosen: Mask,
    two_sided: Mask,
    engine: Engine,
    triangulate: bool = False,
) -> SurfaceMapping:
    """Read the `chosen` faces in world space, in the order in which an engine draws them.

    `slot`, `chosen` and `two_sided` have one value for each face of the mesh.
    """
    check_size(bulk.triangle_count(mesh))
    points = world_points(obj, mesh)
    corners, face = bulk.triangle_corners(mesh)
    triangle = np.argsort(np.where(chosen, slot, slot.max(initial=0) + 1)[face], kind="stable")
    corners, face = outward(obj, corners.take(triangle, axis=0)), face[triangle]
    vertices = bulk.corner_vertices(mesh)[corners]
    begins_face = np.ones(len(face), bool) if triangulate else run_heads(face)
    number = running_count(begins_face) - 1
    count = int(np.count_nonzero(chosen[face]))
    faces = face[:count][begins_face[:count]]
    layers = layers_of(mesh)
    surface = Surface(
        points,
        vertices[:count],
        number[:count],
        two_sided[faces],
        slot[faces],
        unsorted_triangles=np.column_stack([vertices[count:], number[count:]]),
        layer=layers[faces] if layers is not None and layers[faces].any() else None,
        origin=_uncut_sides(mesh, faces),
    )
    surface = replace(surface, call_order=_call_order(obj, mesh, surface, engine))
    return SurfaceMapping(surface, faces, triangle, corners[:count])


def _uncut_sides(mesh: bpy.types.Mesh, faces: Int64s) -> Int64s | None:
    role = bulk.read_ints(mesh, stored.ROLE, len(mesh.polygons))[faces]
    if not (role & stored.PIECE).any():
        return None
    front = 2 * compact(face_keys(mesh)[faces]) + (role & stored.TWIN)
    return per_side(front, front ^ 1)


def _call_order(
    obj: bpy.types.Object, mesh: bpy.types.Mesh, surface: Surface, engine: Engine
) -> DrawCallOrder:
    """As Blender's own exporter writes it: one call for each slot, with its own vertices."""
    count, matrix = int(surface.slot.max(initial=0)) + 1, np.array(obj.matrix_world, float)
    centres = box_centres(
        bulk.rest_positions(mesh), surface.triangles, surface.slot[surface.face], count
    )
    if len(surface.slots) < 2:
        return DrawCallOrder(transformed(centres, matrix), np.zeros(count, np.int64))
    call_order = engine.call_order(
        transformed(centres, matrix), surface.bounds.centre, surface.slots
    )
    return replace(call_order, priority=0 * call_order.priority)  # the sort gives slots their order


def read_as_drawn(
    obj: bpy.types.Object, mesh: bpy.types.Mesh, all_faces: bool, engine: Engine = ENGINES["web"]
) -> SurfaceMapping:
    """The blended faces, or all if there are none, culled as their materials say right now."""
    materials = materials_of(obj)
    slot = bulk.face_slots(mesh, len(materials))
    blended = blended_slots(materials)[slot]
    culls = [bool(material and material.use_backface_culling) for material in materials]
    culled = np.array(culls, bool)[slot]
    # Engines cull faces that have no material, which is what their twins rely on.
    bare = np.array([material is None for material in materials], bool)[slot]
    culled |= bare & ((bulk.read_ints(mesh, stored.ROLE, len(slot)) & stored.NEEDS_CULLING) > 0)
    return read_surface(obj, mesh, slot, blended | all_faces | (not blended.any()), ~culled, engine)
