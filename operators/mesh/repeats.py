"""Faces that repeat another's vertices, such as backs made by flipping a copy in place.

Blender's validation deletes them, and its glTF exporter validates. So they get vertices of their
own while the mesh is sorted.
"""

import bmesh
import bpy
import numpy as np

from ...sorting.arrays import AnyArray, Int64s, UInt64s, int_range, ranks_of, runs
from ...sorting.topology import hash64
from . import bulk, stored
from .editing import bmesh_of, preserving, reorder

_FACE_INDEX, _VERTEX_INDEX = ".carried_face_index", ".carried_vertex_index"


def occurrence(keys: AnyArray) -> Int64s:
    """Count for each key how many equal ones came before it."""
    order = np.argsort(keys, kind="stable")
    starts, counts = runs(keys[order])
    seen = np.empty(len(keys), np.int64)
    seen[order] = int_range(len(keys)) - np.repeat(starts, counts)
    return seen


def _vertex_sets(mesh: bpy.types.Mesh) -> UInt64s:
    return np.add.reduceat(hash64(bulk.corner_vertices(mesh)), bulk.face_starts(mesh))


def has_repeats(mesh: bpy.types.Mesh) -> bool:
    return len(mesh.polygons) > 1 and not np.diff(np.sort(_vertex_sets(mesh))).all()


def detach_repeats(mesh: bpy.types.Mesh) -> None:
    """Give vertices of its own to each face that repeats another's."""
    if not has_repeats(mesh):
        return
    keys = _vertex_sets(mesh)
    repeat = occurrence(keys)
    vertices = len(mesh.vertices)
    with preserving(mesh):
        bulk.write(mesh, _FACE_INDEX, int_range(len(keys)))
        bulk.write(mesh, _VERTEX_INDEX, int_range(vertices), "POINT")
        with bmesh_of(mesh) as edited:
            faces = edited.faces[:]
            for level in range(1, repeat.max() + 1):
                bmesh.ops.duplicate(
                    edited, geom=[faces[k] for k in np.flatnonzero(repeat == level)]
                )
            for index in np.flatnonzero(repeat):
                edited.faces.remove(faces[index])
            layer = edited.faces.layers.int[_FACE_INDEX]
            reorder(
                edited.faces, ranks_of(np.array([face[layer] for face in edited.faces], np.int64))
            )
        home = -1 - bulk.read(mesh, _VERTEX_INDEX)
        home[:vertices] = 0
        bulk.write(mesh, stored.ADDED, home, "POINT")
        bulk.remove(mesh, _FACE_INDEX)
        bulk.remove(mesh, _VERTEX_INDEX)


def reattach_repeats(mesh: bpy.types.Mesh) -> None:
    """Put detached faces back on their old vertices, if those are all still in the same place."""
    added = bulk.read_ints(mesh, stored.ADDED, len(mesh.vertices))
    detached = added < 0
    home = np.where(detached, -1 - added, int_range(len(added)))
    if not detached.any() or home.max() >= len(home) or detached[home].any():
        return
    points = bulk.positions(mesh)
    edges = bulk.edge_vertices(mesh)
    edge_keys, home_keys = (np.sort(ends, axis=1) @ [len(home), 1] for ends in (edges, home[edges]))
    order = np.argsort(edge_keys)
    home_edge = order.take(np.searchsorted(edge_keys[order], home_keys), mode="clip")
    if (points != points[home]).any() or (edge_keys[home_edge] != home_keys).any():
        return
    # bmesh refuses to make such faces, but it loads them.
    bulk.write(mesh, ".corner_vert", home[bulk.corner_vertices(mesh)])
    bulk.write(mesh, ".corner_edge", home_edge[bulk.read(mesh, ".corner_edge")])
    with bmesh_of(mesh) as edited:
        vertices = edited.verts[:]
        for index in np.flatnonzero(detached).tolist():
            edited.verts.remove(vertices[index])
