"""Separate by Loose Parts gives twins objects of their own, in which they are only litter."""

import bpy
import numpy as np

from ...sorting.arrays import Int64s
from ..mesh import bulk, stored

_EMPTIED = stored.KEY + "_emptied"


def _identities(mesh: bpy.types.Mesh) -> Int64s:
    """Return what each twin shares with its front. Format 1 knows only the face they came from."""
    if stored.PAIR in mesh.attributes:
        return bulk.read_ints(mesh, stored.PAIR, 0)
    return stored.face_keys(mesh)


def _holds_only_twins(mesh: bpy.types.Mesh) -> bool:
    if mesh.is_editmode or mesh.library or not len(mesh.polygons):
        return False
    was_merged = (bulk.read_ints(mesh, stored.SIDE, 0) != stored.TWIN_SIDE).any()
    return bool(stored.has_role(mesh, stored.TWIN).all() and not was_merged)


def drop_separated_twins(meshes: set[bpy.types.Mesh]) -> bool:
    """Empty the meshes that hold only twins of other meshes' faces. Say whether there were any."""
    if not (strays := list(filter(_holds_only_twins, meshes))):
        return False
    fronts = _fronts_of_all_meshes()
    strays = [mesh for mesh in strays if np.isin(_identities(mesh), fronts).all()]
    for mesh in strays:
        mesh.clear_geometry()
        mesh[_EMPTIED] = True
    return bool(strays)


def _fronts_of_all_meshes() -> Int64s:
    found = [np.zeros(0, np.int64)]
    for mesh in filter(stored.is_sorted, bpy.data.meshes):
        with bulk.readable(mesh) as shown:
            if mesh.users and len(shown.polygons):
                found.append(_identities(shown)[~stored.has_role(shown, stored.TWIN)])
    return np.concatenate(found)


def remove_emptied_objects() -> None:
    meshes = {mesh for mesh in bpy.data.meshes if _EMPTIED in mesh and not len(mesh.vertices)}
    objects = [obj for obj in bpy.data.objects if obj.data in meshes]
    kept = {obj.data for obj in objects if obj.children or obj.mode != "OBJECT"}
    bpy.data.batch_remove([*(obj for obj in objects if obj.data not in kept), *(meshes - kept)])


def tidy_up() -> None:
    drop_separated_twins(set(filter(stored.is_sorted, bpy.data.meshes)))
    remove_emptied_objects()
