"""Add twins: reversed copies that stand in for the backs of double-sided faces."""

import bmesh
import bpy
import numpy as np

from ...sorting.arrays import (
    Int64s,
    Mask,
    dot_rows,
    int_range,
    inverse,
    ranks_of,
    sum_by,
    unit,
    value_where,
)
from ..mesh import bulk, stored
from ..mesh.cuts import split_into_triangles
from ..mesh.editing import bmesh_of, negate_normals, reorder
from .marking import number_fronts

# An n-gon whose triangles lean by more than this (as a cosine) is not flat.
_FLAT = 1 - 1e-6


def add_twins_and_order(mesh: bpy.types.Mesh, front_rank: Int64s, twin_rank: Int64s) -> Int64s:
    """Twin each face whose `twin_rank` is not negative, and order all faces by their ranks.

    Return the rank of each face of the result.
    """
    faces, vertices = len(mesh.polygons), len(mesh.vertices)
    twinned = twin_rank >= 0
    ranks = np.append(front_rank, twin_rank[twinned])
    bent = _bent_ngons(mesh, twinned)
    role = stored.roles(mesh) & ~(stored.HAS_TWIN | stored.FRONT_WAS_HIDDEN)
    hidden = bulk.read_ints(mesh, ".hide_poly", faces) > 0
    role |= value_where(twinned, stored.HAS_TWIN) | value_where(
        twinned & hidden, stored.FRONT_WAS_HIDDEN
    )
    bulk.write(mesh, stored.ROLE, role)
    number_fronts(mesh)
    with bmesh_of(mesh) as edited:
        if twinned.any():
            active = edited.faces.active
            history = list(edited.select_history)
            # Loading the mesh again copies it five times as fast as the duplicate operator. The
            # copy has its own vertices, without which Blender's validation would delete it.
            edges = len(edited.edges)
            edited.from_mesh(mesh)
            edited.faces.active, edited.select_history = active, history
            copies = edited.faces[faces:]
            copied_vertices = edited.verts[vertices:]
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
        bulk.write(
            mesh, stored.ROLE, bulk.read(mesh, stored.ROLE) | value_where(is_twin, stored.TWIN)
        )
        added = bulk.read_ints(mesh, stored.ADDED, len(mesh.vertices))
        on_twin = int_range(len(added)) >= vertices
        added[on_twin & (added != stored.ON_CUT)] = stored.ON_TWIN
        bulk.write(mesh, stored.SIDE, value_where(on_twin, stored.TWIN_SIDE), "POINT")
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
    """Return the triangles, as vertex indices, of each face with five corners or more that is not
    flat.
    """
    ngons = among & (bulk.face_sizes(mesh) > 4)
    if not ngons.any():
        return {}
    corners, face = bulk.triangle_corners(mesh)
    triangles = bulk.corner_vertices(mesh)[corners[ngons[face]]]
    face = face[ngons[face]]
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
