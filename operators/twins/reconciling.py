"""Bring the two sides of an edited mesh to agree, so that nothing that the artist made is lost."""

from dataclasses import dataclass

import bmesh
import bpy
import numpy as np

from ...sorting.arrays import Int64s, Mask, int_range, value_where
from ...sorting.topology import hash64
from ..mesh import bulk, stored
from ..mesh.editing import bmesh_of, negate_normals
from ..mesh.rejoin_cuts import uncut_faces
from .channels import Channel, Weights, channels_of
from .marking import is_format_1, migrate_format_1, reveal, store_ranks, twin_of_each_face
from .pairing import Faces, Pairing, element_pairs, facing_the_same_way, matched, pair_up

FRONT_WON = (
    "Some faces were edited differently on their two sides, and the front's edit was kept. Undo "
    "brings back the other."
)
LONE_TWINS_KEPT = (
    "{:,} twins had lost their fronts, so they were kept as faces of their own. Delete them "
    "if that was meant."
)


@dataclass(eq=False)
class Sides:
    """These are a mesh's fronts and twins, as edits have left them."""

    mesh: bpy.types.Mesh
    channels: list[Channel]
    faces: Faces
    pairing: Pairing
    pairs: dict[str, Int64s]

    @classmethod
    def of(cls, mesh: bpy.types.Mesh, weighted: bool) -> "Sides":
        if is_format_1(mesh):
            migrate_format_1(mesh, weighted)
        channels = channels_of(mesh, weighted)
        faces = Faces(mesh, channels[0])
        pairing = pair_up(faces)
        return cls(mesh, channels, faces, pairing, element_pairs(faces, pairing))

    def carry_to_fronts(self) -> list[str]:
        """Copy to each front what was edited on its twin alone, and return notes."""
        if not (self.faces.role & (stored.TWIN | stored.PIECE)).any():
            return []
        disputed = self.pairing.disputed
        edited = []
        any_shown = not self.faces.hidden[self.faces.is_twin].all()
        for channel in self.channels:
            front, twin = self.pairs[channel.domain]
            touched = channel.edited[twin]
            front, twin = front[touched], twin[touched]
            unlike = channel.differ(front, twin)
            both = channel.edited[front]
            # Tools that compute values, such as automatic weights, treat the two sides differently.
            is_computed = not any_shown and (channel.is_new or isinstance(channel, Weights))
            disputed |= bool((unlike & both).any()) and not is_computed
            edited.append(channel.edited.copy())
            edited[-1][front] = True
            if (unlike & ~both).any():
                channel.copy(twin[unlike & ~both], front[unlike & ~both])
        self._mark_edited_pieces(edited)
        notes = [FRONT_WON] if disputed else []
        if self.pairing.lone:
            notes.append(LONE_TWINS_KEPT.format(self.pairing.lone))
        return notes

    def twins_hold_work(self) -> bool:
        """Say whether anything would be lost if the twins were simply deleted."""
        if self.pairing.kept.any() or self.faces.merged.any() or self._flipped_by_twin().size:
            return True
        for channel in self.channels:
            front, twin = self.pairs[channel.domain]
            if (channel.edited[twin] & ~channel.edited[front]).any():
                return True
        return False

    def _flipped_by_twin(self) -> Int64s:
        """Return the fronts whose twins alone were flipped."""
        front, twin = self.pairing.faces
        now, was = self.faces.outline, self.faces.stored_outline
        only_twin_flipped = (now[twin] == -was[twin]) & (now[front] == was[front])
        return front[facing_the_same_way(self.faces, self.pairing) & only_twin_flipped]

    def _mark_edited_pieces(self, edited: list[Mask]) -> None:
        """Work on part of a cut face, which its own corners cannot hold, keeps it in pieces."""
        mesh, faces = self.mesh, self.faces
        is_piece = ((faces.role & stored.PIECE) > 0) & ~faces.is_twin
        if not is_piece.any():
            return
        whole = uncut_faces(mesh)
        face = bulk.corner_faces(mesh)
        on_cut = (
            bulk.read_ints(mesh, stored.ADDED, len(mesh.vertices))[faces.vertex] == stored.ON_CUT
        )
        stays = np.zeros(len(whole), bool)
        for channel, changed in zip(self.channels, edited, strict=True):
            if channel.domain == "FACE":
                stays |= changed & np.isin(whole, whole[~changed])
            elif channel.domain != "EDGE":
                element = faces.vertex if channel.domain == "POINT" else int_range(len(face))
                explained = np.isin(whole, whole[face[changed[element] & ~on_cut]])[face]
                alone = changed[element] & on_cut & ~np.isin(element, element[explained])
                stays[face[alone]] = True
        faces.role |= value_where(stays & is_piece, stored.EDITED_PIECE)
        bulk.write(mesh, stored.ROLE, faces.role)

    def normals_are_sound(self, added_normals: bool) -> bool:
        """They are not where sides were merged, nor on a kept twin that has the sort's own."""
        return not (self.faces.merged.any() or (added_normals and self.pairing.kept.any()))

    def remove_twins(self) -> None:
        """Remove the twins, inside `preserving`. Their ranks stay stored on the fronts."""
        mesh, faces, pairing = self.mesh, self.faces, self.pairing
        if faces.is_twin.any() or stored.RANK not in mesh.attributes:
            twin = twin_of_each_face(mesh)
            twin[pairing.faces[0]] = pairing.faces[1]
            store_ranks(mesh, twin)
        if not (faces.is_twin.any() or faces.side.any()):
            return
        turned = pairing.kept.copy()
        turned[self._flipped_by_twin()] = True
        negate_normals(mesh, turned)
        bulk.write(mesh, stored.ROLE, faces.role & ~value_where(pairing.kept, stored.TWIN))
        dropped = faces.is_twin & ~pairing.kept
        homes = self._homes_of_leftovers(dropped)
        with bmesh_of(mesh) as edited:
            all_faces, vertices = edited.faces[:], edited.verts[:]

            def chosen(mask: Mask) -> list[bmesh.types.BMFace]:
                return [all_faces[index] for index in np.flatnonzero(mask).tolist()]

            bmesh.ops.reverse_faces(edited, faces=chosen(turned), flip_multires=True)
            targets = {vertices[own]: vertices[home] for own, home in homes.tolist()}
            _replace(edited, chosen(dropped), chosen(pairing.replaced), targets)
        bulk.remove(mesh, stored.SIDE)
        if pairing.kept.any():
            was_twin = pairing.kept[bulk.read_ints(mesh, stored.RANK, 0) - 1]
            reveal(mesh, was_twin & ~stored.has_role(mesh, stored.FRONT_WAS_HIDDEN))
        else:
            reveal(mesh, np.zeros(len(mesh.polygons), bool))

    def _homes_of_leftovers(self, dropped: Mask) -> Int64s:
        """Return (n, 2) indices: each twin vertex that stays in use, and its front's vertex."""
        mesh, faces = self.mesh, self.faces
        count = len(faces.number)
        corner_dropped = np.repeat(dropped, faces.sizes)
        in_use = np.bincount(faces.vertex, minlength=count) == 0
        in_use[faces.vertex[~corner_dropped]] = True
        is_loose = np.bincount(bulk.corner_edges(mesh), minlength=len(mesh.edges)) == 0
        in_use[bulk.edge_vertices(mesh)[is_loose]] = True
        on_twin = faces.side > stored.TWIN_SIDE * 0.99
        on_twin[faces.vertex[np.repeat(faces.merged, faces.sizes)]] = False
        leftovers = np.flatnonzero(in_use & on_twin)
        home = int_range(count)
        if len(leftovers):
            keys = hash64(faces.place) + faces.number.astype(np.uint64)
            front, twin = matched(keys, np.flatnonzero(~on_twin), leftovers)
            home[twin] = front
            front, twin = self.pairs["POINT"]
            home[twin] = np.where(on_twin[front], twin, front)
        leftovers = leftovers[home[leftovers] != leftovers]
        return np.column_stack([leftovers, home[leftovers]])


def _replace(
    edited: bmesh.types.BMesh,
    twins: list[bmesh.types.BMFace],
    fronts: list[bmesh.types.BMFace],
    targets: dict[bmesh.types.BMVert, bmesh.types.BMVert],
) -> None:
    """Delete both lists, and let what is left of the twins use the fronts' vertices."""
    edges = {edge for face in fronts for edge in face.edges}
    vertices = {vertex for face in fronts for vertex in face.verts}
    bmesh.ops.delete(edited, geom=fronts, context="FACES_ONLY")
    bmesh.ops.delete(edited, geom=twins, context="FACES")
    if targets := {own: home for own, home in targets.items() if own.is_valid and home.is_valid}:
        for vertex in targets:
            vertex.hide = False
        bmesh.ops.weld_verts(edited, targetmap=targets)
    for edge in edges:
        if edge.is_valid and (not edge.link_faces):
            edited.edges.remove(edge)
    for vertex in vertices:
        if vertex.is_valid and (not vertex.link_edges):
            edited.verts.remove(vertex)
