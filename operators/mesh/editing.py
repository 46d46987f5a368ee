"""Edit a mesh through bmesh without the losses that a plain round trip causes."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bmesh
import bpy
import numpy as np

from ...sorting.arrays import Floats, Int64s, Mask, dot_rows, unit
from . import bulk

# Temporary attributes, which ride along with the corners and vertices.
_NORMAL, _POSITION = ".carried_normal", ".carried_position"
# bmesh drops the selection of copies, and from 5.x spreads it as if in vertex mode.
_SELECTIONS = {".select_vert": "POINT", ".select_edge": "EDGE", ".select_poly": "FACE"}
# Normals this close (the cosine of 0.3 degrees) need not be set again.
_SAME_NORMAL = float(np.cos(np.radians(0.3)))


@contextmanager
def bmesh_of(mesh: bpy.types.Mesh) -> Iterator[bmesh.types.BMesh]:
    """Yield a bmesh to edit, inside `preserving`.

    The mesh changes only if the block ends without an exception.
    """
    edited = bmesh.new()
    try:
        edited.from_mesh(mesh)
        yield edited
        edited.to_mesh(mesh)
    finally:
        edited.free()


def reorder(elements: Any, ranks: Int64s) -> None:
    """Put a bmesh's faces or edges in the order of their ranks."""
    for element, rank in zip(elements, ranks.tolist(), strict=True):
        element.index = rank
    elements.sort()


@contextmanager
def preserving(
    mesh: bpy.types.Mesh, automatic_normals: bool = False, normals: bool = True
) -> Iterator[None]:
    """Keep shading, shape keys, selection and the order of colour attributes across edits.

    Custom normals are kept; without `normals`, only their stored form is. With `automatic_normals`,
    Blender's own become custom normals if the edits would change them.
    """
    colours = mesh.color_attributes
    colour_names = [colour.name for colour in colours]
    active_colours = colours.active_color_name, colours.default_color_name
    active = getattr(mesh.attributes.active, "name", "")
    carries_normals = (
        normals
        and len(mesh.loops) > 0
        and not _has_free_normals(mesh)
        and (automatic_normals or mesh.has_custom_normals)
    )
    if carries_normals:  # their stored form depends on the order of the faces
        bulk.write(mesh, _NORMAL, bulk.corner_normals(mesh), "CORNER", "FLOAT_VECTOR")
    for name, domain in _SELECTIONS.items():
        # Blender 5.0 gives new meshes an edge selection of the wrong type, which it then ignores.
        if getattr(mesh.attributes.get(name), "data_type", "") == "BOOLEAN":
            bulk.write(mesh, f".carried{name}", bulk.read(mesh, name), domain, "BOOLEAN")
    basis = bulk.rest_positions(mesh)
    if not np.array_equal(basis, bulk.positions(mesh)):  # bmesh would shift every key by the gap
        bulk.write(mesh, _POSITION, bulk.positions(mesh), "POINT", "FLOAT_VECTOR")
        bulk.write(mesh, "position", basis)

    yield

    for name, domain in _SELECTIONS.items():
        bulk.remove(mesh, name)
        if f".carried{name}" in mesh.attributes:
            bulk.write(mesh, name, bulk.read(mesh, f".carried{name}"), domain, "BOOLEAN")
            bulk.remove(mesh, f".carried{name}")
    if _POSITION in mesh.attributes:
        bulk.write(mesh, "position", bulk.read(mesh, _POSITION))
        bulk.remove(mesh, _POSITION)
    mesh.update()
    if carries_normals and len(mesh.loops):
        _set_normals(mesh, unit(bulk.read(mesh, _NORMAL)))
    bulk.remove(mesh, _NORMAL)
    if [colour.name for colour in mesh.color_attributes] != colour_names:
        _reorder_colours(mesh, colour_names)
        colours = mesh.color_attributes
        colours.active_color_name, colours.default_color_name = active_colours
    if active in mesh.attributes:
        mesh.attributes.active = mesh.attributes[active]


def negate_normals(mesh: bpy.types.Mesh, faces: Mask) -> None:
    """Turn round the kept normals of these faces (a mask), inside `preserving`."""
    name = "custom_normal" if _has_free_normals(mesh) else _NORMAL
    if name not in mesh.attributes:
        return
    chosen = np.repeat(faces, bulk.face_sizes(mesh))
    domain = mesh.attributes[name].domain
    if domain == "POINT":
        chosen = np.bincount(bulk.corner_vertices(mesh)[~chosen], minlength=len(mesh.vertices)) == 0
    sign = np.where(faces if domain == "FACE" else chosen, np.float32(-1), np.float32(1))
    bulk.write(mesh, name, bulk.read(mesh, name) * sign[:, None])


def reset_custom_normals(mesh: bpy.types.Mesh) -> None:
    """Make the custom normals equal to Blender's own. Unlike clearing, this needs no operator."""
    sharp = bulk.read_ints(mesh, "sharp_edge", len(mesh.edges))
    mesh.normals_split_custom_set([(0, 0, 0)] * len(mesh.loops))  # zero means automatic
    if "sharp_edge" in mesh.attributes:  # Blender has marked the edges where normals cancel
        bulk.write(mesh, "sharp_edge", sharp)


def clear_custom_normals(mesh: bpy.types.Mesh) -> None:
    if "custom_normal" in mesh.attributes:
        bulk.remove(mesh, "custom_normal")
    elif mesh.has_custom_normals:  # before Blender 4.4 only the operator can
        holder = bpy.data.objects.new(mesh.name, mesh)
        try:
            with bpy.context.temp_override(object=holder, active_object=holder, mesh=mesh):
                bpy.ops.mesh.customdata_custom_splitnormals_clear()
        finally:
            bpy.data.objects.remove(holder)
    mesh.update()


def has_normals(mesh: bpy.types.Mesh, wanted: Floats, cosine: float = _SAME_NORMAL) -> bool:
    present = bulk.corner_normals(mesh)
    return bool(((dot_rows(present, wanted) > cosine) | ~wanted.any(axis=1)).all())


def _has_free_normals(mesh: bpy.types.Mesh) -> bool:
    """Say whether the custom normals are plain vectors, which survive any edit, as since Blender
    4.5.
    """
    return getattr(mesh.attributes.get("custom_normal"), "data_type", "") == "FLOAT_VECTOR"


def _set_normals(mesh: bpy.types.Mesh, wanted: Floats) -> None:
    if has_normals(mesh, wanted):
        return
    # Where faces fold flat onto each other their normals cancel, and Blender would mark the edges
    # round a zero normal as sharp.
    wanted = np.where(wanted.any(axis=1, keepdims=True), wanted, np.array([0, 0, 1], np.float32))
    vertex = bulk.corner_vertices(mesh)
    per_vertex = np.zeros((len(mesh.vertices), 3), np.float32)
    per_vertex[vertex] = wanted
    if np.abs(per_vertex.take(vertex, axis=0) - wanted).max() < 1e-4:  # three times as fast
        mesh.normals_split_custom_set_from_vertices(list(zip(*per_vertex.T.tolist(), strict=True)))
    else:
        mesh.normals_split_custom_set(list(zip(*wanted.T.tolist(), strict=True)))


def _reorder_colours(mesh: bpy.types.Mesh, names: list[str]) -> None:
    for name in names:
        if name in mesh.attributes:
            colour = mesh.attributes[name]
            values = bulk.read(mesh, name)
            domain = colour.domain
            kind = colour.data_type
            bulk.remove(mesh, name)
            bulk.write(mesh, name, values, domain, kind)
