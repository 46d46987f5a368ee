"""Take a sorted mesh's faces back to how they were: no twins, no cuts, the old order."""

from dataclasses import dataclass, field

import bpy
import numpy as np

from ...sorting.arrays import Int64s, inverse, ranks_of
from ...sorting.surface import per_side
from ..mesh import bulk, stored
from ..mesh.editing import bmesh_of, clear_custom_normals, has_normals, preserving, reorder
from ..mesh.rejoin_cuts import rejoin_cuts
from ..mesh.repeats import occurrence, reattach_repeats
from ..mesh.stored import face_keys
from ..twins.marking import stored_ranks
from ..twins.reconciling import Sides

CUTS_KEPT = (
    "Some cut faces hold edits that a whole face could not, so there the cuts stay. Dissolve "
    "them by hand if you do not want them."
)
CUT_EDITS_LOST = (
    "It was edited after it was cut. The faces are whole again and follow their own corners, so "
    "details between those corners are gone. Undo brings them back."
)


@dataclass(eq=False)
class UnsortResult:
    role: Int64s  # per face: its stored role
    earlier_ranks: Int64s | None = None  # per side: the order that was undone
    warnings: list[str] = field(default_factory=list)


def unsort(mesh: bpy.types.Mesh, weighted: bool) -> UnsortResult:
    """Take the sort out of a mesh, but leave its material slots alone.

    `weighted` says whether the mesh has vertex groups.
    """
    result = UnsortResult(np.zeros(len(mesh.polygons), np.int64))
    if not stored.is_sorted(mesh) or not len(mesh.polygons):
        stored.forget(mesh)
        return result
    record = stored.read_record(mesh)
    was_cut = bool(stored.has_role(mesh, stored.PIECE).any())
    edited_since = was_cut and record.cut_data != bulk.data_fingerprint(mesh)
    sides = Sides.of(mesh, weighted)
    result.warnings = list(dict.fromkeys(record.notes + sides.carry_to_fronts()))
    sound = sides.normals_are_sound(record.added_normals)
    cuts_stay = False
    with preserving(mesh, normals=sound):
        sides.remove_twins()
        if len(mesh.polygons):
            cuts_stay = was_cut and not rejoin_cuts(mesh)
            if cuts_stay:
                result.warnings.append(CUTS_KEPT)
            elif edited_since:
                result.warnings.append(CUT_EDITS_LOST)
            unsorted = _old_ranks(face_keys(mesh))
            if not was_cut:
                result.earlier_ranks = per_side(*(r[inverse(unsorted)] for r in stored_ranks(mesh)))
            with bmesh_of(mesh) as edited:
                reorder(edited.faces, unsorted)
            reattach_repeats(mesh)
        result.role = stored.roles(mesh)
        stored.forget(mesh)
    rejoined = was_cut and not cuts_stay
    if record.added_normals and (rejoined or not sound or _normals_are_automatic(mesh)):
        clear_custom_normals(mesh)
    return result


def _old_ranks(key: Int64s) -> Int64s:
    """Joined meshes follow one another, then come copies made since, and new faces last."""
    batch, origin = key >> 32, key & 0xFFFFFFFF
    _, first, label = np.unique(batch, return_index=True, return_inverse=True)
    return ranks_of(origin == 0, first[label], occurrence(key), origin)


def _normals_are_automatic(mesh: bpy.types.Mesh) -> bool:
    """Say whether the custom normals that the sort added are still as Blender would make them."""
    with bulk.scratch_copy(mesh) as plain:
        clear_custom_normals(plain)
        return has_normals(plain, bulk.corner_normals(mesh), float(np.cos(np.radians(1.5))))
