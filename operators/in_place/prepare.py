"""The pipeline's first step: read what a sort needs from an object, and change nothing."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import bpy
import numpy as np

from ...pipeline.options import Options
from ...pipeline.plan_cache import likeness
from ...pipeline.report import ALL_FACES_WARNING, has_backs_warning, unknown_occluder
from ...sorting.arrays import Floats, Int64s, Mask, value_where
from ...sorting.settings import Settings
from ...sorting.surface import Surface, check_size
from ...sorting.topology import modelled_backs
from ...sorting.work import SortError
from ..materials import slots
from ..materials.alpha import with_real_alpha
from ..materials.blending import Blending, blending_of
from ..materials.culled_copies import is_double_sided
from ..materials.slots import Materials, blended_slots, materials_of
from ..mesh import bulk, stored
from ..mesh.repeats import detach_repeats
from ..targets import Target, check_editable
from . import posing
from .read import SurfaceMapping, outward, read_surface, world_points
from .unsort import unsort
from .viewpoints import views_for


@dataclass(frozen=True, eq=False, kw_only=True)
class PreparedTarget:
    target: Target
    fingerprint: str  # of the mesh as it stood
    mapping: SurfaceMapping  # of the mesh without any earlier sort
    settings: Settings
    role: Int64s  # per face of that mesh: the role to store
    previous_ranks: Int64s | None  # ranks from an earlier sort
    as_drawn: Surface | None  # the unsorted mesh, if that looks different from the reading
    options: Options
    morphs: list[Floats]
    likeness: Hashable  # equal for targets that one plan suits
    warnings: list[str]


@dataclass(frozen=True, eq=False, kw_only=True)
class _Faces:
    """What is known of each face of the mesh without any earlier sort."""

    materials: Materials  # per slot, as the target object fills them
    slot: Int64s
    chosen: Mask
    two_sided: Mask
    bare: Mask  # it has no material, or had none when it was last sorted


def prepare(context: bpy.types.Context, target: Target, options: Options) -> PreparedTarget:
    obj, warnings = target.obj, list[str]()
    check_editable(obj)
    if obj.mode == "EDIT":
        obj.update_from_editmode()
    with bulk.scratch_copy(obj.data) as mesh:
        _check_mesh(obj, mesh, options)
        fingerprint, as_drawn = bulk.geometry_fingerprint(mesh), None
        faces, earlier_ranks = _without_earlier_sort(obj, mesh, options, warnings)
        mapping = _read_chosen(obj, mesh, faces, options)
        surface = mapping.surface
        if options.poses != "rest":
            poses = posing.poses(context, obj, mesh, options.poses == "animation")
            surface = replace(surface, poses=poses)
        morphs = posing.morphs(obj, mesh)
        settings = options.settings_for(surface, views_for(context, options, surface))
        if not options.for_one_eye and (backed := modelled_backs(surface)).any():
            as_drawn = surface
            surface = replace(surface, two_sided=surface.two_sided & ~backed)
            warnings.append(has_backs_warning(int(np.count_nonzero(backed))))
        if options.uses_real_alpha:
            surface = with_real_alpha(mesh, surface, mapping.corners, faces.materials)
            occluders = _gather_occluders(context, target, mesh, _opaque(faces), options)
            surface = replace(surface, occluders=occluders)
        own_data = [bulk.rest_positions(mesh), bulk.corner_vertices(mesh), _opaque(faces)]
        own_data += [] if earlier_ranks is None else [earlier_ranks]
        alike = likeness(surface, settings.views, np.array(obj.matrix_world, float), own_data)
    is_unique = morphs or options.occluders or options.cuts
    return PreparedTarget(
        likeness=object() if is_unique else (alike, options, as_drawn is None),
        target=target,
        fingerprint=fingerprint,
        mapping=replace(mapping, surface=surface),
        settings=settings,
        role=_roles(faces, options),
        previous_ranks=None
        if earlier_ranks is None
        else earlier_ranks.reshape(-1, 2)[mapping.face].ravel(),
        as_drawn=as_drawn,
        options=options,
        morphs=morphs,
        warnings=warnings + _shared_mesh_warnings(obj, options),
    )


def _without_earlier_sort(
    obj: bpy.types.Object, mesh: bpy.types.Mesh, options: Options, warnings: list[str]
) -> tuple[_Faces, Int64s | None]:
    """Take any sort out of the scratch mesh. Returns its faces, and the ranks that they had."""
    record = stored.read_record(mesh) if stored.is_sorted(mesh) else stored.Record()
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


def _read_chosen(
    obj: bpy.types.Object, mesh: bpy.types.Mesh, faces: _Faces, options: Options
) -> SurfaceMapping:
    mapping = read_surface(
        obj, mesh, faces.slot, faces.chosen, faces.two_sided, options.target, options.triangulate
    )
    if not mapping.surface.face_count:
        raise SortError("It has no faces to sort. Choose a mesh with faces.")
    return mapping


def _roles(faces: _Faces, options: Options) -> Int64s:
    culled = faces.chosen & faces.two_sided & (not options.for_one_eye)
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
    world_points(obj, mesh)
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


def _gather_occluders(
    context: bpy.types.Context,
    target: Target,
    mesh: bpy.types.Mesh,
    opaque: Mask,
    options: Options,
) -> Floats | None:
    """The triangles, in world space, of the mesh's own opaque faces and of the named occluders."""
    found = [_world_triangles(target.obj, mesh, opaque)] if opaque.any() else []
    found += [
        occluder_triangles(context, name) for name in options.occluders if name != target.name
    ]
    return np.concatenate(found) if found else None


def occluder_triangles(context: bpy.types.Context, name: str) -> Floats:
    other = context.scene.objects.get(name)
    if other is None or other.type != "MESH":
        raise unknown_occluder(name)
    # The sorted mesh is read at rest, so a rigged occluder must be as well.
    if not other.find_armature():
        other = other.evaluated_get(context.evaluated_depsgraph_get())
    with bulk.readable(other.data) as shape:
        return _world_triangles(other, shape, np.ones(len(shape.polygons), bool))


def _world_triangles(obj: bpy.types.Object, mesh: bpy.types.Mesh, faces: Mask) -> Floats:
    corners, face = bulk.triangle_corners(mesh)
    return world_points(obj, mesh)[bulk.corner_vertices(mesh)[outward(obj, corners[faces[face]])]]
