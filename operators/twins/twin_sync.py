"""Let twins follow the edits that were made to their fronts, as soon as a mesh is in Object Mode.

This only keeps the picture right. Restore and a new sort work from any state, so nothing depends
on it having run. It adds no undo step; after an undo it simply happens again.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import bpy
import numpy as np

from ...sorting.arrays import Mask, dot_rows, ranks_of, value_where
from ...sorting.work import SortError
from ..materials.blending import Blending, blending_of
from ..materials.culled_copies import culled_by_us
from ..materials.slots import materials_of
from ..mesh import bulk, stored
from ..mesh.editing import preserving, reset_custom_normals
from ..mesh.vertex_users import keeping_vertices
from ..targets import is_linked
from ..transaction import all_or_nothing
from .adding import add_twins_and_order
from .channels import channels_of
from .marking import is_format_1, mark_as_in_step
from .pairing import Faces, facing_the_same_way
from .reconciling import Sides, take_places
from .separation import drop_separated_twins, remove_emptied_objects

_SAME_NORMAL = float(np.cos(np.radians(1)))


class _State:
    suspended = False
    seen: dict[int, object] = {}  # by a mesh's session id: what it was like when last looked at
    being_edited: set[int] = set()


@contextmanager
def suspended() -> Iterator[None]:
    before = _State.suspended
    _State.suspended = True
    try:
        yield
    finally:
        _State.suspended = before


def forget() -> None:
    """Forget what the meshes were like, since after undo all may have changed."""
    _State.seen.clear()


def note_in_step(meshes: list[bpy.types.Mesh]) -> None:
    """Note that their twins have just been made, so that the next update need not compare them."""
    _State.seen.update({mesh.session_uid: _signature(mesh) for mesh in meshes})


def after_loading() -> None:
    """Migrate format 1, and take in the edits that were made without the extension."""
    forget()
    _follow_all([obj for obj in bpy.data.objects if _is_candidate(obj)])


def after_update(depsgraph: bpy.types.Depsgraph) -> None:
    """Bring twins in step on the meshes that have changed and are in Object Mode."""
    if _State.suspended or threading.current_thread() is not threading.main_thread():
        return
    changed = [
        u.id.original
        for u in depsgraph.updates
        if isinstance(u.id, bpy.types.Object) and u.is_updated_geometry
    ]
    active = depsgraph.view_layer.objects.active
    if active and active not in changed:
        changed.append(active)
    objects = [obj for obj in changed if obj.type == "MESH" and stored.is_sorted(obj.data)]
    _State.being_edited.update(obj.data.session_uid for obj in objects if obj.mode != "OBJECT")
    busy = {obj.data for obj in objects if obj.mode != "OBJECT"}
    _follow_all(
        [
            obj
            for obj in objects
            if obj.data not in busy and _is_candidate(obj) and _may_have_changed(obj)
        ]
    )


def _is_candidate(obj: bpy.types.Object) -> bool:
    if obj.type != "MESH" or not stored.is_sorted(obj.data):
        return False
    return obj.mode == "OBJECT" and not obj.data.is_editmode and not is_linked(obj)


def _signature(mesh: bpy.types.Mesh) -> object:
    """Return a summary of the mesh that is quick to take, as playback asks for it all the time."""
    keys = len(mesh.shape_keys.key_blocks) if mesh.shape_keys else 0
    points = hash(bulk.positions(mesh).tobytes())
    return bulk.element_counts(mesh), mesh.attributes.keys(), keys, points


def _may_have_changed(obj: bpy.types.Object) -> bool:
    number = obj.data.session_uid
    return number in _State.being_edited or _State.seen.get(number) != _signature(obj.data)


def _follow_all(objects: list[bpy.types.Object]) -> None:
    if not objects:
        return
    with suspended():
        meshes = {obj.data for obj in objects}
        just_edited = {mesh for mesh in meshes if mesh.session_uid in _State.being_edited}
        if drop_separated_twins(meshes, just_edited) and not bpy.app.background:
            bpy.app.timers.register(remove_emptied_objects)  # not while an operator holds them
        for mesh, obj in {obj.data: obj for obj in objects}.items():
            _State.being_edited.discard(mesh.session_uid)
            with suppress(SortError):  # a newer format is left alone
                stored.check_format(mesh)
                follow(obj, mesh in just_edited)
            _State.seen[mesh.session_uid] = _signature(mesh)


def follow(obj: bpy.types.Object, was_edited: bool) -> None:
    """Bring an object's twins in step with their fronts.

    `was_edited` says that it has just left Edit Mode, Sculpt Mode or a paint mode.
    """
    mesh = obj.data
    weighted = bool(obj.vertex_groups)
    # No checksum reaches into a multires sculpt.
    sculpted = was_edited and any(modifier.type == "MULTIRES" for modifier in obj.modifiers)
    if not len(mesh.polygons) or not (sculpted or _is_out_of_step(obj, was_edited)):
        return
    record = stored.read_record(mesh)
    with keeping_vertices([mesh]), all_or_nothing([mesh]):
        sides = Sides.of(mesh, weighted)
        record.notes = list(dict.fromkeys(record.notes + sides.carry_to_fronts()))
        if sculpted or not _copy_to_twins(obj, sides):
            _make_twins_again(obj, sides, record)
        mark_as_in_step(mesh, weighted, record)
        stored.write_record(mesh, record)
        mesh.update()


def _is_out_of_step(obj: bpy.types.Object, was_edited: bool) -> bool:
    mesh = obj.data
    if not stored.has_role(mesh, stored.TWIN | stored.HAS_TWIN | stored.PIECE).any():
        return False
    if is_format_1(mesh) or stored.read_record(mesh).counts != bulk.element_counts(mesh):
        return True
    channels = channels_of(mesh, bool(obj.vertex_groups))
    faces = Faces(mesh, channels[0])
    return bool(
        (faces.is_twin & ~faces.hidden).any()
        or (was_edited and mesh.has_custom_normals)
        or (faces.outline != faces.stored_outline).any()
        or any(channel.is_new or channel.edited.any() for channel in channels)
    )


def _wanting_twins(obj: bpy.types.Object) -> Mask:
    """Find the faces that need twins.

    They are those that had one, unless they are opaque now, and new faces of a culled material.
    """
    mesh = obj.data
    materials = materials_of(obj)
    slot = bulk.face_slots(mesh, len(materials))
    role = stored.roles(mesh)
    culled = np.array([bool(m and culled_by_us(m)) for m in materials], bool)[slot]
    solid = np.array([bool(m) and blending_of(m) not in Blending.SORTED for m in materials], bool)
    keeps = ((role & stored.HAS_TWIN) > 0) & (
        culled | ~solid[slot] | ((role & stored.HAD_NO_MATERIAL) > 0)
    )
    return keeps | (culled & ((role & stored.NEEDS_CULLING) == 0))


def _copy_to_twins(obj: bpy.types.Object, sides: Sides) -> bool:
    """Copy edits to the twins, if no face or vertex was added or removed.

    Say whether that will do.
    """
    mesh = obj.data
    faces = sides.faces
    pairing = sides.pairing
    has_twin = np.zeros(len(faces.role), bool)
    has_twin[pairing.faces[0]] = True
    vertices = sides.pairs["POINT"].ravel()
    if (
        pairing.faces.shape[1] != np.count_nonzero(faces.is_twin)
        or stored.read_record(mesh).counts != bulk.element_counts(mesh)
        or (has_twin != (_wanting_twins(obj) & ~faces.is_twin)).any()
        or len(np.unique(vertices)) != len(vertices)
        or facing_the_same_way(faces, pairing).any()
    ):
        return False
    for channel in sides.channels:
        front, twin = sides.pairs[channel.domain]
        if (edited := channel.edited[front]).any():
            channel.copy(front[edited], twin[edited])
    mesh.update()
    front, twin = pairing.corners
    normals = bulk.corner_normals(mesh)
    # A twin of part of a smooth surface lacks the neighbours that shade its front.
    if (
        (dot_rows(normals[front], normals[twin]) > -_SAME_NORMAL) & normals[front].any(axis=1)
    ).any():
        return False
    hidden = np.zeros(len(has_twin), bool)
    hidden[pairing.faces[1]] = faces.hidden[pairing.faces[0]]
    role = faces.role & ~stored.FRONT_WAS_HIDDEN | value_where(hidden, stored.FRONT_WAS_HIDDEN)
    bulk.write(mesh, stored.ROLE, role)
    return True


def _make_twins_again(obj: bpy.types.Object, sides: Sides, record: stored.Record) -> None:
    """Remove all twins, and make new ones.

    Each face and each twin goes back to its place in the order.
    """
    mesh = obj.data
    materials = materials_of(obj)
    old_slot = bulk.face_slots(mesh, len(materials))
    sound = sides.normals_are_sound(record.added_normals)
    had_normals = mesh.has_custom_normals
    with preserving(mesh, normals=sound):
        sides.remove_twins()
    front_place, twin_place = take_places(mesh)
    if not len(mesh.polygons):
        return
    if record.added_normals and not sound:
        reset_custom_normals(mesh)
    wanted = _wanting_twins(obj)
    count = len(mesh.polygons)
    role = stored.roles(mesh)
    had_twin = (role & stored.HAS_TWIN) > 0
    role = role & ~value_where(had_twin, stored.NEEDS_CULLING) | value_where(
        wanted, stored.NEEDS_CULLING
    )
    bulk.write(mesh, stored.ROLE, role)
    ranks = ranks_of(np.append(front_place, twin_place))
    slot = bulk.face_slots(mesh, len(materials))
    # Twins may have slots of their own, with the same material.
    first_slot = np.array([materials.index(material) for material in materials], np.int64)
    own_slot = first_slot[old_slot[twin_place]] == first_slot[slot]
    twin_slot = np.where(own_slot, old_slot[twin_place], slot)
    with preserving(mesh, automatic_normals=True):
        rank = add_twins_and_order(mesh, ranks[:count], np.where(wanted, ranks[count:], -1))
    record.added_normals |= mesh.has_custom_normals and not had_normals
    if record.slots and (twin_slot != slot).any():
        bulk.write(mesh, "material_index", np.append(slot, twin_slot)[np.argsort(ranks)[rank]])
