"""After Separate, twins may be in another object than their fronts. There they are only litter."""

import bmesh
import bpy
import numpy as np

from ...sorting.arrays import UInt64s
from ...sorting.topology import hash64
from ..mesh import bulk, stored
from ..mesh.editing import bmesh_of, preserving
from .channels import Attribute
from .pairing import Faces

_EMPTIED = stored.KEY + "_emptied"


def _identities(faces: Faces) -> UInt64s:
    """Return what a twin shares with its front.

    Format 1 knows only the face that they came from.
    """
    mesh = faces.mesh
    if stored.PAIR in mesh.attributes:
        return hash64(faces.pair)
    return hash64(stored.face_keys(mesh))


def drop_separated_twins(meshes: set[bpy.types.Mesh], just_edited: set[bpy.types.Mesh]) -> bool:
    """Delete these meshes' twins whose fronts are in another mesh. Says if any became empty."""
    strays = {}
    for mesh in meshes:
        if not (len(mesh.polygons) and (not mesh.is_editmode) and (not mesh.library)):
            continue
        faces = Faces(mesh, Attribute(mesh, "position"))
        if faces.is_twin.any():
            identity = _identities(faces)
            lone = faces.is_twin & ~np.isin(identity, identity[~faces.is_twin])
            was_merged = faces.merged.any() if stored.SIDE in mesh.attributes else not lone.all()
            if lone.any() and not was_merged:
                strays[mesh] = lone, identity
    fronts = _fronts_of_all_meshes() if strays else np.zeros(0, np.uint64)
    emptied = False
    for mesh, (lone, identity) in strays.items():
        if (doomed := np.flatnonzero(lone & np.isin(identity, fronts))).size:
            with preserving(mesh), bmesh_of(mesh) as edited:
                all_faces = edited.faces[:]
                bmesh.ops.delete(edited, geom=[all_faces[k] for k in doomed], context="FACES")
            # One that the artist emptied by deleting every front is theirs to keep.
            if not len(mesh.vertices) and mesh not in just_edited:
                mesh[_EMPTIED] = emptied = True
    return emptied


def _fronts_of_all_meshes() -> UInt64s:
    found = [np.zeros(0, np.uint64)]
    for mesh in filter(stored.is_sorted, bpy.data.meshes):
        with bulk.readable(mesh) as shown:
            if mesh.users and len(shown.polygons):
                faces = Faces(shown, Attribute(shown, "position"))
                found.append(_identities(faces)[~faces.is_twin])
    return np.concatenate(found)


def remove_emptied_objects() -> None:
    """Remove the objects that Separate has made for twins alone."""
    meshes = {mesh for mesh in bpy.data.meshes if _EMPTIED in mesh and not len(mesh.vertices)}
    objects = [obj for obj in bpy.data.objects if obj.data in meshes]
    kept = {obj.data for obj in objects if obj.children or obj.mode != "OBJECT"}
    bpy.data.batch_remove([*(obj for obj in objects if obj.data not in kept), *(meshes - kept)])


def tidy_up() -> None:
    drop_separated_twins(set(filter(stored.is_sorted, bpy.data.meshes)), set())
    remove_emptied_objects()
