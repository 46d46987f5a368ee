"""Join the pieces of cut faces again, keeping edits to the original corners."""

from collections import defaultdict

import bmesh
import bpy
import numpy as np

from ...sorting.arrays import (
    Mask,
    components,
    int_range,
    ranks_of,
    sort_with_order,
)
from . import bulk, stored
from .editing import bmesh_of, reorder

Loops = list[bmesh.types.BMLoop]


def mend_cuts(mesh: bpy.types.Mesh) -> bool:
    """Undo every cut. If edits have made that impossible anywhere, do nothing and return False."""
    is_piece = (bulk.read(mesh, stored.ROLE) & stored.PIECE) > 0
    on_cut = bulk.read_ints(mesh, stored.ADDED, len(mesh.vertices)) == stored.ON_CUT
    edge_marks = bulk.read_ints(mesh, stored.CUT_EDGE, len(mesh.edges))
    outlines = _outlines(mesh, is_piece, on_cut, edge_marks == stored.INSIDE_FACE)
    if outlines is None:
        return False
    face_of_corner = np.repeat(int_range(len(is_piece)), bulk.face_sizes(mesh))
    place = int_range(len(face_of_corner)) - bulk.face_starts(mesh)[face_of_corner]

    with bmesh_of(mesh) as edited:
        faces, vertices, edges = edited.faces[:], edited.verts[:], edited.edges[:]
        mark = edited.edges.layers.int.get(stored.CUT_EDGE)
        for outline in outlines:
            loops = [faces[face_of_corner[corner]].loops[place[corner]] for corner in outline]
            _rebuild(edited, loops, mark)
        for index in np.flatnonzero(is_piece).tolist():
            edited.faces.remove(faces[index])
        for index in np.flatnonzero(edge_marks == stored.INSIDE_FACE).tolist():
            edited.edges.remove(edges[index])
        for index in np.flatnonzero(on_cut).tolist():
            edited.verts.remove(vertices[index])
        marks = np.array([edge[mark] for edge in edited.edges], np.int64)
        reorder(edited.edges, ranks_of(marks == 0, marks))
    return True


def _rebuild(edited: bmesh.types.BMesh, loops: Loops, mark: bmesh.types.BMLayerItem) -> None:
    """Make the face whose corners these are. Each loop's edge is the first part of an old edge."""
    for loop, following in zip(loops, loops[1:] + loops[:1], strict=True):
        ends = sorted((loop.vert, following.vert), key=lambda vertex: vertex.index)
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
) -> list[list[int]] | None:
    """For each uncut face, the corners of its pieces that were its own, in their old order."""
    sizes, starts = bulk.face_sizes(mesh), bulk.face_starts(mesh)
    face = np.repeat(int_range(len(sizes)), sizes)
    vertex, edge = bulk.corner_vertices(mesh), bulk.read(mesh, ".corner_edge")
    slot = bulk.face_slots(mesh, len(mesh.materials))
    loose = np.bincount(edge, minlength=len(inside)) == 0
    if (
        stored.FIRST_CORNER not in mesh.attributes
        or (np.bincount(edge, minlength=len(inside))[inside] != 2).any()
        or (~is_piece[face] & (on_cut[vertex] | inside[edge])).any()
        or on_cut[bulk.edge_vertices(mesh)[loose]].any()
    ):
        return None
    inner = np.flatnonzero(inside[edge])
    one, other = face[inner[sort_with_order(edge[inner])[1]]].reshape(-1, 2).T
    if (slot[one] != slot[other]).any():
        return None
    group = components(len(sizes), one, other)

    following = int_range(len(vertex)) + 1
    following[starts + sizes - 1] = starts
    was_first = (bulk.read(mesh, stored.FIRST_CORNER) == 1) & ~on_cut[vertex]
    rims: defaultdict[int, list[int]] = defaultdict(list)
    for corner in np.flatnonzero(is_piece[face] & ~inside[edge]).tolist():
        rims[group[face[corner]]].append(corner)
    outlines = []
    for rim in rims.values():
        leaving = {vertex[corner]: corner for corner in rim}
        walk = [corner for corner in rim if was_first[corner]]
        if len(walk) != 1 or len(leaving) != len(rim):
            return None
        while (corner := leaving.get(vertex[following[walk[-1]]], -1)) != walk[0]:
            if corner < 0 or len(walk) == len(rim):
                return None
            walk.append(corner)
        outlines.append([corner for corner in walk if not on_cut[vertex[corner]]])
        if len(walk) != len(rim) or len(outlines[-1]) < 3 or len(walk) == 3:
            return None
    return outlines
