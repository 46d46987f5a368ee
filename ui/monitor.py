"""Keeps the active mesh's figures and warnings up to date, in small slices between redraws.

Drawing only ever asks for the `status`; all measuring happens in a timer.
"""

from dataclasses import dataclass, field
from typing import Any

import bpy

from ..operators.in_place import dependents, scene_warnings
from ..operators.in_place.inspection import (
    error_density,
    inspect,
    is_as_sorted,
    read_for_inspection,
)
from ..operators.materials.slots import blended_slots, materials_of
from ..operators.mesh import bulk, stored
from ..operators.modal_operator import redraw_viewports
from ..operators.properties import panel_options, target_engine
from ..sorting.arrays import Floats, Int64s
from ..sorting.measuring.figures import Figures
from ..sorting.work import SortError, Work
from .watching import Watcher


@dataclass(eq=False)
class Status:
    """A status is what the panel and the overlay show of the active mesh."""

    owner: tuple[int, ...]  # the session ids of the object and its mesh
    figures: Figures | None = None
    before: Figures | None = None  # if it is sorted
    has_blended: bool = True
    problem: str = ""
    warnings: list[str] = field(default_factory=list)
    record: stored.Record = field(default_factory=stored.Record)  # if it is as the sort left it
    layered: tuple[Floats, Int64s] | None = None  # corner positions in object space, and layers
    heat: tuple[Floats, Floats] | None = None  # corner positions in object space, and error density
    out_of_date: bool = True
    signature: object = None  # of all that the figures depend on


class _State:
    status: Status | None = None


def status(obj: bpy.types.Object) -> Status:
    """Return what is known now, and ask for a refresh if that is needed."""
    if _State.status is None or _State.status.owner != _owner(obj):
        _State.status = Status(_owner(obj))
        WATCHER.invalidate(settle=False)
    WATCHER.wake()
    return _State.status


def _owner(obj: bpy.types.Object | None) -> tuple[int, ...]:
    return (obj.session_uid, obj.data.session_uid) if obj and obj.type == "MESH" else ()


def _begin_refresh() -> Work[None] | None:
    """Decline if another object has become the active one since the status was asked for."""
    current = _State.status
    obj = bpy.context.view_layer.objects.active
    return _refresh(current, obj) if current and current.owner == _owner(obj) else None


def _refresh(current: Status, obj: bpy.types.Object) -> Work[None]:
    try:
        yield from _measure(current, obj)
    except SortError as error:
        current.problem = str(error)
        current.figures = current.heat = current.signature = None
    current.out_of_date = False


def _measure(current: Status, obj: bpy.types.Object) -> Work[None]:
    """Fill in the status. Blender's data is read before the first yield, as it may go after."""
    materials = materials_of(obj)
    engine = target_engine(bpy.context.scene)
    with bulk.readable(obj.data) as mesh:
        record = stored.read_record(obj.data) if stored.is_sorted(mesh) else stored.Record()
        blended = blended_slots(materials)
        current.has_blended = bool(blended[bulk.face_slots(mesh, len(materials))].any())
        current.warnings = scene_warnings.all_threats(obj, mesh, bpy.context.scene)
        current.before = Figures(**record.before) if record.before else None
        current.record = record if is_as_sorted(obj, mesh, record, engine) else stored.Record()
        current.warnings += current.record.warnings
        if not stored.is_sorted(mesh) and current.has_blended:
            current.warnings += dependents.before_sorting(
                obj, panel_options(bpy.context.scene, obj)
            )
        culling = [getattr(material, "use_backface_culling", None) for material in materials]
        signature = (
            bulk.geometry_fingerprint(mesh),
            obj.matrix_world.copy(),
            list(blended),
            culling,
            record,
            engine,
        )
        if signature == current.signature:
            return
        mapping, views = read_for_inspection(obj, mesh, engine)
        local_points = bulk.rest_positions(mesh)
    current.out_of_date = True
    redraw_viewports()
    yield 0.0
    surface = mapping.surface
    inspection = yield from inspect(surface, views)
    current.heat = local_points[surface.triangles], error_density(surface, inspection.error)
    layer = None if surface.layer is None else surface.layer[surface.face]
    current.layered = (
        None if layer is None else (local_points[surface.triangles[layer != 0]], layer[layer != 0])
    )
    # The sort's own figures, so that all places agree to the digit, in whatever pose they are for.
    current.figures = (
        Figures(**current.record.after) if current.record.after else inspection.figures
    )
    if record.pose != "rest" and not current.record.after:
        current.before = None
    current.problem = ""
    current.signature = signature


def _on_change(_scene: bpy.types.Scene, depsgraph: bpy.types.Depsgraph) -> None:
    if (current := _State.status) is None:
        return
    for update in depsgraph.updates:
        block = update.id.original
        edited = block.session_uid in current.owner and update.is_updated_geometry
        moved = block.session_uid in current.owner and update.is_updated_transform
        if edited or moved or isinstance(block, bpy.types.Material | bpy.types.Scene):
            current.out_of_date |= edited
            WATCHER.invalidate()


def _forget(*_arguments: Any) -> None:
    _State.status = None
    WATCHER.invalidate(settle=False)


WATCHER = Watcher(_begin_refresh, _on_change, _forget)
