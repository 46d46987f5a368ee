"""Keeps the list of the scene's see-through objects up to date, in small slices between redraws."""

from dataclasses import dataclass, field
from typing import Any

import bpy

from ..operators.modal_operator import redraw_viewports
from ..pipeline.report.outcome import NOTICEABLE_BETWEEN_OBJECTS
from ..sorting.measuring.figures import measure_scene
from ..sorting.measuring.views import ALL_ROUND
from ..sorting.work import SortError, Work
from .measurements import Known, changed_objects, measurement_of
from .watching import Watcher


@dataclass(frozen=True)
class Row:
    name: str
    state: str
    error: float


@dataclass
class Survey:
    rows: list[Row] = field(default_factory=list)  # worst first
    between_objects: float = 0.0
    signature: object = None  # of all that the figure between objects depends on

    @property
    def objects_overlap(self) -> bool:
        """Say whether enough error lies between objects to tell the artist."""
        return self.between_objects >= NOTICEABLE_BETWEEN_OBJECTS


_SURVEY = Survey()


def survey() -> Survey:
    """Return what is known now, and ask for a refresh if that is needed."""
    WATCHER.wake()
    return _SURVEY


def _refresh() -> Work[None]:
    objects = [obj for obj in bpy.context.view_layer.objects if obj and obj.type == "MESH"]
    present = {obj.session_uid for obj in objects}
    Known.checked &= present
    Known.measurements = {k: v for k, v in Known.measurements.items() if k in present}
    rows = []
    measured = []
    for obj in objects:
        yield 0.0
        try:
            if measurement := (yield from measurement_of(obj)):
                figures = yield from measurement.figures()
                rows.append(Row(obj.name, measurement.state, figures.blend_error))
                measured.append(measurement)
        except SortError:
            continue
    _SURVEY.rows = sorted(rows, key=lambda row: (-row.error, row.name))
    redraw_viewports()
    if (signature := [own.signature for own in measured]) != _SURVEY.signature:
        surfaces = [own.mapping.surface for own in measured]
        whole = (yield from measure_scene(surfaces, ALL_ROUND)) if len(surfaces) > 1 else None
        _SURVEY.between_objects = whole.between_objects if whole else 0.0
        _SURVEY.signature = signature


def _matters(depsgraph: bpy.types.Depsgraph) -> bool:
    may_list_others = any(map(depsgraph.id_type_updated, ("SCENE", "COLLECTION")))
    return may_list_others or bool(changed_objects(depsgraph))


def _start_again(*_arguments: Any) -> None:
    WATCHER.invalidate()


WATCHER = Watcher(_refresh, _matters, _start_again)
