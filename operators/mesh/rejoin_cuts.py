"""Join the pieces of cut faces again, keeping edits to the original corners."""

from collections import defaultdict

import bmesh
import bpy
import numpy as np

from ...sorting.arrays import Int64s, Mask, components, int_range, ranks_of, sort_with_order
from . import bulk, stored
from .editing import bmesh_of, reorder

Loops = list[bmesh.types.BMLoop]


def uncut_faces(mesh: bpy.types.Mesh) -> Int64s:
    """Return for each face a number that the pieces of one cut face share."""
    edge = bulk.corner_edges(mesh)
    face = bulk.corner_faces(mesh)
    inside = bulk.read_ints(mesh, stored.CUT_EDGE, len(mesh.edges)) == stored.INSIDE_FACE
    return components(len(mesh.polygons), *_sharing(edge, face, inside))


def _sharing(element: Int64s, face: Int64s, chosen: Mask) -> tuple[Int64s, Int64s]:
    """Return links between the faces round each chosen vertex or edge.

    The first two are per corner.
    """
    corners = np.flatnonzero(chosen[element])
    element, order = sort_with_order(element[corners])
    face = face[corners[order]]
    same = element[1:] == element[:-1]
    return face[:-1][same], face[1:][same]


def rejoin_cuts(mesh: bpy.types.Mesh) -> bool:
    """Undo the cuts, but for those that hold edits. Say whether all were undone."""
    is_piece = stored.has_role(mesh, stored.PIECE)
    on_cut = bulk.read_ints(mesh, stored.ADDED, len(mesh.vertices)) == stored.ON_CUT
    inside = bulk.read_ints(mesh, stored.CUT_EDGE, len(mesh.edges)) == stored.INSIDE_FACE
    outlines, stays = _outlines(mesh, is_piece, on_cut, inside)
    corner_goes = np.repeat(is_piece & ~stays, bulk.face_sizes(mesh))
    on_cut &= np.bincount(bulk.corner_vertices(mesh), corner_goes, len(on_cut)) > 0
    inside &= np.bincount(bulk.corner_edges(mesh), corner_goes, len(inside)) > 0
    face_of_corner = bulk.corner_faces(mesh)
    place = int_range(len(face_of_corner)) - bulk.face_starts(mesh)[face_of_corner]

    with bmesh_of(mesh) as edited:
        faces, vertices, edges = edited.faces[:], edited.verts[:], edited.edges[:]
        mark = edited.edges.layers.int.get(stored.CUT_EDGE)
        for outline in outlines:
            loops = [faces[face_of_corner[corner]].loops[place[corner]] for corner in outline]
            _rebuild(edited, loops, mark)
        for index in np.flatnonzero(is_piece & ~stays).tolist():
            edited.faces.remove(faces[index])
        for index in np.flatnonzero(inside).tolist():
            edited.edges.remove(edges[index])
        for index in np.flatnonzero(on_cut).tolist():
            edited.verts.remove(vertices[index])
        marks = np.array([edge[mark] for edge in edited.edges], np.int64)
        reorder(edited.edges, ranks_of(marks <= 0, marks))
    return not (stays & is_piece).any()


def _rebuild(edited: bmesh.types.BMesh, loops: Loops, mark: bmesh.types.BMLayerItem) -> None:
    """Make the face whose corners these are. Each loop's edge is the first part of an old edge."""
    for loop, next_corner in zip(loops, loops[1:] + loops[:1], strict=True):
        ends = sorted((loop.vert, next_corner.vert), key=lambda vertex: vertex.index)
        if edited.edges.get(ends) is None:
            runs_downward = (loop.edge[mark] - 1) % 2
            edited.edges.new(ends[::-1] if runs_downward else ends, loop.edge)
    face = edited.faces.new([loop.vert for loop in loops], loops[0].face)
    for new, old in zip(face.loops, loops, strict=True):
        new.copy_from(old)
    if any(loop.face == edited.faces.active for loop in loops):
        edited.faces.active = face


def _outlines(
    mesh: bpy.types.Mesh, is_piece: Mask, on_cut: Mask, inside: Mask
) -> tuple[list[list[int]], Mask]:
    """Return the outline of each face that can be whole again, and the faces that stay cut."""
    face = bulk.corner_faces(mesh)
    vertex = bulk.corner_vertices(mesh)
    edge = bulk.corner_edges(mesh)
    whole = uncut_faces(mesh)
    uses = np.bincount(edge, minlength=len(inside))
    slot = bulk.face_slots(mesh, len(mesh.materials))
    has_loose_edge = np.bincount(bulk.edge_vertices(mesh)[uses == 0].ravel(), None, len(on_cut)) > 0
    stays = (slot != slot[whole]) | stored.has_role(mesh, stored.EDITED_PIECE)
    odd = ~is_piece[face] & (on_cut[vertex] | inside[edge])
    stays[face[odd | (inside & (uses != 2))[edge] | (on_cut & has_loose_edge)[vertex]]] = True

    next_corner = bulk.next_corners(mesh)
    was_first = (bulk.read_ints(mesh, stored.FIRST_CORNER, len(face)) == 1) & ~on_cut[vertex]
    rims: defaultdict[int, list[int]] = defaultdict(list)
    for corner in np.flatnonzero(is_piece[face] & ~inside[edge]).tolist():
        rims[whole[face[corner]]].append(corner)
    outlines = {}
    known = set()
    for number, rim in rims.items():
        walk = _walk(rim, vertex, next_corner, was_first)
        outlines[number] = [corner for corner in walk if not on_cut[vertex[corner]]]
        vertices = frozenset(vertex[outlines[number]].tolist())
        stays[number] |= len(vertices) < 3 or len(walk) == 3 or vertices in known
        known.add(vertices)
    stays |= is_piece & ~np.isin(whole, np.array(list(rims), np.int64))

    # A vertex of a cut can only go if all the faces round it do.
    linked = whole[np.stack(_sharing(vertex, face, on_cut))]
    cluster = components(len(whole), *linked)[whole]
    stays = np.isin(cluster, cluster[stays])
    return [outline for number, outline in outlines.items() if not stays[number]], stays


def _walk(rim: list[int], vertex: Int64s, next_corner: Int64s, was_first: Mask) -> list[int]:
    """Return the rim's corners from the old first one on, or none unless they make one loop."""
    leaving = {vertex[corner]: corner for corner in rim}
    walk = [corner for corner in rim if was_first[corner]]
    if len(walk) != 1 or len(leaving) != len(rim):
        return []
    while (corner := leaving.get(vertex[next_corner[walk[-1]]], -1)) != walk[0]:
        if corner < 0 or len(walk) == len(rim):
            return []
        walk.append(corner)
    return walk if len(walk) == len(rim) else []
