"""The pipeline's first step: read what a sort needs from an object, and change nothing."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial

import bpy
import numpy as np

from ...formats.surface_mapping import SurfaceMapping
from ...pipeline.occluders import gather_occluders
from ...pipeline.options import Options
from ...pipeline.plan_cache import plan_cache_key
from ...pipeline.report.outcome import ALL_FACES_WARNING, has_backs_warning
from ...sorting.arrays import AnyArray, Floats, Int64s, Mask, value_where
from ...sorting.opacity import with_opacity
from ...sorting.settings import Settings
from ...sorting.surface import Surface, check_size
from ...sorting.topology import modelled_backs
from ...sorting.work import SortError, run_to_end
from ..materials import slots
from ..materials.blending import Blending, blending_of
from ..materials.culled_copies import is_double_sided
from ..materials.reading import MaterialReader
from ..materials.slots import Materials, blended_slots, materials_of
from ..mesh import bulk, stored
from ..mesh.repeats import detach_repeats
from ..subjects import Subject, check_editable
from . import posing
from .read import check_finite, occluder_triangles, read_mesh, read_surface
from .unsort import unsort
from .viewpoints import scene_eye


@dataclass(frozen=True, eq=False, kw_only=True)
class PreparedSubject:
    """This is all that planning and rewriting need to know of one subject."""

    subject: Subject
    fingerprint: str  # of the mesh as it stood
    mapping: SurfaceMapping  # of the mesh without any earlier sort
    settings: Settings
    slot: Int64s  # per face of that mesh
    role: Int64s  # likewise: the role to store if its slot gets twins
    previous_ranks: Int64s | None  # ranks from an earlier sort
    as_drawn: Surface | None  # the unsorted mesh, if that looks different from the reading
    options: Options
    morphs: list[Floats]
    cache_key: Hashable  # equal for subjects that one plan suits
    warnings: list[str]


@dataclass(frozen=True, eq=False, kw_only=True)
class _Faces:
    """This is what is known of each face of the mesh without any earlier sort."""

    materials: Materials  # per slot, as the subject object fills them
    slot: Int64s
    chosen: Mask
    two_sided: Mask
    bare: Mask  # it has no material, or had none when it was last sorted


def prepare(context: bpy.types.Context, subject: Subject, options: Options) -> PreparedSubject:
    """Read a subject as it would be without any earlier sort."""
    obj = subject.obj
    warnings: list[str] = []
    check_editable(obj)
    if obj.mode == "EDIT":
        obj.update_from_editmode()
    with bulk.scratch_copy(obj.data) as mesh:
        _check_mesh(obj, mesh, options)
        fingerprint = bulk.geometry_fingerprint(mesh)
        faces, previous_ranks = _without_earlier_sort(obj, mesh, options, warnings)
        data = read_mesh(obj, mesh, faces.slot)
        mapping = read_surface(
            data, faces.chosen, faces.two_sided, options.target, options.triangulate
        )
        surface = mapping.surface
        if not surface.face_count:
            raise SortError("It has no faces to sort. Choose a mesh with faces.")
        if options.poses != "rest":
            poses = posing.poses(context, obj, mesh, options.poses == "animation")
            surface = replace(surface, poses=poses)
        morphs = posing.morphs(obj, mesh)
        views = options.views_for(surface.bounds.centre, scene_eye(context, options))
        settings = options.settings_for(surface, views)
        as_drawn = None
        if options.may_twin and (backed := modelled_backs(surface)).any():
            as_drawn = surface
            surface = surface.without_backs(backed)
            settings = replace(settings, twins="always")  # as the material will be culled
            warnings.append(has_backs_warning(int(np.count_nonzero(backed))))
        opaque = _opaque(faces)
        if options.uses_real_alpha:
            reader = MaterialReader()
            by_slot = {
                s: run_to_end(reader.as_drawn(faces.materials[s], mesh)).opacity(
                    data.corners[data.slot[data.face] == s]
                )
                for s in surface.slots.tolist()
            }
            surface = with_opacity(surface, by_slot, mapping.corners)
            look_up = partial(occluder_triangles, context)
            occluders = gather_occluders(subject.name, data, opaque, options, look_up)
            surface = replace(surface, occluders=occluders)
    more: list[AnyArray] = [opaque]
    if previous_ranks is not None:
        more.append(previous_ranks)
        previous_ranks = previous_ranks.reshape(-1, 2)[mapping.face].ravel()
    return PreparedSubject(
        subject=subject,
        fingerprint=fingerprint,
        mapping=replace(mapping, surface=surface),
        settings=settings,
        slot=faces.slot,
        role=_roles(faces),
        previous_ranks=previous_ranks,
        as_drawn=as_drawn,
        options=options,
        morphs=morphs,
        cache_key=(plan_cache_key(data, surface, options, bool(morphs), more), as_drawn is None),
        warnings=warnings + _shared_mesh_warnings(obj, options),
    )


def _without_earlier_sort(
    obj: bpy.types.Object, mesh: bpy.types.Mesh, options: Options, warnings: list[str]
) -> tuple[_Faces, Int64s | None]:
    """Take any sort out of the scratch mesh. Return its faces, and the ranks that they had."""
    record = stored.record_if_sorted(mesh)
    kept, old_slot = slots.old_layout(obj.data, record)
    # Each object that shares the mesh may fill the slots differently. This one comes first.
    fillings = [materials_of(user) for user in dict.fromkeys([obj, *slots.users_of(obj.data)])]
    fillings = [[materials[index] for index in kept or [0]] for materials in fillings]
    earlier = unsort(mesh, bool(obj.vertex_groups))
    detach_repeats(mesh)
    slot = old_slot[bulk.face_slots(mesh, len(old_slot))]
    chosen, notes = _choose_faces(fillings, slot, options)
    warnings += notes
    had_none = (earlier.role & stored.HAD_NO_MATERIAL) > 0
    faces = _Faces(
        materials=fillings[0],
        slot=slot,
        chosen=chosen,
        two_sided=_double_sided(fillings, np.unique(slot[chosen]))[slot] | had_none,
        bare=np.array([material is None for material in fillings[0]], bool)[slot] | had_none,
    )
    return faces, earlier.earlier_ranks


def _roles(faces: _Faces) -> Int64s:
    culled = faces.chosen & faces.two_sided
    return value_where(culled, stored.NEEDS_CULLING) | value_where(
        culled & faces.bare, stored.HAD_NO_MATERIAL
    )


def _opaque(faces: _Faces) -> Mask:
    opaque = np.array(
        [blending_of(material) == Blending.OPAQUE for material in faces.materials], bool
    )
    return opaque[faces.slot] & ~faces.chosen


def _shared_mesh_warnings(obj: bpy.types.Object, options: Options) -> list[str]:
    if len(slots.users_of(obj.data)) == 1 or not options.depends_on_place:
        return []
    return [
        "Other objects share its mesh, and the order suits only this one's place. Use Export "
        "Sorted, which sorts each."
    ]


def _check_mesh(obj: bpy.types.Object, mesh: bpy.types.Mesh, options: Options) -> None:
    check_size(bulk.triangle_count(mesh))
    check_finite(obj, mesh)
    if (options.triangulate or options.cuts) and any(
        m.type == "MULTIRES" for user in slots.users_of(obj.data) for m in user.modifiers
    ):
        raise SortError(
            "Cutting or triangulating would damage its multires sculpt. Sort without them, or "
            "use Export Sorted."
        )


def _choose_faces(
    fillings: list[Materials], slot: Int64s, options: Options
) -> tuple[Mask, list[str]]:
    blended = np.any([blended_slots(materials) for materials in fillings], axis=0)[slot]
    if blended.any():
        return blended | (options.faces == "all"), []
    return np.ones_like(blended), [ALL_FACES_WARNING]


def _double_sided(fillings: list[Materials], sorted_slots: Int64s) -> Mask:
    double = np.array(
        [[is_double_sided(material) for material in materials] for materials in fillings], bool
    )
    if (double != double[0])[:, sorted_slots].any():
        raise SortError(
            "Objects that share its mesh disagree on backface culling. Give it a mesh of its own "
            "(Object > Relations > Make Single User), or use Export Sorted."
        )
    return double[0]
