"""Make the planned cuts. bmesh interpolates UVs, colours, weights and shape keys along the way."""

from collections.abc import Sequence

import bmesh
import bpy
import numpy as np

from ...sorting.arrays import Int64s, Mask, int_range, starts_of, value_where
from ...sorting.cutting.cutter import EdgeSplit, PieceSplit
from . import bulk, stored
from .editing import bmesh_of


def make_cuts(
    mesh: bpy.types.Mesh,
    opened: Mask,
    triangle_of_piece: Int64s,
    log: Sequence[EdgeSplit | PieceSplit],
) -> Int64s:
    """Split the `opened` faces into their triangles, and follow the log.

    `triangle_of_piece` names the mesh's triangle for each of the first pieces. Return the face of
    the result that each piece is, or is part of.
    """
    corners, face = bulk.triangle_corners(mesh)
    triangles = bulk.corner_vertices(mesh)[corners]
    sizes = bulk.face_sizes(mesh)
    first_triangle = starts_of(sizes - 2).tolist()
    old_vertices = len(mesh.vertices)
    _mark_uncut(mesh, opened)

    with bmesh_of(mesh) as edited:
        vertices, faces = edited.verts[:], edited.faces[:]
        owner = [faces[index] for index in face.tolist()]
        for index in np.flatnonzero(opened & (sizes > 3)).tolist():
            own = slice(first_triangle[index], first_triangle[index] + sizes[index] - 2)
            wanted = [[vertices[vertex] for vertex in row] for row in triangles[own].tolist()]
            owner[own] = split_into_triangles(faces[index], wanted)
        pieces = [owner[index] for index in triangle_of_piece.tolist()]
        for step in log:
            start, end = vertices[step.start], vertices[step.end]
            if isinstance(step, EdgeSplit):
                edge = edited.edges.get((start, end))
                vertices.append(bmesh.utils.edge_split(edge, start, step.share)[1])
            else:
                old = pieces[step.piece]
                new = bmesh.utils.face_split(old, start, end)[0]
                if vertices[step.witness] not in new.verts:
                    old, new = new, old
                pieces[step.piece] = old
                pieces.append(new)
        edited.faces.index_update()
        face_of_piece = np.array([piece.index for piece in pieces], np.int64)

    added = bulk.read_ints(mesh, stored.ADDED, len(mesh.vertices))
    added[old_vertices:] = stored.ON_CUT
    bulk.write(mesh, stored.ADDED, added, "POINT")
    edge_marks = bulk.read(mesh, stored.CUT_EDGE)
    bulk.write(mesh, stored.CUT_EDGE, np.where(edge_marks == 0, stored.INSIDE_FACE, edge_marks))
    return face_of_piece


def _mark_uncut(mesh: bpy.types.Mesh, opened: Mask) -> None:
    """Leave what Restore needs. An edge's halves and a face's pieces inherit the marks."""
    start, end = bulk.edge_vertices(mesh).T
    bulk.write(mesh, stored.CUT_EDGE, 1 + 2 * int_range(len(start)) + (start > end), "EDGE")
    first = np.zeros(len(mesh.loops), np.int64)
    first[bulk.face_starts(mesh)] = 1
    bulk.write(mesh, stored.FIRST_CORNER, first, "CORNER")
    bulk.write(mesh, stored.ROLE, bulk.read(mesh, stored.ROLE) | value_where(opened, stored.PIECE))


def split_into_triangles(
    face: bmesh.types.BMFace, triangles: list[list[bmesh.types.BMVert]]
) -> list[bmesh.types.BMFace]:
    """Split a face into exactly these triangles, and return them as faces in the same order."""
    parts = {face}
    place = {vertex: index for index, vertex in enumerate(face.verts)}
    for triangle in triangles:
        for start, end in zip(triangle, triangle[1:] + triangle[:1], strict=True):
            # A diagonal belongs to two triangles, and runs upward in one of them.
            if 1 < place[end] - place[start] < len(place) - 1:
                (part,) = parts.intersection(start.link_faces, end.link_faces)
                parts.add(bmesh.utils.face_split(part, start, end)[0])
    by_vertices = {frozenset(part.verts): part for part in parts}
    return [by_vertices[frozenset(triangle)] for triangle in triangles]
