"""Keeps the list of the scene's see-through objects up to date, in small slices between redraws."""

from dataclasses import dataclass, field
from typing import Any

import bpy

from ..operators.in_place.inspection import is_as_sorted, read_for_inspection
from ..operators.mesh import bulk, stored
from ..operators.modal_operator import redraw_viewports
from ..operators.properties import target_engine
from ..operators.sort_operators import see_through_objects
from ..pipeline.report import NOTICEABLE_BETWEEN_OBJECTS
from ..sorting.measuring.figures import measure_surface
from ..sorting.measuring.scene import measure_scene
from ..sorting.measuring.views import ALL_ROUND
from ..sorting.surface import Surface
from ..sorting.work import SortError, Work
from .watching import Watcher

UNSORTED, SORTED, EDITED = "Unsorted", "Sorted", "Edited"


@dataclass(frozen=True)
class Row:
    """A row describes one object in the scene list."""

    name: str
    state: str
    error: float


@dataclass
class Survey:
    """A survey holds the figures of all the scene's see-through objects."""

    rows: list[Row] = field(default_factory=list)  # worst first
    between_objects: float = 0.0

    @property
    def objects_overlap(self) -> bool:
        """Say whether enough error lies between objects to tell the artist."""
        return self.between_objects >= NOTICEABLE_BETWEEN_OBJECTS


class _State:
    survey = Survey()
    errors: dict[object, float] = {}  # by all that they depend on


def survey() -> Survey:
    """Return what is known now, and ask for a refresh if that is needed."""
    WATCHER.wake()
    return _State.survey


def _refresh() -> Work[None]:
    """Measure all objects. Each is looked up by name after a yield, as it may be gone by then."""
    current = _State.survey
    rows = []
    surfaces: list[Surface] = []
    errors: dict[object, float] = {}
    for name in [obj.name for obj in see_through_objects(bpy.context)]:
        if (obj := bpy.context.view_layer.objects.get(name)) is None:
            continue
        engine = target_engine(bpy.context.scene)
        record = stored.read_record(obj.data)
        try:
            with bulk.readable(obj.data) as mesh:
                mapping, views = read_for_inspection(obj, mesh, engine)
                fingerprint = bulk.geometry_fingerprint(mesh)
                state = EDITED if stored.is_sorted(mesh) else UNSORTED
                if state == EDITED and record.geometry == fingerprint:
                    state = SORTED
                stored_error = (
                    record.after.get("blend_error")
                    if state == SORTED and is_as_sorted(obj, mesh, record, engine)
                    else None
                )
                key = (
                    fingerprint,
                    tuple(map(tuple, obj.matrix_world)),
                    mapping.surface.two_sided.tobytes(),
                    engine,
                )
        except SortError:
            continue
        surfaces.append(mapping.surface)
        error = _State.errors.get(key) if stored_error is None else stored_error
        if error is None:
            error = (yield from measure_surface(mapping.surface, views)).blend_error
        errors[key] = error
        rows.append(Row(name, state, error))
        yield 0.0
    current.rows = sorted(rows, key=lambda row: (-row.error, row.name))
    redraw_viewports()
    if (everything := tuple(errors)) not in _State.errors and len(surfaces) > 1:
        whole = yield from measure_scene(surfaces, ALL_ROUND)
        _State.errors[everything] = whole.between_objects if whole else 0.0
    current.between_objects = errors[everything] = _State.errors.get(everything, 0.0)
    _State.errors = errors


def _start_again(*_arguments: Any) -> None:
    WATCHER.invalidate()


def _on_update(_scene: bpy.types.Scene, depsgraph: bpy.types.Depsgraph) -> None:
    """Start again after an update that matters.

    Reading a mesh in Edit Mode causes one that does not.
    """
    anything = bpy.types.Material | bpy.types.Scene | bpy.types.Collection
    if any(
        isinstance(update.id, anything)
        or (
            isinstance(update.id, bpy.types.Object)
            and (update.is_updated_geometry or update.is_updated_transform)
        )
        for update in depsgraph.updates
    ):
        _start_again()


WATCHER = Watcher(_refresh, _on_update, _start_again)
