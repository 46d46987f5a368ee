"""Take a sorted mesh's faces back to how they were: no twins, no cuts, the old order."""

from dataclasses import dataclass, field

import bpy
import numpy as np

from ...sorting.arrays import (
    Int64s,
    Mask,
    ranks_of,
)
from ...sorting.surface import per_side
from . import bulk, stored
from .editing import bmesh_of, clear_custom_normals, has_normals, preserving, reorder
from .rejoin_cuts import mend_cuts
from .repeats import occurrence, reattach_repeats
from .twins import face_keys, remove_twins

CUTS_KEPT = (
    "Its cut faces were edited in a way that cannot be joined up again, so the cuts stay. "
    "Dissolve them by hand if you do not want them."
)
CUT_EDITS_LOST = (
    "It was edited after it was cut. Edits to its original vertices and corners are kept, but "
    "any on the vertices that cutting added are gone. Undo brings them back."
)


@dataclass(eq=False)
class Unsorted:
    """What `unsort` learned on its way."""

    role: Int64s  # per face: its stored role
    earlier_ranks: Int64s | None = None  # per side: the order that was undone
    warnings: list[str] = field(default_factory=list)


def unsort(mesh: bpy.types.Mesh) -> Unsorted:
    """Leaves material slots alone. A mesh that is not sorted stays as it is."""
    result = Unsorted(np.zeros(len(mesh.polygons), np.int64))
    if not stored.is_sorted(mesh) or not len(mesh.polygons):
        stored.forget(mesh)
        return result
    record = stored.read_record(mesh)
    was_cut = bool((bulk.read(mesh, stored.ROLE) & stored.PIECE).any())
    edited_since = was_cut and record.cut_data != bulk.data_fingerprint(mesh)
    with preserving(mesh):
        key = face_keys(mesh)
        stays = remove_twins(mesh)
        if was_cut and not mend_cuts(mesh):
            result.warnings.append(CUTS_KEPT)
        elif edited_since:
            result.warnings.append(CUT_EDITS_LOST)
        ranks = _old_ranks(face_keys(mesh))
        with bmesh_of(mesh) as edited:
            reorder(edited.faces, ranks)
        reattach_repeats(mesh)
        if not was_cut:
            result.earlier_ranks = _ranks_by_side(key, stays, np.argsort(ranks))
        result.role = bulk.read(mesh, stored.ROLE)
        stored.forget(mesh)
    mended = was_cut and CUTS_KEPT not in result.warnings
    if record.added_normals and (mended or _normals_are_automatic(mesh)):
        clear_custom_normals(mesh)
    return result


def _old_ranks(key: Int64s) -> Int64s:
    """Joined meshes follow one another, then come copies made since, and new faces last."""
    batch, origin = key >> 32, key & 0xFFFFFFFF
    _, first, label = np.unique(batch, return_index=True, return_inverse=True)
    return ranks_of(origin == 0, first[label], occurrence(key), origin)


def _ranks_by_side(key: Int64s, stays: Mask, order: Int64s) -> Int64s:
    """Where each remaining face and its twin stood, listed in the faces' restored order."""
    fronts, twins = np.flatnonzero(stays)[order], np.flatnonzero(~stays)
    backs = fronts
    if len(twins):
        twins = twins[np.argsort(key[twins], kind="stable")]
        match = twins.take(np.searchsorted(key[twins], key[fronts]), mode="clip")
        backs = np.where(key[match] == key[fronts], match, fronts)
    return ranks_of(per_side(fronts, backs))


def _normals_are_automatic(mesh: bpy.types.Mesh) -> bool:
    """False if the artist has shaped the custom normals that the sort added."""
    with bulk.scratch_copy(mesh) as plain:
        clear_custom_normals(plain)
        return has_normals(plain, bulk.corner_normals(mesh), float(np.cos(np.radians(1.5))))
