"""Mesh data to and from numpy, in bulk."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bmesh
import bpy
import numpy as np

from ...sorting.arrays import AnyArray, Floats, Int64s, Mask, int_range, starts_of

# Attribute type -> the name of its value, its numpy type, and its width.
LAYOUTS: dict[str, tuple[str, Any, int]] = {
    "BOOLEAN": ("value", bool, 1),
    "INT8": ("value", np.int32, 1),
    "INT": ("value", np.int32, 1),
    "INT16_2D": ("value", np.int16, 2),
    "INT32_2D": ("value", np.int32, 2),
    "FLOAT": ("value", np.float32, 1),
    "FLOAT2": ("vector", np.float32, 2),
    "FLOAT_VECTOR": ("vector", np.float32, 3),
    "FLOAT_COLOR": ("color", np.float32, 4),
    "BYTE_COLOR": ("color", np.float32, 4),
    "QUATERNION": ("value", np.float32, 4),
}

LAYER = "transparency_sort_layer"  # the face attribute that holds the artist's layers


def get(items: Any, name: str, kind: Any = np.int32, width: int = 1) -> AnyArray:
    """Read one property of all items. That is a hundred times as fast with Blender's own type."""
    values = np.empty(len(items) * width, kind)
    items.foreach_get(name, values)
    return values.reshape(-1, width) if width > 1 else values


def read(mesh: bpy.types.Mesh, name: str) -> AnyArray:
    attribute = mesh.attributes[name]
    return get(attribute.data, *LAYOUTS[attribute.data_type])


def read_ints(mesh: bpy.types.Mesh, name: str, count: int) -> Int64s:
    """Return an integer attribute, or zeros if the mesh does not have it."""
    return (
        read(mesh, name).astype(np.int64) if name in mesh.attributes else np.zeros(count, np.int64)
    )


def write(
    mesh: bpy.types.Mesh, name: str, values: AnyArray, domain: str = "FACE", kind: str = "INT"
) -> None:
    """Set an attribute, which is made with this domain and type if it is missing."""
    if name not in mesh.attributes:
        mesh.attributes.new(name, kind, domain)
    attribute = mesh.attributes[name]
    value, numpy_type, _ = LAYOUTS[attribute.data_type]
    attribute.data.foreach_set(value, np.ascontiguousarray(values, numpy_type).ravel())


def remove(mesh: bpy.types.Mesh, name: str) -> None:
    if name in mesh.attributes:
        mesh.attributes.remove(mesh.attributes[name])


def positions(mesh: bpy.types.Mesh) -> Floats:
    return read(mesh, "position") if len(mesh.vertices) else np.zeros((0, 3), np.float32)


def rest_positions(mesh: bpy.types.Mesh) -> Floats:
    """Return what exporters write: the Basis key, if there is one."""
    keys = mesh.shape_keys
    return key_positions(keys.reference_key) if keys else positions(mesh)


def key_positions(key: bpy.types.ShapeKey) -> Floats:
    return get(key.points, "co", np.float32, 3)  # much faster than `data`


def corner_vertices(mesh: bpy.types.Mesh) -> Int64s:
    return read_ints(mesh, ".corner_vert", 0)


def edge_vertices(mesh: bpy.types.Mesh) -> Int64s:
    return read_ints(mesh, ".edge_verts", 0).reshape(-1, 2)


def face_starts(mesh: bpy.types.Mesh) -> Int64s:
    return get(mesh.polygons, "loop_start", np.uint32).astype(np.int64)


def face_sizes(mesh: bpy.types.Mesh) -> Int64s:
    return np.diff(face_starts(mesh), append=len(mesh.loops))


def corner_faces(mesh: bpy.types.Mesh) -> Int64s:
    return np.repeat(int_range(len(mesh.polygons)), face_sizes(mesh))


def corner_edges(mesh: bpy.types.Mesh) -> Int64s:
    return read_ints(mesh, ".corner_edge", 0)


def next_corners(mesh: bpy.types.Mesh) -> Int64s:
    next_corner = int_range(len(mesh.loops)) + 1
    starts = face_starts(mesh)
    next_corner[starts + face_sizes(mesh) - 1] = starts
    return next_corner


def element_counts(mesh: bpy.types.Mesh) -> list[int]:
    return [len(mesh.vertices), len(mesh.edges), len(mesh.polygons)]


def corner_normals(mesh: bpy.types.Mesh) -> Floats:
    return get(mesh.corner_normals, "vector", np.float32, 3)


def face_slots(mesh: bpy.types.Mesh, slots: int) -> Int64s:
    """Return each face's slot. Blender draws an index past the last slot with the last one."""
    return read_ints(mesh, "material_index", len(mesh.polygons)).clip(0, max(slots - 1, 0))


def triangle_corners(mesh: bpy.types.Mesh) -> tuple[Int64s, Int64s]:
    """Return the triangles that exporters write, as (n, 3) corner indices, and the face of each."""
    corners = get(mesh.loop_triangles, "loops", np.uint32, 3).astype(np.int64)
    return corners, np.repeat(int_range(len(mesh.polygons)), face_sizes(mesh) - 2)


def triangle_count(mesh: bpy.types.Mesh) -> int:
    return len(mesh.loops) - 2 * len(mesh.polygons)


def geometry_fingerprint(mesh: bpy.types.Mesh, points: Floats | None = None) -> str:
    """Return a hash that changes with anything that can spoil an order."""
    points = rest_positions(mesh) if points is None else points
    return _fingerprint(mesh, points, corner_vertices(mesh), slice(None))


def fingerprint_without(mesh: bpy.types.Mesh, twins: Mask) -> str:
    """Return the fingerprint that the mesh will have without these faces and the last vertices,
    which are theirs.
    """
    vertex = corner_vertices(mesh)
    on_twin = twins.repeat(face_sizes(mesh))
    points = rest_positions(mesh)[: vertex[on_twin].min(initial=len(mesh.vertices))]
    return _fingerprint(mesh, points, vertex[~on_twin], ~twins)


def _fingerprint(mesh: bpy.types.Mesh, points: Floats, vertex: Int64s, faces: Mask | slice) -> str:
    slots = read_ints(mesh, "material_index", len(mesh.polygons))[faces]
    # The width is part of the stored format.
    starts = starts_of(face_sizes(mesh)[faces]).astype(np.int32)
    arrays: list[AnyArray] = [points, vertex, starts, slots]
    if (layers := read_ints(mesh, LAYER, 0)).any():
        arrays.append(layers[faces] if len(layers) == len(mesh.polygons) else layers)
    return _digest(arrays)


def data_fingerprint(mesh: bpy.types.Mesh) -> str:
    """Return a hash that changes with any edit at all, other than selecting and hiding."""
    attributes = sorted(
        a.name for a in mesh.attributes if a.data_type in LAYOUTS and a.name[0] != "."
    )
    # Blender adds and drops some attributes at will when they hold only zeros.
    arrays = [values for name in attributes if (values := read(mesh, name)).any()]
    if mesh.shape_keys:
        arrays += map(key_positions, mesh.shape_keys.key_blocks)
    weights = [(v.index, g.group, g.weight) for v in mesh.vertices for g in v.groups]
    return _digest([*arrays, corner_vertices(mesh), np.array(weights, float)])


def _digest(arrays: list[AnyArray]) -> str:
    digest = hashlib.sha1(usedforsecurity=False)
    for array in arrays:
        digest.update(np.ascontiguousarray(array).tobytes())
    return digest.hexdigest()[:16]


@contextmanager
def scratch_copy(mesh: bpy.types.Mesh) -> Iterator[bpy.types.Mesh]:
    copy = mesh.copy()
    try:
        yield copy
    finally:
        bpy.data.meshes.remove(copy)


@contextmanager
def readable(mesh: bpy.types.Mesh) -> Iterator[bpy.types.Mesh]:
    """Yield the mesh for reading. In Edit Mode that is a copy, which holds the pending edits."""
    if not mesh.is_editmode:
        yield mesh
        return
    # Not in the file's own data, where a new mesh would count as a change and wake the overlay.
    with bpy.data.temp_data() as data:
        copy = data.meshes.new(mesh.name)
        edited = bmesh.from_edit_mesh(mesh).copy()
        edited.to_mesh(copy)
        edited.free()
        yield copy
