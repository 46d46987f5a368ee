"""Add and remove twins: reversed copies that stand in for the backs of double-sided faces."""

import bmesh
import bpy
import numpy as np

from ...sorting.arrays import (
    Int64s,
    Mask,
    dot_rows,
    flag,
    inverse,
    ranks_of,
    sum_by,
    unit,
)
from ...sorting.topology import scramble, weld
from . import bulk, stored
from .cuts import split_into_triangles
from .editing import bmesh_of, negate_normals, reorder

# An n-gon whose triangles lean by more than this (as a cosine) is not flat.
_FLAT = 1 - 1e-6


def add_twins_and_order(mesh: bpy.types.Mesh, front_rank: Int64s, twin_rank: Int64s) -> Int64s:
    """Twin each face whose `twin_rank` is not negative, and order all faces by their ranks.

    Returns the rank of each face of the result.
    """
    faces, vertices = len(mesh.polygons), len(mesh.vertices)
    twinned = twin_rank >= 0
    ranks = np.append(front_rank, twin_rank[twinned])
    bent = _bent_ngons(mesh, twinned)
    with bmesh_of(mesh) as edited:
        if twinned.any():
            active, history = edited.faces.active, list(edited.select_history)
            # Loading the mesh again copies it five times as fast as the duplicate operator. The
            # copy has its own vertices, without which Blender's validation would delete it.
            edges = len(edited.edges)
            edited.from_mesh(mesh)
            edited.faces.active, edited.select_history = active, history
            copies, copied_vertices = edited.faces[faces:], edited.verts[vertices:]
            twins = [copies[face] for face in np.flatnonzero(twinned).tolist()]
            bmesh.ops.reverse_faces(edited, faces=twins, flip_multires=True)
            # Reversed n-gons get other triangles, so bent ones are given their fronts' triangles.
            rank_of = {}
            for face, triangles in bent.items():
                corners = [[copied_vertices[vertex] for vertex in row] for row in triangles]
                rank_of.update(
                    dict.fromkeys(split_into_triangles(copies[face], corners), twin_rank[face])
                )
            _trim_copy(edited, mesh, twinned, copies, copied_vertices, edges)
            if rank_of:
                ranks = np.append(ranks, [rank_of[face] for face in edited.faces[len(ranks) :]])
        reorder(edited.faces, ranks_of(ranks))

    order = inverse(ranks_of(ranks))
    if twinned.any():
        is_twin = order >= faces
        negate_normals(mesh, is_twin)
        bulk.write(mesh, stored.ROLE, bulk.read(mesh, stored.ROLE) | flag(is_twin, stored.TWIN))
        added = bulk.read_ints(mesh, stored.ADDED, len(mesh.vertices))
        added[vertices:] = stored.ON_TWIN
        bulk.write(mesh, stored.ADDED, added, "POINT")
    return ranks[order]


def _trim_copy(
    edited: bmesh.types.BMesh,
    mesh: bpy.types.Mesh,
    twinned: Mask,
    copies: list[bmesh.types.BMFace],
    copied_vertices: list[bmesh.types.BMVert],
    edges: int,
) -> None:
    """Remove from the copy all that is not part of a twin."""
    for face in np.flatnonzero(~twinned).tolist():
        edited.faces.remove(copies[face])
    corners = np.repeat(twinned, bulk.face_sizes(mesh))
    spare_edges = np.bincount(bulk.read(mesh, ".corner_edge")[corners], minlength=edges) == 0
    if spare_edges.any():
        copied_edges = edited.edges[edges:]
        for edge in np.flatnonzero(spare_edges).tolist():
            if not copied_edges[edge].link_faces:
                edited.edges.remove(copied_edges[edge])
    uses = np.bincount(bulk.corner_vertices(mesh)[corners], minlength=len(copied_vertices))
    for vertex in np.flatnonzero(uses == 0).tolist():
        edited.verts.remove(copied_vertices[vertex])


def _bent_ngons(mesh: bpy.types.Mesh, among: Mask) -> dict[int, list[list[int]]]:
    """The triangles, as vertex indices, of each face with five corners or more that is not flat."""
    ngons = among & (bulk.face_sizes(mesh) > 4)
    if not ngons.any():
        return {}
    corners, face = bulk.triangle_corners(mesh)
    triangles, face = bulk.corner_vertices(mesh)[corners[ngons[face]]], face[ngons[face]]
    a, b, c = bulk.positions(mesh).astype(float)[triangles.T]
    normal = np.cross(b - a, c - a)
    leans = dot_rows(unit(normal), unit(sum_by(face, normal, len(ngons)))[face]) < _FLAT
    bent: dict[int, list[list[int]]] = {
        index: [] for index in face[leans & normal.any(axis=1)].tolist()
    }
    for index, triangle in zip(face.tolist(), triangles.tolist(), strict=True):
        if index in bent:
            bent[index].append(triangle)
    return bent


def face_keys(mesh: bpy.types.Mesh) -> Int64s:
    """A number that a face shares with its twin and with the other pieces of the uncut face."""
    batch, origin = (
        bulk.read_ints(mesh, name, len(mesh.polygons)) for name in (stored.BATCH, stored.ORIGIN)
    )
    return batch << 32 | origin


def remove_twins(mesh: bpy.types.Mesh) -> Mask:
    """Delete the twins and return a mask of the faces that stay.

    Merge by Distance keeps either a front or its twin. Such a twin is turned back into the front.
    """
    is_twin = (bulk.read(mesh, stored.ROLE) & stored.TWIN) > 0
    if not is_twin.any():
        return ~is_twin
    on_twin = bulk.read_ints(mesh, stored.ADDED, len(mesh.vertices)) == stored.ON_TWIN
    mixed = np.repeat(is_twin, bulk.face_sizes(mesh)) != on_twin[bulk.corner_vertices(mesh)]
    # Without signs of a merge, a missing front was deleted on purpose, and its twin follows it.
    merged = mixed.any() or is_twin.all()
    orphan = _lone_twins(mesh, is_twin) if merged else np.zeros_like(is_twin)
    negate_normals(mesh, orphan)
    with bmesh_of(mesh) as edited:
        faces = edited.faces[:]
        bmesh.ops.reverse_faces(
            edited, faces=[faces[k] for k in np.flatnonzero(orphan)], flip_multires=True
        )
        doomed = [faces[k] for k in np.flatnonzero(is_twin & ~orphan).tolist()]
        bmesh.ops.delete(edited, geom=doomed, context="FACES")
    return ~is_twin | orphan


def _lone_twins(mesh: bpy.types.Mesh, is_twin: Mask) -> Mask:
    """Twins with no front left. Pieces of a cut face share a key, so they go by their vertices."""
    key = face_keys(mesh)
    outline = np.add.reduceat(
        scramble(weld(bulk.positions(mesh))[bulk.corner_vertices(mesh)]), bulk.face_starts(mesh)
    )
    key = np.where(bulk.read(mesh, stored.ROLE) & stored.PIECE, outline, key.astype(np.uint64))
    return is_twin & ~np.isin(key, key[~is_twin])
